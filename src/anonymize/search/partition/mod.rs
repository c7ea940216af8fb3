//! Cuts records into sets of near ones, one axis at a time, as a k-d tree does.
//!
//! - [`cut`]: the best place to cut each axis, judged on a sample.
//! - [`blocks`]: cutting until each set is a block, small enough to search.
//! - [`regions`]: cutting a stratum that is too large for memory, by a sample of its rows.

pub(super) mod blocks;
pub(super) mod cut;
pub(crate) mod regions;

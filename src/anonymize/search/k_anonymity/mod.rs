//! The search for k alone: groups of at least k similar records.
//!
//! - [`rounds`]: the whole search, from setting copies aside to the last round.
//! - [`mdav`]: the first groups of a block.
//! - [`refinement`]: one pass of moves and swaps between the groups of a block.

mod mdav;
mod refinement;
mod rounds;

pub(super) use rounds::{STEPS_PER_ROW, form_groups, seed_groups};

//! Distances between many records: all pairs, or each row's nearest.
//!
//! The distance itself is defined in [`stats::sse`](crate::stats::sse), and everything here gives
//! its very bits. A [`metric`] prepares the attributes, and a [`probe`] measures one record against
//! one of the [`blocks`] of sixteen others at a time. [`pairwise`] does that for every block.
//!
//! [`nearest`] skips most blocks. It reduces the rows to their [`distinct`] records, sorts those
//! into [`cells`] of near ones, and searches an [`index`] of the cells for the [`best`]
//! neighbours. Where the index can rule little out, it makes a [`scan`] instead.

mod best;
mod blocks;
mod cells;
mod distinct;
mod index;
pub(crate) mod metric;
pub(crate) mod nearest;
pub(crate) mod pairwise;
mod probe;
mod scan;

#[cfg(test)]
mod tests;

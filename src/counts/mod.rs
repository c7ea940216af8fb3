//! From node ids to a [`Sample`](sample::Sample): counting, merging and storing. No formula is
//! here.
//!
//! Rows that are all in memory are counted by [`id_column`]. Rows that stream past, in any number
//! of groups, are counted by [`state`]. Both count with a [`histogram`]. Rows that also leave again
//! are counted by [`moving_counts`].

pub(crate) mod adjacent;
mod byte_counts;
pub(crate) mod complete_rows;
mod group_counts;
pub(crate) mod histogram;
pub(crate) mod id_column;
pub(crate) mod moving_counts;
pub(crate) mod pair_log;
pub(crate) mod pairs;
pub(crate) mod point_counts;
mod row_log;
pub(crate) mod sample;
mod sign;
mod sorted_counts;
pub(crate) mod state;
mod state_bytes;
pub(crate) mod stored_sample;

#[cfg(test)]
pub(crate) mod example;

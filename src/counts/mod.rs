//! From node ids to a [`Sample`](sample::Sample): counting, merging and storing. No formula is here.

mod group_counts;
pub(crate) mod histogram;
pub(crate) mod id_column;
pub(crate) mod pair_log;
pub(crate) mod pairs;
pub(crate) mod point_counts;
pub(crate) mod sample;
mod sorted_counts;
pub(crate) mod state;
mod state_bytes;
pub(crate) mod stored_sample;

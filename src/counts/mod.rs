//! From node ids to a [`Sample`](sample::Sample): counting, merging and storing. No formula is here.

mod group_counts;
pub(crate) mod histogram;
#[cfg(feature = "_udf")]
pub(crate) mod id_column;
#[cfg(feature = "_udf")]
pub(crate) mod pair_log;
pub(crate) mod pairs;
#[cfg(feature = "_udf")]
pub(crate) mod point_counts;
pub(crate) mod sample;
mod sorted_counts;
pub(crate) mod state;
#[cfg(feature = "_udf")]
mod state_bytes;
#[cfg(feature = "_udf")]
pub(crate) mod stored_sample;

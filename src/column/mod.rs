//! From either engine's columns to node ids, weights and points.
//!
//! An engine lends its buffers as a [`chunk::Chunk`]. An [`encoder::Encoder`] turns chunks into
//! nodes with the help of its memos, [`numbers`] turns them into floats, and [`points`] does either
//! for an attribute of any kind. [`spelling`] and [`measured`] lead back to values.

#[cfg(feature = "_udf")]
pub(crate) mod arrow;
#[cfg(feature = "_udf")]
pub(crate) mod arrow_reader;
mod block;
pub(crate) mod chunk;
pub(crate) mod encoder;
mod key;
#[cfg(feature = "_udf")]
pub(crate) mod key_counts;
mod long_memo;
mod matcher;
pub(crate) mod measure;
pub(crate) mod measured;
pub(crate) mod numbers;
mod place_memo;
pub(crate) mod points;
mod short_memo;
pub(crate) mod spelling;
mod unmatched;
mod view;

//! From either engine's columns to node ids, weights and points.

#[cfg(feature = "_udf")]
pub(crate) mod arrow;
#[cfg(feature = "_udf")]
pub(crate) mod arrow_reader;
mod block;
pub(crate) mod chunk;
pub(crate) mod encoder;
mod key;
mod long_memo;
pub(crate) mod measure;
pub(crate) mod measured;
pub(crate) mod numbers;
mod places;
pub(crate) mod points;
mod short_memo;
pub(crate) mod spelling;
mod unmatched;

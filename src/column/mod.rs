//! From either engine's columns to node ids, weights and points.

#[cfg(feature = "_udf")]
pub(crate) mod arrow;
mod block;
pub(crate) mod chunk;
pub(crate) mod encoder;
mod key;
mod long_memo;
pub(crate) mod numbers;
mod places;
#[cfg(feature = "_udf")]
pub(crate) mod points;
mod short_memo;
#[cfg(feature = "_udf")]
pub(crate) mod spelling;
mod unmatched;

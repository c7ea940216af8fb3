//! From either engine's columns to node ids, weights and points.

#[cfg(feature = "_udf")]
pub(crate) mod arrow;
pub(crate) mod chunk;
pub(crate) mod encoder;
mod memo;
pub(crate) mod numbers;
#[cfg(feature = "_udf")]
pub(crate) mod points;
#[cfg(feature = "_udf")]
pub(crate) mod spelling;
mod unmatched;

//! k-anonymous microaggregation: one pipeline for every front end.

mod block;
mod group;
pub(crate) mod grouping;
#[cfg(feature = "_tables")]
pub(crate) mod pipeline;
pub(crate) mod progress;
#[cfg(feature = "_tables")]
pub(crate) mod publish;
mod records;
mod refine;
mod seed;
mod split;

//! The accumulators of the aggregate functions, and their results.
//!
//! Nearly every aggregate uses `counts`, and differs only in what `outputs` computes from them.
//! `pairs` is a faster way to one covariance, and `variance` serves attributes without a hierarchy.
//! `frames` serves the frames of a window.

pub(super) mod baselines;
pub(crate) mod counts;
pub(super) mod frames;
pub(crate) mod outputs;
pub(super) mod pairs;
mod tables;
pub(super) mod variance;

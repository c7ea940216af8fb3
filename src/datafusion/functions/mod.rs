//! The SQL functions. They need no more of DataFusion than its expression traits, so the wheel can
//! export them to a host.

mod accumulators;
mod baselines;
mod branches;
pub(crate) mod call;
pub(crate) mod definitions;
mod documentation;
pub(crate) mod function;
pub(crate) mod groups;
mod guard;
mod inputs;
mod kept;
mod outputs;
mod pairs;
mod rowwise;
mod scales;
mod tables;
pub(crate) mod udf;

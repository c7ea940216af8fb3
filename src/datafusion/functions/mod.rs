//! The SQL functions. They need no more of DataFusion than its expression traits, so the wheel can
//! export them to a host.
//!
//! A call goes through these steps:
//!
//! 1. `definitions` lists every function with its grammar and its body.
//! 2. `parser` reads the arguments by that `grammar` into a `Call`, before any row is read.
//! 3. `udf` is what DataFusion calls for each batch, and `inputs` reads the batch's arrays.
//! 4. `aggregate`, `rowwise`, `is_under`, `nearest` or `microaggregation` hands them to the core.

pub(crate) mod aggregate;
pub(crate) mod call;
pub(crate) mod definitions;
mod documentation;
pub(crate) mod function;
mod grammar;
pub(crate) mod guard;
pub(crate) mod inputs;
mod inputs_pool;
mod is_under;
pub(crate) mod microaggregation;
mod nearest;
pub(crate) mod parser;
pub(crate) mod rowwise;
mod scales;
pub(crate) mod settings;
pub(crate) mod udf;

//! The Polars plugin. python/marginality/_planning.py builds the expressions that call it.
//!
//! A statistic takes two calls. The first, in `encode`, turns each batch of a column into node
//! ids, and so can stream. The second, in `grouped`, gets those ids whole, or imploded into a list
//! per group so that one call serves all groups. A function of single rows, in `rowwise`, does
//! both steps in one call.
//!
//! Hierarchies do not travel with a call. They stay in a `state::ExprState`, and the call's
//! `kwargs` hold the id under which the `registry` finds it.

pub(crate) mod categories;
mod encode;
mod fields;
mod grouped;
mod groups;
mod kwargs;
pub(crate) mod lists;
mod microaggregation;
pub(crate) mod registry;
mod rowwise;
pub(crate) mod series;
pub(crate) mod source;
pub(crate) mod state;

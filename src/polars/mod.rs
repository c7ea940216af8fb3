//! The Polars plugin.
//!
//! An expression has two stages, both elementwise to Polars. The first turns each batch of a column
//! into node ids. The second gets those imploded, one list per group, so that it is called once for
//! all groups and no later filter can move in front of it.

mod encode;
mod grouped;
pub(crate) mod job;
mod rowwise;
pub(crate) mod series;

//! The Polars plugin.
//!
//! An expression has two stages. The first turns each batch of a column into node ids. The second
//! gets those whole, or imploded into a list per group so that it is called once for all groups.

mod encode;
mod grouped;
mod groups;
mod rowwise;
pub(crate) mod series;
pub(crate) mod state;

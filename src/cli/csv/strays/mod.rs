//! Lines below the header that are no data: totals, units, notes and second headers.
//!
//! A file may be of any size, so while it is surveyed a [`Watch`] keeps only its first rows, its
//! last rows, and those that have a word such as `Total`. Afterwards `edges` judges the rows at
//! either end, and `totals` those with such a word, each by how it looks beside the `usual` rows.
//! Where looks do not settle it, `sums` reads the file again to see whether the row adds up.

mod edges;
mod found;
mod sums;
mod totals;
mod usual;
mod watch;

pub(super) use found::Strays;
pub(super) use watch::{KEPT_ROWS, Watch};

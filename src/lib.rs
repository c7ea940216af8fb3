//! Statistics for columns whose values come from a hierarchy.
//!
//! A value's marginality is its summed tree distance to all other rows. From it come a mean, a
//! variance, a covariance and a record distance for nominal data, and k-anonymous microaggregation.
//! See J. Domingo-Ferrer, "Marginality: a numerical mapping for enhanced treatment of nominal and
//! hierarchical attributes", arXiv:1202.6009.
//!
//! Build or read a [`Hierarchy`]. Then take a [`Sample`] or a [`PairedSample`] of labels or counts,
//! which needs no feature, or use SQL through the `datafusion` module.
//!
//! | feature | gives |
//! |---|---|
//! | `datafusion` (default) | the `datafusion` module |
//! | `parquet` | hierarchies stored as Parquet; `datafusion` includes it |
//! | `cli` | the `marginality` command |
//! | `cluster` | the command with Ballista, and the `cluster` module |

#![deny(missing_docs)]
// The core is compiled whole, and only all front ends together use all of it.
#![cfg_attr(not(all(feature = "python", feature = "cluster")), allow(dead_code))]

mod anonymize;
mod base;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "cluster")]
pub mod cluster;
mod column;
mod counts;
#[cfg(feature = "_udf")]
pub mod datafusion;
mod hierarchy;
#[cfg(feature = "python")]
mod polars;
#[cfg(feature = "python")]
mod python;
mod read;
mod records;
mod report;
mod stats;

pub use base::error::Error;
pub use hierarchy::{Depth, Hierarchy, Options, Unknown};
pub use read::{Format, ReadOptions};
pub use stats::public::{Marginality, PairedSample, Sample};

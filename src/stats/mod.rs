//! From a sample to a number. Each formula is here once, in a file that opens with its definition.

pub(crate) mod against;
#[cfg(feature = "_udf")]
pub(crate) mod coarsen;
pub(crate) mod covar_m;
mod dcor_m;
pub(crate) mod drift;
mod explained_m;
#[cfg(feature = "_udf")]
pub(crate) mod is_under;
pub(crate) mod marginality;
pub(crate) mod mean_m;
#[cfg(feature = "_udf")]
pub(crate) mod of_rows;
pub(crate) mod public;
#[cfg(feature = "_udf")]
pub(crate) mod sse;
#[cfg(feature = "_udf")]
pub(crate) mod statistic;
pub(crate) mod subtotals;
mod sweep;
mod var_h;
pub(crate) mod var_m;
#[cfg(feature = "_udf")]
pub(crate) mod variance;

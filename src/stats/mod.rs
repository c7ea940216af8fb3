//! From a sample to a number. Each formula is here once, in a file that opens with its definition.

pub(crate) mod against;
pub(crate) mod coarsen;
pub(crate) mod covar_m;
mod dcor_m;
pub(crate) mod drift;
mod explained_m;
pub(crate) mod is_under;
pub(crate) mod marginality;
pub(crate) mod mean_m;
pub(crate) mod of_rows;
pub(crate) mod public;
pub(crate) mod sse;
pub(crate) mod statistic;
pub(crate) mod subtotals;
mod sweep;
mod var_h;
pub(crate) mod var_m;
pub(crate) mod variance;

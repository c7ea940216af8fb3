//! From a sample to a number. Each formula is here once, in a file that opens with its definition.
//!
//! The symbols are the paper's. d(x, y) is the sum of the edge weights on the path from x to y, and
//! by default the edge into depth i weighs 2^(L-i). n is the size of the sample, and m(x) is the
//! marginality of x. To follow the paper, read [`marginality`], [`mean_m`], [`var_m`], [`covar_m`]
//! and [`sse`] in that order; [`sweep`] is what makes them fast.

pub(crate) mod against;
pub(crate) mod by_node;
pub(crate) mod coarsen;
pub(crate) mod covar_m;
mod dcor_m;
pub(crate) mod drift;
mod explained_m;
pub(crate) mod from_rows;
pub(crate) mod is_under;
mod labels;
pub(crate) mod marginality;
pub(crate) mod mean_m;
mod median_tree;
pub(crate) mod moving_spread;
pub(crate) mod public;
pub(crate) mod sse;
pub(crate) mod statistic;
pub(crate) mod subtotals;
mod sweep;
pub(crate) mod table;
pub(crate) mod two_passes;
mod var_h;
pub(crate) mod var_m;
pub(crate) mod variance;

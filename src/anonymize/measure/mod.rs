//! The last stage: how safe a table is, and how much its anonymisation lost.
//!
//! These measures know nothing of the search, and so serve for any table.
//!
//! - [`risk`]: k, l, t and the risk of disclosure, and the check of a release against the demands.
//! - [`individual_risk`]: the risk of a class whose rows have survey weights.
//! - [`loss`]: the information loss of each attribute.
//! - [`swap_balance`]: whether the groups of a swapped table have kept their records.
//! - [`identifiers`]: which unchanged columns could single a row out.
//! - [`cautions`]: what else the user should be warned of.

pub(crate) mod cautions;
pub(crate) mod identifiers;
mod individual_risk;
pub(crate) mod loss;
pub(crate) mod risk;
pub(crate) mod swap_balance;

//! The last stage: how safe a table is, and how much its anonymisation lost.
//!
//! These measures know nothing of the search, and so serve for any table.
//!
//! - [`risk`]: k, l, t and the risk of disclosure, and the check of a release against the demands.
//! - [`individual_risk`]: the risk of a class whose rows have survey weights.
//! - [`loss`]: the information loss of each attribute.

mod individual_risk;
pub(crate) mod loss;
pub(crate) mod risk;

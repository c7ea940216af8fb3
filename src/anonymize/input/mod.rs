//! The first stage: the table, and what is demanded of its release. Front ends build these types.
//!
//! - [`table`]: the columns that have a role, as points, and the strata and units that they make.
//! - [`roles`]: the check that no attribute has a second role.
//! - [`choices`]: the check that no two options contradict each other.
//! - [`constancy`]: whether an attribute is the same in all rows of a unit.
//! - [`demands`]: k, l and t.
//! - [`request`]: all that decides the groups, apart from the rows.
//! - [`sensitive`]: a sensitive column's distribution in the whole table, and the distance t to it.
//! - [`flat_counts`] and [`ranks`]: that distance for flat columns, and for ordered ones.
//! - [`distribution`]: the sensitive values of some rows, counted.
//! - [`numbering`]: dividing rows into numbered classes by their values.

pub(crate) mod choices;
pub(crate) mod constancy;
pub(crate) mod demands;
pub(crate) mod distribution;
mod flat_counts;
pub(super) mod numbering;
mod ranks;
pub(crate) mod request;
pub(crate) mod roles;
pub(crate) mod sensitive;
pub(crate) mod table;

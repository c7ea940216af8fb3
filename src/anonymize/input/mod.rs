//! The first stage: the table, and what is demanded of its release. Front ends build these types.
//!
//! - [`table`]: the columns that have a role, as points, and the strata and units that they make.
//! - [`roles`]: the check that no attribute has a second role.
//! - [`demands`]: k, l and t.
//! - [`request`]: all that decides the groups, apart from the rows.
//! - [`sensitive`]: a sensitive column's distribution in the whole table, and the distance t to it.
//! - [`ranks`]: that distance for numeric and ordinal columns.
//! - [`distribution`]: the sensitive values of some rows, counted.
//! - [`numbering`]: dividing rows into numbered classes by their values.

pub(crate) mod demands;
pub(crate) mod distribution;
pub(super) mod numbering;
mod ranks;
pub(crate) mod request;
pub(crate) mod roles;
pub(crate) mod sensitive;
pub(crate) mod table;

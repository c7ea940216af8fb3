//! CSV data as people save it.

mod records;
pub(super) mod table;
mod types;

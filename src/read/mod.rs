//! Reading hierarchies as their publishers ship them: bytes -> text or sheet -> grid -> layout ->
//! hierarchy.

mod chain;
mod choose;
mod delimited;
mod detect;
pub(crate) mod dialect;
pub(crate) mod encoding;
pub(crate) mod file;
mod first_row;
pub(crate) mod grid;
mod layouts;
pub(crate) mod limits;
pub(crate) mod margins;
mod names;
mod objections;
mod options;
#[cfg(feature = "parquet")]
mod parquet;
mod profile;
mod proposal;
mod relations;
mod second_header;
mod shape;
mod spellings;
mod table;
pub(crate) mod tabular;
mod titled_lines;
pub(crate) mod workbook;
mod write;

pub use options::{Format, ReadOptions};

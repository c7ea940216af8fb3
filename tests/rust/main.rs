//! All Rust integration tests, in one binary because linking DataFusion is slow.

mod code_lists;
mod frozen;
mod fuzz;
mod json;
mod layouts;
mod level_tables;
mod oracle;
mod reading;
mod samples;
#[cfg(feature = "datafusion")]
mod sql;

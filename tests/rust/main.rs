//! All Rust integration tests, in one binary because linking DataFusion is slow.

mod frozen;
mod fuzz;
mod layouts;
mod oracle;
mod samples;
#[cfg(feature = "datafusion")]
mod sql;

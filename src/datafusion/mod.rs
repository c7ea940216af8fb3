//! The statistics as DataFusion SQL functions and expressions.
//!
//! ```
//! use datafusion::prelude::SessionContext;
//! use marginality::Hierarchy;
//!
//! # #[tokio::main]
//! # async fn main() -> datafusion::error::Result<()> {
//! let ctx = SessionContext::new();
//! let catalog = marginality::datafusion::register(&ctx);
//! catalog.insert("icd", Hierarchy::from_edges([("flu", "resp"), ("asthma", "resp")])?);
//!
//! let sql = "SELECT var_m(diag, 'icd') FROM (VALUES ('flu'), ('asthma')) AS visits(diag)";
//! let result = ctx.sql(sql).await?.to_string().await?;
//! assert!(result.contains("2.0"));
//! # Ok(())
//! # }
//! ```

#[cfg(feature = "datafusion")]
mod bind;
pub(crate) mod catalog;
#[cfg(feature = "datafusion")]
pub mod expr_fn;
pub(crate) mod functions;
#[cfg(feature = "datafusion")]
pub(crate) mod hold;
#[cfg(feature = "datafusion")]
mod implied_over;
#[cfg(feature = "datafusion")]
pub(crate) mod plans;
#[cfg(feature = "datafusion")]
mod register;
#[cfg(feature = "cli")]
mod s3;
#[cfg(feature = "cli")]
pub(crate) mod stores;
#[cfg(feature = "datafusion")]
pub(crate) mod table;
#[cfg(feature = "datafusion")]
pub(crate) mod unbuffer;

#[cfg(feature = "datafusion")]
pub use {catalog::Catalog, register::register};

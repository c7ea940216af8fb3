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

// The wheel needs only these two. The rest needs the whole engine.
pub(crate) mod catalog;
pub(crate) mod functions;

#[cfg(feature = "datafusion")]
pub mod expr_fn;
#[cfg(feature = "datafusion")]
mod register;
#[cfg(feature = "datafusion")]
pub(crate) mod rules;
#[cfg(feature = "cli")]
pub(crate) mod stores;
#[cfg(feature = "datafusion")]
pub(crate) mod table;
#[cfg(feature = "datafusion")]
pub(crate) mod two_passes;

#[cfg(feature = "datafusion")]
pub use {catalog::Catalog, register::register};

//! The same SQL on an Apache DataFusion Ballista cluster.
//!
//! Hierarchies are defined on the client alone and travel with each plan. Ballista has no
//! authentication or encryption of its own here, so the services bind to loopback by default.
//!
//! ```no_run
//! use marginality::cluster::{Settings, connect};
//!
//! # async fn run() -> datafusion::error::Result<()> {
//! let ctx = connect("df://localhost:50050", &Settings::default()).await?;
//! marginality::datafusion::register(&ctx).insert("icd", marginality::Hierarchy::read("icd.csv")?);
//! ctx.register_parquet("visits", "s3://bucket/visits/", Default::default()).await?;
//! ctx.sql("SELECT var_m(diag, 'icd') FROM visits").await?.show().await
//! # }
//! ```

mod address;
mod call_bytes;
mod client;
mod codec;
mod failure;
mod job_bytes;
mod patterns;
mod services;
mod settings;
mod spool;
mod submission;
mod subqueries;
mod supervisor;

pub use client::connect;
pub use services::{executor, scheduler};
pub use settings::Settings;
pub(crate) use submission::OnResubmission;

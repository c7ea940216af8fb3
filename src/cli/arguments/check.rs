//! The arguments of `marginality check`.

use clap::Args;

use super::shared::{Format, HierarchyArgs, SpreadsheetArgs};

#[derive(Args)]
pub(crate) struct CheckArgs {
    /// A CSV or Parquet file; without it, only the hierarchies are shown
    pub data: Option<String>,

    #[command(flatten)]
    pub hierarchies: HierarchyArgs,

    /// How the findings are printed
    #[arg(long, default_value = "table")]
    pub format: Format,

    #[command(flatten)]
    pub spreadsheets: SpreadsheetArgs,
}

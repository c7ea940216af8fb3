//! The arguments of `marginality check`.

use clap::Args;

use super::data_file::DataFileArgs;
use super::shared::{Format, HierarchyArgs, SpreadsheetArgs};

#[derive(Args)]
pub(crate) struct CheckArgs {
    /// A CSV, Parquet or Arrow file, or a workbook; without it, only the hierarchies are shown
    pub data: Option<String>,

    #[command(flatten)]
    pub hierarchies: HierarchyArgs,

    /// How the findings are printed
    #[arg(long, default_value = "table")]
    pub format: Format,

    #[command(flatten)]
    pub spreadsheets: SpreadsheetArgs,

    #[command(flatten)]
    pub data_file: DataFileArgs,
}

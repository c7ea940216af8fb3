//! The arguments of `marginality risk`.

use clap::Args;

use super::data_file::DataFileArgs;
use super::shared::{DisclosureArgs, Format};
use super::values::{Assignment, parse_assignment, parse_size};

#[derive(Args)]
pub(crate) struct RiskArgs {
    /// A CSV, Parquet or Arrow file, or a workbook
    pub data: String,

    /// Columns that someone could know, as in age,job; without it, all that have no other role
    #[arg(long, alias = "attributes", value_name = "COLUMNS")]
    pub attribute: Vec<String>,

    #[command(flatten)]
    pub disclosure: DisclosureArgs,

    /// An option of a sensitive column's hierarchy, as in diag.unknown=null
    #[arg(long = "option", value_name = "COLUMN.OPTION=VALUE", value_parser = parse_assignment)]
    pub options: Vec<Assignment>,

    /// How the figures are printed
    #[arg(long, default_value = "table")]
    pub format: Format,

    /// Sort on disk past this much memory, such as 1G
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub memory_limit: Option<u64>,

    #[command(flatten)]
    pub data_file: DataFileArgs,
}

//! The arguments of `marginality sql`.

use std::path::PathBuf;

use clap::Args;

use super::data_file::DataFileArgs;
use super::shared::{Format, HierarchyArgs, SpreadsheetArgs};
use super::values::parse_size;

#[derive(Args)]
pub(crate) struct SqlArgs {
    /// A file of statements; without it or -c, a prompt on a terminal and else standard input
    pub file: Option<PathBuf>,

    /// Statements to run
    #[arg(
        short,
        long,
        value_name = "SQL",
        conflicts_with = "file",
        allow_hyphen_values = true
    )]
    pub command: Vec<String>,

    #[command(flatten)]
    pub hierarchies: HierarchyArgs,

    /// How results are printed
    #[arg(long, default_value = "table")]
    pub format: Format,

    #[command(flatten)]
    pub spreadsheets: SpreadsheetArgs,

    /// Spill to disk past this much memory, such as 1G
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub memory_limit: Option<u64>,

    #[cfg(feature = "cluster")]
    #[command(flatten)]
    pub client: super::cluster::ClientArgs,

    #[command(flatten)]
    pub data_file: DataFileArgs,
}

//! The arguments of `marginality anonymize`.

use clap::Args;

use super::data_file::DataFileArgs;
use super::shared::{DisclosureArgs, HierarchyArgs, SpreadsheetArgs};
use super::values::{Assignment, parse_assignment, parse_column_and_number, parse_size};
use crate::anonymize::publish::spans::Replace;

#[derive(Args)]
pub(crate) struct AnonymizeArgs {
    /// A CSV, Parquet or Arrow file, or a workbook, which is never changed
    pub input: String,

    /// The file to write: .csv, .tsv or .parquet
    pub output: String,

    /// The fewest rows that may share a combination of the attributes
    #[arg(short, long, allow_negative_numbers = true)]
    pub k: i128,

    #[command(flatten)]
    pub hierarchies: HierarchyArgs,

    /// An attribute of numbers, dates or times
    #[arg(long, value_name = "COLUMN")]
    pub numeric: Vec<String>,

    /// An ordinal attribute with its levels in order, as in grade=low,mid,high
    #[arg(long, value_name = "COLUMN=LEVELS", value_parser = parse_assignment)]
    pub ordinal: Vec<Assignment>,

    /// A column whose values no group crosses
    #[arg(long, value_name = "COLUMN")]
    pub strata: Vec<String>,

    /// How much an attribute counts against the others, as in age=2 [default: 1]
    #[arg(long, value_name = "COLUMN=WEIGHT", value_parser = parse_column_and_number)]
    pub importance: Vec<(String, f64)>,

    #[command(flatten)]
    pub disclosure: DisclosureArgs,

    /// The fewest distinct values of each sensitive column in a class
    #[arg(short, long, value_name = "L", allow_negative_numbers = true)]
    pub l_diversity: Option<i128>,

    /// How far a class's sensitive values may be from the whole table's, from 0 to 1
    #[arg(short, long, value_name = "T", allow_negative_numbers = true)]
    pub t_closeness: Option<f64>,

    /// Add a column of this name with each row's group
    #[arg(long, value_name = "COLUMN")]
    pub group_id: Option<String>,

    /// Publish each group's centre, or the ancestor or range that is true of all its rows
    #[arg(long, value_name = "centre|ancestor", default_value = "centre")]
    pub replace: Replace,

    /// Round centres to their columns' types, so that integers stay integers
    #[arg(long)]
    pub keep_types: bool,

    /// Also write a page with the risk before and after, the loss and the distributions
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<String>,

    /// Work in parts and sort on disk, to stay near this much memory, such as 512M
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub memory_limit: Option<u64>,

    #[command(flatten)]
    pub spreadsheets: SpreadsheetArgs,

    #[command(flatten)]
    pub data_file: DataFileArgs,
}

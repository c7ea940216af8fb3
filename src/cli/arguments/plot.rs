//! The arguments of `marginality plot`.

use std::path::PathBuf;

use clap::Args;

use super::data_file::DataFileArgs;
use super::shared::HierarchyArgs;
use crate::report::plot::DEFAULT_LINES;

#[derive(Args)]
pub(crate) struct PlotArgs {
    /// A CSV, Parquet or Arrow file, or a workbook
    pub data: String,

    #[command(flatten)]
    pub hierarchies: HierarchyArgs,

    /// The SVG file to write; without it, standard output
    #[arg(short, long)]
    pub output: Option<PathBuf>,

    /// A column that says how many times each row counts
    #[arg(long, value_name = "COLUMN")]
    pub weight: Option<String>,

    /// Show what grew and shrank against this file: rows with the same column, or a stored
    /// marginality_table or pack_sample
    #[arg(long, value_name = "FILE")]
    pub baseline: Option<String>,

    /// The heading; without it, the column's name
    #[arg(long)]
    pub title: Option<String>,

    /// Small branches fold to fit about this many lines
    #[arg(long, default_value_t = DEFAULT_LINES)]
    pub lines: usize,

    #[command(flatten)]
    pub data_file: DataFileArgs,
}

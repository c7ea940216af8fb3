//! Arguments that several commands take.

use clap::{Args, ValueEnum};

use super::values::{Assignment, parse_assignment, parse_column_and_kind};

#[derive(Args, Clone)]
pub(crate) struct HierarchyArgs {
    /// A hierarchy from a file, a URL or the word flat; outside of sql, NAME is the column that it
    /// is for
    #[arg(long = "hierarchy", value_name = "NAME=PATH", value_parser = parse_assignment)]
    pub sources: Vec<Assignment>,

    /// An option of a hierarchy, as in icd.unknown=null or icd.format=arx
    #[arg(long = "option", value_name = "NAME.OPTION=VALUE", value_parser = parse_assignment)]
    pub options: Vec<Assignment>,
}

impl HierarchyArgs {
    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.sources.iter().map(|source| &source.name)
    }

    pub fn locations(&self) -> impl Iterator<Item = &String> {
        self.sources.iter().map(|source| &source.value)
    }
}

#[derive(Args, Clone, Copy)]
pub(crate) struct SpreadsheetArgs {
    /// In CSV output, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    pub escape_formulas: bool,
}

#[derive(Args)]
pub(crate) struct DisclosureArgs {
    /// A column whose values must not be given away. KIND is flat, numeric, its levels in order, or
    /// a hierarchy's file
    #[arg(long, value_name = "COLUMN=KIND", value_parser = parse_column_and_kind)]
    pub sensitive: Vec<Assignment>,

    /// A column that names a person or a household; k then counts those, and not rows
    #[arg(long, value_name = "COLUMN")]
    pub unit: Option<String>,

    /// A column of survey weights, which the risk allows for
    #[arg(long, value_name = "COLUMN")]
    pub weight: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Format {
    Table,
    Csv,
    Json,
}

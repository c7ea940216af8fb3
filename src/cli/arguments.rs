//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, ValueEnum};

use crate::anonymize::spans::Replace;

/// Statistics and anonymisation for columns whose values come from a hierarchy
#[derive(Parser)]
#[command(name = "marginality", version)]
pub(super) enum Command {
    /// Run SQL over CSV and Parquet files
    Sql(Sql),
    /// Show how each hierarchy was read, and list the values that it cannot place; the exit status is 1 if there are any
    Check(Check),
    /// Draw a column's pruned tree as SVG
    Plot(Plot),
    /// Measure how exposed the rows of a table are: k, l, t and the risk of re-identification
    Risk(Risk),
    /// Write a copy of a CSV or Parquet file that is k-anonymous, and on request l-diverse and t-close
    #[command(alias = "anonymise")]
    Anonymize(Box<Anonymize>),
    /// Start a Ballista scheduler, which has no authentication
    #[cfg(feature = "cluster")]
    Scheduler(Scheduler),
    /// Start a Ballista executor, which has no authentication
    #[cfg(feature = "cluster")]
    Executor(Executor),
}

impl Command {
    pub fn is_executor(&self) -> bool {
        match self {
            #[cfg(feature = "cluster")]
            Self::Executor(_) => true,
            _ => false,
        }
    }
}

fn assignment(text: &str) -> Result<(String, String), String> {
    let parts = text.split_once('=').filter(|(name, _)| !name.is_empty());
    parts
        .map(|(name, value)| (name.into(), value.into()))
        .ok_or_else(|| "expected a name, then =, then its value".into())
}

fn column_and_kind(text: &str) -> Result<(String, String), String> {
    let remedy = format!(
        "give its kind too, as in {text}=flat, {text}=numeric, {text}=low,mid,high or {text}=tree.csv"
    );
    assignment(text).map_err(|_| remedy)
}

fn column_and_number(text: &str) -> Result<(String, f64), String> {
    let parts = text
        .rsplit_once('=')
        .and_then(|(name, number)| Some((name.into(), number.parse().ok()?)));
    parts.ok_or_else(|| "expected a column, then =, then a number, as in age=2".into())
}

/// `512M` or `1.5G`, in powers of 1024.
fn size(text: &str) -> Result<u64, String> {
    let upper = text.to_uppercase();
    let bare = upper.trim_end_matches('B').trim_end_matches('I');
    let power = bare
        .chars()
        .last()
        .and_then(|unit| "KMGT".find(unit))
        .map_or(0, |at| at + 1);
    let number = bare[..bare.len() - power.min(1)].trim().parse::<f64>().ok();
    let bytes = number
        .map(|number| number * 1024f64.powi(power as i32))
        .filter(|bytes| (1.0..1e18).contains(bytes));
    bytes
        .map(|bytes| bytes as u64)
        .ok_or_else(|| "expected a size such as 512M or 1G".into())
}

#[derive(Args, Clone)]
pub(super) struct Hierarchies {
    /// A hierarchy from a file, a URL or the word flat; outside of sql, NAME is the column that it is for
    #[arg(long = "hierarchy", value_name = "NAME=PATH", value_parser = assignment)]
    pub sources: Vec<(String, String)>,
    /// An option of a hierarchy, as in icd.unknown=null or icd.format=arx
    #[arg(long = "option", value_name = "NAME.OPTION=VALUE", value_parser = assignment)]
    pub options: Vec<(String, String)>,
}

#[derive(Args, Clone, Copy)]
pub(super) struct Spreadsheets {
    /// In CSV output, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    pub escape_formulas: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Format {
    Table,
    Csv,
    Json,
}

#[derive(Args)]
pub(super) struct Sql {
    /// A file of statements; without it or -c, standard input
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
    pub hierarchies: Hierarchies,
    /// How results are printed
    #[arg(long, default_value = "table")]
    pub format: Format,
    #[command(flatten)]
    pub spreadsheets: Spreadsheets,
    /// Spill to disk past this much memory, such as 1G
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub memory_limit: Option<u64>,
    /// Run on the scheduler at this address, such as df://localhost:50050
    #[cfg(feature = "cluster")]
    #[arg(long, value_name = "URL", conflicts_with = "memory_limit")]
    pub cluster: Option<String>,
    #[cfg(feature = "cluster")]
    #[command(flatten)]
    pub messages: Messages,
}

#[derive(Args)]
pub(super) struct Check {
    /// A CSV or Parquet file; without it, only the hierarchies are shown
    pub data: Option<String>,
    #[command(flatten)]
    pub hierarchies: Hierarchies,
    /// How the findings are printed
    #[arg(long, default_value = "table")]
    pub format: Format,
    #[command(flatten)]
    pub spreadsheets: Spreadsheets,
}

#[derive(Args)]
pub(super) struct Plot {
    /// A CSV or Parquet file
    pub data: String,
    #[command(flatten)]
    pub hierarchies: Hierarchies,
    /// The SVG file to write; without it, standard output
    #[arg(short, long)]
    pub output: Option<PathBuf>,
    /// A column that says how many times each row counts
    #[arg(long, value_name = "COLUMN")]
    pub weight: Option<String>,
    /// Show what grew and shrank against this file: rows with the same column, or a stored marginality_table or pack_sample
    #[arg(long, value_name = "FILE")]
    pub baseline: Option<String>,
    /// The heading; without it, the column's name
    #[arg(long)]
    pub title: Option<String>,
    /// Small branches fold to fit about this many lines
    #[arg(long, default_value_t = crate::report::plot::DEFAULT_LINES)]
    pub lines: usize,
}

#[derive(Args)]
pub(super) struct Disclosure {
    /// A column whose values must not be given away. KIND is flat, numeric, its levels in order, or a hierarchy's file
    #[arg(long, value_name = "COLUMN=KIND", value_parser = column_and_kind)]
    pub sensitive: Vec<(String, String)>,
    /// A column that names a person or a household; k then counts those, and not rows
    #[arg(long, value_name = "COLUMN")]
    pub unit: Option<String>,
    /// A column of survey weights, which the risk allows for
    #[arg(long, value_name = "COLUMN")]
    pub weight: Option<String>,
}

#[derive(Args)]
pub(super) struct Risk {
    /// A CSV or Parquet file
    pub data: String,
    /// Columns that someone could know, as in age,job; without it, all that have no other role
    #[arg(long, alias = "attributes", value_name = "COLUMNS")]
    pub attribute: Vec<String>,
    #[command(flatten)]
    pub disclosure: Disclosure,
    /// An option of a sensitive column's hierarchy, as in diag.unknown=null
    #[arg(long = "option", value_name = "COLUMN.OPTION=VALUE", value_parser = assignment)]
    pub options: Vec<(String, String)>,
    /// How the figures are printed
    #[arg(long, default_value = "table")]
    pub format: Format,
    /// Sort on disk past this much memory, such as 1G
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub memory_limit: Option<u64>,
}

#[derive(Args)]
pub(super) struct Anonymize {
    /// A CSV or Parquet file, which is never changed
    pub input: String,
    /// The file to write: .csv, .tsv or .parquet
    pub output: String,
    /// The fewest rows that may share a combination of the attributes
    #[arg(short, long, allow_negative_numbers = true)]
    pub k: i128,
    #[command(flatten)]
    pub hierarchies: Hierarchies,
    /// An attribute of numbers, dates or times
    #[arg(long, value_name = "COLUMN")]
    pub numeric: Vec<String>,
    /// An ordinal attribute with its levels in order, as in grade=low,mid,high
    #[arg(long, value_name = "COLUMN=LEVELS", value_parser = assignment)]
    pub ordinal: Vec<(String, String)>,
    /// A column whose values no group crosses
    #[arg(long, value_name = "COLUMN")]
    pub strata: Vec<String>,
    /// How much an attribute counts against the others, as in age=2 [default: 1]
    #[arg(long, value_name = "COLUMN=WEIGHT", value_parser = column_and_number)]
    pub importance: Vec<(String, f64)>,
    #[command(flatten)]
    pub disclosure: Disclosure,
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
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub memory_limit: Option<u64>,
    #[command(flatten)]
    pub spreadsheets: Spreadsheets,
}

#[cfg(feature = "cluster")]
pub(super) use cluster::{Executor, Messages, Scheduler};

#[cfg(feature = "cluster")]
mod cluster {
    use std::net::IpAddr;
    use std::time::Duration;

    use super::*;
    use crate::cluster::Settings;

    #[derive(Args)]
    pub struct Messages {
        /// The largest plan on a cluster, hierarchies included; give all processes the same [default: 256M]
        #[arg(long, value_name = "SIZE", value_parser = size)]
        max_message_size: Option<u64>,
    }

    impl Messages {
        pub fn settings(&self) -> Settings {
            let defaults = Settings::default();
            let max_message_size = self
                .max_message_size
                .map_or(defaults.max_message_size, |size| {
                    size.try_into().unwrap_or(u32::MAX)
                });
            Settings {
                max_message_size,
                ..defaults
            }
        }
    }

    #[derive(Args)]
    struct Service {
        /// The address to listen on. Whoever can reach it can read and write this machine's files
        #[arg(long, value_name = "ADDRESS", default_value_t = Settings::default().bind)]
        bind: IpAddr,
        /// The scheduler's port [default: 50050]; an executor takes this and the next [default: free ones]
        #[arg(long, value_parser = clap::value_parser!(u16).range(1..65535))]
        port: Option<u16>,
        /// The name by which others reach this process, if not --bind
        #[arg(long, value_name = "HOST")]
        external_host: Option<String>,
        #[command(flatten)]
        messages: Messages,
    }

    impl Service {
        fn announced(&self, role: &str) -> Settings {
            eprintln!("starting the {role} on {}; Ctrl-C stops it", self.bind);
            if !self.bind.is_loopback() {
                eprintln!(
                    "warning: there is no authentication; keep {} to a trusted network",
                    self.bind
                );
            }
            Settings {
                bind: self.bind,
                port: self.port,
                external_host: self.external_host.clone(),
                ..self.messages.settings()
            }
        }
    }

    #[derive(Args)]
    pub struct Scheduler {
        #[command(flatten)]
        service: Service,
        /// Give up on an executor that is silent for this long
        #[arg(long, value_name = "SECONDS", default_value_t = Settings::default().executor_timeout.as_secs())]
        executor_timeout: u64,
    }

    impl Scheduler {
        pub fn announced(&self) -> Settings {
            Settings {
                executor_timeout: Duration::from_secs(self.executor_timeout),
                ..self.service.announced("scheduler")
            }
        }
    }

    #[derive(Args)]
    pub struct Executor {
        /// The scheduler to work for
        #[arg(long, value_name = "URL", default_value = "df://localhost:50050")]
        pub scheduler: String,
        #[command(flatten)]
        service: Service,
        /// How many tasks run at once [default: one per core]
        #[arg(long)]
        slots: Option<usize>,
        /// Spill to disk past this much memory, such as 8G
        #[arg(long, value_name = "SIZE", value_parser = size)]
        memory_limit: Option<u64>,
        /// Where shuffle files go [default: the temporary folder]
        #[arg(long, value_name = "FOLDER")]
        work_dir: Option<PathBuf>,
    }

    impl Executor {
        pub fn announced(&self) -> Settings {
            Settings {
                slots: self.slots,
                memory_limit: self.memory_limit,
                work_dir: self.work_dir.clone(),
                ..self.service.announced("executor")
            }
        }
    }
}

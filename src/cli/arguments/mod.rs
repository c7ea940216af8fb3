//! The command line, with one file per command.
//!
//! In this folder, the doc comments of commands and arguments are the text of `--help`.

mod anonymize;
mod check;
#[cfg(feature = "cluster")]
pub(super) mod cluster;
mod data_file;
mod plot;
mod risk;
mod shared;
mod sql;
mod values;

use std::io::IsTerminal;

use clap::Parser;
use clap_complete::Shell;

pub(super) use anonymize::AnonymizeArgs;
pub(super) use check::CheckArgs;
pub(super) use plot::PlotArgs;
pub(super) use risk::RiskArgs;
pub(super) use shared::{DisclosureArgs, Format, HierarchyArgs};
pub(super) use sql::SqlArgs;
pub(super) use values::Assignment;

/// Statistics and anonymisation for columns whose values come from a hierarchy
#[derive(Parser)]
#[command(name = "marginality", version)]
pub(super) enum Command {
    /// Run SQL over data files, from a script or at a prompt
    Sql(SqlArgs),

    /// Show how each hierarchy was read, and list the values that it cannot place; the exit status
    /// is 1 if there are any
    Check(CheckArgs),

    /// Draw a column's pruned tree as SVG
    Plot(PlotArgs),

    /// Measure how exposed the rows of a table are: k, l, t and the risk of re-identification
    Risk(RiskArgs),

    /// Write a copy of a table that is k-anonymous, and on request l-diverse and t-close
    #[command(alias = "anonymise")]
    Anonymize(Box<AnonymizeArgs>),

    #[cfg(feature = "cluster")]
    #[command(flatten)]
    Service(cluster::Service),

    /// Print a script with which a shell completes this command's arguments
    #[command(after_help = "For bash, add this line to ~/.bashrc:\n  \
        eval \"$(marginality completions bash)\"")]
    Completions {
        /// The shell that will run the script
        shell: Shell,
    },
}

impl Command {
    /// Whether this is `sql` on a terminal, with neither a script nor statements.
    pub fn opens_prompt(&self) -> bool {
        let Self::Sql(arguments) = self else {
            return false;
        };
        arguments.file.is_none() && arguments.command.is_empty() && std::io::stdin().is_terminal()
    }

    /// Whether the command listens for Ctrl-C and SIGTERM itself. An executor does, to sign off
    /// with its scheduler.
    pub fn handles_signals(&self) -> bool {
        match self {
            #[cfg(feature = "cluster")]
            Self::Service(cluster::Service::Executor(_)) => true,
            _ => false,
        }
    }
}

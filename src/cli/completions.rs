//! `marginality completions`: prints a script with which a shell completes the command line.

use clap::{Arg, CommandFactory, ValueHint};
use clap_complete::Shell;
use datafusion::common::Result;

use super::arguments::Command;
use super::print::write_stdout;

/// The arguments that name files but are text, since they may also be URLs or patterns.
const LOCATION_ARGUMENTS: [&str; 5] = ["baseline", "data", "input", "output", "report"];

pub(super) fn run(shell: Shell) -> Result<()> {
    let mut command = Command::command().mut_subcommands(|command| command.mut_args(hint_at_files));
    let name = command.get_name().to_owned();

    // The generator panics if it cannot write, so it does not get standard output itself.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, name, &mut script);
    write_stdout(script)
}

fn hint_at_files(argument: Arg) -> Arg {
    if LOCATION_ARGUMENTS.contains(&argument.get_id().as_str()) {
        argument.value_hint(ValueHint::AnyPath)
    } else {
        argument
    }
}

//! From the arguments to an exit status.

use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use datafusion::common::Result;
use tokio::runtime::Builder;
#[cfg(unix)]
use tokio::signal::unix::{SignalKind, signal};

use super::arguments::Command;
use super::errors::{describe, is_broken_pipe};
use super::feed::task_result;
use super::scratch::Scratch;
use super::workers::Workers;
use super::{anonymize, check, completions, plot, prompt, risk, sql};

/// The exit status by which shells know an interrupt.
const INTERRUPTED: u8 = 130;
/// How long blocking threads get to stop once the command has ended.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_millis(500);

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let command = Command::parse();
    silence_panics();

    let scratch = Scratch::default();
    let outcome = run_in_runtime(command, &scratch);
    // Only now that the runtime is gone is nothing left that could write there again.
    scratch.clear();

    match outcome {
        Ok(status) => status,
        Err(error) if is_broken_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {}", describe(&error));
            ExitCode::FAILURE
        }
    }
}

/// Readers turn a decoder's panic into an error, so the panic itself is printed only on request.
fn silence_panics() {
    std::panic::set_hook(Box::new(|panic| {
        if std::env::var_os("RUST_BACKTRACE").is_some() {
            eprintln!("{panic}");
        }
    }));
}

/// Signals and the prompt have a runtime apart from the work, which may keep all its threads busy.
fn run_in_runtime(command: Command, scratch: &Scratch) -> Result<ExitCode> {
    let foreground = Builder::new_current_thread().enable_all().build()?;
    let workers = Workers::start()?;

    let outcome = foreground.block_on(run_until_signal(command, scratch.clone(), &workers));
    // The line editor's thread may be waiting for a key that never comes.
    foreground.shutdown_background();
    workers.shut_down(SHUTDOWN_TIMEOUT);
    outcome
}

async fn run_until_signal(
    command: Command,
    scratch: Scratch,
    workers: &Workers,
) -> Result<ExitCode> {
    let handles_signals = command.handles_signals();
    let is_prompt = command.opens_prompt();
    let work = async {
        match command {
            Command::Sql(arguments) if is_prompt => prompt::run(arguments, scratch, workers).await,
            command => task_result(workers.handle().spawn(dispatch(command, scratch)).await),
        }
    };
    tokio::select! {
        biased;
        () = wait_for_stop_signal(is_prompt), if !handles_signals => {
            Ok(ExitCode::from(INTERRUPTED))
        }
        outcome = work => outcome,
    }
}

async fn dispatch(command: Command, scratch: Scratch) -> Result<ExitCode> {
    match command {
        Command::Sql(arguments) => sql::run(arguments, scratch).await?,
        Command::Check(arguments) => return check::run(arguments, scratch).await,
        Command::Plot(arguments) => plot::run(arguments, scratch).await?,
        Command::Risk(arguments) => risk::run(arguments, scratch).await?,
        Command::Anonymize(arguments) => anonymize::run(*arguments, scratch).await?,
        #[cfg(feature = "cluster")]
        Command::Service(service) => super::cluster::serve(service).await?,
        Command::Completions { shell } => completions::run(shell)?,
    }
    Ok(ExitCode::SUCCESS)
}

/// Returns at a signal that ends the command, and never if none can be listened for.
///
/// A prompt deals with Ctrl-C itself, and ends with its terminal. The other commands do not listen
/// for a hang-up, since that would undo `nohup`.
async fn wait_for_stop_signal(is_prompt: bool) {
    // With a listener, a limit on the size of files is an error like a full disk, and does not
    // kill the process.
    #[cfg(target_os = "linux")]
    let _file_too_large = signal(SignalKind::from_raw(libc::SIGXFSZ));

    #[cfg(unix)]
    tokio::select! {
        () = wait_for_ctrl_c(), if !is_prompt => {}
        () = wait_for_signal(SignalKind::hangup()), if is_prompt => {}
        () = wait_for_signal(SignalKind::terminate()) => {}
    }

    #[cfg(not(unix))]
    if is_prompt {
        std::future::pending().await
    } else {
        wait_for_ctrl_c().await
    }
}

async fn wait_for_ctrl_c() {
    if tokio::signal::ctrl_c().await.is_err() {
        std::future::pending().await
    }
}

#[cfg(unix)]
async fn wait_for_signal(kind: SignalKind) {
    let Ok(mut signals) = signal(kind) else {
        return std::future::pending().await;
    };
    signals.recv().await;
}

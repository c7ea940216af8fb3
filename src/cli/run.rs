//! From the arguments to an exit status.

use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use datafusion::common::{DataFusionError, Result};

use super::arguments::Command;
use super::errors::{described, is_broken_pipe};
use super::scratch::Scratch;
use super::{anonymize, inspect, plot, risk, sql};

const INTERRUPTED: u8 = 130;

async fn run(command: Command, scratch: Scratch) -> Result<ExitCode> {
    match command {
        Command::Sql(arguments) => sql::run(arguments, scratch).await?,
        Command::Check(arguments) => return inspect::check(arguments, scratch).await,
        Command::Plot(arguments) => plot::run(arguments, scratch).await?,
        Command::Risk(arguments) => risk::run(arguments, scratch).await?,
        Command::Anonymize(arguments) => anonymize::run(*arguments, scratch).await?,
        #[cfg(feature = "cluster")]
        Command::Scheduler(arguments) => crate::cluster::scheduler(&arguments.announced()).await?,
        #[cfg(feature = "cluster")]
        Command::Executor(arguments) => {
            crate::cluster::executor(&arguments.scheduler, &arguments.announced()).await?
        }
    }
    Ok(ExitCode::SUCCESS)
}

async fn told_to_stop() {
    // With a listener, a limit on the size of files is an error like a full disk, and does not kill the process.
    #[cfg(target_os = "linux")]
    let _too_large =
        tokio::signal::unix::signal(tokio::signal::unix::SignalKind::from_raw(libc::SIGXFSZ));
    #[cfg(unix)]
    if let Ok(mut terminated) =
        tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())
    {
        tokio::select! { Ok(()) = tokio::signal::ctrl_c() => return, _ = terminated.recv() => return }
    }
    if tokio::signal::ctrl_c().await.is_err() {
        std::future::pending().await
    }
}

pub fn main() -> ExitCode {
    let command = Command::parse();
    // Readers turn a decoder's panic into an error of their own.
    std::panic::set_hook(Box::new(|panic| {
        drop(std::env::var_os("RUST_BACKTRACE").inspect(|_| eprintln!("{panic}")))
    }));
    let scratch = Scratch::default();
    let outcome = tokio::runtime::Builder::new_multi_thread().enable_all().thread_stack_size(16 << 20).build().map_err(Into::into).and_then(|runtime| {
        // An executor takes its leave of the scheduler when it is told to stop.
        let stops_itself = command.is_executor();
        let outcome = runtime.block_on(async {
            tokio::select! {
                biased;
                () = told_to_stop(), if !stops_itself => Ok(ExitCode::from(INTERRUPTED)),
                ended = tokio::spawn(run(command, scratch.clone())) => ended.map_err(|error| DataFusionError::ExecutionJoin(error.into()))?,
            }
        });
        runtime.shutdown_timeout(Duration::from_millis(500));
        outcome
    });
    // Only now is nothing left that could write there again.
    scratch.clear();
    outcome.unwrap_or_else(|error| {
        if is_broken_pipe(&error) {
            return ExitCode::SUCCESS;
        }
        eprintln!("error: {}", described(&error));
        ExitCode::FAILURE
    })
}

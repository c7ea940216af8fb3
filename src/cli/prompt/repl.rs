//! The loop that reads an entry, runs it, and reports its error.

use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use datafusion::common::Result;
use futures::FutureExt;
use tokio::signal::ctrl_c;
use tokio::sync::Mutex;

use super::editor::Editor;
use super::interpreter::Interpreter;
use super::syntax::Command;
use crate::cli::arguments::SqlArgs;
use crate::cli::errors::{describe, is_broken_pipe};
use crate::cli::feed::task_result;
use crate::cli::scratch::Scratch;
use crate::cli::workers::Workers;

const HELP: &str = "\
End each statement with a semicolon. It may take several lines.

  SELECT * FROM 'visits.csv' LIMIT 5;   reads a file
  CREATE EXTERNAL TABLE icd STORED AS HIERARCHY LOCATION 'icd.csv';
  SHOW TABLES;                          lists tables and hierarchies
  DESCRIBE icd;                         lists a table's columns
  SHOW FUNCTIONS LIKE '%_m';            describes functions

  Tab            completes a name, or a path in single quotes
  Up, Ctrl-R     bring back earlier statements
  Ctrl-C         drops what you have typed, or stops the query
  Ctrl-D, quit   leave";

/// How long a stopped query gets to end its work.
const WIND_DOWN_TIMEOUT: Duration = Duration::from_secs(1);
/// The same if it writes files. A writer that is left running holds them open, and could bring back
/// a folder that has just been removed.
const WRITERS_TIMEOUT: Duration = Duration::from_secs(60);

/// The statements run on `workers`, so that the prompt hears Ctrl-C however busy they are.
pub(crate) async fn run(
    arguments: SqlArgs,
    scratch: Scratch,
    workers: &Workers,
) -> Result<ExitCode> {
    let interpreter = task_result(
        workers
            .handle()
            .spawn(Interpreter::start(arguments, scratch))
            .await,
    )?;
    let interpreter = Arc::new(Mutex::new(interpreter));
    let mut editor = Editor::new()?;

    // The first poll installs a handler for good, so that Ctrl-C no longer ends the process.
    let _ = ctrl_c().now_or_never();
    eprintln!(
        "marginality {}. End statements with a semicolon. Type help for help, or quit to leave.",
        env!("CARGO_PKG_VERSION")
    );

    loop {
        let vocabulary = interpreter.lock().await.vocabulary().await;
        let Some(entry) = editor.read_entry(vocabulary).await? else {
            return Ok(ExitCode::SUCCESS);
        };
        match Command::parse(&entry) {
            Some(Command::Quit) => return Ok(ExitCode::SUCCESS),
            Some(Command::Help) => eprintln!("{HELP}"),
            Some(Command::Unknown) => {
                eprintln!("error: there is no command {}; type help", entry.trim());
            }
            None => match run_until_ctrl_c(&interpreter, entry, workers).await {
                Ok(Ending::Finished) => {}
                Ok(Ending::Interrupted) => eprintln!("\ninterrupted"),
                Ok(Ending::Abandoned) => return Ok(ExitCode::FAILURE),
                Err(error) if is_broken_pipe(&error) => return Err(error),
                Err(error) => eprintln!("error: {}", describe(&error)),
            },
        }
    }
}

enum Ending {
    Finished,
    Interrupted,
    /// The query did not stop, and the user has chosen to leave.
    Abandoned,
}

/// Runs an entry in a task, which Ctrl-C can abort and in which a panic is only an error.
async fn run_until_ctrl_c(
    interpreter: &Arc<Mutex<Interpreter>>,
    entry: String,
    workers: &Workers,
) -> Result<Ending> {
    let mut locked_interpreter = interpreter.clone().lock_owned().await;
    let mut task = workers
        .handle()
        .spawn(async move { locked_interpreter.run_entry(&entry).await });

    let outcome = tokio::select! {
        biased;
        Ok(()) = ctrl_c() => {
            task.abort();
            tokio::select! {
                outcome = &mut task => outcome,
                () = offer_to_leave() => return Ok(Ending::Abandoned),
            }
        }
        outcome = &mut task => outcome,
    };

    let is_writing = interpreter.lock().await.has_temporary_files();
    let has_failed = matches!(outcome, Ok(Err(_)));
    if outcome.is_err() || (has_failed && is_writing) {
        let patience = if is_writing {
            WRITERS_TIMEOUT
        } else {
            WIND_DOWN_TIMEOUT
        };
        tokio::select! {
            restarted = workers.restart(patience) => restarted?,
            () = offer_to_leave(), if is_writing => return Ok(Ending::Abandoned),
        }
    }
    interpreter.lock().await.remove_temporary_files();

    match outcome {
        Err(error) if error.is_cancelled() => Ok(Ending::Interrupted),
        outcome => task_result(outcome).map(|()| Ending::Finished),
    }
}

/// Returns if a query is slow to stop, and the user then presses Ctrl-C again.
async fn offer_to_leave() {
    tokio::time::sleep(WIND_DOWN_TIMEOUT).await;
    let mut second_ctrl_c = Box::pin(ctrl_c());
    // It listens from its first poll, which must come before the offer.
    if futures::poll!(&mut second_ctrl_c).is_pending() {
        eprintln!(
            "\nthe query has not stopped yet; wait, or press Ctrl-C again to leave the prompt"
        );
        let _ = second_ctrl_c.await;
    }
}

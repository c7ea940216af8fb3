//! The loop that reads an entry, runs it, and reports its error.

use std::sync::Arc;
use std::time::Duration;

use datafusion::common::Result;
use futures::FutureExt;
use tokio::runtime::Handle;
use tokio::signal::ctrl_c;
use tokio::sync::Mutex;

use super::editor::Editor;
use super::interpreter::Interpreter;
use super::syntax::Command;
use crate::cli::arguments::SqlArgs;
use crate::cli::errors::{describe, is_broken_pipe};
use crate::cli::feed::task_result;
use crate::cli::scratch::Scratch;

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

/// The longest wait for the tasks of a stopped query. Some, such as connections, are meant to stay.
const WIND_DOWN_TIMEOUT: Duration = Duration::from_secs(1);
const WIND_DOWN_POLL_INTERVAL: Duration = Duration::from_millis(10);

pub(crate) async fn run(arguments: SqlArgs, scratch: Scratch) -> Result<()> {
    let interpreter = Interpreter::start(arguments, scratch).await?;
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
            return Ok(());
        };
        match Command::parse(&entry) {
            Some(Command::Quit) => return Ok(()),
            Some(Command::Help) => eprintln!("{HELP}"),
            Some(Command::Unknown) => {
                eprintln!("error: there is no command {}; type help", entry.trim());
            }
            None => match run_until_ctrl_c(&interpreter, entry).await {
                Ok(()) => {}
                Err(error) if is_broken_pipe(&error) => return Err(error),
                Err(error) => eprintln!("error: {}", describe(&error)),
            },
        }
    }
}

/// Runs an entry in a task, which Ctrl-C can abort and in which a panic is only an error.
async fn run_until_ctrl_c(interpreter: &Arc<Mutex<Interpreter>>, entry: String) -> Result<()> {
    let idle_task_count = count_tasks();
    let mut locked_interpreter = interpreter.clone().lock_owned().await;
    let mut task = tokio::spawn(async move { locked_interpreter.run_entry(&entry).await });

    let outcome = tokio::select! {
        biased;
        Ok(()) = ctrl_c() => {
            task.abort();
            task.await
        }
        outcome = &mut task => outcome,
    };

    // A writer that is still running could bring back a folder that has just been removed.
    if outcome.is_err() {
        wait_for_tasks(idle_task_count).await;
    }
    interpreter.lock().await.remove_temporary_files();

    match outcome {
        Err(error) if error.is_cancelled() => {
            eprintln!("\ninterrupted");
            Ok(())
        }
        outcome => task_result(outcome),
    }
}

fn count_tasks() -> usize {
    Handle::current().metrics().num_alive_tasks()
}

/// Waits a short while for the number of tasks to fall to `idle_task_count`.
async fn wait_for_tasks(idle_task_count: usize) {
    let wind_down = async {
        while count_tasks() > idle_task_count {
            tokio::time::sleep(WIND_DOWN_POLL_INTERVAL).await;
        }
    };
    let _ = tokio::time::timeout(WIND_DOWN_TIMEOUT, wind_down).await;
}

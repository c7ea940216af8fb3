//! Errors as the command reports them.

use std::io::ErrorKind;

use datafusion::common::{DataFusionError, exec_datafusion_err};

use super::csv::{Findings, ROWS_CHECKED_IF_DECLARED};
use super::script::find_mentions;
use crate::base::error::{grouped_digits, quote};

/// What an error has in it if text was used as a number or a date.
const SIGNS_OF_TEXT: [&str; 3] = ["Utf8", "Cannot cast string", "Error parsing timestamp"];
const MOST_EXPLAINED_COLUMNS: usize = 3;

const NESTED_WINDOW: &str = "an aggregate or a window cannot take a window function such as \
    marginality; compute that in a subquery, \
    as in SELECT avg(m) FROM (SELECT marginality(...) AS m FROM t)";

/// Gives the cause without DataFusion's prefixes, and with a remedy where DataFusion has none.
pub(super) fn describe(error: &DataFusionError) -> String {
    match error.find_root() {
        DataFusionError::Plan(message) if is_nested_window(message) => NESTED_WINDOW.into(),
        DataFusionError::Plan(message) => reword_wrong_types(message).unwrap_or(message.clone()),
        DataFusionError::Execution(message) => message.clone(),
        DataFusionError::ResourcesExhausted(message) => {
            format!("out of memory; raise --memory-limit. {message}")
        }
        _ => {
            let message = error.strip_backtrace();
            let reworded = reword_unchecked_cell(&message);
            reworded.unwrap_or(message)
        }
    }
}

/// Says why a column of a statement is text, if the error may come from that.
pub(super) fn explain_text_columns(
    error: DataFusionError,
    statement: &str,
    findings: &Findings,
) -> DataFusionError {
    let message = describe(&error);
    if !SIGNS_OF_TEXT.iter().any(|sign| message.contains(sign)) {
        return error;
    }

    let mut reasons = Vec::new();
    for name in find_mentions(statement).names {
        if let Some(reason) = findings.text_reason(&name) {
            reasons.push(format!("\nthe column {} is text: {reason}", quote(&name)));
        }
    }
    if reasons.is_empty() {
        return error;
    }
    reasons.truncate(MOST_EXPLAINED_COLUMNS);

    let first_line = message.lines().next().unwrap_or_default();
    let cause = first_line.trim_start_matches("Arrow error: ");
    let cause = cause
        .trim_start_matches("Cast error: ")
        .trim_start_matches("Parser error: ");
    exec_datafusion_err!("{cause}{}", reasons.concat())
}

/// DataFusion calls a call with the wrong types a bug of its own. This keeps what follows that.
fn reword_wrong_types(message: &str) -> Option<String> {
    let (_, rest) =
        message.split_once("No function matches the given name and argument types '")?;
    let (call, rest) = rest.split_once('\'')?;
    let (function, types) = call.split_once('(')?;
    let candidates = rest.find('\n').map_or("", |start| &rest[start..]);
    Some(format!(
        "{function} does not take arguments of the types ({types}{candidates}"
    ))
}

/// The line in DataFusion's message counts from the start of one piece of the file.
fn reword_unchecked_cell(message: &str) -> Option<String> {
    let (_, rest) = message.split_once("Error while parsing value '")?;
    let (cell, _) = rest.split_once("' as type")?;
    Some(format!(
        "the cell {} does not fit its column's declared type; only the first {} rows were \
         checked, so add OPTIONS (check_all_rows 'true') to have it read or its row named",
        quote(cell),
        grouped_digits(ROWS_CHECKED_IF_DECLARED as u64)
    ))
}

fn is_nested_window(message: &str) -> bool {
    message.contains("cannot contain window function calls")
        || message.contains("Window function calls cannot be nested")
}

/// Whether the reader of the output has gone, as `head` does. That is no failure.
pub(super) fn is_broken_pipe(error: &DataFusionError) -> bool {
    match error.find_root() {
        DataFusionError::IoError(cause) => cause.kind() == ErrorKind::BrokenPipe,
        _ => false,
    }
}

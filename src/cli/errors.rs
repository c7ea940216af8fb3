//! Errors as the command reports them.

use std::io::ErrorKind;

use datafusion::common::DataFusionError;

const NESTED_WINDOW: &str = "an aggregate or a window cannot take a window function such as \
    marginality; compute that in a subquery, \
    as in SELECT avg(m) FROM (SELECT marginality(...) AS m FROM t)";

/// Gives the cause without DataFusion's prefixes, and with a remedy where DataFusion has none.
pub(super) fn describe(error: &DataFusionError) -> String {
    match error.find_root() {
        DataFusionError::Plan(message) if is_nested_window(message) => NESTED_WINDOW.into(),
        DataFusionError::Execution(message) | DataFusionError::Plan(message) => message.clone(),
        DataFusionError::ResourcesExhausted(message) => {
            format!("out of memory; raise --memory-limit. {message}")
        }
        _ => error.strip_backtrace(),
    }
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

//! Errors as the command reports them.

use datafusion::common::DataFusionError;

/// The cause in our own words where it is ours, with a remedy where DataFusion gives none.
pub(super) fn described(error: &DataFusionError) -> String {
    match error.find_root() {
        DataFusionError::Plan(message) if is_nested_window(message) => {
            "an aggregate or a window cannot take a window function such as marginality; compute that in a subquery, \
             as in SELECT avg(m) FROM (SELECT marginality(...) AS m FROM t)"
                .into()
        }
        DataFusionError::Execution(message) | DataFusionError::Plan(message) => message.clone(),
        DataFusionError::ResourcesExhausted(message) => format!("out of memory; raise --memory-limit. {message}"),
        _ => error.strip_backtrace(),
    }
}

fn is_nested_window(message: &str) -> bool {
    message.contains("cannot contain window function calls")
        || message.contains("Window function calls cannot be nested")
}

pub(super) fn is_broken_pipe(error: &DataFusionError) -> bool {
    matches!(error.find_root(), DataFusionError::IoError(error) if error.kind() == std::io::ErrorKind::BrokenPipe)
}

//! Why a submission failed. Ballista hands the client only text.

use datafusion::common::{DataFusionError, exec_datafusion_err};

/// How our scheduler opens its reason for ending a job that may be submitted again.
pub(super) const LOST_EXECUTOR: &str = "lost the executor";

pub(super) enum Failure {
    /// Another submission would fail in the same way.
    Final(DataFusionError),
    /// A part of the cluster went away, in these words, and the rest may still answer.
    Loss(String),
}

impl From<DataFusionError> for Failure {
    fn from(error: DataFusionError) -> Self {
        Self::Final(error)
    }
}

/// The failure that the cluster reported, or `None` if the error arose on the way there or back.
pub(super) fn reported_failure(error: &DataFusionError) -> Option<Failure> {
    let message = error.find_root().message();
    if message.contains("message length too large") {
        return Some(Failure::Final(too_large(&message)));
    }
    let (_job_id, reason) = message.strip_prefix("Job ")?.split_once(" failed: ")?;
    let failure = if reason.starts_with(LOST_EXECUTOR) {
        Failure::Loss(reason.to_owned())
    } else if is_failed_fetch(reason) {
        Failure::Loss(describe_loss(reason))
    } else {
        Failure::Final(innermost_error(reason))
    };
    Some(failure)
}

/// Only an input that could not be fetched makes Ballista count the failures of a whole stage.
fn is_failed_fetch(reason: &str) -> bool {
    let stage_failure = reason
        .strip_prefix("Job failed due to stage ")
        .and_then(|rest| rest.split_once(" failed: "));
    stage_failure
        .is_some_and(|(stage, cause)| cause.starts_with(&format!("Stage {stage} has failed ")))
}

/// Says that an executor was lost. Ballista gives its address only if it could not connect.
pub(super) fn describe_loss(fetch_error: &str) -> String {
    let address_and_cause = fetch_error
        .split_once(" at http://")
        .and_then(|(_, rest)| rest.split_once(": "));
    match address_and_cause {
        Some((address, _)) => format!("{LOST_EXECUTOR} at {address}"),
        None => "lost an executor while fetching its rows".to_owned(),
    }
}

pub(super) fn too_large(detail: &str) -> DataFusionError {
    exec_datafusion_err!(
        "the plan with its hierarchies, or a result, is past the cluster's message limit; \
         raise --max-message-size on the client, the scheduler and every executor ({detail})"
    )
}

/// Ballista reports an executor's error in its `Debug` form, wrapped in one layer per hop.
pub(super) fn innermost_error(message: &str) -> DataFusionError {
    const OPENING: &str = "Execution(\"";
    let mut message = message.to_owned();
    while let Some((_, literal)) = message.split_once(OPENING) {
        message = unescape(literal);
    }
    DataFusionError::Execution(message)
}

/// The text of a string literal that `Debug` wrote, from after its opening quote.
fn unescape(literal: &str) -> String {
    let mut text = String::new();
    let mut chars = literal.chars();
    while let Some(character) = chars.next() {
        match character {
            '"' => break,
            '\\' => match chars.next() {
                Some('n') => text.push('\n'),
                Some(escaped) => text.push(escaped),
                None => break,
            },
            _ => text.push(character),
        }
    }
    text
}

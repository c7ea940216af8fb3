//! Our errors and panics as DataFusion's errors.

use std::panic::{AssertUnwindSafe, catch_unwind};

use datafusion_common::{DataFusionError, Result};

use crate::Error;

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::Execution(error.to_string())
    }
}

/// Runs `work`, and names the function in its error. A panic becomes an error too, since it would
/// abort a host across the FFI.
pub(crate) fn guard<T>(function_name: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let error = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(result)) => return Ok(result),
        Ok(Err(error)) => error,
        Err(_panic) => Error::new("an internal fault; please report it").into(),
    };
    let message = format!("{function_name}: {}", error.message());
    Err(DataFusionError::Execution(message))
}

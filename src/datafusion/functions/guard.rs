//! Our errors and panics as DataFusion's errors.

use std::panic::{AssertUnwindSafe, catch_unwind};

use datafusion_common::{DataFusionError, Result};

impl From<crate::Error> for DataFusionError {
    fn from(error: crate::Error) -> Self {
        Self::Execution(error.to_string())
    }
}

/// Names the function in an error, and stops a panic, which would abort a host across the FFI.
pub(super) fn guarded<T>(name: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(crate::Error::new("an internal fault; please report it").into()));
    outcome.map_err(|error| DataFusionError::Execution(format!("{name}: {}", error.message())))
}

//! `marginality._native`, which the typed package in python/ wraps.

mod job;
mod sql;
mod tree;

use std::sync::Once;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::Error;

/// Buffers pass between the plugin and Polars, and its allocator reuses large ones.
#[global_allocator]
static ALLOCATOR: pyo3_polars::PolarsAllocator = pyo3_polars::PolarsAllocator::new();

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error.io_kind() {
            Some(kind) => std::io::Error::new(kind, error.to_string()).into(),
            None => PyValueError::new_err(error.to_string()),
        }
    }
}

/// Keeps to the limit that Polars was given. Not at import, since threads do not survive a fork.
fn limit_threads() {
    static LIMITED: Once = Once::new();
    LIMITED.call_once(|| {
        if let Some(threads) = std::env::var("POLARS_MAX_THREADS").ok().and_then(|threads| threads.parse().ok()) {
            // This fails only if the pool already runs.
            let _ = rayon::ThreadPoolBuilder::new().num_threads(threads).build_global();
        }
    });
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("DATAFUSION_MAJOR", datafusion_ffi::version())?;
    module.add_class::<tree::Tree>()?;
    module.add_class::<job::PyJob>()?;
    module.add_function(wrap_pyfunction!(job::check_k, module)?)?;
    module.add_function(wrap_pyfunction!(job::cut_into_lists, module)?)?;
    module.add_function(wrap_pyfunction!(sql::sql_functions, module)?)
}

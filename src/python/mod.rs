//! `marginality._native`, which the typed package in python/ wraps.

mod points;
mod release;
mod sql;
mod state;
mod threads;
mod tree;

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

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("DATAFUSION_MAJOR", datafusion_ffi::version())?;
    module.add_class::<tree::Tree>()?;
    module.add_class::<state::PyExprState>()?;
    module.add_class::<points::Points>()?;
    module.add_function(wrap_pyfunction!(release::check_k, module)?)?;
    module.add_function(wrap_pyfunction!(release::check_apart, module)?)?;
    module.add_function(wrap_pyfunction!(release::microaggregate, module)?)?;
    module.add_function(wrap_pyfunction!(release::disclosure_risk, module)?)?;
    module.add_function(wrap_pyfunction!(release::information_loss, module)?)?;
    module.add_function(wrap_pyfunction!(release::report, module)?)?;
    module.add_function(wrap_pyfunction!(release::write_whole, module)?)?;
    module.add_function(wrap_pyfunction!(state::check_min_count, module)?)?;
    module.add_function(wrap_pyfunction!(state::table_columns, module)?)?;
    module.add_function(wrap_pyfunction!(state::cut_into_lists, module)?)?;
    module.add_function(wrap_pyfunction!(sql::sql_functions, module)?)
}

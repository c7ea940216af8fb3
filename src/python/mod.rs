//! `marginality._native`, which the typed package in python/ wraps.
//!
//! python/marginality/_native.pyi declares all of it. A record crosses the boundary as a dict,
//! which is a struct here and a `TypedDict` there. What a user passed crosses as an argument of
//! its own, so that a wrong type gets Python's usual error.

mod group_index;
mod label;
mod microaggregation;
mod passes;
mod points;
mod records;
mod release;
mod source;
mod sql;
mod state;
mod statistics;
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
    module.add_class::<records::Matrix>()?;
    module.add_class::<group_index::GroupIndex>()?;
    module.add_class::<passes::Counter>()?;
    module.add_class::<passes::Scores>()?;

    module.add_function(wrap_pyfunction!(records::pairwise, module)?)?;
    module.add_function(wrap_pyfunction!(records::check_neighbour_count, module)?)?;
    module.add_function(wrap_pyfunction!(records::nearest, module)?)?;
    module.add_function(wrap_pyfunction!(release::check_k, module)?)?;
    module.add_function(wrap_pyfunction!(release::check_distinct_roles, module)?)?;
    module.add_function(wrap_pyfunction!(microaggregation::microaggregate, module)?)?;
    module.add_function(wrap_pyfunction!(release::disclosure_risk, module)?)?;
    module.add_function(wrap_pyfunction!(release::information_loss, module)?)?;
    module.add_function(wrap_pyfunction!(release::report, module)?)?;
    module.add_function(wrap_pyfunction!(release::write_atomically, module)?)?;
    module.add_function(wrap_pyfunction!(statistics::check_min_count, module)?)?;
    module.add_function(wrap_pyfunction!(statistics::table_columns, module)?)?;
    module.add_function(wrap_pyfunction!(statistics::cut_into_lists, module)?)?;
    module.add_function(wrap_pyfunction!(passes::rows_changed_message, module)?)?;
    module.add_function(wrap_pyfunction!(sql::sql_functions, module)?)?;
    Ok(())
}

//! The SQL functions as capsules for a host's DataFusion.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion_ffi::udaf::FFI_AggregateUDF;
use datafusion_ffi::udf::FFI_ScalarUDF;
use datafusion_ffi::udwf::FFI_WindowUDF;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use super::tree::Tree;
use crate::datafusion::catalog::Catalog;
use crate::datafusion::functions::definitions::{Body, DEFINITIONS, Definition};
use crate::datafusion::functions::function::{Binding, Function};

/// Each capsule with its kind: `aggregate`, `window` or `scalar`.
#[pyfunction]
pub(super) fn sql_functions<'py>(
    py: Python<'py>,
    trees: HashMap<String, PyRef<Tree>>,
) -> PyResult<Vec<(&'static str, Bound<'py, PyCapsule>)>> {
    let catalog = Catalog::default();
    trees
        .into_iter()
        .for_each(|(name, tree)| catalog.insert(name, tree.0.clone()));
    let export = |definition: &'static Definition| {
        let function = Function::new(definition, Binding::Open(catalog.clone()));
        Ok(match definition.body {
            Body::Statistic | Body::Aggregate(_) => (
                "aggregate",
                PyCapsule::new_with_value(
                    py,
                    FFI_AggregateUDF::from(Arc::new(datafusion_expr::AggregateUDF::from(function))),
                    c"datafusion_aggregate_udf",
                )?,
            ),
            Body::Window(..) => (
                "window",
                PyCapsule::new_with_value(
                    py,
                    FFI_WindowUDF::from(Arc::new(datafusion_expr::WindowUDF::from(function))),
                    c"datafusion_window_udf",
                )?,
            ),
            Body::Scalar(..) => (
                "scalar",
                PyCapsule::new_with_value(
                    py,
                    FFI_ScalarUDF::from(Arc::new(datafusion_expr::ScalarUDF::from(function))),
                    c"datafusion_scalar_udf",
                )?,
            ),
        })
    };
    DEFINITIONS.iter().map(export).collect()
}

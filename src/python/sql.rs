//! The SQL functions as capsules, which Python's DataFusion takes in through its FFI.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion_expr::{AggregateUDF, ScalarUDF, WindowUDF};
use datafusion_ffi::udaf::FFI_AggregateUDF;
use datafusion_ffi::udf::FFI_ScalarUDF;
use datafusion_ffi::udwf::FFI_WindowUDF;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use super::tree::Tree;
use crate::datafusion::catalog::Catalog;
use crate::datafusion::functions::definitions::{Body, DEFINITIONS};
use crate::datafusion::functions::function::{Binding, Function};

#[derive(Default, IntoPyObject)]
pub(super) struct SqlFunctions<'py> {
    aggregates: Vec<Bound<'py, PyCapsule>>,
    windows: Vec<Bound<'py, PyCapsule>>,
    scalars: Vec<Bound<'py, PyCapsule>>,
}

/// Every SQL function, knowing these hierarchies by their names.
#[pyfunction]
pub(super) fn sql_functions<'py>(
    py: Python<'py>,
    trees: HashMap<String, PyRef<Tree>>,
) -> PyResult<SqlFunctions<'py>> {
    let catalog = Catalog::default();
    for (name, tree) in trees {
        catalog.insert(name, tree.hierarchy.clone());
    }

    let mut functions = SqlFunctions::default();
    for definition in DEFINITIONS.iter() {
        let function = Function::new(definition, Binding::Open(catalog.clone()));
        match definition.body {
            Body::Statistic | Body::Aggregate(_) => {
                let udf = FFI_AggregateUDF::from(Arc::new(AggregateUDF::from(function)));
                let capsule = PyCapsule::new_with_value(py, udf, c"datafusion_aggregate_udf")?;
                functions.aggregates.push(capsule);
            }
            Body::Window { .. } => {
                let udf = FFI_WindowUDF::from(Arc::new(WindowUDF::from(function)));
                let capsule = PyCapsule::new_with_value(py, udf, c"datafusion_window_udf")?;
                functions.windows.push(capsule);
            }
            Body::Scalar(..) => {
                let udf = FFI_ScalarUDF::from(Arc::new(ScalarUDF::from(function)));
                let capsule = PyCapsule::new_with_value(py, udf, c"datafusion_scalar_udf")?;
                functions.scalars.push(capsule);
            }
        }
    }
    Ok(functions)
}

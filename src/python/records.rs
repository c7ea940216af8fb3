//! Distances between the records of whole tables: all pairs, or each row's nearest.
//!
//! A table is a column of points for each attribute.

use std::borrow::Cow;

use polars::prelude::{NamedFrom, Series};
use pyo3::prelude::*;
use pyo3_polars::PySeries;

use super::state::PyExprState;
use super::threads::run_interruptibly;
use crate::base::error::Result;
use crate::polars::series::to_slice;
use crate::records;
use crate::records::metric::Metric;
use crate::records::nearest::Among;

/// Floats that NumPy takes over without a copy. Its array keeps this object alive.
#[pyclass(frozen, module = "marginality._native")]
pub(super) struct Matrix {
    /// Only NumPy reads and writes them, at `address`.
    _floats: Vec<f64>,
    address: usize,
    shape: (usize, usize),
}

/// NumPy's array interface, in its version 3.
#[derive(IntoPyObject)]
struct ArrayInterface {
    version: u8,
    shape: (usize, usize),
    typestr: &'static str,
    /// The address, and whether it is read-only.
    data: (usize, bool),
}

#[pymethods]
impl Matrix {
    #[getter]
    fn __array_interface__(&self) -> ArrayInterface {
        let is_little_endian = cfg!(target_endian = "little");
        ArrayInterface {
            version: 3,
            shape: self.shape,
            typestr: if is_little_endian { "<f8" } else { ">f8" },
            data: (self.address, false),
        }
    }
}

/// The distance from each left record to each right one.
#[pyfunction]
pub(super) fn pairwise(
    py: Python,
    state: &PyExprState,
    scales: Vec<f64>,
    left: Vec<PySeries>,
    right: Vec<PySeries>,
) -> Result<Matrix> {
    let metric = Metric::new(state.kinds(), &scales);
    py.detach(|| {
        let (left, right) = (to_points(&left)?, to_points(&right)?);
        let mut floats = records::pairwise::pairwise(&metric, &borrow(&left), &borrow(&right));
        Ok(Matrix {
            address: floats.as_mut_ptr().expose_provenance(),
            _floats: floats,
            shape: (left[0].len(), right[0].len()),
        })
    })
}

#[pyfunction]
pub(super) fn check_neighbour_count(k: i128) -> Result<usize> {
    records::nearest::check_neighbour_count(k)
}

/// The columns `row`, `neighbour` and `distance`. Without `others`, the neighbours are the other
/// rows of `table`.
#[pyfunction]
pub(super) fn nearest(
    py: Python,
    state: &PyExprState,
    scales: Vec<f64>,
    table: Vec<PySeries>,
    others: Option<Vec<PySeries>>,
    k: usize,
) -> PyResult<Vec<PySeries>> {
    let metric = Metric::new(state.kinds(), &scales);
    let found = run_interruptibly(py, |progress| {
        let table = to_points(&table)?;
        let others = others.as_deref().map(to_points).transpose()?;
        let others = others.as_deref().map(borrow);
        let among = others.as_deref().map_or(Among::OtherRows, Among::Table);
        records::nearest::nearest(&metric, &borrow(&table), among, k, progress)
    })?;
    Ok(vec![
        PySeries(Series::new("row".into(), found.rows)),
        PySeries(Series::new("neighbour".into(), found.neighbours)),
        PySeries(Series::new("distance".into(), found.distances)),
    ])
}

fn to_points(columns: &[PySeries]) -> Result<Vec<Cow<'_, [f64]>>> {
    columns
        .iter()
        .map(|points| to_slice(points.as_ref()))
        .collect()
}

fn borrow<'a>(columns: &'a [Cow<[f64]>]) -> Vec<&'a [f64]> {
    columns.iter().map(Cow::as_ref).collect()
}

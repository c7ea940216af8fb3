//! Small helpers for planning a statistic in Python.

use pyo3::prelude::*;
use pyo3_polars::PySeries;

use crate::base::error::Result;
use crate::polars::lists;
use crate::polars::series::to_slice;
use crate::stats::coarsen;
use crate::stats::statistic::{Returns, find_statistic};

#[pyfunction]
pub(super) fn check_min_count(min_count: f64) -> Result<f64> {
    coarsen::check_min_count(min_count)
}

#[derive(IntoPyObject)]
pub(super) struct TableColumn {
    name: &'static str,
    /// What the column holds, as the name of a variant of `ColumnKind`.
    holds: String,
}

/// The columns of a statistic's table. Other functions have none.
#[pyfunction]
pub(super) fn table_columns(function: &str) -> Vec<TableColumn> {
    let returns = find_statistic(function).map(|statistic| statistic.returns);
    let Some(Returns::Table { columns, .. }) = returns else {
        return Vec::new();
    };
    columns
        .iter()
        .map(|column| TableColumn {
            name: column.name,
            holds: format!("{:?}", column.kind),
        })
        .collect()
}

#[pyfunction]
pub(super) fn cut_into_lists(items: PySeries, lengths: PySeries) -> Result<PySeries> {
    let lengths = to_slice::<u64>(lengths.as_ref())?;
    let lengths = lengths.iter().map(|&length| length as usize);
    lists::cut_into_lists(items.as_ref(), lengths).map(PySeries)
}

//! The roles of a release's columns, its risk and its report, on columns that Python has read.

use std::path::PathBuf;

use polars::prelude::*;
use pyo3::prelude::*;
use pyo3_polars::PySeries;

use super::points::Points;
use crate::anonymize::input::demands::{self, Demands};
use crate::anonymize::input::roles::check_roles_are_distinct;
use crate::anonymize::input::sensitive::Sensitive;
use crate::anonymize::input::table::{Table, check_no_null_unit};
use crate::anonymize::measure::identifiers::{UnchangedColumn, is_nearly_unique};
use crate::anonymize::measure::loss::{Change, mean_loss};
use crate::anonymize::measure::risk::Risk;
use crate::anonymize::measure::swap_balance::SwapBalance;
use crate::base::error::Result;
use crate::base::staged;
use crate::column::points::Attribute;
use crate::polars::series::{NegativeWeights, number_series, read_weights, to_slice};
use crate::report::distribution::Distribution;
use crate::report::release::Release;

pub(super) fn to_attributes(columns: &[PyRef<Points>]) -> Result<Vec<Attribute>> {
    columns.iter().map(|column| column.to_attribute()).collect()
}

/// The columns that are published as they are.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(super) struct Unmasked<'py> {
    sensitive: Vec<PyRef<'py, Points>>,
    unit: Option<PyRef<'py, Points>>,
    weight: Option<PySeries>,
}

impl Unmasked<'_> {
    pub fn weight_name(&self) -> Option<&str> {
        self.weight
            .as_ref()
            .map(|PySeries(weights)| weights.name().as_str())
    }

    pub fn read_weights(&self) -> Result<Option<Vec<f64>>> {
        let read = |PySeries(weights): &PySeries| {
            read_weights(weights.name(), weights, NegativeWeights::Refused)
        };
        self.weight.as_ref().map(read).transpose()
    }

    /// A table with the sensitive columns and the units, and no attributes yet.
    pub fn to_table(&self) -> Result<Table> {
        let unit = self.unit.as_deref().map(Points::to_attribute).transpose()?;
        if let Some(unit) = &unit {
            check_no_null_unit(unit)?;
        }
        Ok(Table {
            sensitive: to_attributes(&self.sensitive)?,
            unit,
            ..Table::default()
        })
    }
}

/// What the risk of a table is measured from.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(super) struct ClassifiedTable<'py> {
    /// For each row, the first row of its class.
    classes: PySeries,
    unmasked: Unmasked<'py>,
}

impl ClassifiedTable<'_> {
    /// The risk of the table, and that of each row.
    fn measure_risk(&self, py: Python) -> Result<(Risk, Vec<f64>)> {
        let table = self.unmasked.to_table()?;
        let weights = self.unmasked.read_weights()?;
        let classes: &Series = self.classes.as_ref();
        py.detach(|| {
            let classes = to_slice(classes)?;
            let sensitive = Sensitive::from_columns(&table.sensitive)?;
            Risk::measure_table(&classes, &table, weights.as_deref(), &sensitive)
        })
    }
}

/// One attribute before and after masking.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(super) struct Comparison {
    original: Py<Points>,
    masked: Py<Points>,
}

impl Comparison {
    fn change(&self, weights: Option<&[f64]>) -> Result<Change> {
        let original = self.original.get();
        let before = original.to_slice()?;
        let after = self.masked.get().to_slice()?;

        let balanced = true;
        let scale = original.kind.scale(&before, balanced).unwrap_or(0.0);
        let mut change = Change::new(&original.name, &original.kind, scale);
        change.add(&before, &after);
        if let Some(weights) = weights {
            change.add_weighted(&before, &after, weights, original.measure);
        }
        Ok(change)
    }

    fn distribution(&self) -> Result<Distribution> {
        let original = self.original.get();
        let before = original.to_slice()?;
        let after = self.masked.get().to_slice()?;

        let mut distribution =
            Distribution::new(&original.kind, original.measure, before.iter().copied());
        distribution.add(&before, &after);
        Ok(distribution)
    }
}

/// A column that is published unchanged. Its counts are 0 if it could hold no identifier.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(super) struct CountedColumn {
    name: String,
    distinct_values: u64,
    filled_rows: u64,
}

pub(super) fn judge_columns(columns: Vec<CountedColumn>) -> Vec<UnchangedColumn> {
    let judge = |column: CountedColumn| UnchangedColumn {
        is_nearly_unique: is_nearly_unique(column.distinct_values, column.filled_rows),
        name: column.name,
    };
    columns.into_iter().map(judge).collect()
}

#[pyfunction]
pub(super) fn check_k(k: i128) -> Result<usize> {
    demands::check_k(k)
}

/// Refuses an attribute that is also sensitive, or the unit.
#[pyfunction]
pub(super) fn check_distinct_roles(
    attributes: Vec<String>,
    sensitive: Vec<String>,
    unit: Option<String>,
) -> Result<()> {
    let attributes: Vec<&str> = attributes.iter().map(String::as_str).collect();
    let sensitive = sensitive.iter().map(String::as_str);
    check_roles_are_distinct(&attributes, sensitive, unit.as_deref())
}

/// The fields of Python's `DisclosureRisk`, which explains them.
#[derive(IntoPyObject)]
pub(super) struct RiskFigures {
    k: u64,
    classes: u64,
    unique_rows: u64,
    highest_risk: f64,
    mean_risk: f64,
    /// One per sensitive column.
    exposures: Vec<ExposureFigures>,
    per_row: PySeries,
}

#[derive(IntoPyObject)]
struct ExposureFigures {
    l: usize,
    entropy_l: f64,
    t: f64,
}

#[pyfunction]
pub(super) fn disclosure_risk(py: Python, table: ClassifiedTable) -> Result<RiskFigures> {
    let (risk, risk_by_row) = table.measure_risk(py)?;
    let exposures = risk.exposures.iter().map(|exposure| ExposureFigures {
        l: exposure.l,
        entropy_l: exposure.entropy_l,
        t: exposure.t,
    });
    Ok(RiskFigures {
        k: risk.k(),
        classes: risk.classes,
        unique_rows: risk.unique_rows(),
        highest_risk: risk.highest_risk,
        mean_risk: risk.mean_risk(),
        exposures: exposures.collect(),
        per_row: PySeries(number_series(&"risk".into(), risk_by_row)?),
    })
}

#[pyfunction]
pub(super) fn information_loss(py: Python, attributes: Vec<Comparison>) -> Result<f64> {
    py.detach(|| {
        let changes: Result<Vec<Change>> = attributes
            .iter()
            .map(|attribute| attribute.change(None))
            .collect();
        Ok(mean_loss(changes?.iter()))
    })
}

/// The report as HTML. `settings` has the name and the value of each setting to show, and
/// `class_columns` the attributes and strata that make a class.
#[pyfunction]
#[pyo3(signature = (
    *, attributes, original, masked, k, l, t, title, settings, class_columns, largest_unit,
    unchanged, is_swap
))]
#[allow(clippy::too_many_arguments, reason = "Python passes them by keyword")]
pub(super) fn report(
    py: Python,
    attributes: Vec<Comparison>,
    original: ClassifiedTable,
    masked: ClassifiedTable,
    k: Option<i128>,
    l: Option<i128>,
    t: Option<f64>,
    title: &str,
    settings: Vec<(String, String)>,
    class_columns: Vec<String>,
    largest_unit: Option<u64>,
    unchanged: Vec<CountedColumn>,
    is_swap: bool,
) -> Result<String> {
    let sensitive = &masked.unmasked.sensitive;
    // Without a k, a valid one stands in while l and t are checked. The report reads 0 as none.
    let mut demands = Demands::new(k.unwrap_or(2), l, t, !sensitive.is_empty())?;
    if k.is_none() {
        demands.k = 0;
    }

    let (risk_before, _) = original.measure_risk(py)?;
    let (risk_after, _) = masked.measure_risk(py)?;
    let weights = original.unmasked.read_weights()?;
    let mut measurements = Vec::with_capacity(attributes.len());
    for attribute in &attributes {
        measurements.push((
            attribute.change(weights.as_deref())?,
            attribute.distribution()?,
        ));
    }

    let balance = is_swap
        .then(|| swap_balance(&attributes, &masked))
        .transpose()?;
    let release = Release {
        title,
        settings,
        demands,
        class_columns,
        sensitive: sensitive.iter().map(|column| &column.kind).collect(),
        risks: [&risk_before, &risk_after],
        attributes: &measurements,
        largest_unit,
        unchanged: &judge_columns(unchanged),
        swap: balance.as_ref(),
    };
    Ok(release.html())
}

/// The classes of a swapped table are its groups.
fn swap_balance(attributes: &[Comparison], masked: &ClassifiedTable) -> Result<SwapBalance> {
    let groups: Vec<u64> = to_slice::<u32>(masked.classes.as_ref())?
        .iter()
        .map(|&group| group.into())
        .collect();
    let mut before = Vec::new();
    let mut after = Vec::new();
    for attribute in attributes {
        before.push(attribute.original.get().to_slice()?.to_vec());
        after.push(attribute.masked.get().to_slice()?.to_vec());
    }
    let mut balance = SwapBalance::default();
    balance.add(&groups, &before, &after);
    Ok(balance)
}

/// The file appears only once it is whole.
#[pyfunction]
pub(super) fn write_atomically(path: PathBuf, text: &str) -> Result<()> {
    staged::write_atomically(&path, text.as_bytes())
}

//! Anonymisation, risk and the report, on columns that Python has read.

use std::path::PathBuf;

use polars::prelude::*;
use pyo3::prelude::*;
use pyo3_polars::PySeries;

use super::points::Points;
use super::threads::run_interruptibly;
use crate::anonymize::input::demands::{self, Demands};
use crate::anonymize::input::request::{self, Request};
use crate::anonymize::input::roles::check_roles_are_distinct;
use crate::anonymize::input::sensitive::Sensitive;
use crate::anonymize::input::table::{Table, check_no_null_unit};
use crate::anonymize::measure::loss::{Change, mean_loss};
use crate::anonymize::measure::risk::Risk;
use crate::anonymize::pipeline;
use crate::anonymize::publish::style::{Published, Style, check_style};
use crate::base::error::Result;
use crate::base::staged;
use crate::column::points::Attribute;
use crate::polars::series::{
    NegativeWeights, nullable_float_series, number_series, read_weights, text_series, to_slice,
};
use crate::report::distribution::Distribution;
use crate::report::release::Release;

fn to_attributes(columns: &[PyRef<Points>]) -> Result<Vec<Attribute>> {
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
    /// A table with the sensitive columns and the units, and no attributes yet.
    fn to_table(&self) -> Result<Table> {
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
        let weights = match &self.unmasked.weight {
            Some(PySeries(weights)) => Some(read_weights(
                weights.name(),
                weights,
                NegativeWeights::Refused,
            )?),
            None => None,
        };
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
    fn change(&self) -> Result<Change> {
        let original = self.original.get();
        let before = original.to_slice()?;
        let after = self.masked.get().to_slice()?;

        let balanced = true;
        let scale = original.kind.scale(&before, balanced).unwrap_or(0.0);
        let mut change = Change::new(&original.name, &original.kind, scale);
        change.add(&before, &after);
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

#[derive(IntoPyObject)]
pub(super) struct Microaggregation {
    group_by_row: PySeries,
    attributes: Vec<PublishedColumn>,
}

/// One attribute's value for each group.
#[derive(IntoPyObject)]
struct PublishedColumn {
    values: PySeries,
    /// Tells Python how to cast the values to the column's type.
    form: &'static str,
}

impl PublishedColumn {
    fn new(published: Published) -> Result<Self> {
        let name = PlSmallStr::EMPTY;
        let (form, values) = match published {
            Published::Numbers(numbers) => ("numbers", nullable_float_series(&name, numbers)?),
            Published::Ticks(ticks) => {
                let ticks = Int64Chunked::from_iter_options(name, ticks.into_iter());
                ("ticks", ticks.into_series())
            }
            Published::Labels(labels) => ("labels", text_series(&name, labels)),
            Published::Texts(texts) => ("texts", text_series(&name, texts)),
        };
        Ok(Self {
            values: PySeries(values),
            form,
        })
    }
}

/// `importance` has the items of a mapping from an attribute's name to its importance.
#[pyfunction]
#[pyo3(signature = (*, attributes, strata, unmasked, k, l, t, importance, replace, keeps_type))]
#[allow(clippy::too_many_arguments, reason = "Python passes them by keyword")]
pub(super) fn microaggregate(
    py: Python,
    attributes: Vec<PyRef<Points>>,
    strata: Vec<PyRef<Points>>,
    unmasked: Unmasked,
    k: i128,
    l: Option<i128>,
    t: Option<f64>,
    importance: Vec<(String, f64)>,
    replace: String,
    keeps_type: bool,
) -> PyResult<Microaggregation> {
    let has_sensitive = !unmasked.sensitive.is_empty();
    let demands = Demands::new(k, l, t, has_sensitive)?;
    let replace = replace.parse()?;
    check_style(replace, keeps_type)?;

    let table = Table {
        attributes: to_attributes(&attributes)?,
        strata: to_attributes(&strata)?,
        ..unmasked.to_table()?
    };
    let names: Vec<String> = attributes
        .iter()
        .map(|column| column.name.clone())
        .collect();
    let importance = request::importance_by_name(&names, &importance)?;
    let styles: Vec<Style> = attributes
        .iter()
        .map(|column| Style {
            replace,
            keeps_type,
            spelling: column.spelling,
            measure: column.measure,
        })
        .collect();

    let masked = run_interruptibly(py, |progress| {
        let request = Request {
            demands,
            sensitive: Sensitive::from_columns(&table.sensitive)?,
            importance,
            stratum_name: stratum_as_json,
        };
        pipeline::microaggregate(&table, &request, &styles, None, progress)
    })?;

    let mut columns = Vec::with_capacity(attributes.len());
    for (index, spans) in masked.spans.into_iter().enumerate() {
        let published = styles[index].publish(&attributes[index].kind, spans.into_iter());
        columns.push(PublishedColumn::new(published)?);
    }
    Ok(Microaggregation {
        group_by_row: PySeries(number_series(&PlSmallStr::EMPTY, masked.group_of_row)?),
        attributes: columns,
    })
}

/// Names a stratum in an error, from the name and the quoted value of each of its columns.
fn stratum_as_json(values: &[(&str, String)]) -> String {
    let members: Vec<String> = values
        .iter()
        .map(|(name, value)| format!("{name:?}:{value}"))
        .collect();
    format!("{{{}}}", members.join(","))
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
        let changes: Result<Vec<Change>> = attributes.iter().map(Comparison::change).collect();
        Ok(mean_loss(changes?.iter()))
    })
}

/// The report as HTML. `settings` has the name and the value of each setting to show, and
/// `class_columns` the attributes and strata that make a class.
#[pyfunction]
#[pyo3(signature = (
    *, attributes, original, masked, k, l, t, title, settings, class_columns, largest_unit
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
) -> Result<String> {
    let sensitive = &masked.unmasked.sensitive;
    // Without a k, a valid one stands in while l and t are checked. The report reads 0 as none.
    let mut demands = Demands::new(k.unwrap_or(2), l, t, !sensitive.is_empty())?;
    if k.is_none() {
        demands.k = 0;
    }

    let (risk_before, _) = original.measure_risk(py)?;
    let (risk_after, _) = masked.measure_risk(py)?;
    let mut measurements = Vec::with_capacity(attributes.len());
    for attribute in &attributes {
        measurements.push((attribute.change()?, attribute.distribution()?));
    }

    let release = Release {
        title,
        settings,
        demands,
        class_columns,
        sensitive: sensitive.iter().map(|column| &column.kind).collect(),
        risks: [&risk_before, &risk_after],
        attributes: &measurements,
        largest_unit,
    };
    Ok(release.html())
}

/// The file appears only once it is whole.
#[pyfunction]
pub(super) fn write_atomically(path: PathBuf, text: &str) -> Result<()> {
    staged::write_atomically(&path, text.as_bytes())
}

//! Anonymisation, risk and the report, on columns that Python has read.

use polars::prelude::*;
use pyo3::prelude::*;
use pyo3_polars::PySeries;

use super::points::Points;
use super::threads::interruptible;
use crate::anonymize::change::{Change, mean_loss};
use crate::anonymize::demands::{self, Demands};
use crate::anonymize::pipeline;
use crate::anonymize::publish::{Published, Style, check_style};
use crate::anonymize::request::{self, Request, check_roles};
use crate::anonymize::risk::Risk;
use crate::anonymize::sensitive::Sensitive;
use crate::anonymize::table::{Table, no_unit};
use crate::base::error::Result;
use crate::column::points::Attribute;
use crate::polars::series::{nullable_floats, series_of, slice_of, weights_of};
use crate::report::distribution::Distribution;
use crate::report::release::Release;

type Columns<'py> = Vec<PyRef<'py, Points>>;
/// k, l and t.
type Asked = (i128, Option<i128>, Option<f64>);
/// k, the classes and the unique rows; the highest and the mean risk; l, entropy l and t per sensitive column; and
/// each row's risk.
type Figures = ([u64; 3], [f64; 2], Vec<(usize, f64, f64)>, PySeries);

fn attributes_of(columns: &Columns) -> Result<Vec<Attribute>> {
    columns.iter().map(|column| column.attribute()).collect()
}

fn as_json(values: &[(&str, String)]) -> String {
    format!(
        "{{{}}}",
        values
            .iter()
            .map(|(name, value)| format!("{name:?}:{value}"))
            .collect::<Vec<_>>()
            .join(",")
    )
}

#[pyfunction]
pub(super) fn check_k(k: i128) -> Result<usize> {
    demands::check_k(k)
}

/// The columns that are published as they are.
#[derive(FromPyObject)]
pub(super) struct Unmasked<'py> {
    sensitive: Columns<'py>,
    unit: Option<PyRef<'py, Points>>,
    weight: Option<PySeries>,
}

impl Unmasked<'_> {
    fn table(&self) -> Result<Table> {
        let unit = self
            .unit
            .as_ref()
            .map(|unit| unit.attribute())
            .transpose()?;
        if let Some(unit) = &unit
            && let Some(row) = unit.points.iter().position(|point| point.is_nan())
        {
            return Err(no_unit(&unit.name, row as u64));
        }
        Ok(Table {
            sensitive: attributes_of(&self.sensitive)?,
            unit,
            ..Table::default()
        })
    }

    fn risk(&self, py: Python, classes: &PySeries) -> Result<(Risk, Vec<f64>)> {
        let table = self.table()?;
        let weights = self
            .weight
            .as_ref()
            .map(|PySeries(own)| weights_of(own.name(), own, false))
            .transpose()?;
        py.detach(|| {
            Risk::of_classes(
                &slice_of(&classes.0)?,
                &table,
                weights.as_deref(),
                &Sensitive::of_all(&table.sensitive)?,
            )
        })
    }
}

#[pyfunction]
pub(super) fn check_apart(
    attributes: Vec<String>,
    sensitive: Vec<String>,
    unit: Option<String>,
) -> Result<()> {
    let attributes = Vec::from_iter(attributes.iter().map(String::as_str));
    check_roles(
        &attributes,
        "sensitive",
        sensitive.iter().map(String::as_str),
    )?;
    check_roles(&attributes, "the unit", unit.as_deref())
}

/// Each row's group, and each attribute's values per group, with what they are.
#[pyfunction]
pub(super) fn microaggregate(
    py: Python,
    attributes: Columns,
    strata: Columns,
    unmasked: Unmasked,
    demands: Asked,
    importance: Vec<(String, f64)>,
    style: (String, bool),
) -> PyResult<(PySeries, Vec<(PySeries, &'static str)>)> {
    let ((k, l, t), (replace, keeps_type)) = (demands, style);
    let (demands, replace) = (
        Demands::new(k, l, t, !unmasked.sensitive.is_empty())?,
        replace.parse()?,
    );
    check_style(replace, keeps_type)?;
    let table = Table {
        attributes: attributes_of(&attributes)?,
        strata: attributes_of(&strata)?,
        ..unmasked.table()?
    };
    let importance = request::importance(
        &Vec::from_iter(attributes.iter().map(|own| own.name.clone())),
        &importance,
    )?;
    let styles = attributes.iter().map(|own| Style {
        replace,
        keeps_type,
        spelling: own.spelling,
        measure: own.measure,
    });
    let styles: Vec<_> = styles.collect();
    let masked = interruptible(py, |progress| {
        let request = Request {
            demands,
            sensitive: Sensitive::of_all(&table.sensitive)?,
            importance,
            stratum_name: as_json,
        };
        pipeline::microaggregate(&table, &request, &styles, None, progress)
    })?;
    let name = PlSmallStr::EMPTY;
    let text = |texts: Vec<_>| {
        StringChunked::from_iter_options(name.clone(), texts.into_iter()).into_series()
    };
    let published =
        table
            .attributes
            .iter()
            .zip(styles)
            .zip(masked.spans)
            .map(|((attribute, style), spans)| {
                let (values, form) = match style.published(&attribute.kind, spans.into_iter()) {
                    Published::Numbers(numbers) => (nullable_floats(&name, numbers)?, "numbers"),
                    Published::Ticks(ticks) => (
                        Int64Chunked::from_iter_options(name.clone(), ticks.into_iter())
                            .into_series(),
                        "ticks",
                    ),
                    Published::Labels(labels) => (text(labels), "labels"),
                    Published::Texts(texts) => (text(texts), "texts"),
                };
                Ok((PySeries(values), form))
            });
    Ok((
        PySeries(series_of(&name, masked.group_of_row)?),
        published.collect::<Result<_>>()?,
    ))
}

#[pyfunction]
pub(super) fn disclosure_risk(
    py: Python,
    classes: PySeries,
    unmasked: Unmasked,
) -> Result<Figures> {
    let (risk, per_row) = unmasked.risk(py, &classes)?;
    Ok((
        [risk.k(), risk.classes, risk.unique_rows()],
        [risk.highest_risk, risk.mean_risk()],
        risk.exposures
            .iter()
            .map(|own| (own.l, own.entropy_l, own.t))
            .collect(),
        PySeries(series_of(&"risk".into(), per_row)?),
    ))
}

fn change(original: &Points, masked: &Points) -> Result<Change> {
    let (before, after) = (slice_of(&original.points)?, slice_of(&masked.points)?);
    let mut change = Change::new(
        &original.name,
        &original.kind,
        original.kind.scale(&before, true).unwrap_or(0.0),
    );
    change.add(&before, &after);
    Ok(change)
}

type Pairs<'py> = Vec<(PyRef<'py, Points>, PyRef<'py, Points>)>;

/// From each attribute's original and masked points.
#[pyfunction]
pub(super) fn information_loss(py: Python, attributes: Pairs) -> Result<f64> {
    let pairs = Vec::from_iter(
        attributes
            .iter()
            .map(|(original, masked)| (&**original, &**masked)),
    );
    py.detach(|| {
        Ok(mean_loss(
            pairs
                .iter()
                .map(|(original, masked)| change(original, masked))
                .collect::<Result<Vec<_>>>()?
                .iter(),
        ))
    })
}

/// `sides` has the classes and the other columns of the original, then of the masked table.
#[pyfunction]
pub(super) fn report(
    py: Python,
    attributes: Pairs,
    sides: [(PySeries, Unmasked); 2],
    demands: (Option<i128>, Option<i128>, Option<f64>),
    texts: (String, Vec<(String, String)>, Vec<String>),
    largest_unit: Option<u64>,
) -> Result<String> {
    let ((k, l, t), (title, settings, shared), sensitive) = (demands, texts, &sides[1].1.sensitive);
    let demands = Demands::new(k.unwrap_or(2), l, t, !sensitive.is_empty())?;
    let compared = attributes.iter().map(|(original, masked)| {
        let (before, after) = (slice_of(&original.points)?, slice_of(&masked.points)?);
        let mut distribution =
            Distribution::new(&original.kind, original.measure, before.iter().copied());
        distribution.add(&before, &after);
        Ok((change(original, masked)?, distribution))
    });
    let [before, after] = sides
        .each_ref()
        .map(|(classes, unmasked)| unmasked.risk(py, classes));
    let release = Release {
        title: &title,
        settings,
        demands: Demands {
            k: k.map_or(0, |_| demands.k),
            ..demands
        },
        shared,
        sensitive: sensitive.iter().map(|own| &own.kind).collect(),
        risks: [&before?.0, &after?.0],
        attributes: &compared.collect::<Result<Vec<_>>>()?,
        largest_unit,
    };
    Ok(release.html())
}

/// The file appears only once it is whole.
#[pyfunction]
pub(super) fn write_whole(path: std::path::PathBuf, text: &str) -> Result<()> {
    crate::base::staged::write_whole(&path, text.as_bytes())
}

//! An expression's state for Python, with the operations that take whole columns of points rather than a plan.

use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use pyo3_polars::PySeries;

use super::points::Points;
use super::tree::{Label, Tree, cell};
use crate::base::error::{Error, Result};
use crate::column::measure::{Clock, Measure, NANOSECONDS_A_DAY};
use crate::column::points::Declared;
use crate::column::spelling::Spelling;
use crate::counts::histogram::Histogram;
use crate::counts::id_column::IdColumn;
use crate::counts::sample::Sample;
use crate::polars::series::{lists_of, slice_of};
use crate::polars::state::{Categories, ExprState, Source};
use crate::report::{drift_plot, plot};
use crate::stats::against::Scorer;
use crate::stats::coarsen;
use crate::stats::drift::Baseline;
use crate::stats::is_under::Branches;
use crate::stats::sse::{self, Paired};
use crate::stats::statistic::{Formula, Reads, statistic};

#[derive(FromPyObject)]
enum PyKind<'py> {
    Hierarchical(PyRef<'py, Tree>),
    Ordinal(Vec<String>),
    /// The kind of another state's first column, so that their node ids agree.
    Shared(PyRef<'py, PyExprState>),
}

/// A column's name, the index of its kind, its form, its scale, and a callable that gives its categories.
type PySource = (String, usize, String, u8, Option<Py<PyAny>>);

/// A form is a word for the column's type, and for a time its unit too.
fn spelling_and_measure(form: &str, scale: u8) -> (Spelling, Measure) {
    let (word, unit) = form.split_once(' ').unwrap_or((form, ""));
    let tick = match unit {
        "ms" => 1_000_000,
        "us" => 1_000,
        _ => 1,
    };
    match word {
        "integer" => (Spelling::Integer, Measure::Decimal(0)),
        "decimal" => (Spelling::Number, Measure::Decimal(scale)),
        "single" => (Spelling::Number, Measure::Single),
        "float" => (Spelling::Number, Measure::Float),
        "truth" => (Spelling::Truth, Measure::Decimal(0)),
        "date" => (
            Spelling::Text,
            Measure::Temporal(Clock::Date, NANOSECONDS_A_DAY),
        ),
        "datetime" => (Spelling::Text, Measure::Temporal(Clock::Datetime, tick)),
        "instant" => (Spelling::Text, Measure::Temporal(Clock::Instant, tick)),
        "duration" => (Spelling::Text, Measure::Temporal(Clock::Duration, tick)),
        "time" => (Spelling::Text, Measure::Temporal(Clock::TimeOfDay, tick)),
        _ => (Spelling::Text, Measure::Float),
    }
}

#[pyclass(frozen, name = "ExprState", module = "marginality._native")]
pub(super) struct PyExprState(Arc<ExprState>);

#[pyfunction]
pub(super) fn check_min_count(min_count: f64) -> Result<f64> {
    coarsen::check_min_count(min_count)
}

/// The name of each column of a statistic's table, and what it holds.
#[pyfunction]
pub(super) fn table_columns(name: &str) -> Vec<(&'static str, String)> {
    match statistic(name).map(|own| own.formula) {
        Some(Formula::Table(columns, _)) => columns
            .iter()
            .map(|(name, entry)| (*name, format!("{entry:?}")))
            .collect(),
        _ => Vec::new(),
    }
}

#[pyfunction]
pub(super) fn cut_into_lists(items: PySeries, lengths: PySeries) -> Result<PySeries> {
    lists_of(
        &items.0,
        slice_of::<u64>(&lengths.0)?
            .iter()
            .map(|&length| length as usize),
    )
    .map(PySeries)
}

fn categories(callable: Py<PyAny>) -> Categories {
    let fetch = move || {
        Python::attach(|py| callable.call0(py)?.extract::<PySeries>(py))
            .map(|labels| labels.0)
            .map_err(|error| Error::new(error.to_string()))
    };
    Categories {
        fetch: Box::new(fetch),
        fetched: Mutex::default(),
    }
}

impl PyExprState {
    fn sample(&self, ids: &PySeries, weights: Option<&PySeries>) -> Result<Sample> {
        let (nodes, ids) = (self.0.sources[0].nodes()?, slice_of::<u32>(&ids.0)?);
        let (weights, mut sample) = (
            weights.map(|weights| slice_of(&weights.0)).transpose()?,
            Sample::new(&nodes.hierarchy),
        );
        IdColumn {
            ids: &ids,
            partner: None,
            weights: weights.as_deref(),
            bound: nodes.len(),
        }
        .count(&mut Histogram::default(), &mut sample);
        Ok(sample)
    }

    /// From the points of one table, then those of another.
    fn paired<T>(
        &self,
        points: &[PySeries],
        scales: &[f64],
        work: impl FnOnce(&[Paired]) -> T,
    ) -> Result<T> {
        let points: Vec<_> = points
            .iter()
            .map(|points| slice_of::<f64>(&points.0))
            .collect::<Result<_>>()?;
        let paired = |(axis, &scale): (usize, &f64)| Paired {
            kind: &self.0.sources[axis].kind,
            scale,
            left: &points[axis],
            right: &points[scales.len() + axis],
        };
        Ok(work(
            &scales.iter().enumerate().map(paired).collect::<Vec<_>>(),
        ))
    }
}

#[pymethods]
impl PyExprState {
    /// A kind of `None` is numeric.
    #[new]
    fn new(function: String, kinds: Vec<Option<PyKind>>, sources: Vec<PySource>) -> Result<Self> {
        super::threads::limit_threads();
        let kinds = kinds.into_iter().map(|kind| match kind {
            Some(PyKind::Hierarchical(tree)) => Declared::Hierarchical(tree.0.clone()).kind(),
            Some(PyKind::Ordinal(levels)) => Declared::Ordinal(levels).kind(),
            Some(PyKind::Shared(state)) => Ok(state.0.sources[0].kind.clone()),
            None => Declared::Numeric.kind(),
        });
        let kinds: Vec<_> = kinds
            .collect::<Result<_>>()
            .map_err(|error| error.at(&function))?;
        let source = |(name, kind, form, scale, labels): PySource| {
            let (spelling, measure) = spelling_and_measure(&form, scale);
            Ok(Source {
                name,
                kind: kinds[kind].clone(),
                spelling,
                measure,
                scale,
                categories: labels.map(categories),
                spares: Mutex::default(),
            })
        };
        Ok(Self(ExprState::start(
            function,
            sources.into_iter().map(source).collect::<Result<_>>()?,
        )))
    }

    fn id(&self) -> u64 {
        self.0.id
    }

    /// Sets the stored sample that the function compares with.
    fn train(&self, ids: PySeries, weights: PySeries) -> Result<()> {
        let sample = self.sample(&ids, Some(&weights))?;
        if self.0.reads() == Some(Reads::SampleAndBaseline) {
            self.0
                .baseline
                .get_or_init(|| Baseline::new(&sample.hierarchy, sample.counted()));
        } else {
            self.0.scorer.get_or_init(|| Scorer::new(&sample));
        }
        Ok(())
    }

    fn set_branches(&self, tops: Vec<Label>) -> Result<()> {
        let branches = Branches::named(self.0.sources[0].nodes()?, tops.iter().map(cell));
        let branches = branches.map_err(|error| error.at(&self.0.function))?;
        self.0.branches.get_or_init(|| branches);
        Ok(())
    }

    /// Each sample is its node ids, and then any weights.
    fn plot(
        &self,
        sample: Vec<PySeries>,
        baseline: Option<Vec<PySeries>>,
        title: &str,
        lines: Option<usize>,
    ) -> Result<String> {
        let (nodes, lines) = (
            self.0.sources[0].nodes()?,
            lines.unwrap_or(plot::DEFAULT_LINES),
        );
        let counted = |columns: Vec<PySeries>| self.sample(&columns[0], columns.get(1));
        match baseline {
            Some(baseline) => {
                drift_plot::svg(&counted(sample)?, &counted(baseline)?, nodes, title, lines)
            }
            None => plot::svg(&counted(sample)?, nodes, title, lines),
        }
    }

    fn scales(
        &self,
        py: Python,
        points: Vec<PySeries>,
        balanced: bool,
    ) -> Result<Vec<Option<f64>>> {
        let scale = |(source, points): (&Source, &PySeries)| {
            Ok(source.kind.scale(&slice_of(&points.0)?, balanced))
        };
        py.detach(|| self.0.sources.iter().zip(&points).map(scale).collect())
    }

    fn pairwise<'py>(
        &self,
        py: Python<'py>,
        points: Vec<PySeries>,
        scales: Vec<f64>,
    ) -> PyResult<Bound<'py, PyByteArray>> {
        PyByteArray::new_with(
            py,
            points[0].0.len() * points[scales.len()].0.len() * size_of::<f64>(),
            |bytes| {
                // Only an empty array may be misaligned.
                let matrix = bytemuck::try_cast_slice_mut(bytes).unwrap_or_default();
                Ok(py.detach(|| {
                    self.paired(&points, &scales, |attributes| {
                        sse::pairwise(attributes, matrix)
                    })
                })?)
            },
        )
    }

    fn points(&self, points: Vec<PySeries>) -> Vec<Points> {
        let of_source = |(source, points): (&Source, PySeries)| Points {
            name: source.name.clone(),
            kind: source.kind.clone(),
            spelling: source.spelling,
            measure: source.measure,
            points: points.0,
        };
        self.0.sources.iter().zip(points).map(of_source).collect()
    }
}

//! A job for Python, with the operations that take whole columns of points rather than a plan.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use polars::prelude::*;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use pyo3_polars::PySeries;

use super::tree::Tree;
use crate::anonymize::masking::{self, Published, Request};
use crate::anonymize::{self, Attribute, Progress};
use crate::error::{Error, Result};
use crate::polars::job::{Categories, Job, Source};
use crate::polars::series::{lists_of, nullable_floats, series_of, slice_of};
use crate::report::plot;
use crate::stats::Sample;
use crate::stats::counter::Counter;
use crate::stats::rows::Rows;
use crate::stats::scorer::Scorer;
use crate::stats::sse::{self, Declared, Paired};

#[derive(FromPyObject)]
enum PyKind<'py> {
    Hierarchical(PyRef<'py, Tree>),
    Ordinal(Vec<String>),
    /// The kind of another job's first column, so that their node ids agree.
    Shared(PyRef<'py, PyJob>),
}

/// A column's name, the index of its kind, its spelling, its scale, and a callable that gives its categories.
type PySource = (String, usize, String, u8, Option<Py<PyAny>>);

#[pyclass(frozen, name = "Job", module = "marginality._native")]
pub(super) struct PyJob(Arc<Job>);

#[pyfunction]
pub(super) fn check_k(k: i128) -> Result<usize> {
    anonymize::check_k(k)
}

#[pyfunction]
pub(super) fn cut_into_lists(items: PySeries, lengths: PySeries) -> Result<PySeries> {
    lists_of(&items.0, slice_of::<u64>(&lengths.0)?.iter().map(|&length| length as usize), false).map(PySeries)
}

fn categories(callable: Py<PyAny>) -> Categories {
    let fetch = move || {
        Python::attach(|py| callable.call0(py)?.extract::<PySeries>(py))
            .map(|labels| labels.0)
            .map_err(|error| Error::new(error.to_string()))
    };
    Categories { fetch: Box::new(fetch), fetched: Mutex::default() }
}

/// Works on another thread while this one listens for Ctrl-C.
fn interruptible<T: Send>(py: Python, work: impl FnOnce(&Progress) -> Result<T> + Send) -> PyResult<T> {
    let (progress, (sender, receiver)) = (&Progress::default(), mpsc::channel());
    py.detach(move || {
        std::thread::scope(|scope| {
            scope.spawn(move || sender.send(work(progress)).is_ok());
            loop {
                match receiver.recv_timeout(Duration::from_millis(100)) {
                    Ok(outcome) => return Ok(outcome?),
                    Err(mpsc::RecvTimeoutError::Disconnected) => {
                        return Err(Error::new("an internal fault; please report it").into());
                    }
                    Err(_) => Python::attach(|py| py.check_signals())
                        .inspect_err(|_| progress.is_cancelled.store(true, Ordering::Relaxed))?,
                }
            }
        })
    })
}

impl PyJob {
    fn sample(&self, ids: &PySeries, weights: Option<&PySeries>) -> Result<Sample> {
        let (nodes, ids) = (self.0.sources[0].nodes()?, slice_of::<u32>(&ids.0)?);
        let (weights, mut sample) =
            (weights.map(|weights| slice_of(&weights.0)).transpose()?, Sample::new(&nodes.hierarchy));
        Rows { ids: &ids, partner: None, weights: weights.as_deref(), bound: nodes.len() }
            .count(&mut Counter::default(), &mut sample);
        Ok(sample)
    }

    fn attributes(&self, points: &[PySeries]) -> Result<Vec<Attribute>> {
        let attribute = |(source, points): (&Source, &PySeries)| {
            Ok(Attribute { kind: source.kind.clone(), points: slice_of(&points.0)?.into_owned() })
        };
        self.0.sources.iter().zip(points).map(attribute).collect()
    }

    /// From the points of one table, then those of another.
    fn paired<T>(&self, points: &[PySeries], scales: &[f64], work: impl FnOnce(&[Paired]) -> T) -> Result<T> {
        let points: Vec<_> = points.iter().map(|points| slice_of::<f64>(&points.0)).collect::<Result<_>>()?;
        let paired = |(axis, &scale): (usize, &f64)| Paired {
            kind: &self.0.sources[axis].kind,
            scale,
            left: &points[axis],
            right: &points[scales.len() + axis],
        };
        Ok(work(&scales.iter().enumerate().map(paired).collect::<Vec<_>>()))
    }
}

#[pymethods]
impl PyJob {
    /// A kind of `None` is numeric.
    #[new]
    fn new(function: String, kinds: Vec<Option<PyKind>>, sources: Vec<PySource>) -> Result<Self> {
        super::limit_threads();
        let kinds = kinds.into_iter().map(|kind| match kind {
            Some(PyKind::Hierarchical(tree)) => Declared::Hierarchical(tree.0.clone()).kind(),
            Some(PyKind::Ordinal(levels)) => Declared::Ordinal(levels).kind(),
            Some(PyKind::Shared(job)) => Ok(job.0.sources[0].kind.clone()),
            None => Declared::Numeric.kind(),
        });
        let kinds: Vec<_> = kinds.collect::<Result<_>>().map_err(|error| error.at(&function))?;
        let source = |(name, kind, spelling, scale, labels): PySource| {
            Ok(Source {
                name,
                kind: kinds[kind].clone(),
                spelling: spelling.parse()?,
                scale,
                categories: labels.map(categories),
                spares: Mutex::default(),
            })
        };
        Ok(Self(Job::start(function, sources.into_iter().map(source).collect::<Result<_>>()?)))
    }

    fn id(&self) -> u64 {
        self.0.id
    }

    /// Sets the sample that `marginality_against` scores with.
    fn train(&self, ids: PySeries, weights: PySeries) -> Result<()> {
        let sample = self.sample(&ids, Some(&weights))?;
        self.0.scorer.get_or_init(|| Scorer::new(&sample));
        Ok(())
    }

    fn plot(&self, ids: PySeries, weights: Option<PySeries>, title: &str, lines: Option<usize>) -> Result<String> {
        plot::svg(
            &self.sample(&ids, weights.as_ref())?,
            self.0.sources[0].nodes()?,
            title,
            lines.unwrap_or(plot::DEFAULT_LINES),
        )
    }

    fn scales(&self, py: Python, points: Vec<PySeries>, balanced: bool) -> Result<Vec<Option<f64>>> {
        let scale = |(source, points): (&Source, &PySeries)| Ok(source.kind.scale(&slice_of(&points.0)?, balanced));
        py.detach(|| self.0.sources.iter().zip(&points).map(scale).collect())
    }

    fn pairwise<'py>(
        &self,
        py: Python<'py>,
        points: Vec<PySeries>,
        scales: Vec<f64>,
    ) -> PyResult<Bound<'py, PyByteArray>> {
        PyByteArray::new_with(py, points[0].0.len() * points[scales.len()].0.len() * size_of::<f64>(), |bytes| {
            // Only an empty array may be misaligned.
            let matrix = bytemuck::try_cast_slice_mut(bytes).unwrap_or_default();
            Ok(py.detach(|| self.paired(&points, &scales, |attributes| sse::pairwise(attributes, matrix)))?)
        })
    }

    /// Per attribute.
    fn information_loss(&self, py: Python, points: Vec<PySeries>) -> Result<Vec<f64>> {
        let loss = |one: &Paired| one.kind.information_loss(one.left, one.right.iter().copied());
        py.detach(|| {
            self.paired(&points, &vec![0.0; points.len() / 2], |attributes| attributes.iter().map(loss).collect())
        })
    }

    /// Each row's group, and each attribute's value per group. With `has_strata`, the last points are those.
    fn microaggregate(
        &self,
        py: Python,
        points: Vec<PySeries>,
        has_strata: bool,
        k: usize,
        replace: &str,
    ) -> PyResult<(PySeries, Vec<PySeries>)> {
        let (mut attributes, replace) = (self.attributes(&points)?, replace.parse()?);
        let strata = attributes.pop_if(|_| has_strata);
        let spellings: Vec<_> = self.0.sources.iter().map(|source| source.spelling).collect();
        let request = Request { attributes: &attributes, spellings: &spellings, strata: strata.as_ref(), k, replace };
        let masked = interruptible(py, |progress| {
            masking::microaggregate(&request, progress).map_err(|error| error.at(&self.0.function))
        })?;
        let name = PlSmallStr::EMPTY;
        let published = masked.published.into_iter().map(|values| match values {
            Published::Numbers(numbers) => nullable_floats(&name, numbers).map(PySeries),
            Published::Labels(labels) => {
                Ok(PySeries(StringChunked::from_iter_options(name.clone(), labels.into_iter()).into_series()))
            }
        });
        Ok((PySeries(series_of(&name, masked.group_of_row)?), published.collect::<Result<_>>()?))
    }
}

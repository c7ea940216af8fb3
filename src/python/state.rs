//! An expression's state for Python, with the operations that take whole columns rather than a
//! plan.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3_polars::PySeries;

use super::label::Label;
use super::points::Points;
use super::source::PySource;
use super::threads::limit_threads;
use super::tree::Tree;
use crate::base::error::Result;
use crate::column::points::{DeclaredKind, Kind};
use crate::counts::histogram::Histogram;
use crate::counts::id_column::IdColumn;
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;
use crate::polars::registry;
use crate::polars::series::to_slice;
use crate::polars::state::ExprState;
use crate::report::{drift_plot, plot};
use crate::stats::against::Scorer;
use crate::stats::drift::Baseline;
use crate::stats::is_under::Branches;

#[derive(FromPyObject)]
enum PyKind<'py> {
    Hierarchical(PyRef<'py, Tree>),
    Ordinal(Vec<String>),
    /// The kind of another state's first column, so that their node ids agree.
    Shared(PyRef<'py, PyExprState>),
}

/// `None` stands for numbers.
fn to_kind(kind: Option<PyKind>) -> Result<Kind> {
    match kind {
        Some(PyKind::Hierarchical(tree)) => {
            DeclaredKind::Hierarchical(tree.hierarchy.clone()).kind()
        }
        Some(PyKind::Ordinal(levels)) => DeclaredKind::Ordinal(levels).kind(),
        Some(PyKind::Shared(other)) => Ok(other.state.sources[0].kind.clone()),
        None => DeclaredKind::Numeric.kind(),
    }
}

/// The rows of a sample, as the plugin's first stage wrote them with 32-bit ids.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct EncodedRows {
    ids: PySeries,
    weights: Option<PySeries>,
}

#[pyclass(frozen, name = "ExprState", module = "marginality._native")]
pub(super) struct PyExprState {
    pub state: Arc<ExprState>,
    /// What a plugin call needs to find this state.
    #[pyo3(get)]
    id: u64,
}

#[pymethods]
impl PyExprState {
    #[new]
    fn new(function: String, kinds: Vec<Option<PyKind>>, sources: Vec<PySource>) -> Result<Self> {
        limit_threads();
        let kinds: Result<Vec<Kind>> = kinds.into_iter().map(to_kind).collect();
        let kinds = kinds.map_err(|error| error.with_place(&function))?;
        let sources = sources.into_iter().map(|source| source.into_source(&kinds));

        let state = Arc::new(ExprState::new(function, sources.collect()));
        let id = registry::register(&state);
        Ok(Self { state, id })
    }

    /// Sets the sample that a statistic of drift compares each group with.
    fn set_baseline(&self, rows: EncodedRows) -> Result<()> {
        let sample = self.count(&rows)?;
        self.state
            .baseline
            .get_or_init(|| Baseline::new(&sample.hierarchy, sample.node_counts()));
        Ok(())
    }

    /// Sets the sample that `marginality_against` scores each value against.
    fn set_scorer(&self, rows: EncodedRows) -> Result<()> {
        let sample = self.count(&rows)?;
        self.state.scorer.get_or_init(|| Scorer::new(&sample));
        Ok(())
    }

    /// Sets the nodes that `is_under` looks under.
    fn set_branches(&self, roots: Vec<Label>) -> Result<()> {
        let branches = Branches::from_tops(self.nodes()?, roots.iter().map(Label::as_cell))
            .map_err(|error| error.with_place(&self.state.function))?;
        self.state.branches.get_or_init(|| branches);
        Ok(())
    }

    /// An SVG picture of a sample, or of its drift from a baseline.
    fn plot(
        &self,
        sample: EncodedRows,
        baseline: Option<EncodedRows>,
        title: &str,
        lines: Option<usize>,
    ) -> Result<String> {
        let nodes = self.nodes()?;
        let lines = lines.unwrap_or(plot::DEFAULT_LINES);
        let sample = self.count(&sample)?;
        match baseline {
            Some(rows) => drift_plot::svg(&sample, &self.count(&rows)?, nodes, title, lines),
            None => plot::svg(&sample, nodes, title, lines),
        }
    }

    /// The scale of each source's points, and `None` where they are all null.
    fn scales(
        &self,
        py: Python,
        columns: Vec<PySeries>,
        balanced: bool,
    ) -> Result<Vec<Option<f64>>> {
        py.detach(|| {
            let mut scales = Vec::with_capacity(columns.len());
            for (source, points) in self.state.sources.iter().zip(&columns) {
                scales.push(source.kind.scale(&to_slice(points.as_ref())?, balanced));
            }
            Ok(scales)
        })
    }

    /// Joins each source's points with what is known of that source.
    fn describe_points(&self, columns: Vec<PySeries>) -> Vec<Points> {
        let sources = self.state.sources.iter();
        sources
            .zip(columns)
            .map(|(source, points)| Points::new(source, points.into()))
            .collect()
    }
}

impl PyExprState {
    /// The kind of each source.
    pub(super) fn kinds(&self) -> impl Iterator<Item = &Kind> {
        self.state.sources.iter().map(|source| &source.kind)
    }

    /// The nodes of the first column.
    fn nodes(&self) -> Result<&Nodes> {
        self.state.sources[0].nodes()
    }

    fn count(&self, rows: &EncodedRows) -> Result<Sample> {
        let nodes = self.nodes()?;
        let ids = to_slice::<u32>(rows.ids.as_ref())?;
        let weights = match &rows.weights {
            Some(weights) => Some(to_slice(weights.as_ref())?),
            None => None,
        };
        let column = IdColumn {
            ids: &ids,
            partner: None,
            weights: weights.as_deref(),
            bound: nodes.len(),
        };

        let mut sample = Sample::new(&nodes.hierarchy);
        column.count(&mut Histogram::default(), &mut sample);
        Ok(sample)
    }
}

//! The native side of Python's `Hierarchy`.

use std::collections::HashMap;
use std::path::PathBuf;

use polars::prelude::*;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use pyo3_polars::PySeries;

use super::label::Label;
use super::threads::limit_threads;
use crate::base::error::Result;
use crate::column::chunk::Chunk;
use crate::hierarchy::listing::COLUMNS;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::paths::PathBuilder;
use crate::hierarchy::value::Cell;
use crate::polars::series::{number_series, text_series, to_chunks};
use crate::read::grid::Grid;
use crate::read::tabular;
use crate::report::check;
use crate::{Depth, Hierarchy, Options, ReadOptions, Unknown};

#[pyclass(frozen, eq, hash, module = "marginality._native")]
#[derive(PartialEq, Hash)]
pub(super) struct Tree {
    pub hierarchy: Hierarchy,
}

impl From<Hierarchy> for Tree {
    fn from(hierarchy: Hierarchy) -> Self {
        Self { hierarchy }
    }
}

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct PyOptions {
    depth: String,
    unknown: String,
    edge_weights: Option<Vec<f64>>,
    null_values: Vec<String>,
    ignore: String,
}

/// A value that matches no node, or several.
#[derive(IntoPyObject)]
struct PyFinding {
    value: String,
    problem: &'static str,
    rows: u64,
    suggestions: Vec<String>,
}

#[pymethods]
impl Tree {
    #[staticmethod]
    fn flat() -> Self {
        Hierarchy::flat().into()
    }

    #[staticmethod]
    fn read(
        py: Python,
        path: PathBuf,
        settings: HashMap<String, String>,
        levels: Option<Vec<String>>,
    ) -> PyResult<Self> {
        build_detached(py, || {
            Hierarchy::read_with(path, &read_options(settings, levels)?)
        })
    }

    #[staticmethod]
    fn from_table(
        py: Python,
        columns: Vec<PySeries>,
        settings: HashMap<String, String>,
        levels: Option<Vec<String>>,
    ) -> PyResult<Self> {
        let columns: Vec<Series> = columns.into_iter().map(Series::from).collect();
        build_detached(py, move || {
            let mut grid = Grid::named(columns.iter().map(|column| column.name().as_str()))?;
            let mut cells_by_column = Vec::with_capacity(columns.len());
            for column in &columns {
                cells_by_column.push(cells(to_chunks(column, None)?));
            }

            let row_count = columns.first().map_or(0, |column| column.len());
            for row_number in 1..=row_count {
                let texts = cells_by_column
                    .iter_mut()
                    .map(|cells| cells.next().unwrap_or(Cell::Null).text());
                grid.push(row_number, texts)?;
            }

            let draft = tabular::read(&grid, &read_options(settings, levels)?);
            // The grid and the finished tree need not be in memory together.
            drop(grid);
            draft?.finish()
        })
    }

    /// From lines that each have a `level` and a `label`. They are taken one by one, so that the
    /// limits on a hierarchy's size stop endless input.
    #[staticmethod]
    fn from_outline(py: Python, lines: &Bound<PyAny>) -> PyResult<Self> {
        let mut builder = PathBuilder::default();
        for line in lines.try_iter()? {
            let line = line?;
            let level: usize = line.get_item(intern!(py, "level"))?.extract()?;
            let label: String = line.get_item(intern!(py, "label"))?.extract()?;
            builder.add_at_level(level, &label)?;
        }
        build_detached(py, || builder.into_nested_draft().finish())
    }

    #[staticmethod]
    fn from_bytes(py: Python, bytes: &[u8]) -> PyResult<Self> {
        build_detached(py, || Hierarchy::from_bytes(bytes))
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        let bytes = py.detach(|| self.hierarchy.to_bytes());
        PyBytes::new(py, bytes)
    }

    fn options(&self) -> PyOptions {
        let options = self.hierarchy.options().clone();
        let depth = match options.depth {
            Depth::Full => "full",
            Depth::Sample => "sample",
        };
        let unknown = match options.unknown {
            Unknown::Null => "null",
            Unknown::Error => "error",
        };
        PyOptions {
            depth: depth.into(),
            unknown: unknown.into(),
            edge_weights: options.edge_weights,
            null_values: options.null_values,
            ignore: options.ignore,
        }
    }

    fn with_options(&self, options: PyOptions) -> Result<Self> {
        let options = Options {
            depth: options.depth.parse()?,
            unknown: options.unknown.parse()?,
            edge_weights: options.edge_weights,
            null_values: options.null_values,
            ignore: options.ignore,
        };
        self.hierarchy.with_options(options).map(Self::from)
    }

    fn node_count(&self) -> usize {
        self.hierarchy.node_count()
    }

    fn depth(&self) -> usize {
        self.hierarchy.depth()
    }

    fn is_flat(&self) -> bool {
        self.hierarchy.is_flat()
    }

    fn warnings(&self) -> Vec<String> {
        self.hierarchy.warnings().to_vec()
    }

    fn headline(&self) -> String {
        self.hierarchy.headline()
    }

    fn summary(&self) -> String {
        self.hierarchy.to_string()
    }

    fn contains(&self, label: Label) -> bool {
        self.hierarchy.contains_cell(label.as_cell())
    }

    /// Fails unless each label names exactly one node.
    fn check_labels(&self, labels: Vec<Label>) -> Result<()> {
        let nodes = Nodes::new(&self.hierarchy);
        for label in &labels {
            nodes.named_node(label.as_cell())?;
        }
        Ok(())
    }

    fn ancestors(&self, label: Label) -> Result<Vec<String>> {
        self.hierarchy.ancestors_of(label.as_cell())
    }

    fn children(&self, label: Label) -> Result<Vec<String>> {
        self.hierarchy.children_of(label.as_cell())
    }

    fn descendants(&self, label: Label) -> Result<Vec<String>> {
        self.hierarchy.descendants_of(label.as_cell())
    }

    fn subtree(&self, label: Label) -> Result<Self> {
        self.hierarchy.subtree_of(label.as_cell()).map(Self::from)
    }

    fn write(&self, path: PathBuf, format: &str) -> Result<()> {
        self.hierarchy.write(path, format.parse()?)
    }

    /// The columns of a table with a row per node.
    fn listing(&self) -> Result<Vec<PySeries>> {
        let nodes = self.hierarchy.listing();
        let labels = nodes.iter().map(|node| Some(&node.label));
        let parents = nodes.iter().map(|node| node.parent.as_ref());
        let depths = nodes.iter().map(|node| node.depth);
        let leaf_flags = nodes.iter().map(|node| node.is_leaf);
        let descriptions = nodes.iter().map(|node| node.description);

        let [label, parent, depth, is_leaf, description] = COLUMNS.map(PlSmallStr::from);
        let columns = [
            text_series(&label, labels),
            text_series(&parent, parents),
            number_series(&depth, depths.collect())?,
            BooleanChunked::from_iter_values(is_leaf, leaf_flags).into_series(),
            text_series(&description, descriptions),
        ];
        Ok(columns.map(PySeries).into())
    }

    /// The unknown and the ambiguous ones among distinct `values`, each of which stands in
    /// `row_counts` rows. `scale` is that of a Decimal, or else 0.
    fn check(
        &self,
        py: Python,
        values: PySeries,
        scale: u8,
        row_counts: Vec<u64>,
    ) -> Result<Vec<PyFinding>> {
        py.detach(|| {
            let chunks = to_chunks(values.as_ref(), None)?;
            let chunks = chunks.into_iter().map(|chunk| chunk.with_scale(scale));
            let findings = check::findings(&self.hierarchy, cells(chunks).zip(row_counts));
            let findings = findings.into_iter().map(|finding| PyFinding {
                value: finding.value,
                problem: finding.problem,
                rows: finding.rows,
                suggestions: finding.suggestions,
            });
            Ok(findings.collect())
        })
    }
}

/// Builds a hierarchy while other Python threads may run.
fn build_detached(py: Python, build: impl FnOnce() -> Result<Hierarchy> + Send) -> PyResult<Tree> {
    limit_threads();
    Ok(py.detach(build)?.into())
}

/// `levels` is not among the settings in text, since a column's name may hold a comma.
fn read_options(
    settings: HashMap<String, String>,
    levels: Option<Vec<String>>,
) -> Result<ReadOptions> {
    let mut options = ReadOptions {
        levels,
        ..ReadOptions::default()
    };
    for (name, value) in &settings {
        options = options.with(name, value)?;
    }
    Ok(options)
}

fn cells<'a>(chunks: impl IntoIterator<Item = Chunk<'a>>) -> impl Iterator<Item = Cell<'a>> {
    chunks
        .into_iter()
        .flat_map(|chunk| (0..chunk.len).map(move |row| chunk.get(row)))
}

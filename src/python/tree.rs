//! A hierarchy for Python.

use std::collections::HashMap;
use std::path::PathBuf;

use polars::prelude::*;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use pyo3_polars::PySeries;

use crate::base::error::Result;
use crate::column::chunk::Chunk;
use crate::hierarchy::listing::COLUMNS;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::paths::PathBuilder;
use crate::hierarchy::value::Cell;
use crate::polars::series::{chunks_of, series_of};
use crate::read::grid::Grid;
use crate::read::tabular;
use crate::report::check;
use crate::{Depth, Hierarchy, Options, ReadOptions, Unknown};

#[pyclass(frozen, eq, hash, module = "marginality._native")]
#[derive(PartialEq, Hash)]
pub(super) struct Tree(pub Hierarchy);

fn built(py: Python, build: impl FnOnce() -> Result<Hierarchy> + Send) -> PyResult<Tree> {
    super::threads::limit_threads();
    Ok(Tree(py.detach(build)?))
}

/// `levels` comes apart, since a column's name may hold a comma.
fn read_options(
    settings: HashMap<String, String>,
    levels: Option<Vec<String>>,
) -> Result<ReadOptions> {
    settings.iter().try_fold(
        ReadOptions {
            levels,
            ..ReadOptions::default()
        },
        |options, (name, value)| options.with(name, value),
    )
}

fn cells<'a>(chunks: Vec<Chunk<'a>>) -> impl Iterator<Item = Cell<'a>> {
    chunks
        .into_iter()
        .flat_map(|chunk| (0..chunk.len).map(move |row| chunk.get(row)))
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

/// The form of a value, and its text.
pub(super) type Label = (String, String);

pub(super) fn cell((form, text): &Label) -> Cell<'_> {
    Cell::of_form(form, text)
}

type Finding = (String, &'static str, u64, Vec<String>);

#[pymethods]
impl Tree {
    #[staticmethod]
    fn flat() -> Self {
        Self(Hierarchy::flat())
    }

    #[staticmethod]
    fn read(
        py: Python,
        path: PathBuf,
        settings: HashMap<String, String>,
        levels: Option<Vec<String>>,
    ) -> PyResult<Self> {
        built(py, || {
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
        built(py, move || {
            let mut grid = Grid::named(columns.iter().map(|column| column.0.name().as_str()))?;
            let mut readers: Vec<_> = columns
                .iter()
                .map(|column| chunks_of(&column.0, None).map(cells))
                .collect::<Result<_>>()?;
            for row in 0..columns.first().map_or(0, |column| column.0.len()) {
                grid.push(
                    row + 1,
                    readers
                        .iter_mut()
                        .map(|cells| cells.next().unwrap_or(Cell::Null).text()),
                )?;
            }
            let draft = tabular::read(&grid, &read_options(settings, levels)?);
            drop(grid);
            draft?.finish()
        })
    }

    /// From pairs of a level and a label. They are taken one by one, so that the limits stop endless input.
    #[staticmethod]
    fn from_outline(py: Python, lines: &Bound<PyAny>) -> PyResult<Self> {
        let mut builder = PathBuilder::default();
        for line in lines.try_iter()? {
            let (level, label): (usize, String) = line?.extract()?;
            builder.add_at(level, &label)?;
        }
        built(py, || builder.into_nested_draft().finish())
    }

    #[staticmethod]
    fn from_bytes(py: Python, bytes: &[u8]) -> PyResult<Self> {
        built(py, || Hierarchy::from_bytes(bytes))
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, py.detach(|| self.0.to_bytes()))
    }

    fn options(&self) -> PyOptions {
        let Options {
            depth,
            unknown,
            edge_weights,
            null_values,
            ignore,
        } = self.0.options().clone();
        let depth = if depth == Depth::Full {
            "full"
        } else {
            "sample"
        }
        .into();
        PyOptions {
            depth,
            unknown: if unknown == Unknown::Null {
                "null"
            } else {
                "error"
            }
            .into(),
            edge_weights,
            null_values,
            ignore,
        }
    }

    fn with_options(&self, options: PyOptions) -> Result<Self> {
        let PyOptions {
            depth,
            unknown,
            edge_weights,
            null_values,
            ignore,
        } = options;
        let options = Options {
            depth: depth.parse()?,
            unknown: unknown.parse()?,
            edge_weights,
            null_values,
            ignore,
        };
        self.0.with_options(options).map(Self)
    }

    fn node_count(&self) -> usize {
        self.0.node_count()
    }

    fn depth(&self) -> usize {
        self.0.depth()
    }

    fn is_flat(&self) -> bool {
        self.0.is_flat()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn headline(&self) -> String {
        self.0.headline()
    }

    fn summary(&self) -> String {
        self.0.to_string()
    }

    fn contains(&self, label: Label) -> bool {
        self.0.has(cell(&label))
    }

    fn check_labels(&self, labels: Vec<Label>) -> Result<()> {
        let nodes = Nodes::new(&self.0);
        labels
            .iter()
            .try_for_each(|label| nodes.named(cell(label)).map(drop))
    }

    fn ancestors(&self, label: Label) -> Result<Vec<String>> {
        self.0.ancestors_of(cell(&label))
    }

    fn children(&self, label: Label) -> Result<Vec<String>> {
        self.0.children_of(cell(&label))
    }

    fn descendants(&self, label: Label) -> Result<Vec<String>> {
        self.0.descendants_of(cell(&label))
    }

    fn subtree(&self, label: Label) -> Result<Self> {
        self.0.subtree_of(cell(&label)).map(Self)
    }

    fn write(&self, path: PathBuf, format: &str) -> Result<()> {
        self.0.write(path, format.parse()?)
    }

    fn listing(&self) -> Result<Vec<PySeries>> {
        let (nodes, [label, parent, depth, is_leaf, description]) =
            (self.0.listing(), COLUMNS.map(PlSmallStr::from));
        let columns = [
            StringChunked::from_iter_values(label, nodes.iter().map(|node| &node.label))
                .into_series(),
            StringChunked::from_iter_options(parent, nodes.iter().map(|node| node.parent.as_ref()))
                .into_series(),
            series_of(&depth, nodes.iter().map(|node| node.depth).collect())?,
            BooleanChunked::from_iter_values(is_leaf, nodes.iter().map(|node| node.is_leaf))
                .into_series(),
            StringChunked::from_iter_options(
                description,
                nodes.iter().map(|node| node.description),
            )
            .into_series(),
        ];
        Ok(columns.map(PySeries).into())
    }

    fn check(
        &self,
        py: Python,
        values: PySeries,
        scale: u8,
        rows: Vec<u64>,
    ) -> Result<Vec<Finding>> {
        let findings = py.detach(|| {
            chunks_of(&values.0, None).map(|chunks| {
                check::findings(
                    &self.0,
                    cells(
                        chunks
                            .into_iter()
                            .map(|chunk| chunk.with_scale(scale))
                            .collect(),
                    )
                    .zip(rows),
                )
            })
        })?;
        Ok(findings
            .into_iter()
            .map(|finding| {
                (
                    finding.value,
                    finding.problem,
                    finding.rows,
                    finding.suggestions,
                )
            })
            .collect())
    }
}

//! The two passes of `summarize` and `score`, which get their rows batch by batch from Python.

use std::borrow::Cow;
use std::sync::Mutex;

use polars::prelude::{IntoSeries, PlSmallStr, Series, StructChunked};
use pyo3::prelude::*;
use pyo3_polars::PySeries;

use super::state::PyExprState;
use crate::base::cache::lock;
use crate::base::error::{Result, bail};
use crate::base::float::Sum;
use crate::counts::complete_rows::keep_complete_rows;
use crate::counts::state::State;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;
use crate::polars::lists::cut_into_lists;
use crate::polars::series::{label_series, nullable_float_series, number_series, to_slice};
use crate::stats::statistic::Reads;
use crate::stats::two_passes::checksum::{Checksum, rows_changed};
use crate::stats::two_passes::covariances::Covariances;
use crate::stats::two_passes::table::{Score, ScoreTable, coarse_nodes};

/// So many counts are handed to Polars at a time, or those of one group.
const ENTRIES_AT_A_TIME: usize = 1 << 20;
const UNNAMED: &PlSmallStr = &PlSmallStr::EMPTY;

/// Some rows, as the plugin's first stage wrote them with 32-bit ids.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct EncodedBatch {
    /// Without them, all rows are in the first group.
    groups: Option<PySeries>,
    ids: Vec<PySeries>,
    weights: Option<PySeries>,
}

/// The same rows, of which those outside the sample are null in every column.
struct Rows<'a> {
    groups: Option<Vec<usize>>,
    columns: Vec<Vec<Node>>,
    weights: Option<Cow<'a, [f64]>>,
}

impl EncodedBatch {
    fn rows(&self) -> Result<Rows<'_>> {
        let groups = self
            .groups
            .as_ref()
            .map(|groups| to_slice::<u32>(&groups.0));
        let widen = |groups: Cow<[u32]>| groups.iter().map(|&group| group as usize).collect();
        let weights = self
            .weights
            .as_ref()
            .map(|weights| to_slice::<f64>(&weights.0))
            .transpose()?;

        let mut columns = Vec::new();
        for ids in &self.ids {
            columns.push(to_slice::<Node>(&ids.0)?.into_owned());
        }
        keep_complete_rows(&mut columns, |row| {
            weights.as_ref().is_none_or(|weights| weights[row] != 0.0)
        });
        Ok(Rows {
            groups: groups.transpose()?.map(widen),
            columns,
            weights,
        })
    }
}

/// The first pass of one call.
#[pyclass(frozen, module = "marginality._native")]
pub(super) struct Counter {
    state: Mutex<State>,
    /// What the call's formula reads, unless it has a second pass.
    reads: Option<Reads>,
}

#[pymethods]
impl Counter {
    /// It counts the call's first `column_count` columns.
    #[new]
    fn new(call: PyRef<PyExprState>, column_count: usize, has_second_pass: bool) -> Result<Self> {
        let sources = &call.state.sources[..column_count];
        let nodes = sources
            .iter()
            .map(|source| source.nodes().cloned())
            .collect::<Result<_>>()?;
        let reads = (!has_second_pass).then(|| call.state.reads().unwrap_or(Reads::Sample));
        let state = match reads {
            None => State::without_pairs(nodes),
            Some(Reads::SignedSample) => State::new(nodes).with_negative_weights(),
            Some(_) => State::new(nodes),
        };
        Ok(Self {
            state: Mutex::new(state),
            reads,
        })
    }

    fn add(&self, py: Python, batch: EncodedBatch) -> Result<()> {
        py.detach(|| {
            let rows = batch.rows()?;
            let last_group = rows.groups.iter().flatten().max().copied().unwrap_or(0);
            let mut state = lock(&self.state);
            state.grow_to(last_group + 1);
            state.add(
                rows.groups.as_deref(),
                &rows.columns,
                rows.weights.as_deref(),
            );
            Ok(())
        })
    }

    /// Ends the counting of so many groups.
    fn finish(&self, py: Python, group_count: usize) {
        py.detach(|| {
            let mut state = lock(&self.state);
            state.grow_to(group_count);
            state.flush();
        });
    }

    /// Takes out the next few groups, and `None` after the last. Each is a list of its distinct
    /// rows with their counts as weights, as the plugin's second stage reads it.
    fn take_groups(&self, py: Python) -> Result<Option<PySeries>> {
        py.detach(|| {
            let mut state = lock(&self.state);
            let mut entries = Entries::new(state.nodes.len());
            let mut lengths = Vec::new();
            while state.group_count() > 0 && entries.weights.len() < ENTRIES_AT_A_TIME {
                let earlier_entries = entries.weights.len();
                entries.push_first_group(&mut state, self.reads);
                lengths.push(entries.weights.len() - earlier_entries);
                state.remove_first(1);
            }
            if lengths.is_empty() {
                return Ok(None);
            }
            let lists = cut_into_lists(&entries.into_series()?, lengths.into_iter())?;
            Ok(Some(PySeries(lists)))
        })
    }

    /// Takes out all groups, for a second pass. `score` is a `ScoreName` of _call.py.
    fn take_scores(&self, py: Python, score: &str, min_count: f64) -> Result<Scores> {
        let score = match score {
            "marginality" => Score::Marginality,
            "coarse node" => Score::CoarseNode { min_count },
            "covariance" | "correlation" => Score::CovarianceTerms,
            _ => bail!("there is no score {score}"),
        };
        py.detach(|| {
            let mut state = lock(&self.state);
            let mut table = ScoreTable::new(score, state.nodes.len());
            while state.group_count() > 0 {
                state.load(0);
                table.push_group(state.samples());
                state.remove_first(1);
            }
            Ok(Scores {
                score,
                nodes: state.nodes[0].clone(),
                terms: Mutex::new(Terms {
                    sums: table.empty_sums().to_vec(),
                    seen: Checksum::default(),
                }),
                table,
            })
        })
    }
}

/// Counts as rows with weights.
struct Entries {
    columns: Vec<Vec<Node>>,
    weights: Vec<f64>,
}

impl Entries {
    fn new(column_count: usize) -> Self {
        Self {
            columns: vec![Vec::new(); column_count],
            weights: Vec::new(),
        }
    }

    fn push_first_group(&mut self, state: &mut State, reads: Option<Reads>) {
        if reads == Some(Reads::Pairs) {
            for pair in state.distinct_pairs(0) {
                self.push(&[pair.first, pair.second], pair.count, 1.0);
            }
            return;
        }
        state.load(0);
        // Only a signed state has a second sample, for the rows with negative weights.
        for (sample, sign) in state.samples().iter().zip([1.0, -1.0]) {
            for (node, count) in sample.node_counts() {
                self.push(&[node], count, sign);
            }
        }
    }

    /// A count that one float cannot hold is two rows.
    fn push(&mut self, nodes: &[Node], count: Sum, sign: f64) {
        for weight in [count.high, count.low] {
            if weight != 0.0 {
                for (column, &node) in self.columns.iter_mut().zip(nodes) {
                    column.push(node);
                }
                self.weights.push(sign * weight);
            }
        }
    }

    fn into_series(self) -> Result<Series> {
        let len = self.weights.len();
        let mut fields = Vec::new();
        for ids in self.columns {
            fields.push(number_series(&fields.len().to_string().into(), ids)?);
        }
        fields.push(number_series(&"weight".into(), self.weights)?);
        Ok(StructChunked::from_series(PlSmallStr::EMPTY, len, fields.iter())?.into_series())
    }
}

/// The second pass of one call.
#[pyclass(frozen, module = "marginality._native")]
pub(super) struct Scores {
    score: Score,
    table: ScoreTable,
    nodes: Nodes,
    terms: Mutex<Terms>,
}

/// What `add_terms` has been given so far.
struct Terms {
    sums: Vec<Option<Covariances>>,
    seen: Checksum,
}

#[pymethods]
impl Scores {
    /// The result of each row. The caller must see to it that these are the rows that were counted.
    fn look_up(&self, py: Python, batch: EncodedBatch) -> Result<PySeries> {
        py.detach(|| {
            let scores = self
                .scores_of(&batch.rows()?, &mut Checksum::default())?
                .remove(0);
            match self.score {
                Score::CoarseNode { .. } => label_series(&self.nodes, coarse_nodes(&scores)),
                _ => nullable_float_series(UNNAMED, scores),
            }
            .map(PySeries)
        })
    }

    fn add_terms(&self, py: Python, batch: EncodedBatch) -> Result<()> {
        py.detach(|| {
            let rows = batch.rows()?;
            let mut seen = Checksum::default();
            let marginalities = self.scores_of(&rows, &mut seen)?;
            let marginalities: Vec<&[f64]> = marginalities.iter().map(Vec::as_slice).collect();
            let weights = rows.weights.as_deref();

            let mut terms = lock(&self.terms);
            terms.seen.merge(seen);
            let Some(groups) = &rows.groups else {
                if let Some(sums) = &mut terms.sums[0] {
                    sums.add_rows(&marginalities, weights);
                }
                return Ok(());
            };
            for (row, &group) in groups.iter().enumerate() {
                if let Some(sums) = &mut terms.sums[group] {
                    sums.add_row(
                        &marginalities,
                        row,
                        weights.map_or(1.0, |weights| weights[row]),
                    );
                }
            }
            Ok(())
        })
    }

    /// covar_m or corr_m of each group, once all terms have been added.
    fn covariances(&self, is_correlation: bool) -> Result<PySeries> {
        let terms = lock(&self.terms);
        self.table.check(&terms.seen)?;
        let result = |sums: &Covariances| {
            if is_correlation {
                sums.corr_m()
            } else {
                Some(sums.covar_m(0, 1))
            }
        };
        let results = terms
            .sums
            .iter()
            .map(|sums| sums.as_ref().and_then(result).unwrap_or(f64::NAN));
        nullable_float_series(UNNAMED, results.collect()).map(PySeries)
    }
}

impl Scores {
    fn scores_of(&self, rows: &Rows, seen: &mut Checksum) -> Result<Vec<Vec<f64>>> {
        self.table.look_up(
            rows.groups.as_deref(),
            &rows.columns,
            rows.weights.as_deref(),
            seen,
        )
    }
}

/// Why two passes that saw different rows have no result.
#[pyfunction]
pub(super) fn rows_changed_message() -> String {
    rows_changed().to_string()
}

//! The node ids of each group, and a formula applied to all of them.

use polars::prelude::Series;
use polars_arrow::types::NativeType;
use rayon::prelude::*;

use super::series::Lists;
use super::state::{ExprState, Kwargs};
use crate::base::error::Result;
use crate::base::large;
use crate::counts::histogram::Histogram;
use crate::counts::id_column::{Id, IdColumn, count_all, count_pairs};
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;
use crate::stats::of_rows;
use crate::stats::statistic::{Counted, Reads};

/// Fewer rows than this are not worth another thread.
const LEAST_SHARED: usize = 1 << 14;

pub(super) struct Groups<'a, I> {
    pub nodes: [&'a Nodes; 2],
    /// Of each group, or of each piece of a column that is not imploded.
    pub rows: Vec<IdColumn<'a, I>>,
    is_imploded: bool,
    /// How many groups one task takes at the least.
    per_task: usize,
}

pub(super) struct Scratch {
    pub histogram: Histogram,
    pub samples: [Sample; 2],
}

impl<'a, I: Id + NativeType> Groups<'a, I> {
    pub fn of(state: &'a ExprState, inputs: &'a [Series], kwargs: &Kwargs) -> Result<Self> {
        let (ids, width) = (
            Lists::<I>::of(&inputs[0])?,
            inputs.len() - usize::from(kwargs.weighted),
        );
        let partners = (width > 1).then(|| Lists::of(&inputs[1])).transpose()?;
        let weights = kwargs
            .weighted
            .then(|| Lists::of(&inputs[width]))
            .transpose()?;
        let nodes = [state.sources[0].nodes()?, state.sources[width - 1].nodes()?];
        let bound = nodes[0].len();
        let rows = ids.lists.iter().enumerate().map(|(group, &ids)| IdColumn {
            ids,
            partner: partners.as_ref().map(|all| all.lists[group]),
            weights: weights.as_ref().map(|all| all.lists[group]),
            bound,
        });
        Ok(Self {
            nodes,
            rows: rows.collect(),
            is_imploded: inputs[0].dtype().is_list(),
            per_task: 1 + LEAST_SHARED * ids.lists.len() / ids.lengths().sum::<usize>().max(1),
        })
    }

    fn scratch(&self) -> Scratch {
        Scratch {
            histogram: Histogram::default(),
            samples: self.nodes.map(|nodes| Sample::new(&nodes.hierarchy)),
        }
    }

    /// `work` gets the pieces of one group.
    pub fn map<T: Send>(&self, work: impl Fn(&mut Scratch, &[IdColumn<I>]) -> T + Sync) -> Vec<T> {
        if !self.is_imploded {
            return vec![work(&mut self.scratch(), &self.rows)];
        }
        self.rows
            .par_chunks(1)
            .with_min_len(self.per_task)
            .map_init(|| self.scratch(), &work)
            .collect()
    }

    pub fn map_counted<T: Send>(
        &self,
        state: &ExprState,
        reads: Reads,
        formula: impl Fn(Counted) -> T + Sync,
    ) -> Vec<T> {
        self.map(
            |Scratch {
                 histogram,
                 samples: [sample, debits],
             },
             pieces| {
                let mut pairs = Vec::new();
                debits.clear();
                match (reads, pieces) {
                    (Reads::Pairs, _) => {
                        pairs = count_pairs(pieces, self.nodes[1].len(), histogram)
                    }
                    (
                        Reads::SignedSample,
                        &[
                            rows @ IdColumn {
                                weights: Some(_), ..
                            },
                        ],
                    ) => {
                        rows.count(histogram, sample);
                        rows.count_debits(histogram, debits);
                    }
                    _ => count_all(pieces, histogram, sample),
                }
                formula(Counted {
                    nodes: self.nodes,
                    sample,
                    debits,
                    baseline: state.baseline.get(),
                    pairs,
                })
            },
        )
    }

    /// A number for each row, from a formula that gives one for each entry of a sample.
    pub fn per_row(&self, formula: impl Fn(&Sample) -> Vec<f64> + Sync) -> Vec<f64> {
        let mut numbers = large::zeroed(self.lengths().sum());
        let mut rest = numbers.as_mut_slice();
        let outs: Vec<_> = self
            .lengths()
            .filter_map(|length| rest.split_off_mut(..length))
            .collect();
        let write = |scratch: &mut Scratch, (rows, out): (&IdColumn<I>, &mut [f64])| {
            of_rows::per_row(
                *rows,
                &formula,
                &mut scratch.histogram,
                &mut scratch.samples[0],
                out,
            )
        };
        self.rows
            .par_iter()
            .zip(outs)
            .with_min_len(self.per_task)
            .for_each_init(|| self.scratch(), write);
        numbers
    }

    pub fn lengths(&self) -> impl Iterator<Item = usize> {
        self.rows.iter().map(|rows| rows.ids.len())
    }
}

//! The node ids of each group, and the ways to apply a formula to all groups.

use polars::prelude::Series;
use polars_arrow::types::NativeType;
use rayon::prelude::*;

use super::kwargs::Kwargs;
use super::lists::as_lists;
use super::state::ExprState;
use crate::base::error::Result;
use crate::base::large;
use crate::counts::histogram::Histogram;
use crate::counts::id_column::{Id, IdColumn, count_group, count_pairs};
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;
use crate::stats::by_node::RowResult;
use crate::stats::drift::Baseline;
use crate::stats::from_rows;
use crate::stats::statistic::{GroupInput, Reads};

/// Fewer rows than this are not worth another thread.
const MIN_ROWS_PER_TASK: usize = 1 << 14;

/// The input of the second stage: ids, perhaps those of a partner column, and perhaps weights.
pub(super) struct Groups<'a, I> {
    pub nodes: &'a Nodes,
    /// The nodes of the second column of a pair, or else `nodes` again.
    pub partner_nodes: &'a Nodes,
    /// The rows of each group if the columns are imploded. Otherwise there is one group, and these
    /// are its pieces.
    pub lists: Vec<IdColumn<'a, I>>,
    is_imploded: bool,
    min_groups_per_task: usize,
    baseline: Option<&'a Baseline>,
}

/// The buffers that one thread reuses from group to group.
pub(super) struct Scratch {
    pub histogram: Histogram,
    /// A sample, and a second one for the partner column or for the rows with negative weights.
    pub samples: [Sample; 2],
}

impl<'a, I: Id + NativeType> Groups<'a, I> {
    pub fn new(state: &'a ExprState, columns: &'a [Series], kwargs: &Kwargs) -> Result<Self> {
        let id_column_count = columns.len() - usize::from(kwargs.weighted);
        let id_lists = as_lists::<I>(&columns[0])?;
        let partner_column = columns[..id_column_count].get(1);
        let partner_lists = partner_column.map(as_lists).transpose()?;
        let weight_lists = columns.get(id_column_count).map(as_lists).transpose()?;

        let nodes = state.sources[0].nodes()?;
        let partner_nodes = state.sources[id_column_count - 1].nodes()?;
        let bound = nodes.len();
        let lists = id_lists.iter().enumerate().map(|(index, &ids)| IdColumn {
            ids,
            partner: partner_lists.as_ref().map(|lists| lists[index]),
            weights: weight_lists.as_ref().map(|lists| lists[index]),
            bound,
        });

        let row_count: usize = id_lists.iter().map(|ids| ids.len()).sum();
        Ok(Self {
            nodes,
            partner_nodes,
            lists: lists.collect(),
            is_imploded: columns[0].dtype().is_list(),
            min_groups_per_task: 1 + MIN_ROWS_PER_TASK * id_lists.len() / row_count.max(1),
            baseline: state.baseline.get(),
        })
    }

    /// The number of rows in each list.
    pub fn lengths(&self) -> impl Iterator<Item = usize> {
        self.lists.iter().map(|rows| rows.ids.len())
    }

    /// A result per group, from `work`, which gets the pieces of one group.
    pub fn map<T: Send>(&self, work: impl Fn(&mut Scratch, &[IdColumn<I>]) -> T + Sync) -> Vec<T> {
        if !self.is_imploded {
            return vec![work(&mut self.new_scratch(), &self.lists)];
        }
        self.lists
            .par_chunks(1)
            .with_min_len(self.min_groups_per_task)
            .map_init(|| self.new_scratch(), &work)
            .collect()
    }

    /// A result per group, from a formula of its counts. Only what the formula `reads` is counted.
    pub fn map_counts<T: Send>(
        &self,
        reads: Reads,
        formula: impl Fn(GroupInput) -> T + Sync,
    ) -> Vec<T> {
        self.map(|scratch, pieces| formula(self.count_group(reads, pieces, scratch)))
    }

    /// A result per row, from a formula that gives one for each entry of the group's sample.
    pub fn map_rows<T: RowResult>(&self, formula: impl Fn(&Sample) -> Vec<T> + Sync) -> Vec<T> {
        let mut results = large::zeros(self.lengths().sum());

        let mut outputs = Vec::with_capacity(self.lists.len());
        let mut remaining = results.as_mut_slice();
        for length in self.lengths() {
            let (output, later) = remaining.split_at_mut(length);
            outputs.push(output);
            remaining = later;
        }

        self.lists
            .par_iter()
            .zip(outputs)
            .with_min_len(self.min_groups_per_task)
            .for_each_init(
                || self.new_scratch(),
                |scratch, (rows, output)| {
                    let [sample, _] = &mut scratch.samples;
                    from_rows::per_row(*rows, &formula, &mut scratch.histogram, sample, output);
                },
            );
        results
    }

    fn count_group<'s>(
        &'s self,
        reads: Reads,
        pieces: &[IdColumn<I>],
        scratch: &'s mut Scratch,
    ) -> GroupInput<'s> {
        let histogram = &mut scratch.histogram;
        let [sample, negative_sample] = &mut scratch.samples;
        negative_sample.clear();

        let mut pairs = Vec::new();
        match (reads, pieces) {
            (Reads::Pairs, _) => pairs = count_pairs(pieces, self.partner_nodes.len(), histogram),
            // Columns with weights always come in one piece.
            (Reads::SignedSample, &[rows]) if rows.weights.is_some() => {
                rows.count(histogram, sample);
                rows.count_negative_weights(histogram, negative_sample);
            }
            _ => count_group(pieces, histogram, sample),
        }
        GroupInput {
            nodes: [self.nodes, self.partner_nodes],
            sample,
            negative_sample,
            baseline: self.baseline,
            pairs,
        }
    }

    fn new_scratch(&self) -> Scratch {
        Scratch {
            histogram: Histogram::default(),
            samples: [self.nodes, self.partner_nodes].map(|nodes| Sample::new(&nodes.hierarchy)),
        }
    }
}

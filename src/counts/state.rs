//! The mergeable state of every aggregate: counts per node of one column, or per pair of nodes for
//! each pair of several.

use super::group_counts::GroupCounts;
use super::histogram::Histogram;
use super::pairs::{Pair, merged};
use super::sample::Sample;
use super::sorted_counts::SortedCounts;
use crate::base::float::Sum;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node};

pub(crate) struct State {
    pub nodes: Vec<Nodes>,
    /// With the columns whose nodes make up each one's keys, the high half first.
    pub(super) by_key: Vec<(Vec<usize>, GroupCounts)>,
    samples: Vec<Sample>,
    histogram: Histogram,
}

/// Two null halves make the largest key, which is never counted.
#[inline]
pub(super) fn pair_key(a: Node, b: Node) -> u64 {
    u64::from(a) << 32 | u64::from(b)
}

impl State {
    pub fn new(nodes: Vec<Nodes>) -> Self {
        let pairs = (0..nodes.len()).flat_map(|b| (0..b).map(move |a| vec![a, b]));
        let keys: Vec<_> = if nodes.len() == 1 {
            vec![vec![0]]
        } else {
            pairs.collect()
        };
        let by_key = keys
            .into_iter()
            .map(|columns| (columns, GroupCounts::default()))
            .collect();
        let samples = nodes
            .iter()
            .map(|nodes| Sample::new(&nodes.hierarchy))
            .collect();
        Self {
            nodes,
            by_key,
            samples,
            histogram: Histogram::default(),
        }
    }

    /// For one column whose weights may be negative. Those rows are counted apart, and make a second sample.
    pub fn signed(mut self) -> Self {
        self.by_key.push((vec![0], GroupCounts::default()));
        self.samples.push(Sample::new(&self.nodes[0].hierarchy));
        self
    }

    /// Of the weights that go into the counts at this position.
    pub(super) fn sign(&self, at: usize) -> f64 {
        if self.nodes.len() == 1 && at == 1 {
            -1.0
        } else {
            1.0
        }
    }

    pub fn groups(&self) -> usize {
        self.by_key[0].1.groups()
    }

    /// Must be called before rows or states for a new group, or with new flat values, are added.
    pub fn grow_to(&mut self, groups: usize) {
        for (columns, counts) in &mut self.by_key {
            counts.bound = if columns.len() == 1 {
                self.nodes[0].len() as u64
            } else {
                u64::MAX
            };
            counts.grow_to(groups);
        }
    }

    /// A row that is null in one column must be null in all. Without `groups`, all are in the first.
    pub fn add(
        &mut self,
        groups: Option<&[usize]>,
        columns: &[Vec<Node>],
        weights: Option<&[f64]>,
    ) {
        let debits = weights
            .filter(|weights| self.samples.len() > self.nodes.len() && has_negative(weights));
        for (row, weight) in debits
            .into_iter()
            .flatten()
            .enumerate()
            .filter(|(_, weight)| **weight < 0.0)
        {
            self.by_key[1].1.add_one(
                groups.map_or(0, |groups| groups[row]),
                columns[0][row].into(),
                -weight,
            );
        }
        let credits =
            debits.map(|weights| Vec::from_iter(weights.iter().map(|weight| weight.max(0.0))));
        let (weights, plain) = (
            credits.as_deref().or(weights),
            if self.nodes.len() == 1 { 1 } else { usize::MAX },
        );
        for (own, counts) in self.by_key.iter_mut().take(plain) {
            match own[..] {
                [a, b] => counts.add(
                    groups,
                    columns[a]
                        .iter()
                        .zip(&columns[b])
                        .map(|(&a, &b)| pair_key(a, b)),
                    weights,
                ),
                _ => counts.add(groups, columns[0].iter().map(|&node| node.into()), weights),
            }
        }
    }

    /// Must be called between adding and reading.
    pub fn settle(&mut self) {
        self.by_key
            .iter_mut()
            .for_each(|(_, counts)| counts.settle());
    }

    pub fn remove_first(&mut self, groups: usize) {
        self.by_key
            .iter_mut()
            .for_each(|(_, counts)| counts.remove_first(groups));
    }

    /// Reads one group's counts into a sample per column.
    pub fn load(&mut self, group: usize) {
        for (column, sample) in self.samples.iter_mut().enumerate() {
            // Pairs are in the order (0, 1), (0, 2), (1, 2), (0, 3), and so on.
            let is_paired = self.nodes.len() > 1;
            let (_, counts) = &self.by_key[if is_paired {
                column * column.saturating_sub(1) / 2
            } else {
                column
            }];
            let (bytes, shift) = (
                counts.run(group),
                if is_paired && column == 0 { 32 } else { 0 },
            );
            let entries =
                SortedCounts::new(bytes).map(|(key, count)| (key >> shift & 0xffff_ffff, count));
            sample.clear();
            if is_paired && column > 0 {
                let bound = self.nodes[column].len() as u64;
                self.histogram
                    .weigh(entries, bytes.len() / 2, bound, |key, count| {
                        sample.push(key as Node, count)
                    });
            } else {
                merged(entries.map(|(key, count)| (key, Sum::of(count))))
                    .for_each(|(key, sum)| sample.push(key as Node, sum));
            }
        }
    }

    /// Of the group that was loaded last.
    pub fn sample(&self, column: usize) -> &Sample {
        &self.samples[column]
    }

    /// The counts of the pairs of two columns, `a` before `b`, and about how many there are.
    pub fn pairs(
        &self,
        group: usize,
        a: usize,
        b: usize,
    ) -> (impl Iterator<Item = (Node, Node, f64)>, usize) {
        let bytes = self.by_key[b * (b - 1) / 2 + a].1.run(group);
        (
            SortedCounts::new(bytes).map(|(key, count)| ((key >> 32) as Node, key as Node, count)),
            bytes.len() / 2,
        )
    }

    /// Of the first two columns.
    pub fn distinct_pairs(&self, group: usize) -> Vec<Pair> {
        let counted = self
            .pairs(group, 0, 1)
            .0
            .map(|(a, b, count)| ((a, b), Sum::of(count)));
        merged(counted)
            .map(|((a, b), count)| (a, b, count))
            .collect()
    }

    pub fn footprint(&self) -> usize {
        let samples: usize = self
            .samples
            .iter()
            .map(|sample| sample.entries.capacity() * size_of::<super::sample::Entry>())
            .sum();
        self.by_key
            .iter()
            .map(|(_, counts)| counts.footprint())
            .sum::<usize>()
            + samples
            + self.histogram.footprint()
    }
}

pub(super) fn has_negative(weights: &[f64]) -> bool {
    // Without an early exit, the loop is vectorised.
    weights
        .iter()
        .fold(false, |found, &weight| found | (weight < 0.0))
}

/// Makes a row null in every column if it is null in one, or does not `count`.
pub(crate) fn keep_complete_rows(columns: &mut [Vec<Node>], counts: impl Fn(usize) -> bool) {
    let Some((first, others)) = columns.split_first_mut() else {
        return;
    };
    let spread = |from: &[Node], to: &mut [Node]| {
        to.iter_mut()
            .zip(from)
            .for_each(|(to, &from)| *to = if from == NULL { NULL } else { *to })
    };
    first
        .iter_mut()
        .enumerate()
        .filter(|(row, _)| !counts(*row))
        .for_each(|(_, node)| *node = NULL);
    others.iter().for_each(|other| spread(other, first));
    others.iter_mut().for_each(|other| spread(first, other));
}

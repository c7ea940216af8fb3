//! The mergeable state of every aggregate: counts per node of one column, or per pair of nodes for
//! each pair of several.

use super::Sample;
use super::counter::Counter;
use super::covariance::{Covariance, Terms, matrix};
use super::float::Sum;
use super::runs::{Run, put_count, take_count};
use super::tally::Tally;
use crate::error::Result;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node};
use crate::wire::{self, Reader};

pub(crate) struct Tallies {
    pub nodes: Vec<Nodes>,
    /// With the columns whose nodes make up each one's keys, the high half first.
    tallies: Vec<(Vec<usize>, Tally)>,
    samples: Vec<Sample>,
    counter: Counter,
}

/// The nodes of a key with so many of them.
fn nodes_of(key: u64, width: usize) -> impl Iterator<Item = Node> {
    [(key >> 32) as Node, key as Node].into_iter().skip(2 - width)
}

/// Two null halves make the largest key, which no tally counts.
#[inline]
fn pair_key(a: Node, b: Node) -> u64 {
    u64::from(a) << 32 | u64::from(b)
}

impl Tallies {
    pub fn new(nodes: Vec<Nodes>) -> Self {
        let pairs = (0..nodes.len()).flat_map(|b| (0..b).map(move |a| vec![a, b]));
        let keys: Vec<_> = if nodes.len() == 1 { vec![vec![0]] } else { pairs.collect() };
        let tallies = keys.into_iter().map(|columns| (columns, Tally::default())).collect();
        let samples = nodes.iter().map(|nodes| Sample::new(&nodes.hierarchy)).collect();
        Self { nodes, tallies, samples, counter: Counter::default() }
    }

    pub fn groups(&self) -> usize {
        self.tallies[0].1.groups()
    }

    /// Must be called before rows or states for a new group, or with new flat values, are added.
    pub fn grow_to(&mut self, groups: usize) {
        for (columns, tally) in &mut self.tallies {
            tally.bound = if columns.len() == 1 { self.nodes[0].len() as u64 } else { u64::MAX };
            tally.grow_to(groups);
        }
    }

    /// A row that is null in one column must be null in all. Without `groups`, all are in the first.
    pub fn add(&mut self, groups: Option<&[usize]>, columns: &[Vec<Node>], weights: Option<&[f64]>) {
        for (own, tally) in &mut self.tallies {
            match own[..] {
                [a, b] => tally.add(groups, columns[a].iter().zip(&columns[b]).map(|(&a, &b)| pair_key(a, b)), weights),
                _ => tally.add(groups, columns[0].iter().map(|&node| node.into()), weights),
            }
        }
    }

    /// Must be called between adding and reading.
    pub fn settle(&mut self) {
        self.tallies.iter_mut().for_each(|(_, tally)| tally.settle());
    }

    pub fn remove_first(&mut self, groups: usize) {
        self.tallies.iter_mut().for_each(|(_, tally)| tally.remove_first(groups));
    }

    /// The ids of a flat hierarchy mean nothing elsewhere, so a state holds its labels.
    fn has_flat(nodes: &[Nodes], columns: &[usize]) -> bool {
        columns.iter().any(|&column| nodes[column].hierarchy.is_flat())
    }

    fn put_entry(&self, columns: &[usize], key: u64, count: f64, out: &mut Vec<u8>) {
        if Self::has_flat(&self.nodes, columns) {
            for (nodes, node) in columns.iter().map(|&column| &self.nodes[column]).zip(nodes_of(key, columns.len())) {
                if nodes.hierarchy.is_flat() {
                    wire::put_bytes(out, nodes.label(node).as_bytes())
                } else {
                    wire::put(out, node.into())
                }
            }
        } else {
            wire::put(out, key);
        }
        put_count(out, count);
    }

    /// Appends the state of one group.
    pub fn export(&self, group: usize, out: &mut Vec<u8>) {
        for (columns, tally) in &self.tallies {
            if Self::has_flat(&self.nodes, columns) {
                let mut entries = Vec::new();
                Run::new(tally.run(group)).for_each(|(key, count)| self.put_entry(columns, key, count, &mut entries));
                wire::put_bytes(out, &entries);
            } else {
                wire::put_bytes(out, tally.run(group));
            }
        }
    }

    /// Appends the state of a group that has only this row.
    pub fn export_row(&self, columns: &[Vec<Node>], row: usize, weight: f64, scratch: &mut Vec<u8>, out: &mut Vec<u8>) {
        for (own, _) in &self.tallies {
            scratch.clear();
            if columns[0][row] != NULL {
                let key = own.iter().fold(0, |key, &column| pair_key(key as Node, columns[column][row]));
                self.put_entry(own, key, weight, scratch);
            }
            wire::put_bytes(out, scratch);
        }
    }

    pub fn import(&mut self, group: usize, state: &[u8]) -> Result<()> {
        let damaged = || wire::damaged("state of the aggregate");
        let (mut state, all_nodes) = (Reader(state), &self.nodes);
        for (columns, tally) in &mut self.tallies {
            let mut entries = Reader(state.bytes().ok_or_else(damaged)?);
            let sides = || columns.iter().map(|&column| &all_nodes[column]);
            if !Self::has_flat(all_nodes, columns) {
                let (high, low) =
                    (all_nodes[columns[0]].len() as u64, all_nodes[columns[columns.len() - 1]].len() as u64);
                if !Run::new(entries.0)
                    .holds_only(|key| key & 0xffff_ffff < low && key >> 32 < if columns.len() == 2 { high } else { 1 })
                {
                    return Err(damaged());
                }
                tally.add_run(group, entries.0);
                continue;
            }
            while !entries.0.is_empty() {
                let mut key = 0;
                for nodes in sides() {
                    let node = match nodes.hierarchy.is_flat() {
                        true => entries.text().and_then(|label| nodes.flat_node(label)).transpose()?,
                        false => entries.size().filter(|&node| node < nodes.len()).map(|node| node as Node),
                    };
                    key = pair_key(key as Node, node.ok_or_else(damaged)?);
                }
                tally.bound = tally.bound.max(key + 1);
                tally.add_one(group, key, take_count(&mut entries).ok_or_else(damaged)?);
            }
        }
        Ok(())
    }

    /// Reads one group's counts into a sample per column.
    pub fn load(&mut self, group: usize) {
        for (column, sample) in self.samples.iter_mut().enumerate() {
            // Pairs are in the order (0, 1), (0, 2), (1, 2), (0, 3), and so on.
            let (columns, tally) = &self.tallies[column * column.saturating_sub(1) / 2];
            let (bytes, shift) = (tally.run(group), if columns.len() == 2 && column == 0 { 32 } else { 0 });
            let mut entries = Run::new(bytes).map(|(key, count)| (key >> shift & 0xffff_ffff, count)).peekable();
            sample.clear();
            if column > 0 {
                let bound = self.nodes[column].len() as u64;
                self.counter.weigh(entries, bytes.len() / 2, bound, |key, count| sample.push(key as Node, count));
                continue;
            }
            while let Some((key, count)) = entries.next() {
                let mut sum = Sum::of(count);
                while let Some((_, count)) = entries.next_if(|next| next.0 == key) {
                    sum += count;
                }
                sample.push(key as Node, sum);
            }
        }
    }

    /// Of the group that was loaded last.
    pub fn sample(&self, column: usize) -> &Sample {
        &self.samples[column]
    }

    /// covar_m of two columns, `a` before `b`, for the group that was loaded last.
    pub fn covariance(&self, group: usize, a: usize, b: usize) -> Option<f64> {
        let bytes = self.tallies[b * (b - 1) / 2 + a].1.run(group);
        let covariance = Covariance::new([&self.samples[a], &self.samples[b]], bytes.len() / 2)?;
        let mut terms = Terms::default();
        Run::new(bytes).for_each(|(key, count)| covariance.add(&mut terms, (key >> 32) as Node, key as Node, count));
        Some(covariance.finish(terms))
    }

    /// The rows of covar_matrix_m, for the group that was loaded last.
    pub fn matrix(&self, group: usize) -> Option<Vec<Vec<f64>>> {
        let variance = |sample: &Sample| (!sample.is_empty()).then(|| sample.var_m());
        matrix(
            self.samples.len(),
            |a, b| if a == b { variance(&self.samples[a]) } else { self.covariance(group, a, b) },
        )
    }

    pub fn footprint(&self) -> usize {
        let samples: usize =
            self.samples.iter().map(|sample| sample.entries.capacity() * size_of::<super::sample::Entry>()).sum();
        self.tallies.iter().map(|(_, tally)| tally.footprint()).sum::<usize>() + samples + self.counter.footprint()
    }
}

/// Makes a row null in every column if it is null in one, or does not `count`.
pub(crate) fn keep_complete_rows(columns: &mut [Vec<Node>], counts: impl Fn(usize) -> bool) {
    let Some((first, others)) = columns.split_first_mut() else { return };
    let spread = |from: &[Node], to: &mut [Node]| {
        to.iter_mut().zip(from).for_each(|(to, &from)| *to = if from == NULL { NULL } else { *to })
    };
    first.iter_mut().enumerate().filter(|(row, _)| !counts(*row)).for_each(|(_, node)| *node = NULL);
    others.iter().for_each(|other| spread(other, first));
    others.iter_mut().for_each(|other| spread(first, other));
}

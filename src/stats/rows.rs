//! Statistics of rows that are all at hand, as a Polars group or a window partition is.

use std::ops::Range;

use rayon::prelude::*;

use super::Sample;
use super::counter::{Counter, is_dense};
use super::covariance::{Covariance, Terms, matrix};
use super::float::Sum;
use super::tallies::keep_complete_rows;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

/// More rows than this are shared among threads, in pieces that do not depend on their number.
const PIECE: usize = 1 << 19;

/// A node id in 16 or 32 bits. The largest value is null.
pub(crate) trait Id: Copy + Into<Node> + PartialEq + Send + Sync {
    const NULL: Self;

    /// The node must fit, or be null.
    fn of(node: Node) -> Self;
}

impl Id for u16 {
    const NULL: Self = Self::MAX;

    fn of(node: Node) -> Self {
        node as Self
    }
}

impl Id for u32 {
    const NULL: Self = Self::MAX;

    fn of(node: Node) -> Self {
        node
    }
}

/// A number for each node of a sample, and NaN for any other.
pub(crate) struct ByNode<'a> {
    sample: &'a Sample,
    by_position: Vec<f64>,
    by_node: Vec<f64>,
}

impl<'a> ByNode<'a> {
    /// For about `uses` look-ups.
    pub fn marginalities(sample: &'a Sample, uses: usize) -> Self {
        let marginalities = sample.marginalities();
        let by_position: Vec<f64> = (0..sample.entries.len()).map(|position| marginalities.get(position)).collect();
        let bound = sample.entries.last().map_or(0, |entry| entry.node as usize + 1);
        let mut by_node = Vec::new();
        if is_dense(uses, bound as u64) {
            by_node = vec![f64::NAN; bound + 1];
            sample.entries.iter().zip(&by_position).for_each(|(entry, &value)| by_node[entry.node as usize] = value);
        }
        Self { sample, by_position, by_node }
    }

    #[inline(always)]
    pub fn get(&self, node: Node) -> f64 {
        match self.by_node.len().checked_sub(1) {
            Some(last) => self.by_node[last.min(node as usize)],
            None => self.sample.position(node).map_or(f64::NAN, |position| self.by_position[position]),
        }
    }

    /// The least and the greatest.
    pub fn range(&self) -> Option<(f64, f64)> {
        self.by_position.iter().map(|&value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }
}

/// One column of a group. A row is outside the sample if its id or its partner's is null, or its weight 0.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a, I> {
    pub ids: &'a [I],
    pub partner: Option<&'a [I]>,
    pub weights: Option<&'a [f64]>,
    /// Every id that is not null is below this.
    pub bound: usize,
}

impl<I: Id> Rows<'_, I> {
    pub fn slice(self, rows: Range<usize>) -> Self {
        let (partner, weights) =
            (self.partner.map(|ids| &ids[rows.clone()]), self.weights.map(|weights| &weights[rows.clone()]));
        Self { ids: &self.ids[rows], partner, weights, bound: self.bound }
    }

    fn pieces(self) -> impl IndexedParallelIterator<Item = Self> {
        let len = self.ids.len();
        (0..len.div_ceil(PIECE))
            .into_par_iter()
            .map(move |piece| self.slice(piece * PIECE..len.min((piece + 1) * PIECE)))
    }

    fn emit_counts(self, counter: &mut Counter, emit: impl FnMut(u64, Sum)) {
        let (key, bound) = (|id: I| u64::from(id.into()), self.bound as u64);
        let paired = |id: I, other: I| if other == I::NULL { bound } else { key(id) };
        match (self.partner, self.weights) {
            (None, None) => counter.count(self.ids.iter().map(|&id| key(id)), bound, emit),
            (Some(partner), None) => {
                counter.count(self.ids.iter().zip(partner).map(|(&id, &other)| paired(id, other)), bound, emit)
            }
            (partner, Some(weights)) => {
                let keys = self.ids.iter().zip(partner.unwrap_or(self.ids)).map(|(&id, &other)| paired(id, other));
                counter.weigh(keys.zip(weights.iter().copied()), weights.len(), bound, emit);
            }
        }
    }

    pub fn count(self, counter: &mut Counter, sample: &mut Sample) {
        sample.clear();
        let push = |key: u64, count: Sum| sample.push(key as Node, count);
        // Counts of pieces are worth merging only if they are much shorter than the pieces.
        if self.ids.len() <= PIECE || self.bound > PIECE / 8 {
            return self.emit_counts(counter, push);
        }
        let add = |(mut counter, mut sums): (Counter, Vec<Sum>), piece: Self| {
            piece.emit_counts(&mut counter, |key, count| sums[key as usize] = sums[key as usize] + count);
            (counter, sums)
        };
        let parts: Vec<_> = self
            .pieces()
            .fold_chunks(4, || (Counter::default(), vec![Sum::default(); self.bound]), add)
            .map(|(_, sums)| sums)
            .collect();
        let keyed =
            parts.iter().flat_map(|sums| (0..).zip(sums)).flat_map(|(key, sum)| [(key, sum.high), (key, sum.low)]);
        counter.weigh(keyed, self.ids.len(), self.bound as u64, push);
    }

    /// Writes each row's marginality, and NaN for a row outside the sample.
    pub fn marginality(self, counter: &mut Counter, sample: &mut Sample, out: &mut [f64]) {
        self.count(counter, sample);
        let marginalities = ByNode::marginalities(sample, out.len());
        let write = |(rows, out): (Self, &mut [f64])| {
            out.iter_mut().zip(rows.ids).for_each(|(out, &id)| *out = marginalities.get(id.into()));
            let weighed = out.iter_mut().zip(rows.weights.unwrap_or_default());
            weighed.filter(|(_, weight)| **weight == 0.0).for_each(|(out, _)| *out = f64::NAN);
        };
        if out.len() <= PIECE {
            write((self, out))
        } else {
            self.pieces().zip(out.par_chunks_mut(PIECE)).for_each(write)
        }
    }

    /// covar_m with the partner column, whose ids are below `partner_bound`. It leaves both samples filled.
    pub fn covariance(self, partner_bound: usize, counter: &mut Counter, samples: &mut [Sample; 2]) -> Option<f64> {
        let [own, other] = samples;
        self.count(counter, own);
        Self { ids: self.partner?, partner: Some(self.ids), bound: partner_bound, ..self }.count(counter, other);
        let covariance = Covariance::new([own, other], self.ids.len())?;
        let terms_of = |rows: Self| {
            let (mut terms, pairs) = (Terms::default(), rows.ids.iter().zip(rows.partner.unwrap_or_default()));
            match rows.weights {
                None => pairs.for_each(|(&a, &b)| covariance.add(&mut terms, a.into(), b.into(), 1.0)),
                Some(weights) => pairs
                    .zip(weights)
                    .for_each(|((&a, &b), &weight)| covariance.add(&mut terms, a.into(), b.into(), weight)),
            }
            terms
        };
        Some(covariance.finish(match self.ids.len() {
            ..=PIECE => terms_of(self),
            _ => self.pieces().map(terms_of).collect::<Vec<_>>().into_iter().fold(Terms::default(), Terms::merged),
        }))
    }
}

/// Ids with counts that add up to those of all pieces.
pub(crate) fn count_pieces<I: Id>(pieces: &[&[I]], bound: usize) -> (Vec<I>, Vec<f64>) {
    let rows: usize = pieces.iter().map(|piece| piece.len()).sum();
    let shares = pieces.par_chunks(pieces.len().div_ceil(rayon::current_num_threads())).flat_map_iter(|pieces| {
        let (mut counted, keys) = (Vec::new(), pieces.iter().copied().flatten().map(|&id| u64::from(id.into())));
        Counter::default()
            .count_about(keys, rows, bound as u64, |key, count| counted.push((I::of(key as Node), count.value())));
        counted
    });
    shares.unzip()
}

pub(crate) fn covariance_matrix(
    mut columns: Vec<Vec<Node>>,
    weights: Option<&[f64]>,
    nodes: &[&Nodes],
) -> Option<Vec<Vec<f64>>> {
    keep_complete_rows(&mut columns, |_| true);
    let counter = &mut Counter::default();
    matrix(columns.len(), |a, b| {
        let mut samples = [a, b].map(|column| Sample::new(&nodes[column].hierarchy));
        let rows = Rows { ids: &columns[a], partner: Some(&columns[b]), weights, bound: nodes[a].len() };
        if a != b {
            return rows.covariance(nodes[b].len(), counter, &mut samples);
        }
        rows.count(counter, &mut samples[0]);
        (!samples[0].is_empty()).then(|| samples[0].var_m())
    })
}

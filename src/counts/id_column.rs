//! The node ids of rows that are all at hand, as in a Polars group or a window partition.

use std::ops::Range;

use rayon::prelude::*;

use super::histogram::Histogram;
use super::sample::Sample;
use crate::base::float::Sum;
use crate::hierarchy::tree::Node;

/// More rows than this are shared among threads, in pieces that do not depend on their number.
pub(crate) const PIECE: usize = 1 << 19;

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

/// One column of a group. A row is outside the sample if its id or its partner's is null, or its weight not positive.
#[derive(Clone, Copy)]
pub(crate) struct IdColumn<'a, I> {
    pub ids: &'a [I],
    pub partner: Option<&'a [I]>,
    pub weights: Option<&'a [f64]>,
    /// Every id that is not null is below this.
    pub bound: usize,
}

impl<I: Id> IdColumn<'_, I> {
    pub fn slice(self, rows: Range<usize>) -> Self {
        let (partner, weights) = (
            self.partner.map(|ids| &ids[rows.clone()]),
            self.weights.map(|weights| &weights[rows.clone()]),
        );
        Self {
            ids: &self.ids[rows],
            partner,
            weights,
            bound: self.bound,
        }
    }

    pub fn pieces(self) -> impl IndexedParallelIterator<Item = Self> {
        let len = self.ids.len();
        (0..len.div_ceil(PIECE))
            .into_par_iter()
            .map(move |piece| self.slice(piece * PIECE..len.min((piece + 1) * PIECE)))
    }

    /// The same rows, seen from the partner, whose ids are below `bound`.
    pub fn swapped(self, bound: usize) -> Self {
        Self {
            ids: self.partner.unwrap_or(self.ids),
            partner: Some(self.ids),
            bound,
            ..self
        }
    }

    fn keys(&self) -> impl ExactSizeIterator<Item = u64> {
        self.ids.iter().map(|&id| u64::from(id.into()))
    }

    fn paired_keys(&self) -> impl ExactSizeIterator<Item = u64> {
        let pairs = self.keys().zip(self.partner.unwrap_or(self.ids));
        pairs.map(|(key, &other)| if other == I::NULL { u64::MAX } else { key })
    }

    fn emit_counts(self, sign: f64, histogram: &mut Histogram, emit: impl FnMut(u64, Sum)) {
        let bound = self.bound as u64;
        match (self.partner, self.weights) {
            (None, None) => histogram.count(self.keys(), bound, emit),
            (Some(_), None) => histogram.count(self.paired_keys(), bound, emit),
            (_, Some(weights)) => histogram.weigh(
                self.paired_keys()
                    .zip(weights.iter().map(|weight| (sign * weight).max(0.0))),
                weights.len(),
                bound,
                emit,
            ),
        }
    }

    /// The rows that `count` leaves out for their negative weights, as positive counts. `sample` must be empty.
    pub fn count_debits(self, histogram: &mut Histogram, sample: &mut Sample) {
        if self
            .weights
            .is_some_and(|weights| weights.par_chunks(PIECE).any(super::state::has_negative))
        {
            self.count_with_sign(-1.0, histogram, sample)
        }
    }

    pub fn count(self, histogram: &mut Histogram, sample: &mut Sample) {
        self.count_with_sign(1.0, histogram, sample)
    }

    fn count_with_sign(self, sign: f64, histogram: &mut Histogram, sample: &mut Sample) {
        sample.clear();
        let push = |key: u64, count: Sum| sample.push(key as Node, count);
        // Counts of pieces are worth merging only if they are much shorter than the pieces.
        if self.ids.len() <= PIECE || self.bound > PIECE / 8 {
            return self.emit_counts(sign, histogram, push);
        }
        let add = |(mut histogram, mut sums): (Histogram, Vec<Sum>), piece: Self| {
            piece.emit_counts(sign, &mut histogram, |key, count| {
                sums[key as usize] += count
            });
            (histogram, sums)
        };
        let parts: Vec<_> = self
            .pieces()
            .fold_chunks(
                4,
                || (Histogram::default(), vec![Sum::default(); self.bound]),
                add,
            )
            .map(|(_, sums)| sums)
            .collect();
        let keyed = parts
            .iter()
            .flat_map(|sums| (0..).zip(sums))
            .flat_map(|(key, sum)| [(key, sum.high), (key, sum.low)]);
        histogram.weigh(keyed, self.ids.len(), self.bound as u64, push);
    }
}

/// Ids with counts that add up to those of all pieces, which have no weights.
pub(crate) fn count_pieces<I: Id>(pieces: &[IdColumn<I>]) -> (Vec<I>, Vec<f64>) {
    let rows: usize = pieces.iter().map(|piece| piece.ids.len()).sum();
    let shares = pieces
        .par_chunks(pieces.len().div_ceil(rayon::current_num_threads()).max(1))
        .flat_map_iter(|pieces| {
            let (mut counted, mut histogram, bound) =
                (Vec::new(), Histogram::default(), pieces[0].bound as u64);
            let emit = |key, count: Sum| counted.push((I::of(key as Node), count.value()));
            match pieces[0].partner {
                None => {
                    histogram.count_about(pieces.iter().flat_map(IdColumn::keys), rows, bound, emit)
                }
                Some(_) => histogram.count_about(
                    pieces.iter().flat_map(IdColumn::paired_keys),
                    rows,
                    bound,
                    emit,
                ),
            }
            counted
        });
    shares.unzip()
}

/// Counts one group, which may be in pieces if it has no weights.
pub(crate) fn count_all<I: Id>(
    pieces: &[IdColumn<I>],
    histogram: &mut Histogram,
    sample: &mut Sample,
) {
    match pieces {
        [] => sample.clear(),
        [whole] => whole.count(histogram, sample),
        [first, ..] => {
            let (ids, counts) = count_pieces(pieces);
            IdColumn {
                ids: &ids,
                partner: None,
                weights: Some(&counts),
                bound: first.bound,
            }
            .count(histogram, sample);
        }
    }
}

/// Of one group, whose partner's ids are below `partner_bound`.
pub(crate) fn count_pairs<I: Id>(
    pieces: &[IdColumn<I>],
    partner_bound: usize,
    histogram: &mut Histogram,
) -> Vec<super::pairs::Pair> {
    let (width, mut pairs) = (partner_bound as u64, Vec::new());
    let bound = pieces.first().map_or(0, |piece| piece.bound as u64) * width;
    let key = |(&a, &b): (&I, &I)| {
        if a == I::NULL || b == I::NULL {
            u64::MAX
        } else {
            u64::from(a.into()) * width + u64::from(b.into())
        }
    };
    let keys = pieces.iter().flat_map(|piece| {
        piece
            .ids
            .iter()
            .zip(piece.partner.unwrap_or_default())
            .map(key)
    });
    // Understated, so that an array of all pairs is never longer than the rows.
    let rows = pieces.iter().map(|piece| piece.ids.len()).sum::<usize>() / 8;
    let emit =
        |key: u64, count: Sum| pairs.push(((key / width) as Node, (key % width) as Node, count));
    match pieces {
        [
            IdColumn {
                weights: Some(weights),
                ..
            },
        ] => histogram.weigh(keys.zip(weights.iter().copied()), rows, bound, emit),
        _ => histogram.count_about(keys, rows, bound, emit),
    }
    pairs
}

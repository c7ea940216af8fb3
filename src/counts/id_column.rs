//! Counting the node ids of rows that are all in memory, as in a Polars group or a window
//! partition.
//!
//! There are two ways to count on several threads. `IdColumn::count` cuts one long column, which
//! may have weights, at fixed rows: a sum of fractions depends on its order, and must not depend on
//! the number of threads. `count_pieces` takes a column that arrives in many short pieces without
//! weights. Whole counts are exact in any order, so each thread takes an equal share of the pieces
//! and fills one histogram, where the first way would clear and scan one for every piece.

use std::ops::Range;

use rayon::prelude::*;

use super::histogram::Histogram;
use super::pairs::Pair;
use super::sample::Sample;
use super::sign::{Sign, has_negative};
use crate::base::float::Sum;
use crate::hierarchy::tree::Node;

/// More rows than this are shared among threads, in pieces of this length.
pub(crate) const PIECE_ROWS: usize = 1 << 19;

/// So many pieces in a row are counted into one array.
const PIECES_PER_TASK: usize = 4;

/// A key that no histogram counts.
const NULL_KEY: u64 = u64::MAX;

/// A node id in 16 or 32 bits. The largest value is null.
pub(crate) trait Id: Copy + Into<Node> + PartialEq + Send + Sync {
    const NULL: Self;

    /// The node must fit, or be null.
    fn from_node(node: Node) -> Self;
}

impl Id for u16 {
    const NULL: Self = Self::MAX;

    fn from_node(node: Node) -> Self {
        node as Self
    }
}

impl Id for u32 {
    const NULL: Self = Self::MAX;

    fn from_node(node: Node) -> Self {
        node
    }
}

/// One column of a group. A row is outside the sample if its id or its partner's is null, or if
/// its weight is not positive.
#[derive(Clone, Copy)]
pub(crate) struct IdColumn<'a, I> {
    pub ids: &'a [I],
    /// The other column, for a statistic of two.
    pub partner: Option<&'a [I]>,
    pub weights: Option<&'a [f64]>,
    /// Every id that is not null is below this.
    pub bound: usize,
}

impl<I: Id> IdColumn<'_, I> {
    fn slice(self, rows: Range<usize>) -> Self {
        Self {
            ids: &self.ids[rows.clone()],
            partner: self.partner.map(|partner| &partner[rows.clone()]),
            weights: self.weights.map(|weights| &weights[rows]),
            bound: self.bound,
        }
    }

    /// The rows in pieces of `PIECE_ROWS`, for several threads.
    pub fn par_pieces(self) -> impl IndexedParallelIterator<Item = Self> {
        let rows = self.ids.len();
        (0..rows.div_ceil(PIECE_ROWS))
            .into_par_iter()
            .map(move |piece| {
                let start = piece * PIECE_ROWS;
                self.slice(start..rows.min(start + PIECE_ROWS))
            })
    }

    /// The same rows, seen from the partner.
    pub fn swap_with_partner(self, partner_bound: usize) -> Self {
        Self {
            ids: self.partner.unwrap_or(self.ids),
            partner: Some(self.ids),
            weights: self.weights,
            bound: partner_bound,
        }
    }

    /// Refills `sample` with the counts of these rows.
    pub fn count(self, histogram: &mut Histogram, sample: &mut Sample) {
        self.count_with_sign(Sign::Positive, histogram, sample);
    }

    /// Fills an empty `sample` with the rows that `count` leaves out for their negative weights,
    /// as positive counts.
    pub fn count_negative_weights(self, histogram: &mut Histogram, sample: &mut Sample) {
        if let Some(weights) = self.weights
            && weights.par_chunks(PIECE_ROWS).any(has_negative)
        {
            self.count_with_sign(Sign::Negative, histogram, sample);
        }
    }

    fn count_with_sign(self, sign: Sign, histogram: &mut Histogram, sample: &mut Sample) {
        sample.clear();
        let push = |key: u64, count: Sum| sample.push(key as Node, count);

        // Counts of pieces are worth merging only if they are much shorter than the pieces.
        if self.ids.len() <= PIECE_ROWS || self.bound > PIECE_ROWS / 8 {
            self.emit_counts(sign, histogram, push);
            return;
        }

        let counts_by_task = self.count_in_tasks(sign);
        let weighted_keys = counts_by_task
            .iter()
            .flat_map(|counts| (0..).zip(counts))
            .flat_map(|(key, count)| [(key, count.high), (key, count.low)]);
        histogram.count_weighted(weighted_keys, self.ids.len(), self.bound as u64, push);
    }

    /// The count of every node, for each stretch of `PIECES_PER_TASK` pieces.
    fn count_in_tasks(self, sign: Sign) -> Vec<Vec<Sum>> {
        struct Task {
            histogram: Histogram,
            count_by_node: Vec<Sum>,
        }
        let new_task = || Task {
            histogram: Histogram::default(),
            count_by_node: vec![Sum::default(); self.bound],
        };
        let add_piece = |mut task: Task, piece: Self| {
            let add = |key: u64, count: Sum| task.count_by_node[key as usize] += count;
            piece.emit_counts(sign, &mut task.histogram, add);
            task
        };

        self.par_pieces()
            .fold_chunks(PIECES_PER_TASK, new_task, add_piece)
            .map(|task| task.count_by_node)
            .collect()
    }

    /// Counts on this thread, and emits each node with its count in ascending order.
    fn emit_counts(self, sign: Sign, histogram: &mut Histogram, emit: impl FnMut(u64, Sum)) {
        let bound = self.bound as u64;
        match (self.partner, self.weights) {
            (None, None) => histogram.count(self.keys(), bound, emit),
            (Some(_), None) => histogram.count(self.keys_of_complete_rows(), bound, emit),
            (_, Some(weights)) => {
                let factor = sign.factor();
                let counts = weights.iter().map(|weight| (factor * weight).max(0.0));
                let weighted_keys = self.keys_of_complete_rows().zip(counts);
                histogram.count_weighted(weighted_keys, weights.len(), bound, emit);
            }
        }
    }

    fn keys(&self) -> impl ExactSizeIterator<Item = u64> {
        self.ids.iter().map(|&id| u64::from(id.into()))
    }

    /// Like `keys`, but null where the partner is.
    fn keys_of_complete_rows(&self) -> impl ExactSizeIterator<Item = u64> {
        self.keys()
            .zip(self.partner.unwrap_or(self.ids))
            .map(|(key, &partner)| if partner == I::NULL { NULL_KEY } else { key })
    }
}

pub(crate) fn total_rows<I>(pieces: &[IdColumn<I>]) -> usize {
    pieces.iter().map(|piece| piece.ids.len()).sum()
}

/// Shrinks pieces without weights to a short column of ids, and the weights that give it the same
/// counts. An id comes once from each thread that met it.
pub(crate) fn count_pieces<I: Id>(pieces: &[IdColumn<I>]) -> (Vec<I>, Vec<f64>) {
    let rows = total_rows(pieces);
    let count_share = |share: &[IdColumn<I>]| {
        let mut histogram = Histogram::default();
        let mut counts = Vec::new();
        let emit = |key, count: Sum| counts.push((I::from_node(key as Node), count.value()));
        let bound = share[0].bound as u64;
        if share[0].partner.is_some() {
            let keys = share.iter().flat_map(IdColumn::keys_of_complete_rows);
            histogram.count_unsized(keys, rows, bound, emit);
        } else {
            let keys = share.iter().flat_map(IdColumn::keys);
            histogram.count_unsized(keys, rows, bound, emit);
        }
        counts
    };

    let pieces_per_thread = pieces.len().div_ceil(rayon::current_num_threads()).max(1);
    pieces
        .par_chunks(pieces_per_thread)
        .flat_map_iter(count_share)
        .unzip()
}

/// Refills `sample` with the counts of one group, which may be in pieces if it has no weights.
pub(crate) fn count_group<I: Id>(
    pieces: &[IdColumn<I>],
    histogram: &mut Histogram,
    sample: &mut Sample,
) {
    match pieces {
        [] => sample.clear(),
        [whole] => whole.count(histogram, sample),
        [first, ..] => {
            let (ids, counts) = count_pieces(pieces);
            let column = IdColumn {
                ids: &ids,
                partner: None,
                weights: Some(&counts),
                bound: first.bound,
            };
            column.count(histogram, sample);
        }
    }
}

/// The distinct pairs of one group's ids and their partners, in ascending order.
pub(crate) fn count_pairs<I: Id>(
    pieces: &[IdColumn<I>],
    partner_bound: usize,
    histogram: &mut Histogram,
) -> Vec<Pair> {
    // A pair's key is its cell in a grid, which has a line for each id and is this wide.
    let width = partner_bound as u64;
    let bound = pieces.first().map_or(0, |piece| piece.bound as u64) * width;
    let key_of_row = |(&id, &partner): (&I, &I)| {
        if id == I::NULL || partner == I::NULL {
            NULL_KEY
        } else {
            u64::from(id.into()) * width + u64::from(partner.into())
        }
    };
    let keys = pieces.iter().flat_map(|piece| {
        let partners = piece.partner.unwrap_or_default();
        piece.ids.iter().zip(partners).map(key_of_row)
    });

    let mut pairs = Vec::new();
    let emit = |key: u64, count: Sum| {
        pairs.push(Pair {
            first: (key / width) as Node,
            second: (key % width) as Node,
            count,
        });
    };
    // The rows are understated, so that an array of all pairs is never longer than they are.
    let estimated_rows = total_rows(pieces) / 8;
    if let [whole] = pieces
        && let Some(weights) = whole.weights
    {
        histogram.count_weighted(
            keys.zip(weights.iter().copied()),
            estimated_rows,
            bound,
            emit,
        );
    } else {
        histogram.count_unsized(keys, estimated_rows, bound, emit);
    }
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, ASTHMA, FLU, RESP, STROKE, X, entries};
    use crate::hierarchy::tree::NULL;

    fn column(ids: &[Node]) -> IdColumn<'_, Node> {
        IdColumn {
            ids,
            partner: None,
            weights: None,
            bound: 8,
        }
    }

    fn counts(pieces: &[IdColumn<Node>]) -> Vec<(Node, f64)> {
        let mut sample = Sample::new(&example::hierarchy());
        count_group(pieces, &mut Histogram::default(), &mut sample);
        entries(&sample)
    }

    #[test]
    fn pieces_count_as_the_whole_column_does() {
        let expected = [(STROKE, 1.0), (RESP, 1.0), (ASTHMA, 1.0), (FLU, 2.0)];
        assert_eq!(counts(&[column(&X)]), expected);
        assert_eq!(
            counts(&[column(&X[..1]), column(&X[1..3]), column(&X[3..])]),
            expected
        );
    }

    #[test]
    fn a_long_column_is_counted_on_several_threads() {
        let mut ids = vec![FLU; PIECE_ROWS];
        ids.extend([RESP, NULL, FLU]);
        assert_eq!(
            counts(&[column(&ids)]),
            [(RESP, 1.0), (FLU, PIECE_ROWS as f64 + 1.0)]
        );
    }

    #[test]
    fn a_null_partner_or_no_weight_leaves_a_row_out() {
        let rows = IdColumn {
            partner: Some(&[RESP, RESP, NULL, FLU, FLU]),
            weights: Some(&[1.0, 0.5, 1.0, 0.0, 2.0]),
            ..column(&X)
        };
        assert_eq!(counts(&[rows]), [(RESP, 2.0), (FLU, 1.5)]);

        let pairs: Vec<_> = count_pairs(&[rows], 8, &mut Histogram::default())
            .iter()
            .map(|pair| (pair.first, pair.second, pair.count.value()))
            .collect();
        assert_eq!(pairs, [(RESP, FLU, 2.0), (FLU, RESP, 1.5)]);
    }
}

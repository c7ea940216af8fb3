//! Counting keys at a cost that follows the rows: in an array if they are many, by sorting if not.

use crate::base::float::Sum;

/// Scratch space that is kept between groups.
#[derive(Default)]
pub(crate) struct Histogram {
    units: Vec<u64>,
    sums: Vec<Sum>,
    keys: Vec<u64>,
    weighted: Vec<(u64, f64)>,
}

/// Whether so many rows pay for an array with a place for each key.
pub(crate) fn is_dense(rows: usize, bound: u64) -> bool {
    rows as u64 >= bound / 8
}

impl Histogram {
    /// Emits each key below `bound` with its count, in ascending order. Other keys are nulls.
    #[inline]
    pub fn count(
        &mut self,
        keys: impl ExactSizeIterator<Item = u64>,
        bound: u64,
        emit: impl FnMut(u64, Sum),
    ) {
        let rows = keys.len();
        self.count_about(keys, rows, bound, emit);
    }

    /// Like `count`, for about `rows` keys.
    #[inline]
    pub fn count_about(
        &mut self,
        keys: impl Iterator<Item = u64>,
        rows: usize,
        bound: u64,
        mut emit: impl FnMut(u64, Sum),
    ) {
        if is_dense(rows, bound) {
            self.units.clear();
            self.units.resize(bound as usize + 1, 0);
            let units = self.units.as_mut_slice();
            keys.for_each(|key| units[key.min(bound) as usize] += 1);
            let counted = (0..bound).zip(&self.units).filter(|(_, count)| **count > 0);
            counted.for_each(|(key, &count)| emit(key, Sum::of(count as i64 as f64)));
        } else {
            self.keys.clear();
            self.keys.extend(keys);
            self.keys.sort_unstable();
            let runs = self
                .keys
                .chunk_by(|a, b| a == b)
                .filter(|same| same[0] < bound);
            runs.for_each(|same| emit(same[0], Sum::of(same.len() as i64 as f64)));
        }
    }

    /// Like `count`, for about `rows` keys with a weight each. Keys that weigh nothing are left out.
    #[inline]
    pub fn weigh(
        &mut self,
        keys: impl Iterator<Item = (u64, f64)>,
        rows: usize,
        bound: u64,
        mut emit: impl FnMut(u64, Sum),
    ) {
        let mut emit = |key: u64, sum: Sum| {
            if key < bound && sum.high > 0.0 {
                emit(key, sum);
            }
        };
        if is_dense(rows, bound) {
            self.sums.clear();
            self.sums.resize(bound as usize + 1, Sum::default());
            keys.for_each(|(key, weight)| self.sums[key.min(bound) as usize] += weight);
            (0..bound)
                .zip(&self.sums)
                .for_each(|(key, &sum)| emit(key, sum));
        } else {
            self.weighted.clear();
            self.weighted.extend(keys);
            self.weighted.sort_unstable_by_key(|&(key, _)| key);
            let runs = self.weighted.chunk_by(|a, b| a.0 == b.0);
            runs.for_each(|same| emit(same[0].0, same.iter().map(|&(_, weight)| weight).collect()));
        }
    }

    pub fn footprint(&self) -> usize {
        8 * (self.units.capacity() + self.keys.capacity())
            + 16 * (self.sums.capacity() + self.weighted.capacity())
    }
}

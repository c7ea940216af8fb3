//! Counting keys, at a cost that follows the rows and not the number of possible keys.
//!
//! A key is a node or a pair of nodes. Every real key is below a known bound, and any other is a
//! null. Many rows are counted in an array with a slot for each key, and one more slot that takes
//! all nulls without a branch. For a few rows, clearing and scanning that array would cost more
//! than the rows do, so they are sorted, and equal neighbours are counted. Either way the counts
//! come out in ascending order of their keys.
//!
//! The keys often come from a `flat_map` over pieces. `for_each` runs that as nested loops, which
//! a `for` loop cannot.

use crate::base::float::Sum;

/// Scratch space that is kept between groups.
#[derive(Default)]
pub(crate) struct Histogram {
    rows_by_key: Vec<u64>,
    weight_by_key: Vec<Sum>,
    sorted_keys: Vec<u64>,
    sorted_weighted_keys: Vec<(u64, f64)>,
}

/// Whether so many rows pay for an array with a slot for each key below `bound`.
pub(crate) fn is_dense(rows: usize, bound: u64) -> bool {
    rows as u64 >= bound / 8
}

#[inline(always)]
fn rows_as_count(rows: u64) -> Sum {
    // A signed integer becomes a float in one instruction, and an unsigned one does not.
    Sum::new(rows as i64 as f64)
}

impl Histogram {
    /// Emits each key below `bound` with its count, in ascending order.
    #[inline]
    pub fn count(
        &mut self,
        keys: impl ExactSizeIterator<Item = u64>,
        bound: u64,
        emit: impl FnMut(u64, Sum),
    ) {
        let rows = keys.len();
        self.count_unsized(keys, rows, bound, emit);
    }

    /// Like `count`, for keys whose number is only estimated. The estimate chooses the method.
    #[inline]
    pub fn count_unsized(
        &mut self,
        keys: impl Iterator<Item = u64>,
        estimated_rows: usize,
        bound: u64,
        mut emit: impl FnMut(u64, Sum),
    ) {
        if is_dense(estimated_rows, bound) {
            self.rows_by_key.clear();
            self.rows_by_key.resize(bound as usize + 1, 0);
            let rows_by_key = self.rows_by_key.as_mut_slice();
            keys.for_each(|key| rows_by_key[key.min(bound) as usize] += 1);

            for (key, &rows) in (0..bound).zip(&self.rows_by_key) {
                if rows > 0 {
                    emit(key, rows_as_count(rows));
                }
            }
        } else {
            self.sorted_keys.clear();
            self.sorted_keys.extend(keys);
            self.sorted_keys.sort_unstable();

            for equal_keys in self.sorted_keys.chunk_by(|a, b| a == b) {
                let key = equal_keys[0];
                if key < bound {
                    emit(key, rows_as_count(equal_keys.len() as u64));
                }
            }
        }
    }

    /// Like `count_unsized`, for keys with a weight each. Keys that weigh nothing are left out.
    #[inline]
    pub fn count_weighted(
        &mut self,
        weighted_keys: impl Iterator<Item = (u64, f64)>,
        estimated_rows: usize,
        bound: u64,
        mut emit: impl FnMut(u64, Sum),
    ) {
        let mut emit_if_present = |key: u64, count: Sum| {
            if key < bound && count.high > 0.0 {
                emit(key, count);
            }
        };

        if is_dense(estimated_rows, bound) {
            self.weight_by_key.clear();
            self.weight_by_key
                .resize(bound as usize + 1, Sum::default());
            weighted_keys
                .for_each(|(key, weight)| self.weight_by_key[key.min(bound) as usize] += weight);

            for (key, &count) in (0..bound).zip(&self.weight_by_key) {
                emit_if_present(key, count);
            }
        } else {
            let sorted = &mut self.sorted_weighted_keys;
            sorted.clear();
            sorted.extend(weighted_keys);
            sorted.sort_unstable_by_key(|&(key, _)| key);

            for equal_keys in sorted.chunk_by(|(a, _), (b, _)| a == b) {
                let (key, _) = equal_keys[0];
                let count = equal_keys.iter().map(|&(_, weight)| weight).collect();
                emit_if_present(key, count);
            }
        }
    }

    pub fn footprint(&self) -> usize {
        self.rows_by_key.capacity() * size_of::<u64>()
            + self.weight_by_key.capacity() * size_of::<Sum>()
            + self.sorted_keys.capacity() * size_of::<u64>()
            + self.sorted_weighted_keys.capacity() * size_of::<(u64, f64)>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEYS: [u64; 5] = [7, 2, u64::MAX, 7, 3];
    /// Five keys are counted in an array under the first bound, and sorted under the second.
    const BOUNDS: [u64; 2] = [8, 1000];

    #[test]
    fn both_methods_count_in_ascending_order_and_skip_nulls() {
        for bound in BOUNDS {
            let mut counts = Vec::new();
            let emit = |key, count: Sum| counts.push((key, count.value()));
            Histogram::default().count(KEYS.into_iter(), bound, emit);
            assert_eq!(counts, [(2, 1.0), (3, 1.0), (7, 2.0)]);
        }
    }

    #[test]
    fn both_methods_add_weights_and_skip_keys_that_weigh_nothing() {
        for bound in BOUNDS {
            let rows = KEYS.into_iter().zip([0.5, 4.0, 1.0, 0.25, 0.0]);
            let mut counts = Vec::new();
            let emit = |key, count: Sum| counts.push((key, count.value()));
            Histogram::default().count_weighted(rows, KEYS.len(), bound, emit);
            assert_eq!(counts, [(2, 4.0), (7, 0.75)]);
        }
    }
}

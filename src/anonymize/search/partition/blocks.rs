//! Cuts items, which are records or whole groups, into blocks of near ones.
//!
//! A set with too many rows is sampled, and split in place at the cut that gains most on the
//! sample. Both sides are then cut in the same way, in parallel. A search within blocks never
//! brings together what a border keeps apart, so each round draws another sample and perturbs the
//! gains, which makes its borders fall elsewhere.

use super::cut::{Cut, SAMPLE_SIZE, best_cuts};
use crate::anonymize::search::records::Records;

/// Each side of a cut gets at least one in so many items, which keeps the recursion shallow.
const MAX_IMBALANCE: usize = 64;
/// A side with very few nulls is filled up to so many items, among which they can choose partners.
const MIN_ITEMS_BESIDE_NULLS: usize = 32;

/// Where an item lies, and how many rows it has.
pub(crate) struct Location<'a> {
    pub points: &'a [f64],
    pub rows: usize,
}

/// Locates an item. It is handed the records so that it can return points borrowed from them.
type Locate<'a, T> = dyn for<'item> Fn(&'item T, &'item Records) -> Location<'item> + Sync + 'a;

/// How to cut the items of one round into blocks.
pub(crate) struct BlockCutter<'a, T> {
    pub records: &'a Records<'a>,
    pub locate: &'a Locate<'a, T>,
    /// A set with more rows than this is cut, if it has items enough for two blocks.
    pub max_rows: usize,
    pub min_items: usize,
    /// Seeds the random choices. Round 0 takes the best cuts, unperturbed.
    pub round: usize,
}

impl<T: Send> BlockCutter<'_, T> {
    /// Reorders the items so that each block is a slice of them.
    pub fn cut_into_blocks<'items>(&self, items: &'items mut [T]) -> Vec<&'items mut [T]> {
        if !self.has_too_many_rows(items) || items.len() < 2 * self.min_items {
            return vec![items];
        }
        let first_side_len = self.partition(items);
        let (first_side, second_side) = items.split_at_mut(first_side_len);
        let (mut blocks, later_blocks) = rayon::join(
            || self.cut_into_blocks(first_side),
            || self.cut_into_blocks(second_side),
        );
        blocks.extend(later_blocks);
        blocks
    }

    fn has_too_many_rows(&self, items: &[T]) -> bool {
        let mut rows = 0;
        for item in items {
            rows += self.location(item).rows;
            if rows > self.max_rows {
                return true;
            }
        }
        false
    }

    /// Moves the items of the first side to the front, and returns where the second side starts.
    fn partition(&self, items: &mut [T]) -> usize {
        if let Some(axis) = self.axis_with_kept_nulls(items) {
            let null_count = self.move_to_front(items, |points| points[axis].is_nan());
            let min_side_len = self
                .min_items
                .max(MIN_ITEMS_BESIDE_NULLS.min(items.len() / 2));
            return null_count.clamp(min_side_len, items.len() - min_side_len);
        }

        let Some(cut) = self.choose_cut(items) else {
            return items.len() / 2;
        };
        let first_side_len = self.move_to_front(items, |points| cut.is_before(points[cut.axis]));
        let min_side_len = self.min_items.max(items.len() / MAX_IMBALANCE);
        first_side_len.clamp(min_side_len, items.len() - min_side_len)
    }

    /// Moves the items whose points pass the test, and returns how many they are.
    fn move_to_front(&self, items: &mut [T], is_first: impl Fn(&[f64]) -> bool) -> usize {
        let mut moved_count = 0;
        for index in 0..items.len() {
            if is_first(self.location(&items[index]).points) {
                items.swap(moved_count, index);
                moved_count += 1;
            }
        }
        moved_count
    }

    /// The axis that keeps nulls on which they and the values are most evenly mixed, if any has
    /// both. Each block that a null lands in would lose values to it, however rare nulls are.
    fn axis_with_kept_nulls(&self, items: &[T]) -> Option<usize> {
        let minority = |axis: usize| {
            let is_null = |item: &&T| self.location(item).points[axis].is_nan();
            let null_count = items.iter().filter(is_null).count();
            null_count.min(items.len() - null_count)
        };
        let axes = self.records.axes.iter().enumerate();
        axes.filter(|(_, axis)| axis.keeps_nulls)
            .map(|(axis, _)| (minority(axis), axis))
            .max()
            .and_then(|(minority, axis)| (minority > 0).then_some(axis))
    }

    /// The cut that gains most on a random sample, or `None` if the sampled items are all alike.
    fn choose_cut(&self, items: &[T]) -> Option<Cut> {
        let item_count = items.len() as u64;
        let mut random = fastrand::Rng::with_seed((self.round as u64) << 32 | item_count);

        let mut sample = Vec::with_capacity(SAMPLE_SIZE);
        for _ in 0..SAMPLE_SIZE {
            let item = &items[random.u64(..item_count) as usize];
            sample.push(self.location(item).points);
        }

        let mut cuts = best_cuts(&self.records.axes, &sample);
        if self.round > 0 {
            for cut in &mut cuts {
                cut.gain *= 1.0 + random.f64();
            }
        }
        cuts.into_iter().max_by(|a, b| a.gain.total_cmp(&b.gain))
    }

    fn location<'item>(&'item self, item: &'item T) -> Location<'item> {
        (self.locate)(item, self.records)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::anonymize::synthetic::numeric_column;

    #[test]
    fn blocks_are_small_and_hold_near_records() {
        let points: Vec<f64> = (0..500).map(f64::from).collect();
        let attributes = [numeric_column("x", &points)];
        let records = Records::from_attributes(&attributes);
        let mut items: Vec<u32> = (0..500).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut items);

        let cutter = BlockCutter {
            records: &records,
            locate: &|&record, records| Location {
                points: records.points(record),
                rows: 1,
            },
            max_rows: 100,
            min_items: 1,
            round: 0,
        };
        let mut blocks = cutter.cut_into_blocks(&mut items);

        // On one axis, the blocks are consecutive ranges.
        for block in &mut blocks {
            assert!(block.len() <= 100);
            block.sort_unstable();
        }
        assert!(items.into_iter().eq(0..500));
    }
}

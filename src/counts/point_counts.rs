//! How often each point occurs, in a column that comes in batches.

use foldhash::HashMap;

#[derive(Default)]
pub(crate) struct PointCounts {
    count_by_bits: HashMap<u64, u64>,
}

impl PointCounts {
    /// Counts the points that are not null.
    pub fn add(&mut self, points: impl IntoIterator<Item = f64>) {
        for point in points {
            if !point.is_nan() {
                // Adding zero turns -0 into 0, so that the two have the same bits.
                let bits = (point + 0.0).to_bits();
                *self.count_by_bits.entry(bits).or_default() += 1;
            }
        }
    }

    /// The number of distinct points.
    pub fn distinct_points(&self) -> usize {
        self.count_by_bits.len()
    }

    /// Each distinct point with its count, in ascending order.
    pub fn to_sorted_vec(&self) -> Vec<(f64, u64)> {
        let mut counts: Vec<_> = self
            .count_by_bits
            .iter()
            .map(|(&bits, &count)| (f64::from_bits(bits), count))
            .collect();
        counts.sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
        counts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_zeros_are_one_point_and_a_null_is_none() {
        let mut counts = PointCounts::default();
        counts.add([2.5, -0.0, f64::NAN]);
        counts.add([0.0, -1.0]);
        assert_eq!(counts.to_sorted_vec(), [(-1.0, 1), (0.0, 2), (2.5, 1)]);
    }
}

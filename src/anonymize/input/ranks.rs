//! The earth mover's distance between ordered values (Li, Li and Venkatasubramanian, 2007).
//!
//! The table's distinct values are ranked, and neighbouring ranks are equally far apart. The
//! distance is then the mean gap between two staircases: the share of the class's rows up to each
//! rank, and the share of the table's. The last rank is left out, since both shares are 1 there.
//!
//! ```text
//! rank                  0     1     2     3
//! table 10 20 30 40     0.25  0.5   0.75  1
//! class 10 30           0.5   0.5   1     1
//! gap                   0.25  0     0.25        distance = 0.5 / 3
//! ```
//!
//! The class's staircase is level between its own values, and the table's crosses each such stretch
//! at most once. A binary search finds the crossing and prefix sums give the area on either side,
//! so a class costs only what its own values cost. Shares are multiplied by both row counts, which
//! makes them exact integers.

use std::ops::Range;

use super::distribution::{ValueCount, total_count};

/// The distribution of a numeric or ordinal column in the whole table.
#[derive(Clone)]
pub(super) struct Ranks {
    /// For each rank, the rows that have it or a lower one.
    cumulative_counts: Vec<u64>,
    /// `prefix_sums[rank]` is the sum of `cumulative_counts[..rank]`.
    prefix_sums: Vec<u64>,
}

impl Ranks {
    /// Takes the number of rows at each rank.
    pub fn new(counts: &[u64]) -> Self {
        let mut cumulative_counts = Vec::with_capacity(counts.len());
        let mut prefix_sums = Vec::with_capacity(counts.len() + 1);
        prefix_sums.push(0);

        let mut cumulative_count = 0;
        let mut prefix_sum = 0;
        for count in counts {
            cumulative_count += count;
            prefix_sum += cumulative_count;
            cumulative_counts.push(cumulative_count);
            prefix_sums.push(prefix_sum);
        }
        Self {
            cumulative_counts,
            prefix_sums,
        }
    }

    /// The distance from a class's values, of which there must be some, to the table's.
    pub fn distance(&self, values: &[ValueCount]) -> f64 {
        let last_rank = self.cumulative_counts.len() - 1;
        let table_rows = u128::from(self.cumulative_counts[last_rank]);
        let class_rows = u128::from(total_count(values));

        let mut gaps = 0;
        let mut start = 0;
        let mut class_share = 0;
        for value in values {
            let rank = value.code() as usize;
            gaps += self.summed_gaps(start..rank, class_share, class_rows);
            class_share += u128::from(value.count) * table_rows;
            start = rank;
        }
        gaps += self.summed_gaps(start..last_rank, class_share, class_rows);

        gaps as f64 / (class_rows * table_rows * last_rank.max(1) as u128) as f64
    }

    /// The sum of the gaps over a stretch of ranks in which the class's share stays the same.
    #[inline]
    fn summed_gaps(&self, ranks: Range<usize>, class_share: u128, class_rows: u128) -> u128 {
        let Range { start, end } = ranks;
        let ranks_below_class = self.cumulative_counts[start..end]
            .partition_point(|&count| u128::from(count) * class_rows < class_share);
        let crossing = start + ranks_below_class;

        let class_area = |from: usize, to: usize| class_share * (to - from) as u128;
        let table_area = |from: usize, to: usize| {
            class_rows * u128::from(self.prefix_sums[to] - self.prefix_sums[from])
        };
        let before_crossing = class_area(start, crossing) - table_area(start, crossing);
        let after_crossing = table_area(crossing, end) - class_area(crossing, end);
        before_crossing + after_crossing
    }
}

//! The earth mover's distance between values that are all 1 apart.
//!
//! Whatever a class has too much of must move, and no further than 1. So the distance is the sum,
//! over the class's values, of the share by which each exceeds the table's. This is `drift_m` on a
//! flat hierarchy, which the search asks for too often to walk a tree. Shares are multiplied by
//! both row counts, which makes them exact integers.

use super::distribution::{ValueCount, total_count};

/// The distribution of a flat column in the whole table.
#[derive(Clone)]
pub(super) struct FlatCounts {
    count_by_code: Vec<u64>,
    table_rows: u64,
}

impl FlatCounts {
    /// Takes codes from 1 up, in any order, each with its rows.
    pub fn new(codes: &[u32], counts: &[u64]) -> Self {
        let mut count_by_code = vec![0; codes.len() + 1];
        for (&code, &count) in codes.iter().zip(counts) {
            count_by_code[code as usize] = count;
        }
        Self {
            count_by_code,
            table_rows: counts.iter().sum(),
        }
    }

    /// The distance from a class's values, of which there must be some, to the table's.
    #[inline]
    pub fn distance(&self, values: &[ValueCount]) -> f64 {
        // A table has fewer than 2^32 rows, so no product overflows.
        let class_rows = total_count(values);
        let mut excess = 0;
        for value in values {
            let class_share = u64::from(value.count) * self.table_rows;
            let table_share = self.count_by_code[value.code() as usize] * class_rows;
            excess += class_share.saturating_sub(table_share);
        }
        excess as f64 / (class_rows * self.table_rows) as f64
    }
}

//! Whether the rows of each group have only exchanged their attributes, in a table of any size.
//!
//! Each original record adds a hash of itself and its group to a sum, and each published record
//! takes its own away. The sum ends at zero if every group publishes just the records that it had.

use std::hash::{BuildHasher, Hasher};

use crate::anonymize::search::records::canonical_point;

#[derive(Default)]
pub(crate) struct SwapBalance {
    sum: u64,
}

impl SwapBalance {
    /// Takes some rows: the group of each, and every attribute's points before and after.
    pub fn add(&mut self, groups: &[u64], original: &[Vec<f64>], published: &[Vec<f64>]) {
        for (row, &group) in groups.iter().enumerate() {
            let difference =
                record_hash(group, original, row).wrapping_sub(record_hash(group, published, row));
            self.sum = self.sum.wrapping_add(difference);
        }
    }

    pub fn is_even(&self) -> bool {
        self.sum == 0
    }
}

fn record_hash(group: u64, columns: &[Vec<f64>], row: usize) -> u64 {
    let mut hasher = foldhash::quality::FixedState::default().build_hasher();
    hasher.write_u64(group);
    for column in columns {
        hasher.write_u64(canonical_point(column[row]).to_bits());
    }
    hasher.finish()
}

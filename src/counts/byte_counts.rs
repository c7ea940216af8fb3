//! Counts in one byte for each group and key.
//!
//! Where groups are few beside their rows, a row then costs one increment, and the counts take less
//! memory than a log of the rows. What overflows a byte is carried elsewhere by the caller.

use crate::base::cpu::set_bits;

/// What a byte carries when it overflows.
pub(super) const CARRY: f64 = 256.0;

pub(super) struct ByteCounts {
    /// For each group, a slot for each key below the bound, and one more that takes the nulls.
    bytes: Vec<u8>,
    key_bound: u64,
}

impl ByteCounts {
    pub fn new(key_bound: u64, group_count: usize) -> Self {
        let bytes = vec![0; Self::slots(key_bound, group_count) as usize];
        Self { bytes, key_bound }
    }

    pub fn slots(key_bound: u64, group_count: usize) -> u64 {
        key_bound
            .saturating_add(1)
            .saturating_mul(group_count as u64)
    }

    pub fn key_bound(&self) -> u64 {
        self.key_bound
    }

    pub fn group_count(&self) -> usize {
        self.bytes.len() / (self.key_bound as usize + 1)
    }

    pub fn grow_to(&mut self, group_count: usize) {
        self.bytes
            .resize(Self::slots(self.key_bound, group_count) as usize, 0);
    }

    /// Adds to a count, and says whether it overflowed.
    #[inline(always)]
    pub fn add(&mut self, group: usize, key: u64, count: u8) -> bool {
        let slot = group * (self.key_bound as usize + 1) + key.min(self.key_bound) as usize;
        let (sum, has_overflowed) = self.bytes[slot].overflowing_add(count);
        self.bytes[slot] = sum;
        has_overflowed
    }

    /// Emits each key of a group whose count is not 0, in ascending order.
    #[inline]
    pub fn for_each(&self, group: usize, mut emit: impl FnMut(u64, u8)) {
        let key_count = self.key_bound as usize;
        let counts = &self.bytes[group * (key_count + 1)..][..key_count];
        // A branch on each byte would often be mispredicted.
        for (first_key, counts) in (0..).step_by(64).zip(counts.chunks(64)) {
            let bits = counts
                .iter()
                .enumerate()
                .map(|(bit, &count)| u64::from(count != 0) << bit);
            for position in set_bits(bits.fold(0, |mask, bit| mask | bit)) {
                emit(first_key + position as u64, counts[position]);
            }
        }
    }

    pub fn footprint(&self) -> usize {
        self.bytes.len()
    }
}

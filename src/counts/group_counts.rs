//! Counts per key for any number of groups, from rows that stream past.
//!
//! A hash table per group, or one over (group, key), misses the cache on most rows. So a row is
//! only appended to a log. Once the log is long enough it is flushed: its rows are sorted by group,
//! each group's rows are counted in a histogram, and those counts are merged into the group's run,
//! the compact sorted form of `sorted_counts`. Every step walks through memory in order.
//!
//! Many unweighted rows of a single group need none of that. They are counted in an array, which
//! joins the log at the next flush. Those of a few groups are counted in `byte_counts`, and only
//! what overflows there is logged.

use std::collections::VecDeque;
use std::ops::Range;

use super::byte_counts::{ByteCounts, CARRY};
use super::histogram::{Histogram, is_dense};
use super::row_log::RowLog;
use super::sorted_counts::{Merger, SortedCounts};
use crate::base::float::Sum;

/// A run of more bytes than this is moved out of the buffer that it was merged in. A copy would
/// hold it three times at once.
const MOST_COPIED_BYTES: usize = 1 << 20;
/// Byte counts may take about as much memory as the longest log.
const MOST_BYTE_SLOTS: u64 = 1 << 26;
/// A logged row takes more bytes than this, and longer than scanning so many slots.
const BYTE_SLOTS_PER_ROW: u64 = 16;

#[derive(Default)]
pub(super) struct GroupCounts {
    /// One run for each group.
    runs: VecDeque<Box<[u8]>>,
    /// The summed length of the runs.
    run_bytes: usize,
    log: RowLog,
    sort_scratch: RowLog,
    histogram: Histogram,
    /// The rows of group 0 that were counted in an array, and not logged.
    rows_by_key: Vec<u64>,
    byte_counts: Option<ByteCounts>,
    /// The rows since the last flush that byte counts have taken, or could have.
    small_counts: u64,
    /// Every key but a null is below this. It is `u64::MAX` where keys are too sparse for an array.
    pub key_bound: u64,
}

impl GroupCounts {
    pub fn group_count(&self) -> usize {
        self.runs.len()
    }

    pub fn grow_to(&mut self, group_count: usize) {
        if group_count > self.runs.len() {
            self.runs.resize_with(group_count, Box::default);
        }
    }

    /// Adds a batch of rows. Without `groups` they are all in the first group.
    pub fn add_rows(
        &mut self,
        groups: Option<&[usize]>,
        keys: impl ExactSizeIterator<Item = u64>,
        weights: Option<&[f64]>,
    ) {
        if groups.is_none() && weights.is_none() && self.suits_array(keys.len()) {
            self.count_in_array(keys.map(|key| (key, 1)));
        } else if let (Some(groups), None) = (groups, weights)
            && self.suits_bytes(keys.len())
            && let Some(byte_counts) = &mut self.byte_counts
        {
            for (&group, key) in groups.iter().zip(keys) {
                if byte_counts.add(group, key, 1) {
                    self.log.push(group, key, CARRY);
                }
            }
            self.flush_if_due();
        } else {
            self.log.extend(groups, keys, weights);
            self.flush_if_due();
        }
    }

    /// Adds keys of the first group, each with its number of rows.
    pub fn add_counted(&mut self, counted_keys: impl ExactSizeIterator<Item = (u64, u64)>) {
        if self.suits_array(counted_keys.len()) {
            return self.count_in_array(counted_keys);
        }
        for (key, rows) in counted_keys {
            self.add_row(0, key, rows as f64);
        }
    }

    fn suits_array(&self, new_keys: usize) -> bool {
        // The array's own length counts, so that an array stays in use once it is there.
        let keys = self.rows_by_key.len() + self.log.len() + new_keys;
        is_dense(keys, self.key_bound)
    }

    /// Whether so many more small counts should go into byte counts, which are then ready for them.
    fn suits_bytes(&mut self, new_counts: usize) -> bool {
        self.small_counts += new_counts as u64;
        let slots = ByteCounts::slots(self.key_bound, self.runs.len());
        let is_worthwhile = slots <= MOST_BYTE_SLOTS.min(self.small_counts * BYTE_SLOTS_PER_ROW);
        match &mut self.byte_counts {
            Some(counts) if is_worthwhile && counts.key_bound() == self.key_bound => {
                counts.grow_to(self.runs.len());
            }
            Some(_) => self.flush_bytes(),
            None if is_worthwhile => {
                self.flush_log();
                // This frees the log's memory, of which the carries need little.
                (self.log, self.sort_scratch) = Default::default();
                self.byte_counts = Some(ByteCounts::new(self.key_bound, self.runs.len()));
            }
            None => {}
        }
        self.byte_counts.is_some()
    }

    #[inline]
    fn count_in_array(&mut self, counted_keys: impl Iterator<Item = (u64, u64)>) {
        let null_slot = self.key_bound as usize;
        self.rows_by_key.resize(null_slot + 1, 0);
        let rows_by_key = self.rows_by_key.as_mut_slice();
        for (key, rows) in counted_keys {
            rows_by_key[key.min(null_slot as u64) as usize] += rows;
        }
        // A flat hierarchy may give this slot to a new value.
        rows_by_key[null_slot] = 0;
    }

    #[inline]
    pub fn add_row(&mut self, group: usize, key: u64, weight: f64) {
        self.log.push(group, key, weight);
        self.flush_if_due();
    }

    /// Adds the counts of a run that was made elsewhere.
    pub fn add_run(&mut self, group: usize, run: &[u8]) {
        let old_run = &self.runs[group];
        // Rewriting a group's run pays only for a run of like size.
        let least_merged_bytes = 32.max(old_run.len() / 8);

        if run.len() < least_merged_bytes {
            self.add_short_run(group, run);
        } else if old_run.is_empty() {
            self.replace_run(group, run.into());
        } else {
            let mut new_run = Vec::with_capacity(old_run.len() + run.len());
            let mut merger = Merger::new(old_run, &mut new_run);
            for (key, count) in SortedCounts::new(run) {
                merger.add(key, Sum::new(count));
            }
            merger.finish();
            self.replace_run(group, new_run.into());
        }
    }

    fn add_short_run(&mut self, group: usize, run: &[u8]) {
        let mut small_counts = 0;
        self.suits_bytes(0);
        for (key, count) in SortedCounts::new(run) {
            let byte = count as u8;
            let is_small = f64::from(byte) == count;
            small_counts += u64::from(is_small);
            match &mut self.byte_counts {
                Some(byte_counts) if is_small => {
                    if byte_counts.add(group, key, byte) {
                        self.log.push(group, key, CARRY);
                    }
                }
                _ => self.log.push(group, key, count),
            }
        }
        self.small_counts += small_counts;
        self.flush_if_due();
    }

    fn replace_run(&mut self, group: usize, run: Box<[u8]>) {
        self.run_bytes = self.run_bytes + run.len() - self.runs[group].len();
        self.runs[group] = run;
    }

    /// A flush visits every group, rewrites the runs and may scan an array of all keys. So the log
    /// may grow with each of those, but never to much more memory than the runs take.
    #[inline]
    fn flush_if_due(&mut self) {
        let rows_for_groups = 32 * self.runs.len();
        let rows_for_runs = 2 * self.run_bytes;
        let rows_for_keys = self.key_bound.min(1 << 20) as usize;
        let worthwhile_rows = rows_for_groups
            .max(rows_for_runs)
            .max(rows_for_keys)
            .clamp(1 << 17, 1 << 22);

        // Beside very large runs, a log may pass that limit.
        if self.log.len() >= worthwhile_rows.max(self.run_bytes / 32) {
            self.flush_log();
        }
    }

    /// Merges all rows that were added into the runs.
    pub fn flush(&mut self) {
        let rows_by_key = std::mem::take(&mut self.rows_by_key);
        for (key, rows) in (0..).zip(rows_by_key) {
            if rows > 0 {
                self.add_row(0, key, rows as f64);
            }
        }
        self.flush_log();
        self.flush_bytes();
    }

    fn flush_bytes(&mut self) {
        self.small_counts = 0;
        let Some(byte_counts) = self.byte_counts.take() else {
            return;
        };
        let mut buffer = Vec::new();
        for group in 0..byte_counts.group_count() {
            buffer.clear();
            let mut merger = Merger::new(&self.runs[group], &mut buffer);
            byte_counts.for_each(group, |key, count| merger.add(key, Sum::new(count.into())));
            merger.finish();
            self.replace_run(group, buffer.as_slice().into());
        }
    }

    fn flush_log(&mut self) {
        if self.log.is_empty() {
            return;
        }

        let group_ends = self
            .log
            .sort_by_group(self.runs.len(), &mut self.sort_scratch);
        let mut buffer = Vec::new();
        let mut start = 0;
        for (group, end) in group_ends.into_iter().enumerate() {
            let end = end as usize;
            if start < end {
                self.merge_logged_rows(group, start..end, &mut buffer);
            }
            start = end;
        }
        self.log.clear();
    }

    /// Counts one group's rows of the sorted log into its run.
    #[inline]
    fn merge_logged_rows(&mut self, group: usize, rows: Range<usize>, buffer: &mut Vec<u8>) {
        let old_run = &self.runs[group];
        buffer.clear();
        buffer.reserve(old_run.len() + 3 * rows.len());

        let mut merger = Merger::new(old_run, buffer);
        let emit = |key, count| merger.add(key, count);
        let keys = self.log.keys()[rows.clone()].iter().copied();
        match self.log.weights() {
            None => self.histogram.count(keys, self.key_bound, emit),
            Some(weights) => {
                let weights = &weights[rows];
                let weighted_keys = keys.zip(weights.iter().copied());
                self.histogram
                    .count_weighted(weighted_keys, weights.len(), self.key_bound, emit);
            }
        }
        merger.finish();

        let new_run = if buffer.len() > MOST_COPIED_BYTES {
            std::mem::take(buffer).into()
        } else {
            buffer.as_slice().into()
        };
        self.replace_run(group, new_run);
    }

    /// The counts of a group as of the last flush.
    pub fn run(&self, group: usize) -> &[u8] {
        &self.runs[group]
    }

    /// Forgets the first groups; the others move up. It must follow a flush.
    pub fn remove_first(&mut self, group_count: usize) {
        for run in self.runs.drain(..group_count) {
            self.run_bytes -= run.len();
        }
        if self.runs.is_empty() {
            // This frees the scratch space too.
            *self = Self {
                key_bound: self.key_bound,
                ..Self::default()
            };
        }
    }

    pub fn footprint(&self) -> usize {
        // A pointer, a length, and what an allocator rounds up.
        const BYTES_PER_RUN: usize = 32;
        self.run_bytes
            + size_of_val(self.rows_by_key.as_slice())
            + self.runs.capacity() * BYTES_PER_RUN
            + self.byte_counts.as_ref().map_or(0, ByteCounts::footprint)
            + self.log.footprint()
            + self.sort_scratch.footprint()
            + self.histogram.footprint()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn any_mix_of_batches_runs_and_flushes_gives_the_counts_of_a_map() {
        const GROUPS: usize = 3;
        const KEY_BOUND: u64 = 60;
        let mut random = fastrand::Rng::with_seed(1);
        let mut counts = GroupCounts {
            key_bound: KEY_BOUND,
            ..GroupCounts::default()
        };
        counts.grow_to(GROUPS);
        let mut expected = vec![BTreeMap::<u64, f64>::new(); GROUPS];

        for _ in 0..200 {
            let rows = random.usize(0..40);
            // The keys from the bound on are nulls.
            let keys: Vec<u64> = (0..rows).map(|_| random.u64(0..KEY_BOUND + 5)).collect();
            let groups: Vec<usize> = (0..rows).map(|_| random.usize(0..GROUPS)).collect();
            let weights: Vec<f64> = (0..rows)
                .map(|_| f64::from(random.u8(1..9)) / 4.0)
                .collect();
            let groups = random.bool().then_some(groups.as_slice());
            let weights = random.bool().then_some(weights.as_slice());

            counts.add_rows(groups, keys.iter().copied(), weights);
            if random.u8(0..10) == 0 {
                counts.flush();
            }
            for (row, &key) in keys.iter().enumerate().filter(|(_, key)| **key < KEY_BOUND) {
                let group = groups.map_or(0, |groups| groups[row]);
                *expected[group].entry(key).or_default() += weights.map_or(1.0, |all| all[row]);
            }
        }
        counts.flush();

        // Adding a group's run to itself doubles its counts.
        for (group, expected) in expected.iter().enumerate() {
            let run = counts.run(group).to_vec();
            counts.add_run(group, &run);
            counts.flush();
            let doubled = expected.iter().map(|(&key, &count)| (key, 2.0 * count));
            assert!(SortedCounts::new(counts.run(group)).eq(doubled));
        }
    }

    #[test]
    fn byte_counts_carry_and_follow_new_groups_and_keys() {
        let mut random = fastrand::Rng::with_seed(2);
        let mut counts = GroupCounts::default();
        let mut expected = BTreeMap::<(usize, u64), f64>::new();
        let mut rounds_with_bytes = 0;

        for round in 0..300 {
            let group_count = if round < 250 { 1 + round / 40 } else { 90_000 };
            counts.key_bound = 70 + round as u64 / 100;
            counts.grow_to(group_count);
            // Low keys are frequent enough to overflow, and so are the nulls.
            let key = |_| [0, 1, u64::MAX, random.u64(0..counts.key_bound)][random.usize(0..4)];
            let keys: Vec<u64> = (0..500).map(key).collect();
            let groups: Vec<usize> = (0..500).map(|_| random.usize(0..group_count)).collect();
            counts.add_rows(Some(&groups), keys.iter().copied(), None);
            rounds_with_bytes += usize::from(counts.byte_counts.is_some());
            // A run with the count 200 of key 2, and 300 of key 3.
            counts.add_run(0, &[2, 0xc8, 1, 1, 0xac, 2]);

            let rows = groups.into_iter().zip(keys).map(|place| (place, 1.0));
            for (place, count) in rows.chain([((0, 2), 200.0), ((0, 3), 300.0)]) {
                *expected.entry(place).or_default() += count;
            }
        }
        counts.flush();

        assert!((200..=250).contains(&rounds_with_bytes));
        expected.retain(|&(_, key), _| key != u64::MAX);
        let of_group = |group| {
            SortedCounts::new(counts.run(group)).map(move |(key, count)| ((group, key), count))
        };
        assert!((0..counts.group_count()).flat_map(of_group).eq(expected));
    }
}

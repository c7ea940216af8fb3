//! Counts per key for any number of groups, from rows that stream past.
//!
//! A hash table per group, or one over (group, key), misses the cache on most rows. So rows are only
//! appended to a log, which is now and then sorted by group and merged into each group's run.

use std::collections::VecDeque;

use super::histogram::{Histogram, is_dense};
use super::sorted_counts::Merger;
use {super::sorted_counts::SortedCounts, crate::base::float::Sum};

#[derive(Default)]
pub(super) struct GroupCounts {
    runs: VecDeque<Box<[u8]>>,
    run_bytes: usize,
    log: Log,
    by_group: Log,
    histogram: Histogram,
    /// By key, in place of the log, for plain rows of one group once they are many.
    direct: Vec<u64>,
    /// Every key is below this. It is the largest number where keys are too sparse for an array.
    pub bound: u64,
}

/// `groups` is empty while there is one group, and `weights` while all are 1.
#[derive(Default)]
struct Log {
    groups: Vec<u32>,
    keys: Vec<u64>,
    weights: Vec<f64>,
}

impl Log {
    fn footprint(&self) -> usize {
        4 * self.groups.capacity() + 8 * (self.keys.capacity() + self.weights.capacity())
    }
}

impl GroupCounts {
    pub fn groups(&self) -> usize {
        self.runs.len()
    }

    pub fn grow_to(&mut self, groups: usize) {
        self.runs
            .resize_with(groups.max(self.runs.len()), Box::default);
    }

    /// Keys that are not below the bound are nulls. Without `groups`, all rows are in the first.
    pub fn add(
        &mut self,
        groups: Option<&[usize]>,
        keys: impl ExactSizeIterator<Item = u64>,
        weights: Option<&[f64]>,
    ) {
        let before = self.log.keys.len();
        if groups.is_none()
            && weights.is_none()
            && is_dense(self.direct.len() + before + keys.len(), self.bound)
        {
            let null = self.bound as usize;
            self.direct.resize(null + 1, 0);
            let direct = self.direct.as_mut_slice();
            keys.for_each(|key| direct[key.min(null as u64) as usize] += 1);
            direct[null] = 0;
            return;
        }
        self.log.keys.extend(keys);
        if let Some(groups) = groups {
            self.log.groups.resize(before, 0);
            self.log
                .groups
                .extend(groups.iter().map(|&group| group as u32));
        }
        if let Some(weights) = weights {
            self.log.weights.resize(before, 1.0);
            self.log.weights.extend_from_slice(weights);
        }
        self.settle_if_due();
    }

    #[inline]
    pub fn add_one(&mut self, group: usize, key: u64, weight: f64) {
        let Log {
            groups,
            keys,
            weights,
        } = &mut self.log;
        if group != 0 {
            groups.resize(keys.len(), 0);
            groups.push(group as u32);
        }
        if weight != 1.0 {
            weights.resize(keys.len(), 1.0);
            weights.push(weight);
        }
        keys.push(key);
        self.settle_if_due();
    }

    pub fn add_run(&mut self, group: usize, run: &[u8]) {
        // Rewriting a group's run pays only for a run of like size.
        if run.len() < 32.max(self.runs[group].len() / 8) {
            SortedCounts::new(run).for_each(|(key, count)| self.add_one(group, key, count));
        } else if self.runs[group].is_empty() {
            self.replace(group, run.into());
        } else {
            let mut merged = Vec::with_capacity(self.runs[group].len() + run.len());
            let mut merger = Merger::new(&self.runs[group], &mut merged);
            SortedCounts::new(run).for_each(|(key, count)| merger.add(key, Sum::of(count)));
            merger.finish();
            self.replace(group, merged.into());
        }
    }

    fn replace(&mut self, group: usize, run: Box<[u8]>) {
        self.run_bytes = self.run_bytes + run.len() - self.runs[group].len();
        self.runs[group] = run;
    }

    /// The log grows with the runs that a merge rewrites, but never to much more memory than they take.
    #[inline]
    fn settle_if_due(&mut self) {
        let worth_merging = (32 * self.runs.len())
            .max(2 * self.run_bytes)
            .max(self.bound.min(1 << 20) as usize)
            .clamp(1 << 17, 1 << 22);
        if self.log.keys.len() >= worth_merging.max(self.run_bytes / 32) {
            self.settle();
        }
    }

    /// Puts the log in the order of its groups, and gives where each group's rows end.
    fn sort_by_group(&mut self) -> Vec<u32> {
        let (log, sorted) = (&mut self.log, &mut self.by_group);
        log.groups.resize(log.keys.len(), 0);
        let mut starts = vec![0; self.runs.len()];
        log.groups
            .iter()
            .for_each(|&group| starts[group as usize] += 1);
        starts
            .iter_mut()
            .fold(0, |start, rows| start + std::mem::replace(rows, start));
        sorted.keys.resize(log.keys.len(), 0);
        sorted.weights.resize(log.weights.len(), 0.0);
        for (row, (&group, &key)) in log.groups.iter().zip(&log.keys).enumerate() {
            let at = &mut starts[group as usize];
            sorted.keys[*at as usize] = key;
            if let Some(&weight) = log.weights.get(row) {
                sorted.weights[*at as usize] = weight;
            }
            *at += 1;
        }
        std::mem::swap(&mut log.keys, &mut sorted.keys);
        std::mem::swap(&mut log.weights, &mut sorted.weights);
        starts
    }

    /// Merges the log into the runs.
    pub fn settle(&mut self) {
        for (key, count) in (0..)
            .zip(std::mem::take(&mut self.direct))
            .filter(|(_, count)| *count > 0)
        {
            self.add_one(0, key, count as f64);
        }
        if self.log.keys.is_empty() {
            return;
        }
        if !self.log.weights.is_empty() {
            self.log.weights.resize(self.log.keys.len(), 1.0);
        }
        let ends = if self.log.groups.is_empty() {
            vec![self.log.keys.len() as u32]
        } else {
            self.sort_by_group()
        };
        let (mut start, mut merged) = (0, Vec::new());
        for (group, end) in ends.into_iter().enumerate() {
            let rows = std::mem::replace(&mut start, end as usize)..end as usize;
            if rows.is_empty() {
                continue;
            }
            merged.clear();
            merged.reserve(self.runs[group].len() + 3 * rows.len());
            let mut merger = Merger::new(&self.runs[group], &mut merged);
            let (keys, emit) = (self.log.keys[rows.clone()].iter().copied(), |key, count| {
                merger.add(key, count)
            });
            match self.log.weights.get(rows) {
                None => self.histogram.count(keys, self.bound, emit),
                Some(weights) => self.histogram.weigh(
                    keys.zip(weights.iter().copied()),
                    weights.len(),
                    self.bound,
                    emit,
                ),
            }
            merger.finish();
            // A large run is moved, since a copy would hold it three times at once.
            let run = if merged.len() > 1 << 20 {
                std::mem::take(&mut merged).into()
            } else {
                merged.as_slice().into()
            };
            self.replace(group, run);
        }
        self.log.groups.clear();
        self.log.keys.clear();
        self.log.weights.clear();
    }

    /// Valid after `settle`.
    pub fn run(&self, group: usize) -> &[u8] {
        &self.runs[group]
    }

    /// Forgets the first groups; the others move up. Valid after `settle`.
    pub fn remove_first(&mut self, groups: usize) {
        self.run_bytes -= self
            .runs
            .drain(..groups)
            .map(|run| run.len())
            .sum::<usize>();
        if self.runs.is_empty() {
            *self = Self {
                bound: self.bound,
                ..Self::default()
            };
        }
    }

    pub fn footprint(&self) -> usize {
        // A pointer, a length, and what an allocator rounds up.
        const BYTES_PER_RUN: usize = 32;
        self.run_bytes
            + size_of_val(self.direct.as_slice())
            + self.runs.capacity() * BYTES_PER_RUN
            + self.log.footprint()
            + self.by_group.footprint()
            + self.histogram.footprint()
    }
}

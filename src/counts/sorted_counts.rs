//! A run: counts by ascending key, in about two bytes each.
//!
//! An entry is the gap from the key before to its own, and then its count, both as variable-length
//! integers. So the keys 3, 5 and 6 with the counts 10, 1 and 2 are the bytes `3 10 2 1 1 2`. A
//! count that is no positive integer is a 0, followed by the eight bytes of a float. A sum that one
//! float cannot hold is two entries with the same key, the second being the rounding error.
//!
//! A run cannot be changed in place. New counts are merged with it into a new run, in one pass.

use crate::base::float::{Sum, exact_integer};
use crate::base::wire::{self, Reader};

const FLOAT_FOLLOWS: u64 = 0;

#[inline]
pub(super) fn put_count(out: &mut Vec<u8>, count: f64) {
    match exact_integer(count) {
        Some(count @ 1..) => wire::put_number(out, count),
        _ => {
            wire::put_number(out, FLOAT_FOLLOWS);
            wire::put_float(out, count);
        }
    }
}

/// Reads what `put_count` wrote. `None` means that the bytes are damaged.
#[inline(always)]
pub(super) fn take_count(reader: &mut Reader) -> Option<f64> {
    match reader.number()? {
        FLOAT_FOLLOWS => reader.float().filter(|count| count.is_finite()),
        count => Some(count as i64 as f64),
    }
}

/// An iterator over the keys and counts of a run.
#[derive(Clone)]
pub(super) struct SortedCounts<'a> {
    reader: Reader<'a>,
    previous_key: u64,
}

impl<'a> SortedCounts<'a> {
    pub fn new(run: &'a [u8]) -> Self {
        Self {
            reader: Reader(run),
            previous_key: 0,
        }
    }

    /// Whether the bytes are a run to their very end, and `is_valid_key` accepts each of its keys.
    pub fn all_keys_valid(mut self, is_valid_key: impl Fn(u64) -> bool) -> bool {
        while !self.reader.0.is_empty() {
            match self.next() {
                Some((key, _)) if is_valid_key(key) => {}
                _ => return false,
            }
        }
        true
    }
}

impl Iterator for SortedCounts<'_> {
    type Item = (u64, f64);

    #[inline(always)]
    fn next(&mut self) -> Option<(u64, f64)> {
        let gap = self.reader.number()?;
        let key = self.previous_key.checked_add(gap)?;
        self.previous_key = key;
        let count = take_count(&mut self.reader)?;
        Some((key, count))
    }
}

/// Writes a run. It holds a key back until the next one comes, so as to add up its counts.
struct Writer<'a> {
    out: &'a mut Vec<u8>,
    written_key: u64,
    pending_key: u64,
    pending_count: Sum,
}

impl<'a> Writer<'a> {
    fn new(out: &'a mut Vec<u8>) -> Self {
        Self {
            out,
            written_key: 0,
            pending_key: 0,
            pending_count: Sum::default(),
        }
    }

    #[inline(always)]
    fn add(&mut self, key: u64, count: Sum) {
        if key == self.pending_key {
            self.pending_count += count;
        } else {
            self.write_pending();
            self.pending_key = key;
            self.pending_count = count;
        }
    }

    #[inline(always)]
    fn write_pending(&mut self) {
        for count in [self.pending_count.high, self.pending_count.low] {
            if count != 0.0 {
                wire::put_number(self.out, self.pending_key - self.written_key);
                put_count(self.out, count);
                self.written_key = self.pending_key;
            }
        }
    }
}

/// Writes a new run that holds the counts of an old one and those that are added.
pub(super) struct Merger<'a> {
    writer: Writer<'a>,
    old: SortedCounts<'a>,
    next_old: Option<(u64, f64)>,
}

impl<'a> Merger<'a> {
    pub fn new(old_run: &'a [u8], out: &'a mut Vec<u8>) -> Self {
        let mut old = SortedCounts::new(old_run);
        let next_old = old.next();
        Self {
            writer: Writer::new(out),
            old,
            next_old,
        }
    }

    /// Keys must come in ascending order.
    #[inline(always)]
    pub fn add(&mut self, key: u64, count: Sum) {
        self.copy_old_up_to(key);
        self.writer.add(key, count);
    }

    pub fn finish(mut self) {
        self.copy_old_up_to(u64::MAX);
        self.writer.write_pending();
    }

    #[inline(always)]
    fn copy_old_up_to(&mut self, last_key: u64) {
        while let Some((key, count)) = self.next_old
            && key <= last_key
        {
            self.writer.add(key, Sum::new(count));
            self.next_old = self.old.next();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn merge(old_run: &[u8], counts: &[(u64, f64)]) -> Vec<u8> {
        let mut run = Vec::new();
        let mut merger = Merger::new(old_run, &mut run);
        for &(key, count) in counts {
            merger.add(key, Sum::new(count));
        }
        merger.finish();
        run
    }

    fn read(run: &[u8]) -> Vec<(u64, f64)> {
        SortedCounts::new(run).collect()
    }

    #[test]
    fn a_run_is_gaps_and_counts() {
        assert_eq!(
            merge(&[], &[(3, 10.0), (5, 1.0), (6, 2.0)]),
            [3, 10, 2, 1, 1, 2]
        );
    }

    #[test]
    fn merging_adds_the_counts_of_equal_keys() {
        let run = merge(&[3, 10, 2, 1, 1, 2], &[(0, 1.0), (5, 0.5)]);
        assert_eq!(read(&run), [(0, 1.0), (3, 10.0), (5, 1.5), (6, 2.0)]);
    }

    #[test]
    fn a_rounding_error_is_a_second_entry() {
        let run = merge(&[4, 3], &[(4, 1e20)]);
        assert_eq!(read(&run), [(4, 1e20), (4, 3.0)]);
    }

    #[test]
    fn a_run_that_is_cut_short_or_has_a_strange_key_is_not_valid() {
        assert!(SortedCounts::new(&[3, 10, 2, 1]).all_keys_valid(|key| key < 6));
        assert!(!SortedCounts::new(&[3, 10, 2, 1]).all_keys_valid(|key| key < 5));
        assert!(!SortedCounts::new(&[3, 10, 2]).all_keys_valid(|_| true));
    }
}

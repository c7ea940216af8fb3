//! Counts by ascending key, in about two bytes each: the gap to the key before, then the count.
//! A sum whose rounding error matters is two entries with one key.

use crate::base::float::{Sum, whole};
use crate::base::wire::{self, Reader};

const FLOAT_FOLLOWS: u64 = 0;

#[inline]
pub(super) fn put_count(out: &mut Vec<u8>, count: f64) {
    match whole(count) {
        Some(count @ 1..) => wire::put(out, count),
        _ => {
            wire::put(out, FLOAT_FOLLOWS);
            wire::put_float(out, count);
        }
    }
}

#[inline(always)]
pub(super) fn take_count(reader: &mut Reader) -> Option<f64> {
    match reader.number()? {
        FLOAT_FOLLOWS => reader.float().filter(|count| count.is_finite()),
        count => Some(count as i64 as f64),
    }
}

#[derive(Clone)]
pub(super) struct SortedCounts<'a> {
    reader: Reader<'a>,
    key: u64,
}

impl<'a> SortedCounts<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            reader: Reader(bytes),
            key: 0,
        }
    }

    /// Whether the bytes are a run to their end, with only such keys as `is_key` accepts.
    pub fn holds_only(mut self, is_key: impl Fn(u64) -> bool) -> bool {
        while !self.reader.0.is_empty() {
            if !self.next().is_some_and(|(key, _)| is_key(key)) {
                return false;
            }
        }
        true
    }
}

impl Iterator for SortedCounts<'_> {
    type Item = (u64, f64);

    #[inline(always)]
    fn next(&mut self) -> Option<(u64, f64)> {
        self.key = self.key.checked_add(self.reader.number()?)?;
        Some((self.key, take_count(&mut self.reader)?))
    }
}

/// Joins the entries of one key as they are written.
pub(super) struct Writer<'a> {
    out: &'a mut Vec<u8>,
    written_key: u64,
    key: u64,
    sum: Sum,
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        Self {
            out,
            written_key: 0,
            key: 0,
            sum: Sum::default(),
        }
    }

    #[inline(always)]
    pub fn add(&mut self, key: u64, count: Sum) {
        if key == self.key {
            self.sum += count;
        } else {
            self.flush();
            (self.key, self.sum) = (key, count);
        }
    }

    #[inline(always)]
    pub fn flush(&mut self) {
        for count in [self.sum.high, self.sum.low] {
            if count != 0.0 {
                wire::put(self.out, self.key - self.written_key);
                put_count(self.out, count);
                self.written_key = self.key;
            }
        }
    }
}

/// Writes an old run with new entries, which must ascend, merged into it.
pub(super) struct Merger<'a> {
    writer: Writer<'a>,
    old: SortedCounts<'a>,
    next_old: Option<(u64, f64)>,
}

impl<'a> Merger<'a> {
    pub fn new(old: &'a [u8], out: &'a mut Vec<u8>) -> Self {
        let mut old = SortedCounts::new(old);
        Self {
            writer: Writer::new(out),
            next_old: old.next(),
            old,
        }
    }

    #[inline(always)]
    fn copy_up_to(&mut self, last_key: u64) {
        while let Some((key, count)) = self.next_old.filter(|&(key, _)| key <= last_key) {
            self.writer.add(key, Sum::of(count));
            self.next_old = self.old.next();
        }
    }

    #[inline(always)]
    pub fn add(&mut self, key: u64, count: Sum) {
        self.copy_up_to(key);
        self.writer.add(key, count);
    }

    pub fn finish(mut self) {
        self.copy_up_to(u64::MAX);
        self.writer.flush();
    }
}

//! The bars of a chart that compares a column before and after masking.

use std::ops::{AddAssign, Range, SubAssign};

pub(super) const MOST_BARS: usize = 40;
pub(super) const MOST_LABEL_CHARS: usize = 60;

/// A number of rows in the original table, and in the masked one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Rows {
    pub before: u64,
    pub after: u64,
}

impl Rows {
    pub fn is_zero(self) -> bool {
        self.before == 0 && self.after == 0
    }
}

impl AddAssign for Rows {
    fn add_assign(&mut self, other: Self) {
        self.before += other.before;
        self.after += other.after;
    }
}

impl SubAssign for Rows {
    fn sub_assign(&mut self, other: Self) {
        self.before -= other.before;
        self.after -= other.after;
    }
}

pub(super) struct Bar {
    /// How far the bar is indented.
    pub level: usize,
    pub label: String,
    /// Whether the label is no value of the column, but a phrase such as "all others".
    pub is_rest: bool,
    pub rows: Rows,
}

/// Whether a count must not be shown. A count of 0 gives nobody away.
pub(super) fn is_small(count: u64, fewest_rows: u64) -> bool {
    (1..fewest_rows).contains(&count)
}

/// Cuts `counts` into runs of neighbours that have at least `fewest_rows` together. What is left at
/// the end joins the last run.
pub(super) fn runs(counts: &[u64], fewest_rows: u64) -> Vec<Range<usize>> {
    let mut runs = Vec::new();
    let mut start = 0;
    let mut rows = 0;
    for (position, count) in counts.iter().enumerate() {
        rows += count;
        if rows >= fewest_rows {
            runs.push(start..position + 1);
            start = position + 1;
            rows = 0;
        }
    }

    if let Some(last) = runs.last_mut() {
        last.end = counts.len();
    }
    runs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_run_has_enough_rows() {
        assert_eq!(runs(&[2, 3, 9, 1, 4, 1], 5), [0..2, 2..3, 3..6]);
        assert!(runs(&[2, 2], 5).is_empty());
    }
}

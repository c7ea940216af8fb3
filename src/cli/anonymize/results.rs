//! The result for each row, as `solve` hands it to `output`.
//!
//! ```text
//! | row | first row of its group | span of attribute 0 | span of attribute 1 | ...
//! ```
//!
//! Parts come in the order of their regions, so the results are sorted by their first column to
//! get back the order of the input.

use std::ops::Range;

use datafusion::common::Result;

use super::job::Job;
use crate::anonymize::publish::spans::Replace;
use crate::cli::sorter::Sorter;

/// The row's number in the input.
pub(super) const ROW: usize = 0;
/// The number of the first row of the row's group, which identifies the group across parts.
pub(super) const GROUP_FIRST_ROW: usize = 1;
const FIRST_SPAN: usize = 2;

#[derive(Clone, Copy)]
pub(super) struct ResultLayout {
    /// An ancestor or a range has two ends. Those of a centre are equal, so one is stored.
    pub has_high_ends: bool,
    attribute_count: usize,
}

impl ResultLayout {
    pub fn new(job: &Job) -> Self {
        Self {
            has_high_ends: job.arguments.replace == Replace::Ancestor,
            attribute_count: job.attributes.len(),
        }
    }

    /// The columns of an attribute's span. The first has its low end, and the last its high end.
    pub fn span_columns(self, attribute: usize) -> Range<usize> {
        let start = FIRST_SPAN + attribute * self.span_width();
        start..start + self.span_width()
    }

    pub fn empty_columns(self) -> Vec<Vec<u64>> {
        vec![Vec::new(); self.width()]
    }

    /// Starts a sort of results by row.
    pub fn new_sorter(self, job: &Job) -> Result<Sorter> {
        Sorter::new(self.width(), ROW + 1, &job.budget)
    }

    fn width(self) -> usize {
        FIRST_SPAN + self.attribute_count * self.span_width()
    }

    fn span_width(self) -> usize {
        if self.has_high_ends { 2 } else { 1 }
    }
}

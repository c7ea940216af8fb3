//! Whether two passes saw the same rows, in whatever order.
//!
//! Each column, group and node has a mark, which is a hash of the three. A checksum is the sum of
//! the rows' marks, each times its weight. So that of the first pass follows from its counts alone.

use crate::base::cpu;
use crate::base::error::Error;
use crate::base::float::Sum;
use crate::counts::sample::Sample;
use crate::hierarchy::tree::{NULL, Node};

/// Far above what rounding does to a `Sum`, and below what one row in a trillion does.
const TOLERANCE: f64 = 1e-14;

#[derive(Clone, Copy, Default)]
pub(crate) struct Checksum {
    total: Sum,
}

/// The error for two passes that differ.
pub(crate) fn rows_changed() -> Error {
    Error::new(
        "the table was read twice, and gave other rows the second time; \
         run it again once nothing writes to its files, and store any random sample first",
    )
}

/// A number from 1 to 2²⁰, or 0 for a null.
#[inline(always)]
fn mark(column: usize, group: usize, node: Node) -> u32 {
    let seed = (group as u32).wrapping_mul(0x9e37_79b1) ^ (column as u32).wrapping_mul(0x632b_e5ab);
    let mut hash = (node ^ seed).wrapping_mul(0x85eb_ca6b);
    hash = (hash ^ (hash >> 15)).wrapping_mul(0xc2b2_ae35);
    if node == NULL { 0 } else { (hash >> 12) + 1 }
}

impl Checksum {
    pub(super) fn add_sample(&mut self, column: usize, group: usize, sample: &Sample) {
        for entry in &sample.entries {
            self.total += entry.count * f64::from(mark(column, group, entry.node));
        }
    }

    /// Without `groups`, all rows are in the first.
    pub(super) fn add_rows(
        &mut self,
        column: usize,
        groups: Option<&[usize]>,
        nodes: &[Node],
        weights: Option<&[f64]>,
    ) {
        match groups {
            None => self.add_marks(nodes.iter().map(|&node| mark(column, 0, node)), weights),
            Some(groups) => {
                let rows = groups.iter().zip(nodes);
                self.add_marks(
                    rows.map(|(&group, &node)| mark(column, group, node)),
                    weights,
                );
            }
        }
    }

    #[inline(always)]
    fn add_marks(&mut self, marks: impl Iterator<Item = u32>, weights: Option<&[f64]>) {
        if let Some(weights) = weights {
            let weighted = marks
                .zip(weights)
                .map(|(mark, weight)| f64::from(mark) * weight);
            self.total += weighted.collect::<Sum>();
        } else {
            let total: u64 = cpu::vectorised(
                #[inline(always)]
                || marks.map(u64::from).sum(),
            );
            self.total += total as f64;
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.total += other.total;
    }

    pub fn matches(&self, other: &Self) -> bool {
        let (own, other) = (self.total.value(), other.total.value());
        // A count that is too small for a float's full precision is rounded more coarsely.
        (own - other).abs() <= TOLERANCE * own + f64::MIN_POSITIVE
    }
}

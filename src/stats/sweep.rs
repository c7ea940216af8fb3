//! The summed distance from each value of a sample to the values before it, or after it, in pre-order.
//!
//! A sweep only adds and multiplies, so nothing cancels on a deep tree. It runs on integers whenever
//! they fit, which makes results independent of any order and ties exact.

use std::ops::Add;

use crate::base::float::{Sum, dyadic, rounded, scaled, whole};
use crate::counts::sample::Sample;

pub(super) trait Amount: Copy + Default + Add<Output = Self> {
    /// `count` in units of `2^exponent`.
    fn from_count(count: f64, exponent: i32) -> Self;
    fn times(self, length: u128) -> Self;
    /// Sorts as the amount does.
    fn key(self) -> u128;
}

impl Amount for u64 {
    fn from_count(count: f64, _: i32) -> Self {
        count as i64 as Self
    }

    fn times(self, length: u128) -> Self {
        self * length as Self
    }

    fn key(self) -> u128 {
        self.into()
    }
}

impl Amount for u128 {
    fn from_count(count: f64, exponent: i32) -> Self {
        let (mantissa, own) = dyadic(count);
        Self::from(mantissa) << (own - exponent).max(0)
    }

    fn times(self, length: u128) -> Self {
        self * length
    }

    fn key(self) -> u128 {
        self
    }
}

impl Amount for Sum {
    fn from_count(count: f64, _: i32) -> Self {
        Self::of(count)
    }

    fn times(self, length: u128) -> Self {
        Self::of(self.value() * rounded(length))
    }

    fn key(self) -> u128 {
        self.value().to_bits().into()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Arithmetic {
    Narrow,
    /// With counts in units of two to this power.
    Broad(i32),
    Floating,
}

/// The entries already passed that leave the path to the current one at `depth`.
#[derive(Clone, Copy, Default)]
struct Branch<A> {
    depth: u8,
    count: A,
    /// Their summed distance to the node where they leave the path.
    distance: A,
    /// The same two, taking in every branch above.
    all_count: A,
    all_distance: A,
}

impl Sample {
    pub(super) fn arithmetic(&self) -> Arithmetic {
        // No marginality is above n times the longest path.
        let longest = 2.0 * rounded(self.hierarchy.levels().span(0, self.deepest)).max(1.0);
        let counts = || self.entries.iter().map(|entry| entry.count);
        if self.size() * longest < scaled(1.0, 63) && counts().all(|count| whole(count).is_some()) {
            return Arithmetic::Narrow;
        }
        let exponent = counts()
            .filter(|&count| count > 0.0)
            .map(|count| dyadic(count).1)
            .min()
            .unwrap_or(0);
        if scaled(self.size(), -exponent) * longest < scaled(1.0, 127) {
            Arithmetic::Broad(exponent)
        } else {
            Arithmetic::Floating
        }
    }

    /// Visits each entry's position, count, and summed distance to the entries passed before it.
    #[inline]
    pub(super) fn sweep<A: Amount>(
        &self,
        backwards: bool,
        exponent: i32,
        mut visit: impl FnMut(usize, A, A),
    ) {
        let (levels, len) = (self.hierarchy.levels(), self.entries.len());
        let mut above: Vec<Branch<A>> = Vec::with_capacity(usize::from(self.deepest) + 1);
        let mut last = Branch::<A>::default();
        for step in 0..len {
            let position = if backwards { len - 1 - step } else { step };
            let entry = self.entries[position];
            let depth = if step == 0 {
                0
            } else {
                self.entries[position + usize::from(backwards)].join
            };
            let (mut count, mut distance) =
                (last.count, last.count.times(levels.span(depth, last.depth)));
            while let Some(below) = above.pop_if(|branch| branch.depth >= depth) {
                count = count + below.count;
                distance =
                    distance + below.distance + below.count.times(levels.span(depth, below.depth));
            }
            let outer = above.last().copied().unwrap_or_default();
            let all_count = outer.all_count + count;
            let all_distance = outer.all_distance
                + outer.all_count.times(levels.span(outer.depth, depth))
                + distance;
            above.push(Branch {
                depth,
                count,
                distance,
                all_count,
                all_distance,
            });
            last = Branch {
                depth: entry.depth,
                count: A::from_count(entry.count, exponent),
                ..Branch::default()
            };
            visit(
                position,
                last.count,
                all_distance + all_count.times(levels.span(depth, entry.depth)),
            );
        }
    }
}

//! Marginalities and their mean, by a sweep from each end of the sample.
//!
//! A sweep only adds and multiplies, so nothing cancels on a deep tree. It runs on integers whenever
//! they fit, which makes results independent of any order and ties exact.

use std::cmp::Ordering;
use std::ops::Add;

use super::Sample;
use super::float::{Sum, Wide, dyadic, rounded, scaled, whole};
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

trait Amount: Copy + Default + Add<Output = Self> {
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
enum Arithmetic {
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

/// Each entry's marginality, in the sample's order.
pub(crate) struct Marginalities {
    keys: Vec<u128>,
    is_floating: bool,
    exponent: i32,
}

impl Marginalities {
    fn value(&self, key: u128) -> f64 {
        scaled(if self.is_floating { f64::from_bits(key as u64) } else { rounded(key) }, self.exponent)
    }

    pub fn get(&self, position: usize) -> f64 {
        self.value(self.keys[position])
    }

    pub fn least(&self) -> Option<f64> {
        self.keys.iter().min().map(|&key| self.value(key))
    }
}

impl Sample {
    fn arithmetic(&self) -> Arithmetic {
        // No marginality is above n times the longest path.
        let longest = 2.0 * rounded(self.hierarchy.levels().span(0, self.deepest)).max(1.0);
        let counts = || self.entries.iter().map(|entry| entry.count);
        if self.size() * longest < scaled(1.0, 63) && counts().all(|count| whole(count).is_some()) {
            return Arithmetic::Narrow;
        }
        let exponent = counts().filter(|&count| count > 0.0).map(|count| dyadic(count).1).min().unwrap_or(0);
        if scaled(self.size(), -exponent) * longest < scaled(1.0, 127) {
            Arithmetic::Broad(exponent)
        } else {
            Arithmetic::Floating
        }
    }

    /// Visits each entry's position, count, and summed distance to the entries passed before it.
    #[inline]
    fn sweep<A: Amount>(&self, backwards: bool, exponent: i32, mut visit: impl FnMut(usize, A, A)) {
        let (levels, len) = (self.hierarchy.levels(), self.entries.len());
        let mut above: Vec<Branch<A>> = Vec::with_capacity(usize::from(self.deepest) + 1);
        let mut last = Branch::<A>::default();
        for step in 0..len {
            let position = if backwards { len - 1 - step } else { step };
            let entry = self.entries[position];
            let depth = if step == 0 { 0 } else { self.entries[position + usize::from(backwards)].join };
            let (mut count, mut distance) = (last.count, last.count.times(levels.span(depth, last.depth)));
            while let Some(below) = above.pop_if(|branch| branch.depth >= depth) {
                count = count + below.count;
                distance = distance + below.distance + below.count.times(levels.span(depth, below.depth));
            }
            let outer = above.last().copied().unwrap_or_default();
            let all_count = outer.all_count + count;
            let all_distance = outer.all_distance + outer.all_count.times(levels.span(outer.depth, depth)) + distance;
            above.push(Branch { depth, count, distance, all_count, all_distance });
            last = Branch { depth: entry.depth, count: A::from_count(entry.count, exponent), ..Branch::default() };
            visit(position, last.count, all_distance + all_count.times(levels.span(depth, entry.depth)));
        }
    }

    fn keys<A: Amount>(&self, exponent: i32) -> Vec<u128> {
        let mut to_earlier = Vec::with_capacity(self.entries.len());
        self.sweep::<A>(false, exponent, |_, _, distance| to_earlier.push(distance));
        let mut keys = vec![0; to_earlier.len()];
        self.sweep::<A>(true, exponent, |position, _, distance| {
            keys[position] = (to_earlier[position] + distance).key()
        });
        keys
    }

    pub fn marginalities(&self) -> Marginalities {
        let arithmetic = self.arithmetic();
        let (keys, exponent) = match arithmetic {
            Arithmetic::Narrow => (self.keys::<u64>(0), 0),
            Arithmetic::Broad(exponent) => (self.keys::<u128>(exponent), exponent),
            Arithmetic::Floating => (self.keys::<Sum>(0), 0),
        };
        Marginalities { keys, is_floating: arithmetic == Arithmetic::Floating, exponent: exponent + self.unit() }
    }

    /// One sweep meets each pair of rows once, which is half of the sum of all marginalities.
    pub fn var_m(&self) -> f64 {
        let half = match self.arithmetic() {
            Arithmetic::Narrow => {
                let mut total = 0;
                self.sweep::<u64>(false, 0, |_, count, distance| total += count.key() * distance.key());
                rounded(total) / self.size()
            }
            Arithmetic::Broad(exponent) => {
                let mut total = Wide::default();
                self.sweep::<u128>(false, exponent, |_, count, distance| total.add_product(count, distance));
                scaled(total.value() / scaled(self.size(), -exponent), exponent)
            }
            Arithmetic::Floating => {
                let mut total = Sum::default();
                self.sweep::<Sum>(false, 0, |_, count, distance| {
                    total += count.value() / self.size() * distance.value()
                });
                total.value()
            }
        };
        scaled(half, self.unit() + 1)
    }

    /// Less marginal first, then more frequent, then the smaller label.
    fn compare(&self, marginalities: &Marginalities, nodes: &Nodes, a: usize, b: usize) -> Ordering {
        let (first, second) = (self.entries[a], self.entries[b]);
        let by_marginality = marginalities.keys[a].cmp(&marginalities.keys[b]);
        let by_label = || nodes.label(first.node).cmp(&nodes.label(second.node)).then(a.cmp(&b));
        by_marginality.then(second.count.total_cmp(&first.count)).then_with(by_label)
    }

    pub fn mean_m(&self, nodes: &Nodes) -> Option<Node> {
        let marginalities = self.marginalities();
        let least = (0..self.entries.len()).min_by(|&a, &b| self.compare(&marginalities, nodes, a, b));
        least.map(|position| self.entries[position].node)
    }

    /// Each distinct value with its count and marginality, the mean first.
    pub fn table(&self, nodes: &Nodes) -> Vec<(Node, f64, f64)> {
        let marginalities = self.marginalities();
        let mut order: Vec<usize> = (0..self.entries.len()).collect();
        order.sort_unstable_by(|&a, &b| self.compare(&marginalities, nodes, a, b));
        order.into_iter().map(|at| (self.entries[at].node, self.entries[at].count, marginalities.get(at))).collect()
    }
}

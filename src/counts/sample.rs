//! A sample: its distinct nodes and their counts.
//!
//! The entries are in pre-order, and each knows how deep it shares its path with the entry before.
//! That is all the formulas need to know of the pruned tree, which is therefore never built.

use crate::base::float::Sum;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::{Node, ROOT};

/// One distinct node of a sample.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub node: Node,
    pub depth: u8,
    /// The depth of the common ancestor with the entry before, and 0 for the first entry.
    pub shared_depth: u8,
    pub count: f64,
}

/// What rounding to one float took from an entry's count. It matters where counts are subtracted.
struct RoundingError {
    position: usize,
    error: f64,
}

/// A sample is made once, and then cleared and refilled for each group.
pub(crate) struct Sample {
    pub hierarchy: Hierarchy,
    /// The entries in the order of their nodes, which is pre-order.
    pub entries: Vec<Entry>,
    /// Only the entries that may have been rounded are listed, in ascending order.
    rounding_errors: Vec<RoundingError>,
    size: Sum,
    /// The depth of the deepest entry.
    pub max_depth: u8,
}

impl Sample {
    pub fn new(hierarchy: &Hierarchy) -> Self {
        Self {
            hierarchy: hierarchy.clone(),
            entries: Vec::new(),
            rounding_errors: Vec::new(),
            size: Sum::default(),
            max_depth: 0,
        }
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.rounding_errors.clear();
        self.size = Sum::default();
        self.max_depth = 0;
    }

    /// Appends an entry. Nodes must come in ascending order, each once.
    #[inline]
    pub fn push(&mut self, node: Node, count: Sum) {
        let previous = self.entries.last().map_or(ROOT, |entry| entry.node);
        let depth = self.hierarchy.depth_of(node);
        let ancestor = self.hierarchy.common_ancestor(previous, node);
        let shared_depth = self.hierarchy.depth_of(ancestor);

        let rounded_count = count.value();
        if count.low != 0.0 {
            self.rounding_errors.push(RoundingError {
                position: self.entries.len(),
                error: count.high - rounded_count + count.low,
            });
        }

        self.entries.push(Entry {
            node,
            depth,
            shared_depth,
            count: rounded_count,
        });
        self.size += rounded_count;
        self.max_depth = self.max_depth.max(depth);
    }

    /// Each node with its unrounded count, in ascending order.
    pub fn node_counts(&self) -> impl Iterator<Item = (Node, Sum)> {
        let mut rounding_errors = self.rounding_errors.iter().peekable();
        self.entries
            .iter()
            .enumerate()
            .map(move |(position, entry)| {
                let rounding = rounding_errors.next_if(|rounding| rounding.position == position);
                let count = Sum {
                    high: entry.count,
                    low: rounding.map_or(0.0, |rounding| rounding.error),
                };
                (entry.node, count)
            })
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// n, the sum of the counts.
    pub fn size(&self) -> f64 {
        self.size.value()
    }

    /// n - 1, if that is positive.
    pub fn degrees_of_freedom(&self) -> Option<f64> {
        (self.size() > 1.0).then(|| (self.size + Sum::new(-1.0)).value())
    }

    /// Where a node is among the entries.
    pub fn position(&self, node: Node) -> Option<usize> {
        self.entries
            .binary_search_by_key(&node, |entry| entry.node)
            .ok()
    }

    /// The hierarchy measures paths in whole units. In this sample, whose L may be less than the
    /// full depth, one unit is a distance of two to this power.
    pub fn distance_exponent(&self) -> i32 {
        self.hierarchy.unit_exponent(self.max_depth)
    }

    /// The bytes that the entries take.
    pub(super) fn footprint(&self) -> usize {
        self.entries.capacity() * size_of::<Entry>()
    }
}

#[cfg(test)]
mod tests {
    use crate::counts::example::{self, ASTHMA, FLU, RESP, STROKE, X};

    #[test]
    fn entries_know_what_they_share_with_the_one_before() {
        let sample = example::sample(&X);
        let shape: Vec<_> = sample
            .entries
            .iter()
            .map(|entry| (entry.node, entry.depth, entry.shared_depth))
            .collect();
        assert_eq!(
            shape,
            [(STROKE, 2, 0), (RESP, 1, 0), (ASTHMA, 2, 1), (FLU, 2, 1)]
        );
        assert_eq!(sample.size(), 5.0);
    }

    #[test]
    fn a_count_keeps_what_one_float_cannot_hold() {
        let sample = example::weighted_sample(&example::hierarchy(), [(FLU, 1e20), (FLU, 3.0)]);
        let (_, count) = sample.node_counts().next().unwrap();
        assert_eq!([count.high, count.low], [1e20, 3.0]);
    }
}

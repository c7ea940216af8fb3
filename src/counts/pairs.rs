//! Pairs of nodes from two columns, and the key under which a pair is counted.

use crate::base::float::Sum;
use crate::hierarchy::tree::Node;

/// A node of each of two columns, and the count of the rows that have both.
#[derive(Clone, Copy)]
pub(crate) struct Pair {
    pub first: Node,
    pub second: Node,
    pub count: Sum,
}

impl Pair {
    #[inline]
    pub(super) fn from_key(key: u64, count: Sum) -> Self {
        Self {
            first: first_node(key),
            second: second_node(key),
            count,
        }
    }
}

/// Keys sort by their first node, then by their second. Two nulls make the largest key, which is
/// never counted.
#[inline]
pub(super) fn pair_key(first: Node, second: Node) -> u64 {
    u64::from(first) << 32 | u64::from(second)
}

#[inline]
pub(super) fn first_node(key: u64) -> Node {
    (key >> 32) as Node
}

#[inline]
pub(super) fn second_node(key: u64) -> Node {
    key as Node
}

/// Each pair of so many columns: (0, 1), (0, 2), (1, 2), (0, 3), ...
pub(crate) fn column_pairs(column_count: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..column_count).flat_map(|second| (0..second).map(move |first| [first, second]))
}

/// Where a pair stands among `column_pairs`.
pub(crate) fn column_pair_index(first: usize, second: usize) -> usize {
    second * (second - 1) / 2 + first
}

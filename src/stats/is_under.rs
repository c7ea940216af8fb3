//! is_under(x) = whether x is one of the given nodes or below one. In pre-order, a branch is a range.

use std::ops::Range;

use crate::base::error::Result;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node};
use crate::hierarchy::value::Cell;

fn branch(hierarchy: &Hierarchy, top: Node) -> Range<Node> {
    if hierarchy.is_flat() {
        top..top + 1
    } else {
        hierarchy.tree().subtree(top)
    }
}

/// `None` if either is null.
pub(crate) fn is_under(hierarchy: &Hierarchy, node: Node, top: Node) -> Option<bool> {
    (node != NULL && top != NULL).then(|| branch(hierarchy, top).contains(&node))
}

/// Ascending and apart.
pub(crate) struct Branches(Vec<Range<Node>>);

impl Branches {
    /// A label that names no node is an error under any options, since it would silently match nothing.
    pub fn named<'a>(nodes: &Nodes, tops: impl Iterator<Item = Cell<'a>>) -> Result<Self> {
        let mut ranges = tops
            .map(|top| Ok(branch(&nodes.hierarchy, nodes.named(top)?)))
            .collect::<Result<Vec<_>>>()?;
        ranges.sort_unstable_by_key(|range| range.start);
        ranges.dedup_by(|inner, outer| outer.contains(&inner.start));
        Ok(Self(ranges))
    }

    /// A null is in none.
    #[inline]
    pub fn contain(&self, node: Node) -> bool {
        match &self.0[..] {
            [only] => only.contains(&node),
            all => all
                .get(all.partition_point(|range| range.end <= node))
                .is_some_and(|range| range.start <= node),
        }
    }
}

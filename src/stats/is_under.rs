//! is_under(x) = whether x is one of the given nodes or below one.
//!
//! Nodes are numbered in pre-order, so a branch is a range of ids.

use std::ops::Range;

use crate::base::error::Result;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node};
use crate::hierarchy::value::Cell;

/// The node `top` and all nodes below it.
fn branch(hierarchy: &Hierarchy, top: Node) -> Range<Node> {
    if hierarchy.is_flat() {
        top..top + 1
    } else {
        hierarchy.tree().subtree(top)
    }
}

/// `None` if either node is null.
pub(crate) fn is_under(hierarchy: &Hierarchy, node: Node, top: Node) -> Option<bool> {
    if node == NULL || top == NULL {
        return None;
    }
    Some(branch(hierarchy, top).contains(&node))
}

/// Some branches that many rows are tested against.
pub(crate) struct Branches {
    /// The ranges ascend, and do not overlap.
    ranges: Vec<Range<Node>>,
}

impl Branches {
    /// The branches below some values. A value that names no node is an error under any options,
    /// since it would silently match nothing.
    pub fn from_tops<'a>(nodes: &Nodes, tops: impl Iterator<Item = Cell<'a>>) -> Result<Self> {
        let mut ranges = Vec::new();
        for top in tops {
            ranges.push(branch(&nodes.hierarchy, nodes.named_node(top)?));
        }

        // Two branches overlap only if one lies within the other.
        ranges.sort_unstable_by_key(|range| range.start);
        ranges.dedup_by(|inner, outer| outer.contains(&inner.start));
        Ok(Self { ranges })
    }

    /// Whether a node is in any of the branches. A null is in none.
    #[inline]
    pub fn contains(&self, node: Node) -> bool {
        if let [range] = self.ranges.as_slice() {
            return range.contains(&node);
        }
        let candidate = self.ranges.partition_point(|range| range.end <= node);
        self.ranges
            .get(candidate)
            .is_some_and(|range| range.start <= node)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, ASTHMA, COPD, FLU, RESP, STROKE};

    #[test]
    fn a_node_is_under_itself_and_its_ancestors() {
        let hierarchy = example::hierarchy();
        let results = [RESP, FLU, STROKE, NULL].map(|node| is_under(&hierarchy, node, RESP));
        assert_eq!(results, [Some(true), Some(true), Some(false), None]);
    }

    #[test]
    fn branches_may_lie_within_each_other() {
        let tops = ["asthma", "stroke", "resp"].map(Cell::Text);
        let branches = Branches::from_tops(&example::nodes(), tops.into_iter()).unwrap();
        let inside: Vec<Node> = (0..8)
            .chain([NULL])
            .filter(|&node| branches.contains(node))
            .collect();
        assert_eq!(inside, [STROKE, RESP, ASTHMA, COPD, FLU]);
    }
}

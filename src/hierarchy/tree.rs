//! The tree itself.
//!
//! Nodes are numbered in pre-order: a node comes first, then the subtree of each of its children.
//! Siblings are sorted by label, so nothing depends on the order of the rows in a file.
//!
//! ```text
//! node  label       depth  subtree
//! 0     all         0      0..6
//! 1       circ      1      1..3
//! 2         stroke  2      2..3
//! 3       resp      1      3..6
//! 4         asthma  2      4..5
//! 5         flu     2      5..6
//! ```
//!
//! This numbering makes the common questions cheap:
//!
//! - A subtree is a range of nodes, so "is `flu` below `resp`?" takes two comparisons.
//! - A node's first child is the next node, and its next sibling is where its subtree ends.
//! - The common ancestor of two nodes is found by climbing from the later one until the earlier
//!   one is reached or passed. For `stroke` (2) and `flu` (5), the climb is 5, 3, 0.
//! - The depths alone give the shape of the tree, so the stored form needs nothing else.

use std::ops::Range;
use std::sync::OnceLock;

use super::keys::LabelIndexes;
use super::names::Names;

/// A node's position in pre-order.
pub(crate) type Node = u32;
pub(crate) const ROOT: Node = 0;
/// Stands for a null value, or for no node.
pub(crate) const NULL: Node = u32::MAX;
/// The label of the root that is put above several top nodes.
pub(crate) const UNNAMED_ROOT: &str = "*";
pub(crate) const PATH_SEPARATOR: &str = " > ";
pub(crate) const MOST_NODES: usize = 1 << 25;
pub(crate) const MOST_DEPTH: usize = 64;

pub(crate) struct Tree {
    pub names: Names,
    pub depths: Vec<u8>,
    /// The root counts as its own parent here.
    parents: Vec<Node>,
    /// For each node, the first node after its subtree.
    subtree_ends: Vec<Node>,
    pub max_depth: u8,
    pub max_children: u32,
    pub(super) indexes: LabelIndexes,
    pub(super) digest: OnceLock<blake3::Hash>,
}

/// A node whose subtree has not ended yet, while a tree is built.
struct OpenNode {
    node: Node,
    child_count: u32,
}

impl Tree {
    /// Builds the tree from the depth of each node in pre-order. `depths` starts with the root's 0,
    /// and each later depth is from 1 to one more than the depth before it.
    pub fn from_preorder(depths: Vec<u8>, names: Names) -> Self {
        let node_count = depths.len();
        let mut parents = Vec::with_capacity(node_count);
        let mut subtree_ends = vec![node_count as Node; node_count];
        let mut max_children = 0;

        // The path from the root to the previous node, with one entry per depth.
        let mut path: Vec<OpenNode> = Vec::new();
        for (position, &depth) in depths.iter().enumerate() {
            let node = position as Node;
            for ended in path.drain(usize::from(depth)..) {
                subtree_ends[ended.node as usize] = node;
            }

            if let Some(parent) = path.last_mut() {
                parent.child_count += 1;
                max_children = max_children.max(parent.child_count);
                parents.push(parent.node);
            } else {
                parents.push(ROOT);
            }
            path.push(OpenNode {
                node,
                child_count: 0,
            });
        }

        let max_depth = depths.iter().copied().max().unwrap_or(0);
        Self {
            names,
            depths,
            parents,
            subtree_ends,
            max_depth,
            max_children,
            indexes: LabelIndexes::default(),
            digest: OnceLock::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.depths.len()
    }

    pub fn nodes(&self) -> Range<Node> {
        ROOT..self.len() as Node
    }

    #[inline]
    pub fn label(&self, node: Node) -> &str {
        self.names.labels.get(node as usize)
    }

    /// The id that the input gave the node, such as the `7` of `7 - A > B`.
    pub fn id(&self, node: Node) -> Option<&str> {
        self.names.id(node)
    }

    pub fn description(&self, node: Node) -> Option<&str> {
        self.names.description(node)
    }

    #[inline]
    pub fn depth(&self, node: Node) -> u8 {
        self.depths[node as usize]
    }

    pub fn parent(&self, node: Node) -> Option<Node> {
        (node != ROOT).then(|| self.parents[node as usize])
    }

    /// The node, then its ancestors up to the root.
    pub fn path_to_root(&self, node: Node) -> impl Iterator<Item = Node> {
        std::iter::successors(Some(node), |&node| self.parent(node))
    }

    /// The node and all nodes below it.
    pub fn subtree(&self, node: Node) -> Range<Node> {
        node..self.subtree_ends[node as usize]
    }

    pub fn is_leaf(&self, node: Node) -> bool {
        self.subtree(node).len() == 1
    }

    pub fn children(&self, node: Node) -> impl Iterator<Item = Node> {
        let end = self.subtree_ends[node as usize];
        let if_in_subtree = move |child: Node| (child < end).then_some(child);

        let first_child = if_in_subtree(node + 1);
        let next_sibling = move |&child: &Node| if_in_subtree(self.subtree_ends[child as usize]);
        std::iter::successors(first_child, next_sibling)
    }

    /// The deepest node whose subtree holds both nodes.
    #[inline]
    pub fn common_ancestor(&self, a: Node, b: Node) -> Node {
        // An ancestor of the later node that does not come after the earlier one covers both.
        let earlier = a.min(b);
        let mut ancestor = a.max(b);
        while ancestor > earlier {
            ancestor = self.parents[ancestor as usize];
        }
        ancestor
    }

    /// The ancestor at `depth`, or the node itself if it is no deeper.
    pub fn generalize(&self, node: Node, depth: u64) -> Node {
        self.path_to_root(node)
            .find(|&ancestor| u64::from(self.depth(ancestor)) <= depth)
            .unwrap_or(ROOT)
    }

    /// Whether the root only holds several top nodes together.
    pub fn has_unnamed_root(&self) -> bool {
        self.label(ROOT) == UNNAMED_ROOT && self.children(ROOT).nth(1).is_some()
    }

    /// The labels from the top down to `node`. An unnamed root is left out, unless it is `node`.
    pub fn path(&self, node: Node, separator: &str) -> String {
        let is_unnamed_root = |step: Node| step == ROOT && self.label(ROOT) == UNNAMED_ROOT;
        let mut labels: Vec<_> = self
            .path_to_root(node)
            .filter(|&step| step == node || !is_unnamed_root(step))
            .map(|step| self.label(step))
            .collect();
        labels.reverse();
        labels.join(separator)
    }

    /// An estimate of the bytes that the tree holds.
    pub fn footprint(&self) -> usize {
        // This covers the depths, the parents, the ends of subtrees and the label index.
        const BYTES_PER_NODE: usize = 40;
        self.len() * BYTES_PER_NODE + self.names.footprint()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hierarchy::Hierarchy;
    use crate::hierarchy::examples::{diseases, node};

    #[test]
    fn nodes_are_in_preorder_with_siblings_sorted_by_label() {
        let hierarchy = diseases();
        let tree = hierarchy.tree();
        let labels: Vec<_> = tree.nodes().map(|node| tree.label(node)).collect();
        assert_eq!(
            labels,
            [
                "all", "circ", "angina", "stroke", "resp", "asthma", "copd", "flu"
            ]
        );
        assert_eq!(tree.depths, [0, 1, 2, 2, 1, 2, 2, 2]);
        assert_eq!(tree.max_depth, 2);
        assert_eq!(tree.max_children, 3);
    }

    #[test]
    fn a_subtree_is_a_range() {
        let hierarchy = diseases();
        let tree = hierarchy.tree();
        assert_eq!(tree.subtree(ROOT), 0..8);
        assert_eq!(tree.subtree(node(&hierarchy, "circ")), 1..4);
        assert_eq!(tree.subtree(node(&hierarchy, "flu")), 7..8);
        assert_eq!(tree.children(ROOT).collect::<Vec<_>>(), [1, 4]);
        assert_eq!(tree.generalize(7, 1), 4);
        assert_eq!(tree.path(7, "/"), "all/resp/flu");
    }

    #[test]
    fn the_common_ancestor_is_where_two_paths_to_the_root_meet() {
        let mut random = fastrand::Rng::with_seed(1);
        let edges = (1..60).map(|child| (child.to_string(), random.u32(..child).to_string()));
        let hierarchy = Hierarchy::from_edges(edges).unwrap();
        let tree = hierarchy.tree();

        for a in tree.nodes() {
            let above_a: Vec<_> = tree.path_to_root(a).collect();
            for b in tree.nodes() {
                let meeting = tree.path_to_root(b).find(|node| above_a.contains(node));
                assert_eq!(Some(tree.common_ancestor(a, b)), meeting);
                assert_eq!(tree.subtree(b).contains(&a), above_a.contains(&b));
            }
        }
    }
}

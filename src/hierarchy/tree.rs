//! The tree itself. Nodes are numbered in pre-order with siblings sorted by label, so a subtree is
//! a range of ids and nothing depends on the order of rows in a file.

use std::sync::OnceLock;

use super::keys::{Lookup, Names};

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
    parents: Vec<Node>,
    ends: Vec<Node>,
    pub max_depth: u8,
    pub max_children: u32,
    pub(super) lookup: Lookup,
    pub(super) digest: OnceLock<blake3::Hash>,
}

impl Tree {
    /// `depths` starts with the root's 0; each later one is from 1 to one more than the last.
    pub fn from_preorder(depths: Vec<u8>, names: Names) -> Self {
        let len = depths.len();
        let (mut parents, mut ends) = (Vec::with_capacity(len), vec![len as Node; len]);
        let mut open: Vec<(Node, u32)> = Vec::new();
        let mut max_children = 0;
        for (node, &depth) in depths.iter().enumerate() {
            for (closed, _) in open.drain(usize::from(depth)..) {
                ends[closed as usize] = node as Node;
            }
            parents.push(open.last_mut().map_or(ROOT, |(parent, children)| {
                *children += 1;
                max_children = max_children.max(*children);
                *parent
            }));
            open.push((node as Node, 0));
        }
        let max_depth = depths.iter().copied().max().unwrap_or(0);
        Self {
            names,
            depths,
            parents,
            ends,
            max_depth,
            max_children,
            lookup: Lookup::default(),
            digest: OnceLock::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.depths.len()
    }

    pub fn nodes(&self) -> std::ops::Range<Node> {
        ROOT..self.len() as Node
    }

    #[inline]
    pub fn label(&self, node: Node) -> &str {
        self.names.labels.get(node as usize)
    }

    pub fn id(&self, node: Node) -> Option<&str> {
        Some(self.names.ids.get_or_empty(node as usize)).filter(|id| !id.is_empty())
    }

    pub fn description(&self, node: Node) -> Option<&str> {
        Some(self.names.descriptions.get_or_empty(node as usize)).filter(|text| !text.is_empty())
    }

    #[inline]
    pub fn depth(&self, node: Node) -> u8 {
        self.depths[node as usize]
    }

    pub fn parent(&self, node: Node) -> Option<Node> {
        (node != ROOT).then(|| self.parents[node as usize])
    }

    /// The node, then its ancestors up to the root.
    pub fn upwards(&self, node: Node) -> impl Iterator<Item = Node> {
        std::iter::successors(Some(node), |&node| self.parent(node))
    }

    pub fn subtree(&self, node: Node) -> std::ops::Range<Node> {
        node..self.ends[node as usize]
    }

    pub fn is_leaf(&self, node: Node) -> bool {
        self.subtree(node).len() == 1
    }

    pub fn children(&self, node: Node) -> impl Iterator<Item = Node> {
        let end = self.ends[node as usize];
        let inside = move |child: Node| (child < end).then_some(child);
        std::iter::successors(inside(node + 1), move |&child| {
            inside(self.ends[child as usize])
        })
    }

    #[inline]
    pub fn common_ancestor(&self, a: Node, b: Node) -> Node {
        // An ancestor of the later node that does not come after the earlier one covers both.
        let (earlier, mut ancestor) = (a.min(b), a.max(b));
        while ancestor > earlier {
            ancestor = self.parents[ancestor as usize];
        }
        ancestor
    }

    /// The ancestor at `depth`, or the node itself if it is no deeper.
    pub fn generalize(&self, node: Node, depth: u64) -> Node {
        self.upwards(node)
            .find(|&node| u64::from(self.depth(node)) <= depth)
            .unwrap_or(ROOT)
    }

    /// Whether the root only holds several top nodes together.
    pub fn has_unnamed_root(&self) -> bool {
        self.label(ROOT) == UNNAMED_ROOT && self.children(ROOT).nth(1).is_some()
    }

    /// The labels from the top down to `node`.
    pub fn path(&self, node: Node, separator: &str) -> String {
        let named = |&step: &Node| step == node || step != ROOT || self.label(ROOT) != UNNAMED_ROOT;
        let mut labels: Vec<_> = self
            .upwards(node)
            .filter(named)
            .map(|step| self.label(step))
            .collect();
        labels.reverse();
        labels.join(separator)
    }

    pub fn footprint(&self) -> usize {
        // Depths, parents, ends and the label index.
        const BYTES_PER_NODE: usize = 40;
        let Names {
            labels,
            ids,
            descriptions,
            ..
        } = &self.names;
        self.len() * BYTES_PER_NODE
            + labels.footprint()
            + ids.footprint()
            + descriptions.footprint()
    }
}

//! Puts the nodes of a draft in pre-order, with siblings sorted by label.
//!
//! A draft knows only each node's parent. One sort of all nodes, by parent and then by label, puts
//! each node's children side by side and in order, without a list per node. A depth-first walk from
//! the root then reads them off. It keeps its own stack, so no input can overflow the call stack.
//!
//! Every node but the root has a parent. So a node that the walk never reaches has a cycle above
//! it.

use rayon::prelude::*;

use super::texts::Texts;
use super::tree::{MOST_DEPTH, Node};
use crate::base::error::{Error, Result, quote, quote_list};

pub(super) struct Preorder {
    /// The draft's nodes, in pre-order.
    pub nodes: Vec<Node>,
    /// The depth of each of them.
    pub depths: Vec<u8>,
}

/// A node on the walk's path from the root.
struct Visit {
    node: Node,
    /// Where in the sorted children the node's next child would be.
    next_child: u32,
}

impl Preorder {
    /// `root` must be the only node whose parent is `NULL`.
    pub fn new(labels: &Texts, parents: &[Node], root: Node) -> Result<Self> {
        let children = sort_by_parent_and_label(labels, parents);
        let first_children = first_child_positions(&children);
        let start_visit = |node: Node| Visit {
            node,
            next_child: first_children[node as usize],
        };

        let mut nodes = vec![root];
        let mut depths = vec![0];
        let mut path = vec![start_visit(root)];
        while let Some(visit) = path.last_mut() {
            let next_child = children.get(visit.next_child as usize);
            let Some(child) = next_child.filter(|child| child.parent == visit.node) else {
                path.pop();
                continue;
            };
            visit.next_child += 1;

            let depth = path.len();
            if depth > MOST_DEPTH {
                return Err(too_deep(labels.get(child.node as usize)));
            }
            nodes.push(child.node);
            depths.push(depth as u8);
            path.push(start_visit(child.node));
        }

        if nodes.len() < parents.len() {
            return Err(cycle_error(labels, parents, &nodes));
        }
        Ok(Self { nodes, depths })
    }
}

/// A node with what it is sorted by.
struct Child {
    parent: Node,
    /// The label's first bytes. They decide nearly every comparison without a trip to the label.
    label_start: u64,
    node: Node,
}

/// Sorts all nodes. The root comes last, since its parent is `NULL`.
fn sort_by_parent_and_label(labels: &Texts, parents: &[Node]) -> Vec<Child> {
    let label = |node: Node| labels.get(node as usize);
    let mut children: Vec<Child> = (0..parents.len() as Node)
        .map(|node| Child {
            parent: parents[node as usize],
            label_start: first_eight_bytes(label(node)),
            node,
        })
        .collect();

    children.par_sort_unstable_by(|a, b| {
        (a.parent, a.label_start)
            .cmp(&(b.parent, b.label_start))
            .then_with(|| label(a.node).cmp(label(b.node)))
    });
    children
}

/// The start of a label, padded with zeros, as a number that sorts as the bytes do.
fn first_eight_bytes(label: &str) -> u64 {
    let mut number = 0;
    for position in 0..8 {
        let byte = label.as_bytes().get(position).unwrap_or(&0);
        number = number << 8 | u64::from(*byte);
    }
    number
}

/// For each node, where its first child is in `children`. A leaf gets a position past the end.
fn first_child_positions(children: &[Child]) -> Vec<u32> {
    let mut positions = vec![u32::MAX; children.len()];
    let without_root = &children[..children.len() - 1];
    // Going backwards, a parent's first child is the last to be written.
    for (position, child) in without_root.iter().enumerate().rev() {
        positions[child.parent as usize] = position as u32;
    }
    positions
}

/// Names the cycle above the first node that the walk did not reach.
fn cycle_error(labels: &Texts, parents: &[Node], reached: &[Node]) -> Error {
    let mut is_seen = vec![false; parents.len()];
    for &node in reached {
        is_seen[node as usize] = true;
    }

    // Climb until a node comes up again. That node is on the cycle.
    let mut start = is_seen.iter().position(|seen| !seen).unwrap_or(0);
    while !is_seen[start] {
        is_seen[start] = true;
        start = parents[start] as usize;
    }

    let cycle = std::iter::successors(Some(start), |&node| {
        let parent = parents[node] as usize;
        (parent != start).then_some(parent)
    });
    Error::new(format!(
        "the edges form a cycle through {}; \
         remove one of them, or leave the top node's parent empty",
        quote_list(cycle.map(|node| labels.get(node)), 8)
    ))
}

/// The error for a label that lies below the deepest level allowed.
pub(crate) fn too_deep(label: &str) -> Error {
    Error::new(format!(
        "the hierarchy is deeper than the limit of {MOST_DEPTH} levels at {}; \
         check that children and parents are the right columns, or merge levels",
        quote(label)
    ))
}

#[cfg(test)]
mod tests {
    use crate::hierarchy::Hierarchy;
    use crate::hierarchy::examples::{assert_fails, outline};

    #[test]
    fn siblings_are_sorted_by_their_whole_labels() {
        let edges = ["category-2", "category-10", "cat"].map(|child| (child, "top"));
        let hierarchy = Hierarchy::from_edges(edges).unwrap();
        assert_eq!(outline(&hierarchy), "top(cat category-10 category-2)");
    }

    #[test]
    fn a_cycle_is_named_without_the_nodes_below_it() {
        let edges = [("leaf", "a"), ("a", "b"), ("b", "a")];
        assert_fails(Hierarchy::from_edges(edges), "a cycle through 'a', 'b';");
    }

    #[test]
    fn the_depth_is_limited() {
        let chain = |depth: u32| {
            Hierarchy::from_edges(
                (0..depth).map(|level| ((level + 1).to_string(), level.to_string())),
            )
        };
        assert_eq!(chain(64).unwrap().depth(), 64);
        assert_fails(chain(65), "the limit of 64 levels at '65'");
    }
}

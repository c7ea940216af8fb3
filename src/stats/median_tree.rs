//! One column's pruned tree, hung from its median.
//!
//! The median is the deepest node with more than half of the rows at or below it. With that node as
//! the root, no edge has more than half of the rows below it. Only the edges between the median and
//! the old root turn around, and no distance changes. In brackets are the rows at or below a node:
//!
//! ```text
//!        all (5)                      resp (5)
//!       /       \                   /    |     \
//!   circ (1)   resp (4)      asthma (1) flu (2) all (1)
//!      |        /     \                          |
//! stroke (1) asthma (1) flu (2)                circ (1)
//!                                                |
//!                                             stroke (1)
//! ```
//!
//! The nodes are numbered afresh, in the pre-order of the new tree.

use foldhash::HashMap;

use super::subtotals::{Subtotal, subtotals};
use crate::base::float::{Sum, nearest_float};
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::{Node, ROOT};

/// A node, with the edge to its parent. The root is its own parent, by an edge that weighs nothing.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub parent: Node,
    /// w(e).
    pub weight: Sum,
    /// The count at the node itself.
    pub count: Sum,
    /// c(e), the count at or below the node.
    pub total: Sum,
}

pub(super) struct MedianTree {
    /// An edge for each node, by its new number.
    pub edges: Vec<Edge>,
}

/// The rows that have reached a node on their way up.
#[derive(Clone, Copy)]
pub(super) struct NodeCount {
    pub node: Node,
    pub count: Sum,
}

/// A node of the new tree, told in positions of the old one.
struct Placement {
    position: usize,
    new_parent: usize,
    /// Whichever of the two was the child. Its depth tells the weight of the edge between them.
    old_child: usize,
}

impl MedianTree {
    /// Builds the tree of some counts. It comes with the new number of each of the hierarchy's
    /// nodes that is in it.
    pub fn new(hierarchy: &Hierarchy, counts: HashMap<Node, Sum>) -> (Self, HashMap<Node, Node>) {
        let mut node_counts: Vec<_> = counts.into_iter().collect();
        node_counts.sort_unstable_by_key(|&(node, _)| node);
        let mut old_tree = Vec::new();
        subtotals(hierarchy, node_counts.into_iter(), &mut old_tree);

        let placements = preorder_from_median(&old_tree);
        let new_numbers: HashMap<Node, Node> = placements
            .iter()
            .map(|placement| old_tree[placement.position].node)
            .zip(0..)
            .collect();

        let to_edge = |placement: &Placement| {
            let weight = if placement.position == placement.new_parent {
                0.0
            } else {
                let depth = old_tree[placement.old_child].depth;
                nearest_float(hierarchy.levels().span(depth.saturating_sub(1), depth))
            };
            let count = old_tree[placement.position].own;
            Edge {
                parent: new_numbers[&old_tree[placement.new_parent].node],
                weight: Sum::new(weight),
                count,
                total: count,
            }
        };
        let mut edges: Vec<Edge> = placements.iter().map(to_edge).collect();
        for node in (1..edges.len()).rev() {
            let Edge { parent, total, .. } = edges[node];
            edges[parent as usize].total += total;
        }
        (Self { edges }, new_numbers)
    }

    /// n, the count of all rows.
    pub fn size(&self) -> Sum {
        self.edges[ROOT as usize].total
    }

    /// For each node, the sum of w(e) c(e) over the edges on its path.
    pub fn path_sums(&self) -> Vec<Sum> {
        let mut sums = vec![Sum::default(); self.edges.len()];
        for (node, edge) in self.edges.iter().enumerate() {
            sums[node] = sums[edge.parent as usize] + edge.weight * edge.total;
        }
        sums
    }

    /// The sum of w(e) c(e)^2 over all edges.
    pub fn squares(&self) -> Sum {
        self.edges
            .iter()
            .map(|edge| edge.weight * (edge.total * edge.total))
            .sum()
    }

    /// The same sum where c(e) counts only some rows, at a cost that follows those rows. They must
    /// come in descending order of their nodes. `pending` is empty scratch space.
    pub fn squares_of_rows(
        &self,
        rows: impl Iterator<Item = NodeCount>,
        pending: &mut Vec<NodeCount>,
    ) -> Sum {
        // The pending nodes lie on one path, the deepest last. In descending pre-order a node comes
        // after all that are below it, so its count is complete once a smaller node turns up. The
        // root at the end completes all others.
        let end = NodeCount {
            node: ROOT,
            count: Sum::default(),
        };
        let mut squares = Sum::default();
        for row in rows.chain([end]) {
            while let Some(complete) = pending.pop_if(|last| last.node > row.node) {
                let edge = &self.edges[complete.node as usize];
                squares += edge.weight * (complete.count * complete.count);
                add_pending(pending, edge.parent, complete.count);
            }
            add_pending(pending, row.node, row.count);
        }
        pending.clear();
        squares
    }
}

#[inline]
fn add_pending(pending: &mut Vec<NodeCount>, node: Node, count: Sum) {
    match pending.last_mut() {
        Some(last) if last.node == node => last.count += count,
        _ => pending.push(NodeCount { node, count }),
    }
}

/// The nodes of a tree in the new order: first the median's branch, and then each of its ancestors
/// with the part of its branch that is still missing.
fn preorder_from_median(tree: &[Subtotal]) -> Vec<Placement> {
    let half = tree[0].total.value() / 2.0;
    let median = tree
        .iter()
        .rposition(|subtotal| subtotal.total.value() > half)
        .unwrap_or(0);

    let mut placements = Vec::new();
    // `top` climbs from the median to the old root, and `previous_top` is one step behind.
    let mut top = median;
    let mut previous_top = median;
    // The positions below `top` that have been placed.
    let mut placed = median + 1..median + 1;
    loop {
        placements.push(Placement {
            position: top,
            new_parent: previous_top,
            old_child: previous_top,
        });

        let branch_end = (placed.end..tree.len())
            .find(|&position| tree[position].depth <= tree[top].depth)
            .unwrap_or(tree.len());
        let missing = (top + 1..placed.start).chain(placed.end..branch_end);
        placements.extend(missing.map(|position| Placement {
            position,
            new_parent: tree[position].parent,
            old_child: position,
        }));

        if top == 0 {
            return placements;
        }
        placed = top..branch_end;
        previous_top = top;
        top = tree[top].parent;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, ALL, ASTHMA, CIRC, FLU, RESP, STROKE, X};

    #[test]
    fn the_example_above() {
        let counts = example::sample(&X).node_counts().collect();
        let (tree, new_numbers) = MedianTree::new(&example::hierarchy(), counts);

        let new_order = [RESP, ASTHMA, FLU, ALL, CIRC, STROKE];
        assert_eq!(new_order.map(|node| new_numbers[&node]), [0, 1, 2, 3, 4, 5]);
        let edges: Vec<_> = tree
            .edges
            .iter()
            .map(|edge| (edge.parent, edge.weight.value(), edge.total.value()))
            .collect();
        let expected = [
            (0, 0.0, 5.0),
            (0, 1.0, 1.0),
            (0, 1.0, 2.0),
            (0, 2.0, 1.0),
            (3, 2.0, 1.0),
            (4, 1.0, 1.0),
        ];
        assert_eq!(edges, expected);
    }
}

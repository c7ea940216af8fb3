//! For each node with values at or below it: own = the count at the node, and total = own + the totals of its children.

use crate::base::float::Sum;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::{Node, ROOT};

#[derive(Clone, Copy, Default)]
pub(crate) struct Subtotal {
    pub node: Node,
    /// The position of the parent in the same list. The root is its own.
    pub parent: usize,
    pub depth: u8,
    pub own: f64,
    pub total: Sum,
}

/// From distinct nodes in ascending order. The list is in pre-order, and empty if there are none.
pub(crate) fn subtotals(hierarchy: &Hierarchy, counted: impl Iterator<Item = (Node, f64)>, out: &mut Vec<Subtotal>) {
    out.clear();
    for (node, own) in counted {
        if out.is_empty() {
            out.push(Subtotal::default());
        }
        let (start, mut top) = (out.len(), out.len() - 1);
        let shared = hierarchy.common_ancestor(out[top].node, node);
        while out[top].node != shared {
            top = out[top].parent;
        }
        let (mut step, mut depth) = (node, hierarchy.depth_of(node));
        out.resize(start + usize::from(depth - out[top].depth), Subtotal::default());
        for at in (start..out.len()).rev() {
            out[at] = Subtotal { node: step, parent: if at == start { top } else { at - 1 }, depth, ..out[at] };
            (step, depth) = (hierarchy.parent_of(step).unwrap_or(ROOT), depth - 1);
        }
        let last = out.len() - 1;
        (out[last].own, out[last].total) = (own, Sum::of(own));
    }
    for at in (1..out.len()).rev() {
        let Subtotal { parent, total, .. } = out[at];
        out[parent].total = out[parent].total + total;
    }
}

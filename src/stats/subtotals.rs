//! For each node with values at or below it: own = the count at the node, and total = own + the totals of its children.

use crate::base::float::Sum;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::{Node, ROOT};
use crate::{counts::pairs::merged, counts::sample::Sample, hierarchy::nodes::Nodes};

#[derive(Clone, Copy, Default)]
pub(crate) struct Subtotal {
    pub node: Node,
    /// The position of the parent in the same list. The root is its own.
    pub parent: usize,
    pub depth: u8,
    pub own: Sum,
    pub total: Sum,
}

/// From distinct nodes in ascending order. The list is in pre-order, and empty if there are none.
pub(crate) fn subtotals(
    hierarchy: &Hierarchy,
    counted: impl Iterator<Item = (Node, impl Into<Sum>)>,
    out: &mut Vec<Subtotal>,
) {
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
        out.resize(
            start + usize::from(depth - out[top].depth),
            Subtotal::default(),
        );
        for at in (start..out.len()).rev() {
            out[at] = Subtotal {
                node: step,
                parent: if at == start { top } else { at - 1 },
                depth,
                ..out[at]
            };
            (step, depth) = (hierarchy.parent_of(step).unwrap_or(ROOT), depth - 1);
        }
        let last = out.len() - 1;
        (out[last].own, out[last].total) = [own.into(); 2].into();
    }
    for at in (1..out.len()).rev() {
        let Subtotal { parent, total, .. } = out[at];
        out[parent].total += total;
    }
}

/// Node, parent, depth, own and total, of a sample less its `debits`.
pub(super) fn subtotal_table(sample: &Sample, debits: &Sample, nodes: &Nodes) -> Vec<[f64; 5]> {
    let mut counted = Vec::from_iter(
        sample.counted().chain(
            debits
                .counted()
                .map(|(node, own)| (node, own * Sum::of(-1.0))),
        ),
    );
    counted.sort_by_key(|own| own.0);
    let mut all = Vec::new();
    subtotals(&sample.hierarchy, merged(counted.into_iter()), &mut all);
    let row = |one: &Subtotal| {
        let parent = if one.node == ROOT {
            f64::NAN
        } else {
            all[one.parent].node.into()
        };
        [
            one.node.into(),
            parent,
            one.depth.into(),
            one.own.value(),
            one.total.value(),
        ]
    };
    let mut rows = Vec::from_iter(all.iter().map(row));
    // A flat hierarchy numbers its values as they come.
    if let [_root, values @ ..] = &mut rows[..]
        && sample.hierarchy.is_flat()
    {
        values.sort_by_cached_key(|row| nodes.label(row[0] as Node));
    }
    rows
}

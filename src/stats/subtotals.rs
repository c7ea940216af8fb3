//! For each node with values at or below it: own = the count at the node, and total = own + the
//! totals of its children.
//!
//! The list of subtotals is the pruned tree, which several other formulas walk as well. It is built
//! in pre-order. Each node of the sample appends the part of its path that is not listed yet, and
//! one pass backwards then adds every total to its parent's.

use super::table::{ColumnDefinition, ColumnKind, TableCell, TableRow};
use crate::base::float::Sum;
use crate::counts::adjacent::sum_adjacent;
use crate::counts::sample::Sample;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{Node, ROOT};

/// A node of the pruned tree. The default is the root, without any rows.
#[derive(Clone, Copy, Default)]
pub(crate) struct Subtotal {
    pub node: Node,
    /// The position of the parent in the same list. For the root it is the root's.
    pub parent: usize,
    pub depth: u8,
    pub own: Sum,
    pub total: Sum,
}

/// Refills `tree` from the counts of distinct nodes in ascending order. Without any it is empty.
pub(crate) fn subtotals(
    hierarchy: &Hierarchy,
    node_counts: impl Iterator<Item = (Node, impl Into<Sum>)>,
    tree: &mut Vec<Subtotal>,
) {
    tree.clear();
    for (node, count) in node_counts {
        if tree.is_empty() {
            tree.push(Subtotal::default());
        }
        append_path(hierarchy, node, tree);

        let position = tree.len() - 1;
        let subtotal = &mut tree[position];
        subtotal.own = count.into();
        subtotal.total = subtotal.own;
    }

    for position in (1..tree.len()).rev() {
        let Subtotal { parent, total, .. } = tree[position];
        tree[parent].total += total;
    }
}

/// Appends the ancestors of `node` that are not in `tree` yet, and then the node.
#[inline]
fn append_path(hierarchy: &Hierarchy, node: Node, tree: &mut Vec<Subtotal>) {
    // The new path branches off from the path to the last node, at the position `fork`.
    let start = tree.len();
    let mut fork = start - 1;
    let common_ancestor = hierarchy.common_ancestor(tree[fork].node, node);
    while tree[fork].node != common_ancestor {
        fork = tree[fork].parent;
    }

    // A node knows only its parent, so the path is filled in from its lower end.
    let mut depth = hierarchy.depth_of(node);
    let new_nodes = usize::from(depth - tree[fork].depth);
    tree.resize(start + new_nodes, Subtotal::default());
    let mut ancestor = node;
    for position in (start..tree.len()).rev() {
        let subtotal = &mut tree[position];
        subtotal.node = ancestor;
        subtotal.parent = if position == start {
            fork
        } else {
            position - 1
        };
        subtotal.depth = depth;

        ancestor = hierarchy.parent_of(ancestor).unwrap_or(ROOT);
        depth -= 1;
    }
}

/// A subtotal as users see it.
pub(super) struct SubtotalRow {
    node: Node,
    parent: Option<Node>,
    depth: u8,
    own: f64,
    total: f64,
}

impl TableRow for SubtotalRow {
    const COLUMNS: &'static [ColumnDefinition] = &[
        ColumnDefinition::new("node", ColumnKind::Label),
        ColumnDefinition::new("parent", ColumnKind::Label),
        ColumnDefinition::new("depth", ColumnKind::Depth),
        ColumnDefinition::new("own", ColumnKind::Count),
        ColumnDefinition::new("total", ColumnKind::Count),
    ];

    fn cells(&self) -> impl IntoIterator<Item = TableCell> {
        [
            TableCell::Node(Some(self.node)),
            TableCell::Node(self.parent),
            TableCell::Depth(self.depth),
            TableCell::Number(self.own),
            TableCell::Number(self.total),
        ]
    }
}

/// The subtotals of the counts of `positive` less those of `negative`, in pre-order.
pub(super) fn subtotal_table(
    positive: &Sample,
    negative: &Sample,
    nodes: &Nodes,
) -> Vec<SubtotalRow> {
    let negated_counts = negative
        .node_counts()
        .map(|(node, count)| (node, count * Sum::new(-1.0)));
    let mut node_counts: Vec<_> = positive.node_counts().chain(negated_counts).collect();
    node_counts.sort_by_key(|&(node, _)| node);

    let mut tree = Vec::new();
    subtotals(
        &positive.hierarchy,
        sum_adjacent(node_counts.into_iter()),
        &mut tree,
    );
    let mut rows: Vec<SubtotalRow> = tree
        .iter()
        .map(|subtotal| SubtotalRow {
            node: subtotal.node,
            parent: (subtotal.node != ROOT).then(|| tree[subtotal.parent].node),
            depth: subtotal.depth,
            own: subtotal.own.value(),
            total: subtotal.total.value(),
        })
        .collect();

    // A flat hierarchy numbers its values as they come, which must not show in the order.
    if positive.hierarchy.is_flat()
        && let [_root, values @ ..] = rows.as_mut_slice()
    {
        values.sort_by_cached_key(|row| nodes.label(row.node));
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, ALL, ASTHMA, CIRC, FLU, RESP, STROKE, X};

    #[test]
    fn the_worked_example_less_three_rows_of_stroke() {
        let negative = example::sample(&[STROKE; 3]);
        let rows: Vec<_> = subtotal_table(&example::sample(&X), &negative, &example::nodes())
            .iter()
            .map(|row| (row.node, row.parent, row.depth, row.own, row.total))
            .collect();
        let expected = [
            (ALL, None, 0, 0.0, 2.0),
            (CIRC, Some(ALL), 1, 0.0, -2.0),
            (STROKE, Some(CIRC), 2, -2.0, -2.0),
            (RESP, Some(ALL), 1, 1.0, 4.0),
            (ASTHMA, Some(RESP), 2, 1.0, 1.0),
            (FLU, Some(RESP), 2, 2.0, 2.0),
        ];
        assert_eq!(rows, expected);
    }
}

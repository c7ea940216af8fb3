//! The bars of a hierarchical attribute: its large branches, each indented below its parent.
//!
//! The children that are too small to be shown make one bar, "all others". That bar must not be
//! small either, and leaving it out would not help, since it is the parent less the other children.
//! So the smallest shown child joins it where needed. With at least 5 rows to a bar, children of
//! 20, 8 and 2 rows are shown as 20, and 10 for all others.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::bars::{Bar, MOST_BARS, MOST_LABEL_CHARS, Rows, is_small};
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node};
use crate::stats::subtotals::{Subtotal, subtotals};

/// The position of the root in the list of branches.
const ROOT_BRANCH: usize = 0;

/// A node with the rows of its whole subtree.
struct Branch {
    node: Node,
    rows: Rows,
    /// Positions in the list of branches, with the most original rows first.
    children: Vec<usize>,
}

/// A bar that has no label yet.
struct ChosenBar {
    level: usize,
    /// `None` stands for all children of a branch that have no bar.
    node: Option<Node>,
    rows: Rows,
}

/// One attempt at choosing the bars.
struct Chooser<'a> {
    branches: &'a [Branch],
    /// No bar may have fewer original rows, unless it has none.
    fewest_rows: u64,
    /// A branch with fewer original rows gets no bar.
    threshold: u64,
}

pub(super) fn bars(
    nodes: &Nodes,
    rows_by_node: &BTreeMap<Node, Rows>,
    nulls: Rows,
    fewest_rows: u64,
) -> Vec<Bar> {
    let branches = branches(nodes, rows_by_node, nulls);
    if branches[ROOT_BRANCH].rows.before < fewest_rows {
        return Vec::new();
    }

    // The threshold rises by an eighth until the bars fit.
    let mut chooser = Chooser {
        branches: &branches,
        fewest_rows,
        threshold: fewest_rows,
    };
    let mut chosen = Vec::new();
    while chosen.is_empty() || chosen.len() > MOST_BARS {
        chosen.clear();
        chooser.choose_below(&branches[ROOT_BRANCH], 0, &mut chosen);
        chooser.threshold += chooser.threshold.div_ceil(8);
    }

    let label = |node| match node {
        None if chosen.len() == 1 => "all values".into(),
        None => "all others".into(),
        Some(NULL) => "missing".into(),
        Some(node) => nodes.caption(node, MOST_LABEL_CHARS),
    };
    chosen
        .iter()
        .map(|bar| Bar {
            level: bar.level,
            label: label(bar.node),
            is_rest: matches!(bar.node, None | Some(NULL)),
            rows: bar.rows,
        })
        .collect()
}

impl Chooser<'_> {
    /// Appends the bars below `parent` in the order in which they are shown.
    fn choose_below(&self, parent: &Branch, level: usize, out: &mut Vec<ChosenBar>) {
        let is_large = |&child: &usize| self.branches[child].rows.before >= self.threshold;
        let mut shown = &parent.children[..parent.children.partition_point(is_large)];
        if is_small(self.rest(parent, shown).before, self.fewest_rows)
            && let Some((_smallest, larger)) = shown.split_last()
        {
            shown = larger;
        }

        for &child in shown {
            let child = &self.branches[child];
            out.push(ChosenBar {
                level,
                node: Some(child.node),
                rows: child.rows,
            });
            self.choose_below(child, level + 1, out);
        }

        // With no child shown, the rest would only repeat the parent's bar, but the root has none.
        let rest = self.rest(parent, shown);
        if !rest.is_zero() && (!shown.is_empty() || level == 0) {
            out.push(ChosenBar {
                level,
                node: None,
                rows: rest,
            });
        }
    }

    /// The rows of `parent` that are in none of its `shown` children.
    fn rest(&self, parent: &Branch, shown: &[usize]) -> Rows {
        let mut rest = parent.rows;
        for &child in shown {
            rest -= self.branches[child].rows;
        }
        rest
    }
}

/// The branches that have rows, in pre-order. The nulls come last, as one more child of the root.
fn branches(nodes: &Nodes, rows_by_node: &BTreeMap<Node, Rows>, nulls: Rows) -> Vec<Branch> {
    let subtotals_of = |count_of: fn(&Rows) -> u64| {
        let counts = rows_by_node
            .iter()
            .map(|(&node, rows)| (node, count_of(rows) as f64));
        let mut totals = Vec::new();
        subtotals(&nodes.hierarchy, counts, &mut totals);
        if totals.is_empty() {
            // A column of nulls still needs its root.
            totals.push(Subtotal::default());
        }
        totals
    };
    // Both lists have the same nodes at the same positions.
    let totals_before = subtotals_of(|rows| rows.before);
    let totals_after = subtotals_of(|rows| rows.after);

    let mut branches = Vec::new();
    let mut parents = Vec::new();
    for (before, after) in totals_before.iter().zip(&totals_after) {
        branches.push(Branch {
            node: before.node,
            rows: Rows {
                before: before.total.value() as u64,
                after: after.total.value() as u64,
            },
            children: Vec::new(),
        });
        parents.push(before.parent);
    }
    branches.push(Branch {
        node: NULL,
        rows: nulls,
        children: Vec::new(),
    });
    parents.push(ROOT_BRANCH);
    branches[ROOT_BRANCH].rows += nulls;

    let mut largest_first: Vec<usize> = (1..branches.len()).collect();
    largest_first.sort_by_cached_key(|&position| {
        let branch = &branches[position];
        let label = (branch.node != NULL).then(|| nodes.label(branch.node));
        (Reverse(branch.rows.before), label)
    });
    for child in largest_first {
        branches[parents[child]].children.push(child);
    }
    branches
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hierarchy::Hierarchy;

    #[test]
    fn a_small_rest_takes_in_the_smallest_shown_child() {
        let paths = [["pet", "cat"], ["pet", "dog"], ["pet", "eel"]];
        let nodes = Nodes::new(&Hierarchy::from_levels(paths).unwrap());
        let rows_by_node = [(1, 20), (2, 8), (3, 2)]
            .map(|(node, before)| (node, Rows { before, after: 10 }))
            .into();

        let bars = bars(&nodes, &rows_by_node, Rows::default(), 5);
        let shown: Vec<_> = bars
            .iter()
            .map(|bar| (&*bar.label, bar.rows.before))
            .collect();
        assert_eq!(shown, [("cat", 20), ("all others", 10)]);
    }
}

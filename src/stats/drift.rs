//! drift_m = the sum over edges of w |p - q| / (2 W): the earth mover's distance along the tree.
//!
//! p and q are the shares of a sample and of a baseline at or below an edge, w is the edge's
//! weight, and W is the weight of a whole path from the root down. To turn one mix into the other,
//! a share of |p - q| must cross each edge, and no share travels farther than 2 W.
//!
//! Many small samples are compared with one large baseline, so a comparison visits only the edges
//! of the sample. On any other edge p is 0 and |p - q| is q. All edges of a level weigh the same,
//! so those terms are the baseline's sum for the level, less the edges that were visited.
//!
//! Shares are never divided out. With the totals c and b below an edge, and the sizes n and N,
//! |p - q| is |c N - b n| / (n N), and the division comes last. Equal mixes then give exactly 0.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::subtotals::{Subtotal, subtotals};
use super::table::{ColumnDefinition, ColumnKind, TableCell, TableRow};
use crate::base::float::{
    Sum, difference_of_products, mantissa_and_exponent, nearest_float, times_power_of_two,
};
use crate::counts::sample::Sample;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

/// The edges into one depth, in the course of a comparison.
#[derive(Clone, Copy, Default)]
struct Level {
    edge_weight: f64,
    /// How many of the baseline's edges have not been visited, and the sum of their totals.
    unvisited_edges: usize,
    unvisited_total: Sum,
    /// The sum of |c N - b n| over the visited edges.
    visited_gaps: Sum,
}

impl Level {
    /// The sum of w |c N - b n| over all edges of the level, for a sample of this size.
    fn weighted_gaps(&self, size: f64) -> f64 {
        // Rounding may leave a little in the total after every edge has been taken out of it.
        let unvisited_total = if self.unvisited_edges == 0 {
            0.0
        } else {
            self.unvisited_total.value().max(0.0)
        };
        self.edge_weight * (self.visited_gaps.value() + unvisited_total * size)
    }
}

/// The sample that others are compared with. Its counts are scaled by a power of two that brings
/// its size between 1 and 2, so that no product leaves the range of floats.
#[derive(Clone)]
pub(crate) struct Baseline {
    hierarchy: Hierarchy,
    /// b for the edge above each node.
    totals: HashMap<Node, f64>,
    /// N, which is 0 for an empty baseline.
    size: f64,
    /// The levels from depth 1 down, as they are before any edge is visited.
    levels: Vec<Level>,
}

/// Space that is kept between samples.
#[derive(Default)]
pub(crate) struct Scratch {
    tree: Vec<Subtotal>,
    levels: Vec<Level>,
}

/// An edge where p and q differ, named by the node at its lower end.
pub(super) struct DriftRow {
    node: Node,
    depth: u8,
    share: f64,
    baseline_share: f64,
    /// The edge's term of drift_m.
    drift: f64,
}

impl TableRow for DriftRow {
    const COLUMNS: &'static [ColumnDefinition] = &[
        ColumnDefinition::new("node", ColumnKind::Label),
        ColumnDefinition::new("depth", ColumnKind::Depth),
        ColumnDefinition::new("share", ColumnKind::Number),
        ColumnDefinition::new("baseline_share", ColumnKind::Number),
        ColumnDefinition::new("drift", ColumnKind::Number),
    ];

    fn cells(&self) -> impl IntoIterator<Item = TableCell> {
        [
            TableCell::Node(Some(self.node)),
            TableCell::Depth(self.depth),
            TableCell::Number(self.share),
            TableCell::Number(self.baseline_share),
            TableCell::Number(self.drift),
        ]
    }
}

/// c and b of one edge.
#[derive(Clone, Copy, Default)]
struct EdgeTotals {
    sample: f64,
    baseline: f64,
}

impl Baseline {
    /// Takes the counts of distinct nodes in ascending order.
    pub fn new(
        hierarchy: &Hierarchy,
        node_counts: impl Iterator<Item = (Node, impl Into<Sum>)>,
    ) -> Self {
        let mut tree = Vec::new();
        subtotals(hierarchy, node_counts, &mut tree);
        let size = tree.first().map_or(0.0, |root| root.total.value());
        // The size is a mantissa of 53 bits times two to this power.
        let (_, size_exponent) = mantissa_and_exponent(size);
        let normalise = |total: f64| times_power_of_two(total, -52 - size_exponent);

        let mut levels: Vec<Level> = (0..hierarchy.depth() as u8)
            .map(|depth| Level {
                edge_weight: nearest_float(hierarchy.levels().span(depth, depth + 1)),
                ..Level::default()
            })
            .collect();

        let edges = tree.get(1..).unwrap_or_default();
        let mut totals = HashMap::default();
        totals.reserve(edges.len());
        for edge in edges {
            let total = normalise(edge.total.value());
            totals.insert(edge.node, total);

            let level = &mut levels[usize::from(edge.depth) - 1];
            level.unvisited_edges += 1;
            level.unvisited_total += total;
        }

        Self {
            hierarchy: hierarchy.clone(),
            totals,
            size: normalise(size),
            levels,
        }
    }

    /// Takes a sample as the counts of distinct nodes in ascending order. The result is `None` if
    /// that or the baseline is empty.
    pub fn drift_m(
        &self,
        node_counts: impl Iterator<Item = (Node, impl Into<Sum>)>,
        scratch: &mut Scratch,
    ) -> Option<f64> {
        subtotals(&self.hierarchy, node_counts, &mut scratch.tree);
        let (root, edges) = scratch.tree.split_first()?;
        if !self.has_rows() {
            return None;
        }
        let size = root.total.value();

        scratch.levels.clone_from(&self.levels);
        for edge in edges {
            let totals = EdgeTotals {
                sample: edge.total.value(),
                baseline: self.totals.get(&edge.node).copied().unwrap_or(0.0),
            };
            let level = &mut scratch.levels[usize::from(edge.depth) - 1];
            level.unvisited_edges -= usize::from(totals.baseline > 0.0);
            level.unvisited_total += -totals.baseline;
            level.visited_gaps += self.gap(totals, size);
        }

        let weighted_gaps: f64 = scratch
            .levels
            .iter()
            .map(|level| level.weighted_gaps(size))
            .sum();
        if weighted_gaps == 0.0 {
            // This covers a tree that is only a root, where W is 0 too.
            return Some(0.0);
        }
        Some((weighted_gaps / self.denominator(size)).min(1.0))
    }

    /// The edges where p and q differ. The largest term comes first, and of equals the smaller
    /// label. The result is `None` if the sample or the baseline is empty.
    pub(super) fn drift_table(&self, sample: &Sample, nodes: &Nodes) -> Option<Vec<DriftRow>> {
        let mut tree = Vec::new();
        subtotals(&self.hierarchy, sample.node_counts(), &mut tree);
        let (root, edges) = tree.split_first()?;
        if !self.has_rows() {
            return None;
        }
        let size = root.total.value();

        let mut totals_by_node: HashMap<Node, EdgeTotals> = self
            .totals
            .iter()
            .map(|(&node, &baseline)| {
                (
                    node,
                    EdgeTotals {
                        sample: 0.0,
                        baseline,
                    },
                )
            })
            .collect();
        for edge in edges {
            totals_by_node.entry(edge.node).or_default().sample = edge.total.value();
        }

        let mut rows = Vec::new();
        for (node, totals) in totals_by_node {
            let gap = self.gap(totals, size);
            if gap > 0.0 {
                let depth = self.hierarchy.depth_of(node);
                let edge_weight = self.levels[usize::from(depth) - 1].edge_weight;
                rows.push(DriftRow {
                    node,
                    depth,
                    share: totals.sample / size,
                    baseline_share: totals.baseline / self.size,
                    drift: edge_weight * gap / self.denominator(size),
                });
            }
        }

        // Terms are positive, so their bits sort as they do.
        rows.sort_by_cached_key(|row| {
            (
                Reverse(row.drift.to_bits()),
                nodes.spelling(row.node),
                row.node,
            )
        });
        Some(rows)
    }

    pub fn footprint(&self) -> usize {
        self.totals.capacity() * size_of::<(Node, f64)>()
    }

    fn has_rows(&self) -> bool {
        self.size > 0.0
    }

    /// |c N - b n|, for a sample of this size.
    #[inline]
    fn gap(&self, totals: EdgeTotals, size: f64) -> f64 {
        difference_of_products([totals.sample, self.size], [totals.baseline, size]).abs()
    }

    /// 2 W n N, for a sample of this size.
    fn denominator(&self, size: f64) -> f64 {
        let path_weight = nearest_float(self.hierarchy.levels().span(0, self.levels.len() as u8));
        2.0 * path_weight * size * self.size
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{
        self, ANGINA, ASTHMA, CIRC, FLU, RESP, STROKE, X, Y, assert_close,
    };

    fn baseline(rows: &[Node]) -> Baseline {
        Baseline::new(&example::hierarchy(), example::sample(rows).node_counts())
    }

    fn drift_m(rows: &[Node], baseline_rows: &[Node]) -> Option<f64> {
        baseline(baseline_rows)
            .drift_m(example::sample(rows).node_counts(), &mut Scratch::default())
    }

    #[test]
    fn the_worked_example() {
        assert_close(drift_m(&X, &Y).unwrap(), 17.0 / 30.0);
    }

    #[test]
    fn drift_runs_from_0_to_1() {
        assert_eq!(drift_m(&X, &X.repeat(3)), Some(0.0));
        assert_eq!(drift_m(&[FLU], &[STROKE]), Some(1.0));
        assert_eq!(drift_m(&X, &[]), None);
        assert_eq!(drift_m(&[], &X), None);
    }

    #[test]
    fn the_table_lists_the_terms_by_size_and_label() {
        let rows = baseline(&Y)
            .drift_table(&example::sample(&X), &example::nodes())
            .unwrap();

        let nodes: Vec<Node> = rows.iter().map(|row| row.node).collect();
        assert_eq!(nodes, [CIRC, RESP, ANGINA, ASTHMA, FLU, STROKE]);
        for (row, thirtieths) in rows.iter().zip([6.0, 6.0, 2.0, 1.0, 1.0, 1.0]) {
            assert_close(row.drift, thirtieths / 30.0);
        }
        assert_eq!([rows[0].share, rows[0].baseline_share], [0.2, 0.8]);
    }
}

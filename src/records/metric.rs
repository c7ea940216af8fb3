//! The attributes of a distance, each with its scale.

use crate::column::points::Kind;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::Node;
use crate::stats::sse::{numeric_s12, share_of};

/// A table as a column of points for each attribute.
pub(crate) type PointColumns<'a> = &'a [&'a [f64]];

pub(super) fn row_count(table: PointColumns) -> usize {
    table.first().map_or(0, |column| column.len())
}

pub(super) fn has_null(table: PointColumns, row: usize) -> bool {
    table.iter().any(|column| column[row].is_nan())
}

pub(crate) struct Metric {
    pub(super) axes: Vec<Axis>,
}

/// One attribute with its scale.
pub(super) enum Axis {
    /// Numbers, or the ranks of levels.
    Numbers {
        scale: f64,
    },
    Nodes(TreeShares),
    /// Its scale is 0, so it adds nothing to any distance.
    Constant,
}

impl Metric {
    pub fn new<'a>(kinds: impl IntoIterator<Item = &'a Kind>, scales: &[f64]) -> Self {
        let axis = |(kind, &scale): (&Kind, &f64)| match kind {
            _ if scale == 0.0 => Axis::Constant,
            Kind::Hierarchical(nodes) => Axis::Nodes(TreeShares::new(&nodes.hierarchy, scale)),
            Kind::Numeric | Kind::Ordinal(_) => Axis::Numbers { scale },
        };
        Self {
            axes: kinds.into_iter().zip(scales).map(axis).collect(),
        }
    }

    /// The points of a row without a null. Those that no distance tells apart have the same bits.
    pub(super) fn record(&self, table: PointColumns, row: usize) -> impl Iterator<Item = f64> {
        let point = move |(axis, column): (&Axis, &&[f64])| match axis {
            Axis::Constant => 0.0,
            // Adding 0 turns -0 into 0.
            _ => column[row] + 0.0,
        };
        self.axes.iter().zip(table).map(point)
    }
}

impl Axis {
    /// The share that two points have in a squared distance.
    pub fn share(&self, a: f64, b: f64) -> f64 {
        match self {
            Self::Numbers { scale } => share_of(numeric_s12(a, b), *scale),
            Self::Nodes(tree) => {
                share_of(tree.hierarchy.distance(a as Node, b as Node), tree.scale)
            }
            Self::Constant => 0.0,
        }
    }

    /// The depth of a point in its tree, and 0 where there is no tree.
    pub fn depth(&self, point: f64) -> u8 {
        match self {
            Self::Nodes(tree) => tree.hierarchy.depth_of(point as Node),
            _ => 0,
        }
    }
}

/// Every share that two nodes of a tree can have. It follows from three depths: theirs, and that at
/// which their paths to the root meet.
pub(super) struct TreeShares {
    pub hierarchy: Hierarchy,
    scale: f64,
    /// The number of depths, the root's included.
    pub level_count: usize,
    /// By the first node's depth, then by that of the meeting, and then by the second node's.
    by_first_depth: Vec<Vec<f64>>,
}

impl TreeShares {
    fn new(hierarchy: &Hierarchy, scale: f64) -> Self {
        let full_depth = hierarchy.depth() as u8;
        let shares_from = |first_depth: u8| {
            let mut shares = Vec::new();
            for meeting_depth in 0..=first_depth {
                for second_depth in 0..=full_depth {
                    // A box knows only a least depth, and no node lies above its own meeting.
                    let depths = [first_depth, second_depth.max(meeting_depth)];
                    shares.push(share_of(
                        hierarchy.path_length(meeting_depth, depths),
                        scale,
                    ));
                }
            }
            shares
        };
        Self {
            hierarchy: hierarchy.clone(),
            scale,
            level_count: usize::from(full_depth) + 1,
            by_first_depth: (0..=full_depth).map(shares_from).collect(),
        }
    }

    /// The shares of this node with any other, at `meeting depth * level_count + the other's depth`.
    pub fn of_node(&self, node: Node) -> &[f64] {
        &self.by_first_depth[usize::from(self.hierarchy.depth_of(node))]
    }
}

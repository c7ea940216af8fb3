//! One record, measured against sixteen others or against sixteen boxes around others.
//!
//! A box has a lowest and a highest point for each attribute. No number in it is nearer than the
//! nearer end. The same holds in a tree, whose nodes are in pre-order: no node of a range meets an
//! outside node deeper than the nearer end does. So the nearer end and the least depth in the box
//! give a bound. A record is a box whose two ends are equal, and there the bound is the distance.
//!
//! Rounding keeps the order of its inputs, and the attributes are always added in one order. So
//! also as floats, no record in a box is nearer than the bound.
//!
//! No node is climbed from. The subtree of each of the probe's ancestors is a range, and the number
//! of those ranges that hold another node is the depth at which the two meet.

use std::ops::Range;

use super::blocks::{Blocks, Column, LANES, Lanes};
use super::metric::{Axis, Metric};
use crate::hierarchy::tree::Node;
use crate::stats::sse::{numeric_s12, share_of};

/// It is made once, and then moved from record to record.
pub(super) struct Probe<'a> {
    metric: &'a Metric,
    points: Vec<Point<'a>>,
    /// For one node after another, its subtree and those of its ancestors below the root.
    subtrees: Vec<Range<Node>>,
}

enum Point<'a> {
    Number { number: f64, scale: f64 },
    Node(NodePoint<'a>),
    Constant,
}

struct NodePoint<'a> {
    node: Node,
    /// Which of the probe's subtrees hold this node.
    subtrees: Range<usize>,
    shares: &'a [f64],
    level_count: u32,
}

impl<'a> Probe<'a> {
    pub fn new(metric: &'a Metric) -> Self {
        Self {
            metric,
            points: Vec::new(),
            subtrees: Vec::new(),
        }
    }

    pub fn move_to(&mut self, record: impl IntoIterator<Item = f64>) {
        self.points.clear();
        self.subtrees.clear();
        for (axis, point) in self.metric.axes.iter().zip(record) {
            self.points.push(match axis {
                &Axis::Numbers { scale } => Point::Number {
                    number: point,
                    scale,
                },
                Axis::Nodes(tree) => {
                    let node = point as Node;
                    let first_subtree = self.subtrees.len();
                    self.subtrees.extend(tree.hierarchy.subtrees_around(node));
                    Point::Node(NodePoint {
                        node,
                        subtrees: first_subtree..self.subtrees.len(),
                        shares: tree.of_node(node),
                        level_count: tree.level_count as u32,
                    })
                }
                Axis::Constant => Point::Constant,
            });
        }
    }

    /// The squared distance to each record of a block.
    #[inline(always)]
    pub fn squared_distances(&self, records: &Blocks, block: usize) -> Lanes<f64> {
        self.squared_bounds(records, records, block)
    }

    /// The least squared distance that a record can have in each box of a block.
    #[inline(always)]
    pub fn squared_bounds(&self, lows: &Blocks, highs: &Blocks, block: usize) -> Lanes<f64> {
        let mut sums = [0.0; LANES];
        let ends = lows.columns.iter().zip(&highs.columns);
        for (point, (low, high)) in self.points.iter().zip(ends) {
            match point {
                &Point::Number { number, scale } => {
                    let lowest = &low.numbers[block];
                    let highest = &high.numbers[block];
                    for lane in 0..LANES {
                        let nearest = clamp(number, lowest[lane], highest[lane]);
                        sums[lane] += share_of(numeric_s12(number, nearest), scale);
                    }
                }
                Point::Node(point) => self.add_tree_shares(point, [low, high], block, &mut sums),
                Point::Constant => {}
            }
        }
        sums
    }

    #[inline(always)]
    fn add_tree_shares(
        &self,
        point: &NodePoint,
        [low, high]: [&Column; 2],
        block: usize,
        sums: &mut Lanes<f64>,
    ) {
        let mut nearest = low.nodes[block];
        for (nearest, &highest) in nearest.iter_mut().zip(&high.nodes[block]) {
            *nearest = clamp(point.node, *nearest, highest);
        }

        let mut positions = [0; LANES];
        for (position, &depth) in positions.iter_mut().zip(&low.depths[block]) {
            *position = u32::from(depth);
        }
        for subtree in &self.subtrees[point.subtrees.clone()] {
            let size = subtree.end - subtree.start;
            for lane in 0..LANES {
                let is_inside = nearest[lane].wrapping_sub(subtree.start) < size;
                positions[lane] += if is_inside { point.level_count } else { 0 };
            }
        }

        for lane in 0..LANES {
            sums[lane] += point.shares[positions[lane] as usize];
        }
    }
}

/// Unlike the standard library's, this checks nothing, and so becomes vector code.
#[inline(always)]
fn clamp<T: PartialOrd>(point: T, lowest: T, highest: T) -> T {
    let raised = if point > lowest { point } else { lowest };
    if raised < highest { raised } else { highest }
}

//! drift_m = the sum over edges of w |p - q| / (2 W): the earth mover's distance along the tree.
//!
//! p and q are the shares of a sample and of a baseline at or below an edge, and W is the weight of a whole path.
//! Where the sample has nothing, |p - q| is q, so those edges come from the baseline's sum per level.

use foldhash::HashMap;

use super::subtotals::{Subtotal, subtotals};
use crate::base::float::{Sum, difference_of_products, parts, rounded, scaled};
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::Node;
use crate::{counts::sample::Sample, hierarchy::nodes::Nodes};

/// The edges into one depth.
#[derive(Clone, Copy, Default)]
struct Level {
    weight: f64,
    /// The baseline's edges that the sample has not met, and their totals.
    unmet: usize,
    unmet_total: Sum,
    /// |p - q| of the sample's edges, times both sizes.
    moved: Sum,
}

pub(crate) struct Baseline {
    hierarchy: Hierarchy,
    /// Scaled by a power of two, so that no product leaves the range of floats.
    totals: HashMap<Node, f64>,
    size: f64,
    levels: Vec<Level>,
}

/// Space that is kept between samples.
#[derive(Default)]
pub(crate) struct Scratch {
    subtotals: Vec<Subtotal>,
    levels: Vec<Level>,
}

impl Baseline {
    /// From distinct nodes in ascending order.
    pub fn new(
        hierarchy: &Hierarchy,
        counted: impl Iterator<Item = (Node, impl Into<Sum>)>,
    ) -> Self {
        let mut all = Vec::new();
        subtotals(hierarchy, counted, &mut all);
        let size = all.first().map_or(0.0, |root| root.total.value());
        let shrunk = |total: f64| scaled(total, -52 - parts(size).1);
        let weight = |depth: u8| rounded(hierarchy.levels().span(depth, depth + 1));
        let mut levels: Vec<_> = (0..hierarchy.depth() as u8)
            .map(|depth| Level {
                weight: weight(depth),
                ..Level::default()
            })
            .collect();
        let totals = all.iter().skip(1).map(|edge| {
            let (level, total) = (
                &mut levels[usize::from(edge.depth) - 1],
                shrunk(edge.total.value()),
            );
            level.unmet += 1;
            level.unmet_total += total;
            (edge.node, total)
        });
        Self {
            hierarchy: hierarchy.clone(),
            totals: totals.collect(),
            size: shrunk(size),
            levels,
        }
    }

    /// `None` if either is empty.
    pub fn drift_m(
        &self,
        counted: impl Iterator<Item = (Node, impl Into<Sum>)>,
        scratch: &mut Scratch,
    ) -> Option<f64> {
        subtotals(&self.hierarchy, counted, &mut scratch.subtotals);
        let (root, edges) = scratch
            .subtotals
            .split_first()
            .filter(|_| self.size > 0.0)?;
        let size = root.total.value();
        scratch.levels.clone_from(&self.levels);
        for edge in edges {
            let level = &mut scratch.levels[usize::from(edge.depth) - 1];
            let total = self.totals.get(&edge.node).copied().unwrap_or(0.0);
            level.unmet -= usize::from(total > 0.0);
            level.unmet_total += -total;
            level.moved +=
                difference_of_products([edge.total.value(), self.size], [total, size]).abs();
        }
        let of_level = |level: &Level| {
            let unmet = if level.unmet == 0 {
                0.0
            } else {
                level.unmet_total.value().max(0.0)
            };
            level.weight * (level.moved.value() + unmet * size)
        };
        let moved: f64 = scratch.levels.iter().map(of_level).sum();
        Some(if moved == 0.0 {
            0.0
        } else {
            (moved / self.farthest(size)).min(1.0)
        })
    }

    /// Node, depth, p, q and its term of drift_m, for each edge where p and q differ. The largest term comes first,
    /// and of equals the smaller label.
    pub fn drift_table(&self, sample: &Sample, nodes: &Nodes) -> Option<Vec<[f64; 5]>> {
        let mut own = Vec::new();
        subtotals(&self.hierarchy, sample.counted(), &mut own);
        let (root, edges) = own.split_first().filter(|_| self.size > 0.0)?;
        let (size, mut totals) = (root.total.value(), HashMap::<Node, [f64; 2]>::default());
        totals.extend(
            self.totals
                .iter()
                .map(|(&node, &total)| (node, [0.0, total])),
        );
        edges
            .iter()
            .for_each(|edge| totals.entry(edge.node).or_default()[0] = edge.total.value());
        let rows = totals.into_iter().filter_map(|(node, [own, stored])| {
            let (gap, depth) = (
                difference_of_products([own, self.size], [stored, size]).abs(),
                self.hierarchy.depth_of(node),
            );
            let drift = self.levels[usize::from(depth) - 1].weight * gap / self.farthest(size);
            (gap > 0.0).then_some([
                node.into(),
                depth.into(),
                own / size,
                stored / self.size,
                drift,
            ])
        });
        let mut rows = Vec::from_iter(rows);
        // Terms are positive, so their bits sort as they do.
        rows.sort_by_cached_key(|row| {
            (
                !row[4].to_bits(),
                nodes.spelling(row[0] as Node),
                row[0] as Node,
            )
        });
        Some(rows)
    }

    pub fn footprint(&self) -> usize {
        self.totals.capacity() * size_of::<(Node, f64)>()
    }

    /// 2 W, times both sizes.
    fn farthest(&self, size: f64) -> f64 {
        2.0 * rounded(self.hierarchy.levels().span(0, self.levels.len() as u8)) * size * self.size
    }
}

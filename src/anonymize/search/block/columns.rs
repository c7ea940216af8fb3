//! One attribute of a block's members, recoded so that a loss is quick to find.
//!
//! The scale and the importance of the attribute are built in. A null loses nothing against a null,
//! and the attribute's importance against any value.

use std::ops::Range;

use crate::anonymize::search::records::{Axis, distinct_nodes};
use crate::base::float::{nearest_float, times_power_of_two};
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::Node;

/// Numbers a block's distinct nodes in pre-order. After them come null, and then nobody.
pub(super) type Code = u32;

/// A hierarchical attribute.
///
/// The loss between two nodes is that of the two paths down from their common ancestor. In
/// pre-order, that ancestor is the shallowest at which any two neighbours between them meet. So
/// going outwards from a node, the others come in a few runs, each of which shares one ancestor
/// with it.
pub(super) struct TreeColumn {
    pub axis: usize,
    /// The code of each member, and last that of nobody.
    pub codes: Vec<Code>,
    /// The node of each code that is a value.
    nodes: Vec<Node>,
    /// The depths of each code that is a value.
    depths: Vec<Depths>,
    /// `descent_losses[upper][lower]` is the loss along a path between those two depths.
    descent_losses: Vec<Vec<f32>>,
    /// `descents_by_code[upper][code]` is the same, down to the depth of that code.
    descents_by_code: Vec<Vec<f32>>,
    /// The loss between a null and a value.
    pub null_loss: f32,
    pub keeps_nulls: bool,
    /// The losses from each code, one code after another. It is empty until it is tabulated.
    loss_table: Vec<f32>,
}

#[derive(Clone, Copy)]
struct Depths {
    node: u8,
    /// The depth of the node's common ancestor with the node before it.
    meets_previous: u8,
    /// The nearest codes before and after this one that meet their previous nodes further up. Where
    /// there is none, they are 0 and the number of nodes.
    previous_shallower: Code,
    next_shallower: Code,
}

/// Sets the links of each code, with a stack of the codes that have met nothing shallower yet.
fn link_shallower_codes(depths: &mut [Depths]) {
    let mut open: Vec<usize> = Vec::new();
    for code in 1..depths.len() {
        let meeting = depths[code].meets_previous;
        while let Some(deeper) = open.pop_if(|last| depths[*last].meets_previous > meeting) {
            depths[deeper].next_shallower = code as Code;
        }
        depths[code].previous_shallower = match open.last() {
            Some(&last) if depths[last].meets_previous == meeting => {
                depths[last].previous_shallower
            }
            Some(&last) => last as Code,
            None => 0,
        };
        open.push(code);
    }
}

impl TreeColumn {
    pub fn new(axis_index: usize, axis: &Axis, hierarchy: &Hierarchy, points: &[f64]) -> Self {
        let nodes = distinct_nodes(points);
        let null_code = nodes.len() as Code;
        let nobody_code = null_code + 1;
        let code_of_point = |&point: &f64| {
            if point.is_nan() {
                null_code
            } else {
                nodes.partition_point(|&node| node < point as Node) as Code
            }
        };
        let codes = points.iter().map(code_of_point).chain([nobody_code]);

        let mut depths = Vec::with_capacity(nodes.len());
        for (index, &node) in nodes.iter().enumerate() {
            let previous = nodes[index.saturating_sub(1)];
            depths.push(Depths {
                node: hierarchy.depth_of(node),
                meets_previous: hierarchy.depth_of(hierarchy.common_ancestor(previous, node)),
                previous_shallower: 0,
                next_shallower: nodes.len() as Code,
            });
        }
        link_shallower_codes(&mut depths);
        let max_depth = depths.iter().map(|depths| depths.node).max().unwrap_or(0);

        let descent_losses = descent_losses(hierarchy, max_depth, axis.scale / axis.importance);
        let to_each_code = |descents: &Vec<f32>| {
            depths
                .iter()
                .map(|depths| descents[usize::from(depths.node)])
                .collect()
        };
        Self {
            descents_by_code: descent_losses.iter().map(to_each_code).collect(),
            axis: axis_index,
            codes: codes.collect(),
            nodes,
            depths,
            descent_losses,
            null_loss: axis.importance as f32,
            keeps_nulls: axis.keeps_nulls,
            loss_table: Vec::new(),
        }
    }

    #[inline]
    pub fn code(&self, member: u32) -> Code {
        self.codes[member as usize]
    }

    #[inline]
    pub fn null_code(&self) -> Code {
        self.nodes.len() as Code
    }

    /// The point that a code stands for.
    pub fn point(&self, code: Code) -> f64 {
        let node = self.nodes.get(code as usize);
        node.map_or(f64::NAN, |&node| node.into())
    }

    /// The length of a list of losses, which has one for each value and one for null.
    #[inline]
    pub fn losses_per_code(&self) -> usize {
        self.nodes.len() + 1
    }

    /// Fills `losses` with the loss from one code to each value and to null.
    pub fn compute_losses_from(&self, code: Code, losses: &mut [f32]) {
        let is_nobody = code > self.null_code();
        if is_nobody {
            losses.fill(0.0);
            return;
        }

        let is_null = code == self.null_code();
        let code = code as usize;
        losses.fill(self.null_loss);
        losses[code] = 0.0;
        if is_null {
            return;
        }

        let depth = usize::from(self.depths[code].node);
        let mut fill = |others: Range<usize>, ancestor_depth: u8| {
            let ancestor_depth = usize::from(ancestor_depth);
            let own_loss = self.descent_losses[ancestor_depth][depth];
            let other_losses = &self.descents_by_code[ancestor_depth][others.clone()];
            for (loss, other_loss) in losses[others].iter_mut().zip(other_losses) {
                *loss = own_loss + other_loss;
            }
        };

        let mut end = code;
        while end > 0 {
            let run = self.depths[end];
            let start = run.previous_shallower as usize;
            fill(start..end, run.meets_previous);
            end = start;
        }
        let mut start = code + 1;
        while start < self.nodes.len() {
            let run = self.depths[start];
            let end = run.next_shallower as usize;
            fill(start..end, run.meets_previous);
            start = end;
        }
    }

    /// Stores the losses from every code, including null and nobody.
    pub fn tabulate_losses(&mut self) {
        let width = self.losses_per_code();
        let mut table = vec![0.0; width * (width + 1)];
        for (losses, code) in table.chunks_mut(width).zip(0..) {
            self.compute_losses_from(code, losses);
        }
        self.loss_table = table;
    }

    /// The loss from one code to each value and to null. The losses must have been tabulated.
    #[inline]
    pub fn losses_from(&self, code: Code) -> &[f32] {
        let width = self.losses_per_code();
        &self.loss_table[code as usize * width..][..width]
    }
}

/// The loss along a path from each depth down to each other, and 0 where that would lead upwards.
fn descent_losses(hierarchy: &Hierarchy, max_depth: u8, scale: f64) -> Vec<Vec<f32>> {
    let levels = hierarchy.levels();
    let descent_loss = |upper: u8, lower: u8| {
        if scale == 0.0 {
            return 0.0;
        }
        let span = levels.span(upper, lower.max(upper));
        let distance = times_power_of_two(nearest_float(span), levels.exponent);
        (distance / scale) as f32
    };
    let losses_from = |upper| {
        (0..=max_depth)
            .map(|lower| descent_loss(upper, lower))
            .collect()
    };
    (0..=max_depth).map(losses_from).collect()
}

/// A numeric or ordinal attribute, shifted and scaled so that a squared difference is the loss.
pub(super) struct NumberColumn {
    pub axis: usize,
    /// The value of each member, and last that of nobody. Null and nobody are NaN.
    pub values: Vec<f64>,
    /// The point whose value is 0. It is a member's, so that sums of squares stay small.
    origin: f64,
    /// The difference between two points whose loss is 1.
    step: f64,
    /// The loss between a null and a value.
    pub null_loss: f32,
    pub keeps_nulls: bool,
}

impl NumberColumn {
    pub fn new(axis_index: usize, axis: &Axis, points: &[f64]) -> Self {
        let first_value = points.iter().copied().find(|point| !point.is_nan());
        let origin = first_value.unwrap_or(0.0);
        let scale = axis.scale / axis.importance;
        let step = if scale == 0.0 {
            1.0
        } else {
            (2.0 * scale).sqrt()
        };

        let values = points.iter().map(|point| (point - origin) / step);
        Self {
            axis: axis_index,
            values: values.chain([f64::NAN]).collect(),
            origin,
            step,
            null_loss: axis.importance as f32,
            keeps_nulls: axis.keeps_nulls,
        }
    }

    #[inline]
    pub fn value(&self, member: u32) -> f64 {
        self.values[member as usize]
    }

    /// The point that a value stands for.
    pub fn point(&self, value: f64) -> f64 {
        if value.is_nan() {
            f64::NAN
        } else {
            self.origin + value * self.step
        }
    }

    /// The loss between two values, either of which may be null.
    #[inline]
    pub fn loss(&self, a: f64, b: f64) -> f32 {
        let difference = a - b;
        if difference.is_nan() {
            self.null_loss * f32::from(a.is_nan() != b.is_nan())
        } else {
            (difference * difference) as f32
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::anonymize::synthetic::tree_column;
    use crate::column::points::Kind;

    #[test]
    fn the_table_of_losses_agrees_with_the_distances_in_the_tree() {
        let paths = ["a/b/c", "a/b/d", "a/e", "f/g/h", "f/i", "j"];
        let mut attribute = tree_column("code", &paths);
        attribute.points.push(f64::NAN);
        let kind = &attribute.kind;
        let Kind::Hierarchical(nodes) = kind else {
            unreachable!()
        };
        let axis = Axis {
            keeps_nulls: false,
            kind,
            scale: 4.0,
            importance: 2.0,
        };
        let mut column = TreeColumn::new(0, &axis, &nodes.hierarchy, &attribute.points);
        column.tabulate_losses();

        for (&a, &code_a) in attribute.points.iter().zip(&column.codes) {
            for (&b, &code_b) in attribute.points.iter().zip(&column.codes) {
                let loss = column.losses_from(code_a)[code_b as usize];
                assert_eq!(f64::from(loss), 2.0 * kind.loss(a, b, 4.0));
            }
        }
    }
}

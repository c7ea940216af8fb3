//! var_m and diversity_m of a sample that rows enter and leave, at the cost of the tree's depth for
//! each row.
//!
//! An edge of weight w with c rows below it lies between c (n - c) pairs of rows. So the distances
//! of all pairs add up to n (the sum of w c) - (the sum of w c^2), over the edges. A row changes c
//! only on its own path to the root.
//!
//! That form cancels, and so does taking a row away, so all sums are exact. With whole weights, the
//! results have the bits of those in [`var_m`](super::var_m).

use std::collections::hash_map::Entry;

use foldhash::HashMap;

use super::var_m::var_m_from_half;
use crate::base::exact::Exact;
use crate::counts::sample::Sample;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::Node;

pub(crate) struct MovingSpread {
    hierarchy: Hierarchy,
    /// n
    size: Exact,
    /// c of the edge above each node, where that is not 0.
    count_by_node: HashMap<Node, Exact>,
    /// How many of those nodes there are at each depth. L may follow the deepest.
    nodes_by_depth: Vec<usize>,
    /// The sums of w c and of w c^2, in the hierarchy's units.
    weighted_counts: Exact,
    weighted_squares: Exact,
}

impl MovingSpread {
    pub fn new(hierarchy: &Hierarchy) -> Self {
        Self {
            hierarchy: hierarchy.clone(),
            size: Exact::default(),
            count_by_node: HashMap::default(),
            nodes_by_depth: vec![0; hierarchy.depth() + 1],
            weighted_counts: Exact::default(),
            weighted_squares: Exact::default(),
        }
    }

    pub fn from_sample(sample: &Sample) -> Self {
        let mut spread = Self::new(&sample.hierarchy);
        for (node, count) in sample.node_counts() {
            spread.add(node, &Exact::from_sum(count));
        }
        spread
    }

    /// Adds a row, whose weight is not 0. A negative weight takes away a row that was added.
    pub fn add(&mut self, mut node: Node, weight: &Exact) {
        let levels = self.hierarchy.levels();
        let mut depth = self.hierarchy.depth_of(node);
        self.size += weight;
        self.weighted_counts += &(weight * &Exact::from_integer(levels.span(0, depth)));

        // A square changes by the row's weight times the sum of the old count and the new one.
        let mut change_per_weight = Exact::default();
        while let Some(parent) = self.hierarchy.parent_of(node) {
            let nodes_at_depth = &mut self.nodes_by_depth[usize::from(depth)];
            let old_and_new = match self.count_by_node.entry(node) {
                Entry::Vacant(slot) => {
                    *nodes_at_depth += 1;
                    slot.insert(weight.clone()).clone()
                }
                Entry::Occupied(mut slot) => {
                    let new_count = slot.get() + weight;
                    if new_count.is_zero() {
                        *nodes_at_depth -= 1;
                        slot.remove()
                    } else {
                        &slot.insert(new_count) + slot.get()
                    }
                }
            };
            let edge_weight = Exact::from_integer(levels.span(depth - 1, depth));
            change_per_weight += &(&edge_weight * &old_and_new);
            node = parent;
            depth -= 1;
        }
        self.weighted_squares += &(weight * &change_per_weight);
    }

    /// `None` if the sample is empty.
    pub fn var_m(&self) -> Option<f64> {
        if self.size.is_zero() {
            return None;
        }
        let pair_distances = &(&self.size * &self.weighted_counts) - &self.weighted_squares;
        let half = pair_distances.divided_by(&self.size);
        let max_depth = self.nodes_by_depth.iter().rposition(|&nodes| nodes > 0);
        let exponent = self.hierarchy.unit_exponent(max_depth.unwrap_or(0) as u8);
        Some(var_m_from_half(half, exponent))
    }

    /// `None` unless n > 1.
    pub fn diversity_m(&self) -> Option<f64> {
        let degrees_of_freedom = (&self.size - &Exact::Small(1)).value();
        let var_m = self.var_m().filter(|_| self.size.value() > 1.0)?;
        Some(var_m / degrees_of_freedom)
    }

    pub fn footprint(&self) -> usize {
        self.count_by_node.capacity() * size_of::<(Node, Exact)>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, X, assert_close};
    use crate::stats::var_m::{diversity_m, var_m};

    /// Slides a frame over random rows, and gives `compare` its results beside those of the same
    /// rows alone.
    fn slide(weights: &[f64], compare: impl Fn(Option<f64>, Option<f64>)) {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..60 {
            let hierarchy = example::random_hierarchy(&mut random);
            let mut row = || {
                let node = random.u32(..hierarchy.node_count() as Node);
                (node, weights[random.usize(..weights.len())])
            };
            let rows: Vec<(Node, f64)> = (0..40).map(|_| row()).collect();
            let width = random.usize(1..12);

            let mut spread = MovingSpread::new(&hierarchy);
            for end in 1..=rows.len() + width {
                if let Some(&(node, weight)) = rows.get(end - 1) {
                    spread.add(node, &Exact::from_float(weight));
                }
                if let Some(&(node, weight)) = end.checked_sub(width + 1).map(|row| &rows[row]) {
                    spread.add(node, &Exact::from_float(-weight));
                }
                let frame = &rows[end.saturating_sub(width)..end.min(rows.len())];
                let alone = example::weighted_sample(&hierarchy, frame.iter().copied());
                compare(spread.var_m(), var_m(&alone));
                compare(spread.diversity_m(), diversity_m(&alone));
            }
            assert!(spread.count_by_node.is_empty());
        }
    }

    #[test]
    fn whole_weights_give_the_bits_of_the_frame_alone() {
        for weights in [
            &[1.0][..],
            &[1.0, 2.0, 7.0],
            &[3.0, 1e14, 123_456_789_012.0],
        ] {
            slide(weights, |moving, alone| assert_eq!(moving, alone));
        }
    }

    #[test]
    fn a_heavy_row_leaves_no_error_behind() {
        slide(&[0.37, 2.6, 1e-250, 1e90], |moving, alone| {
            assert_eq!(moving.is_some(), alone.is_some());
            assert_close(moving.unwrap_or(0.0), alone.unwrap_or(0.0));
        });
    }

    #[test]
    fn it_can_start_from_a_sample() {
        let spread = MovingSpread::from_sample(&example::sample(&X));
        assert_eq!(spread.var_m(), Some(12.0));
        assert_eq!(spread.diversity_m(), Some(3.0));
    }
}

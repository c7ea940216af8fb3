//! marginality_against(x) = the sum of d(x, y) over a stored sample's rows y, for any node x.
//!
//! The marginalities of the sample's nodes and of all their ancestors are computed once. Any other
//! node has no row below it, so all n rows reach it through its nearest ancestor among those. If they
//! are a good part of the tree, every node is scored in advance.

use std::iter::successors;

use foldhash::HashMap;

use super::marginality::Marginalities;
use super::subtotals::subtotals;
use crate::base::float::{nearest_float, times_power_of_two};
use crate::counts::sample::Sample;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::{NULL, Node};

/// An array of all scores may have so many slots for each marginality that is kept anyway.
const MOST_SLOTS_PER_MARGINALITY: usize = 4;

/// Scores nodes against one sample. L stays the sample's, so the scores of its values are their
/// marginalities, and all scores are comparable.
pub(crate) struct Scorer {
    hierarchy: Hierarchy,
    /// The marginality of each of the sample's nodes, and of each of their ancestors.
    marginality_by_node: HashMap<Node, f64>,
    /// The score of every node of the tree, or nothing.
    score_by_node: Vec<f64>,
    size: f64,
    distance_exponent: i32,
}

impl Scorer {
    pub fn new(sample: &Sample) -> Self {
        let hierarchy = sample.hierarchy.clone();
        let mut tree = Vec::new();
        subtotals(&hierarchy, sample.node_counts(), &mut tree);

        // The ancestors join the sample with a count of 0, which changes no marginality.
        let mut with_ancestors = Sample::new(&hierarchy);
        for subtotal in &tree {
            with_ancestors.push(subtotal.node, subtotal.own);
        }
        let marginalities = Marginalities::new(&with_ancestors);
        let marginality_by_node = tree
            .iter()
            .enumerate()
            .map(|(position, subtotal)| (subtotal.node, marginalities.get(position)))
            .collect();

        let node_count = hierarchy.node_count();
        let mut scorer = Self {
            hierarchy,
            marginality_by_node,
            score_by_node: Vec::new(),
            size: sample.size(),
            distance_exponent: sample.distance_exponent(),
        };
        if node_count <= MOST_SLOTS_PER_MARGINALITY * tree.len() {
            let nodes = 0..node_count as Node;
            scorer.score_by_node = nodes.map(|node| scorer.compute_score(node)).collect();
        }
        scorer
    }

    /// The score is NaN for a null, and against an empty sample.
    #[inline]
    pub fn score(&self, node: Node) -> f64 {
        match self.score_by_node.get(node as usize) {
            Some(&score) => score,
            None => self.compute_score(node),
        }
    }

    fn compute_score(&self, node: Node) -> f64 {
        if node == NULL {
            return f64::NAN;
        }
        for ancestor in successors(Some(node), |&child| self.hierarchy.parent_of(child)) {
            if let Some(marginality) = self.marginality_by_node.get(&ancestor) {
                return marginality + self.size * self.distance_down(ancestor, node);
            }
        }
        f64::NAN
    }

    fn distance_down(&self, ancestor: Node, node: Node) -> f64 {
        let upper = self.hierarchy.depth_of(ancestor);
        let lower = self.hierarchy.depth_of(node);
        let units = self.hierarchy.levels().span(upper, lower);
        times_power_of_two(nearest_float(units), self.distance_exponent)
    }

    pub fn footprint(&self) -> usize {
        self.marginality_by_node.capacity() * size_of::<(Node, f64)>()
            + size_of_val(self.score_by_node.as_slice())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, ALL, COPD, FLU, X};

    #[test]
    fn any_node_has_a_score() {
        let scorer = Scorer::new(&example::sample(&X));
        assert_eq!(scorer.score(FLU), 9.0);
        assert_eq!(scorer.score(ALL), 3.0 + 3.0 + 3.0 + 3.0 + 2.0);
        assert_eq!(scorer.score(COPD), 2.0 + 2.0 + 2.0 + 6.0 + 1.0);
        assert!(scorer.score(NULL).is_nan());
        assert!(Scorer::new(&example::sample(&[])).score(FLU).is_nan());
    }
}

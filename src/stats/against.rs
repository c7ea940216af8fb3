//! marginality_against(x) = the sum of d(x, y) over a stored sample's rows y, for any node x.

use foldhash::HashMap;

use super::marginality::Marginalities;
use super::subtotals::subtotals;
use crate::base::float::{rounded, scaled};
use crate::counts::sample::Sample;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::{NULL, Node};

/// L stays the sample's, so scores of seen values are their marginalities, and all are comparable.
pub(crate) struct Scorer {
    hierarchy: Hierarchy,
    /// The marginality of each sample value and each of their ancestors.
    known: HashMap<Node, f64>,
    size: f64,
    unit: i32,
}

impl Scorer {
    pub fn new(sample: &Sample) -> Self {
        let hierarchy = sample.hierarchy.clone();
        let (mut closure, mut nodes) = (Sample::new(&hierarchy), Vec::new());
        subtotals(&hierarchy, sample.counted(), &mut nodes);
        nodes.iter().for_each(|one| closure.push(one.node, one.own));
        let marginalities = Marginalities::of(&closure);
        let known = closure
            .entries
            .iter()
            .enumerate()
            .map(|(position, entry)| (entry.node, marginalities.get(position)))
            .collect();
        Self {
            hierarchy,
            known,
            size: sample.size(),
            unit: sample.unit(),
        }
    }

    /// NaN for a null, or against an empty sample.
    pub fn score(&self, node: Node) -> f64 {
        if node == NULL {
            return f64::NAN;
        }
        let nearest = std::iter::successors(Some(node), |&node| self.hierarchy.parent_of(node))
            .find_map(|above| Some((above, *self.known.get(&above)?)));
        nearest.map_or(f64::NAN, |(above, marginality)| {
            let units = self.hierarchy.levels().span(
                self.hierarchy.depth_of(above),
                self.hierarchy.depth_of(node),
            );
            marginality + self.size * scaled(rounded(units), self.unit)
        })
    }

    pub fn footprint(&self) -> usize {
        self.known.capacity() * size_of::<(Node, f64)>()
    }
}

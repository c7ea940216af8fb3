//! mean_m = the sample's value with the least m; of equals the more frequent, then the smaller
//! label.
//!
//! num_mean_m = that least m.
//!
//! marginality_table = all distinct values in that order.

use std::cmp::Ordering;

use super::marginality::Marginalities;
use super::table::{ColumnDefinition, ColumnKind, TableCell, TableRow};
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

/// `None` if the sample is empty.
pub(crate) fn mean_m(sample: &Sample, nodes: &Nodes) -> Option<Node> {
    let ranking = Ranking::new(sample, nodes);
    let first = (0..sample.entries.len()).min_by(|&a, &b| ranking.compare(a, b))?;
    Some(sample.entries[first].node)
}

/// `None` if the sample is empty.
pub(crate) fn num_mean_m(sample: &Sample) -> Option<f64> {
    let marginalities = Marginalities::new(sample);
    let least =
        (0..sample.entries.len()).min_by_key(|&position| marginalities.sort_key(position))?;
    Some(marginalities.get(least))
}

/// One distinct value of a sample.
pub(super) struct MarginalityRow {
    pub node: Node,
    pub count: f64,
    pub marginality: f64,
}

impl TableRow for MarginalityRow {
    const COLUMNS: &'static [ColumnDefinition] = &[
        ColumnDefinition::new("value", ColumnKind::Value),
        ColumnDefinition::new("count", ColumnKind::Count),
        ColumnDefinition::new("marginality", ColumnKind::Number),
    ];

    fn cells(&self) -> impl IntoIterator<Item = TableCell> {
        [
            TableCell::Node(Some(self.node)),
            TableCell::Number(self.count),
            TableCell::Number(self.marginality),
        ]
    }
}

pub(super) fn marginality_table(sample: &Sample, nodes: &Nodes) -> Vec<MarginalityRow> {
    let ranking = Ranking::new(sample, nodes);
    let mut positions: Vec<usize> = (0..sample.entries.len()).collect();
    positions.sort_unstable_by(|&a, &b| ranking.compare(a, b));

    positions
        .into_iter()
        .map(|position| MarginalityRow {
            node: sample.entries[position].node,
            count: sample.entries[position].count,
            marginality: ranking.marginalities.get(position),
        })
        .collect()
}

/// The order of a sample's entries in which the mean comes first.
struct Ranking<'a> {
    sample: &'a Sample,
    nodes: &'a Nodes,
    marginalities: Marginalities,
}

impl<'a> Ranking<'a> {
    fn new(sample: &'a Sample, nodes: &'a Nodes) -> Self {
        Self {
            sample,
            nodes,
            marginalities: Marginalities::new(sample),
        }
    }

    /// Compares the entries at two positions. Labels may repeat, so the position decides last.
    fn compare(&self, a: usize, b: usize) -> Ordering {
        let entry_a = self.sample.entries[a];
        let entry_b = self.sample.entries[b];
        let least_marginal = self
            .marginalities
            .sort_key(a)
            .cmp(&self.marginalities.sort_key(b));
        let most_frequent = entry_b.count.total_cmp(&entry_a.count);
        let smallest_label = || {
            self.nodes
                .label(entry_a.node)
                .cmp(&self.nodes.label(entry_b.node))
        };

        least_marginal
            .then(most_frequent)
            .then_with(smallest_label)
            .then(a.cmp(&b))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, ASTHMA, FLU, RESP, STROKE, X};

    #[test]
    fn the_worked_example() {
        let sample = example::sample(&X);
        assert_eq!(mean_m(&sample, &example::nodes()), Some(RESP));
        assert_eq!(num_mean_m(&sample), Some(8.0));

        let rows: Vec<_> = marginality_table(&sample, &example::nodes())
            .iter()
            .map(|row| (row.node, row.count, row.marginality))
            .collect();
        let expected = [
            (RESP, 1.0, 8.0),
            (FLU, 2.0, 9.0),
            (ASTHMA, 1.0, 11.0),
            (STROKE, 1.0, 23.0),
        ];
        assert_eq!(rows, expected);
    }

    #[test]
    fn a_tie_goes_to_the_more_frequent_value_then_to_the_smaller_label() {
        let mean = |rows: &[Node]| mean_m(&example::sample(rows), &example::nodes());
        // m is 7 for both resp and flu.
        assert_eq!(mean(&[FLU, FLU, RESP, STROKE]), Some(FLU));
        // m is 6 for both, and stroke comes first in the tree.
        assert_eq!(mean(&[STROKE, FLU]), Some(FLU));
    }
}

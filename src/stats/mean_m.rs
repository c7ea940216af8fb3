//! mean_m = the sample's value with the least m; of equals the more frequent, then the smaller label.
//! num_mean_m = that least m. marginality_table = all distinct values in that order.

use std::cmp::Ordering;

use super::marginality::Marginalities;
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

fn compare(
    sample: &Sample,
    marginalities: &Marginalities,
    nodes: &Nodes,
    a: usize,
    b: usize,
) -> Ordering {
    let (first, second) = (sample.entries[a], sample.entries[b]);
    let by_label = || {
        nodes
            .label(first.node)
            .cmp(&nodes.label(second.node))
            .then(a.cmp(&b))
    };
    marginalities.keys[a]
        .cmp(&marginalities.keys[b])
        .then(second.count.total_cmp(&first.count))
        .then_with(by_label)
}

pub(crate) fn mean_m(sample: &Sample, nodes: &Nodes) -> Option<Node> {
    let marginalities = Marginalities::of(sample);
    let least =
        (0..sample.entries.len()).min_by(|&a, &b| compare(sample, &marginalities, nodes, a, b));
    least.map(|position| sample.entries[position].node)
}

pub(crate) fn num_mean_m(sample: &Sample) -> Option<f64> {
    let marginalities = Marginalities::of(sample);
    (0..sample.entries.len())
        .min_by_key(|&at| marginalities.keys[at])
        .map(|at| marginalities.get(at))
}

/// Each distinct value with its count and marginality.
pub(crate) fn marginality_table(sample: &Sample, nodes: &Nodes) -> Vec<(Node, f64, f64)> {
    let (marginalities, mut order) = (
        Marginalities::of(sample),
        Vec::from_iter(0..sample.entries.len()),
    );
    order.sort_unstable_by(|&a, &b| compare(sample, &marginalities, nodes, a, b));
    order
        .into_iter()
        .map(|at| {
            (
                sample.entries[at].node,
                sample.entries[at].count,
                marginalities.get(at),
            )
        })
        .collect()
}

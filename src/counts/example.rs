//! The small example that the unit tests of counts and statistics share.
//!
//! ```text
//! all                 The edges into depth 1 weigh 2, and those into depth 2 weigh 1.
//! ├── circ
//! │   ├── angina      row    1     2       3       4       5
//! │   └── stroke      x      flu   flu     asthma  stroke  resp
//! └── resp            m(x)   9     9       11      23      8
//!     ├── asthma      y      flu   angina  angina  stroke  stroke
//!     ├── copd        m(y)   24    10      10      10      10
//!     └── flu
//! ```

use std::collections::BTreeMap;

use super::pairs::Pair;
use super::sample::Sample;
use crate::base::float::Sum;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

pub(crate) const ALL: Node = 0;
pub(crate) const CIRC: Node = 1;
pub(crate) const ANGINA: Node = 2;
pub(crate) const STROKE: Node = 3;
pub(crate) const RESP: Node = 4;
pub(crate) const ASTHMA: Node = 5;
pub(crate) const COPD: Node = 6;
pub(crate) const FLU: Node = 7;

pub(crate) const X: [Node; 5] = [FLU, FLU, ASTHMA, STROKE, RESP];
pub(crate) const Y: [Node; 5] = [FLU, ANGINA, ANGINA, STROKE, STROKE];

pub(crate) fn hierarchy() -> Hierarchy {
    let paths = [
        "all/circ/angina",
        "all/circ/stroke",
        "all/resp/asthma",
        "all/resp/copd",
        "all/resp/flu",
    ];
    Hierarchy::from_paths(paths, "/").unwrap()
}

pub(crate) fn nodes() -> Nodes {
    Nodes::new(&hierarchy())
}

/// A tree of depth 5 at the most, with uneven branches.
pub(crate) fn random_hierarchy(random: &mut fastrand::Rng) -> Hierarchy {
    let mut paths = Vec::new();
    for _ in 0..12 {
        let mut path = String::from("top");
        for _ in 0..random.usize(1..=5) {
            path.push('/');
            path.push(random.char('a'..='c'));
        }
        paths.push(path);
    }
    Hierarchy::from_paths(paths, "/").unwrap()
}

/// The sample of some rows, on the example's hierarchy.
pub(crate) fn sample(rows: &[Node]) -> Sample {
    weighted_sample(&hierarchy(), rows.iter().map(|&node| (node, 1.0)))
}

pub(crate) fn weighted_sample(
    hierarchy: &Hierarchy,
    rows: impl IntoIterator<Item = (Node, f64)>,
) -> Sample {
    let mut counts = BTreeMap::<Node, Sum>::new();
    for (node, weight) in rows {
        *counts.entry(node).or_default() += weight;
    }

    let mut sample = Sample::new(hierarchy);
    for (node, count) in counts {
        sample.push(node, count);
    }
    sample
}

/// The distinct pairs of two columns, in ascending order.
pub(crate) fn pairs(first: &[Node], second: &[Node]) -> Vec<Pair> {
    let mut counts = BTreeMap::<(Node, Node), Sum>::new();
    for (&first, &second) in first.iter().zip(second) {
        *counts.entry((first, second)).or_default() += 1.0;
    }
    counts
        .into_iter()
        .map(|((first, second), count)| Pair {
            first,
            second,
            count,
        })
        .collect()
}

/// A sample in a form that can be compared.
pub(crate) fn entries(sample: &Sample) -> Vec<(Node, f64)> {
    sample
        .entries
        .iter()
        .map(|entry| (entry.node, entry.count))
        .collect()
}

#[track_caller]
pub(crate) fn assert_close(actual: f64, expected: f64) {
    let tolerance = 1e-12 * expected.abs();
    assert!(
        (actual - expected).abs() <= tolerance,
        "{actual} is not {expected}"
    );
}

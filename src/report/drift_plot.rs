//! Which branches have grown or shrunk against a baseline.
//!
//! The lines are chosen as for any plot, but from a stand-in sample whose counts say how much each
//! node's share has changed. So branches open where something happened, even if they are small.

use std::collections::BTreeMap;

use super::fold::{self, Line};
use super::outline::{GREY, Heading, Mark, Outline, figure, text};
use crate::base::error::{Result, bail};
use crate::base::float::Sum;
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;
use crate::stats::drift::{Baseline, Scratch};

const HEADINGS: [Heading; 3] = [
    Heading {
        name: "baseline",
        right_margin: 166.0,
    },
    Heading {
        name: "now",
        right_margin: 91.0,
    },
    Heading {
        name: "change",
        right_margin: 16.0,
    },
];
/// Orange and blue, which colour-blind readers tell apart too.
const GREW: &str = "#e66101";
const SHRANK: &str = "#2166ac";
const SAME: &str = "#ccc";
/// A branch opens by how much has changed in it, and a little by its size.
const WEIGHT_OF_SIZE: f64 = 0.05;
/// A smaller change than this is rounding.
const LEAST_CHANGE: f64 = 1e-12;

/// The share of the baseline, and of the sample, that a node or a line has.
#[derive(Clone, Copy, Default)]
struct Shares {
    baseline: f64,
    now: f64,
}

impl Shares {
    fn change(self) -> f64 {
        let change = self.now - self.baseline;
        if change.abs() < LEAST_CHANGE {
            0.0
        } else {
            change
        }
    }

    /// How much a node deserves a line.
    fn importance(self) -> f64 {
        (self.now - self.baseline).abs() + WEIGHT_OF_SIZE * (self.now + self.baseline)
    }
}

pub(crate) fn svg(
    sample: &Sample,
    baseline: &Sample,
    nodes: &Nodes,
    title: &str,
    most_lines: usize,
) -> Result<String> {
    let drift = Baseline::new(&nodes.hierarchy, baseline.node_counts())
        .drift_m(sample.node_counts(), &mut Scratch::default());
    let Some(drift) = drift else {
        let empty_side = if sample.is_empty() {
            "sample"
        } else {
            "baseline"
        };
        bail!("there is nothing to plot: no value is in the {empty_side}");
    };

    let mut importances = Sample::new(&nodes.hierarchy);
    let mut entry_shares = Vec::new();
    for (node, shares) in shares_by_node(sample, baseline) {
        importances.push(node, Sum::new(shares.importance()));
        entry_shares.push(shares);
    }
    let lines = fold::lines(&importances, None, most_lines);

    let line_shares: Vec<_> = lines
        .iter()
        .map(|line| shares_of_line(line, &entry_shares))
        .collect();
    let greatest_change = line_shares
        .iter()
        .map(|shares| shares.change().abs())
        .fold(LEAST_CHANGE, f64::max);
    let marks: Vec<_> = line_shares
        .iter()
        .map(|&shares| mark(shares, greatest_change))
        .collect();

    let summary = format!(
        "n = {}, baseline n = {}, drift_m = {drift:.4}",
        figure(sample.size()),
        figure(baseline.size())
    );
    let outline = Outline {
        title,
        summary,
        legend: legend(),
        headings: &HEADINGS,
    };
    Ok(outline.svg(nodes, &lines, &marks))
}

fn shares_by_node(sample: &Sample, baseline: &Sample) -> BTreeMap<Node, Shares> {
    let mut by_node = BTreeMap::<Node, Shares>::new();
    for (node, count) in baseline.node_counts() {
        by_node.entry(node).or_default().baseline = count.value() / baseline.size();
    }
    for (node, count) in sample.node_counts() {
        by_node.entry(node).or_default().now = count.value() / sample.size();
    }
    by_node
}

fn shares_of_line(line: &Line, entry_shares: &[Shares]) -> Shares {
    let mut baseline = Sum::default();
    let mut now = Sum::default();
    for entry in line.entries() {
        baseline += entry_shares[entry].baseline;
        now += entry_shares[entry].now;
    }
    Shares {
        baseline: baseline.value(),
        now: now.value(),
    }
}

fn mark(shares: Shares, greatest_change: f64) -> Mark {
    let change = shares.change();
    let percentage_points = 100.0 * change.abs();
    let (fill, change_text) = if change == 0.0 {
        (SAME, "0".into())
    } else if change > 0.0 {
        (GREW, format!("+{percentage_points:.2}"))
    } else {
        (SHRANK, format!("−{percentage_points:.2}"))
    };

    Mark {
        // Full discs on neighbouring lines would hide each other.
        area: 0.5 * change.abs() / greatest_change,
        fill: fill.into(),
        figures: vec![
            format!("{:.2}%", 100.0 * shares.baseline),
            format!("{:.2}%", 100.0 * shares.now),
            change_text,
        ],
        remark: None,
    }
}

fn legend() -> String {
    let mut svg = String::new();
    for (x, fill, meaning) in [(22.0, GREW, "grew"), (92.0, SHRANK, "shrank")] {
        svg += &format!("<circle cx=\"{x}\" cy=\"62\" r=\"6\" fill=\"{fill}\"/>\n");
        svg += &text(x + 11.0, 62.0, GREY, meaning);
    }
    let explanation = "area: the change in a branch's share, in percentage points";
    svg + &text(16.0, 79.0, GREY, explanation)
}

//! Which branches have grown or shrunk against a baseline.

use std::collections::BTreeMap;

use super::fold::{self, Line};
use super::outline::{GREY, Mark, Outline, figure, text};
use crate::base::error::{Result, bail};
use crate::base::float::Sum;
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;
use crate::stats::drift::{Baseline, Scratch};

/// Orange and blue, which colour-blind readers tell apart too.
const GREW: &str = "#e66101";
const SHRANK: &str = "#2166ac";
const SAME: &str = "#ccc";
/// A branch opens by how much has changed in it, and a little by its size.
const WEIGHT_OF_SIZE: f64 = 0.05;
/// Less than this is rounding.
const LEAST_CHANGE: f64 = 1e-12;

fn legend() -> String {
    let key = |x: f64, fill: &str, words: &str| {
        format!(
            "<circle cx=\"{x}\" cy=\"62\" r=\"6\" fill=\"{fill}\"/>\n{}",
            text(x + 11.0, 62.0, GREY, words)
        )
    };
    [
        key(22.0, GREW, "grew"),
        key(92.0, SHRANK, "shrank"),
        text(
            16.0,
            79.0,
            GREY,
            "area: the change in a branch's share, in percentage points",
        ),
    ]
    .concat()
}

fn signed(change: f64) -> String {
    match 100.0 * change.abs() {
        _ if change == 0.0 => "0".into(),
        points => format!("{}{points:.2}", if change > 0.0 { '+' } else { '−' }),
    }
}

pub(crate) fn svg(
    sample: &Sample,
    baseline: &Sample,
    nodes: &Nodes,
    title: &str,
    most_lines: usize,
) -> Result<String> {
    let Some(drift) = Baseline::new(&nodes.hierarchy, baseline.counted())
        .drift_m(sample.counted(), &mut Scratch::default())
    else {
        bail!(
            "there is nothing to plot: no value is in the {}",
            if sample.is_empty() {
                "sample"
            } else {
                "baseline"
            }
        );
    };
    let mut by_node = BTreeMap::<_, [f64; 2]>::new();
    for (side, own) in [baseline, sample].into_iter().enumerate() {
        own.counted().for_each(|(node, count)| {
            by_node.entry(node).or_default()[side] = count.value() / own.size()
        });
    }
    let (mut both, shares) = (
        Sample::new(&nodes.hierarchy),
        Vec::from_iter(by_node.values().copied()),
    );
    for (&node, [before, now]) in &by_node {
        both.push(
            node,
            Sum::of((now - before).abs() + WEIGHT_OF_SIZE * (now + before)),
        );
    }
    let lines = fold::lines(&both, None, most_lines);
    let of_line = |line: &Line| {
        let [before, now] = [0, 1].map(|side| {
            line.entries
                .iter()
                .flat_map(Clone::clone)
                .map(|at| shares[at][side])
                .collect::<Sum>()
                .value()
        });
        (
            before,
            now,
            if (now - before).abs() < LEAST_CHANGE {
                0.0
            } else {
                now - before
            },
        )
    };
    let greatest = lines
        .iter()
        .map(|line| of_line(line).2.abs())
        .fold(LEAST_CHANGE, f64::max);
    let marks = lines.iter().map(of_line).map(|(before, now, change)| Mark {
        // Full discs on neighbouring lines would hide each other.
        area: 0.5 * change.abs() / greatest,
        fill: if change == 0.0 {
            SAME
        } else if change > 0.0 {
            GREW
        } else {
            SHRANK
        }
        .into(),
        figures: vec![
            format!("{:.2}%", 100.0 * before),
            format!("{:.2}%", 100.0 * now),
            signed(change),
        ],
        remark: None,
    });
    let summary = format!(
        "n = {}, baseline n = {}, drift_m = {drift:.4}",
        figure(sample.size()),
        figure(baseline.size())
    );
    let headings = &[("baseline", 166.0), ("now", 91.0), ("change", 16.0)];
    Ok(Outline {
        title,
        summary,
        legend: legend(),
        headings,
    }
    .svg(nodes, &lines, &Vec::from_iter(marks)))
}

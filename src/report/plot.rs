//! A sample on its tree: how many rows each branch has, and how marginal they are.

use super::fold::{self, Line};
use super::outline::{GREY, GREY_TO_THE_LEFT, Mark, Outline, figure, text};
use crate::base::error::{Result, bail, shortened};
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;
use crate::stats::marginality::Marginalities;
use crate::stats::mean_m::mean_m;
use crate::stats::var_m::var_m;

pub(crate) const DEFAULT_LINES: usize = 48;
/// Viridis, which stays in order in grey and for colour-blind readers.
const RAMP: [[f64; 3]; 5] = [
    [253., 231., 37.],
    [94., 201., 98.],
    [33., 145., 140.],
    [59., 82., 139.],
    [68., 1., 84.],
];

/// `share` runs from 0, the least marginal, to 1.
fn colour(share: f64) -> String {
    let at = share.clamp(0.0, 1.0) * (RAMP.len() - 1) as f64;
    let step = (at as usize).min(RAMP.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|part| {
        (RAMP[step][part] + (RAMP[step + 1][part] - RAMP[step][part]) * (at - step as f64)) as u8
    });
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn legend(least: f64, greatest: f64) -> String {
    let steps = (0..40).map(|step| {
        format!(
            "<rect x=\"{}\" y=\"58\" width=\"6\" height=\"10\" fill=\"{}\"/>",
            100 + 5 * step,
            colour(f64::from(step) / 39.0)
        )
    });
    [
        text(16.0, 62.0, GREY, "marginality"),
        steps.collect(),
        text(100.0, 79.0, GREY, &figure(least)),
        text(301.0, 79.0, GREY_TO_THE_LEFT, &figure(greatest)),
        text(325.0, 62.0, GREY, "colour: mean over a branch's rows"),
        text(325.0, 79.0, GREY, "area: its rows"),
    ]
    .concat()
}

pub(crate) fn svg(
    sample: &Sample,
    nodes: &Nodes,
    title: &str,
    most_lines: usize,
) -> Result<String> {
    let Some(mean) = mean_m(sample, nodes).and_then(|node| sample.position(node)) else {
        bail!("there is nothing to plot: no value is in the sample");
    };
    let (marginalities, lines) = (
        Marginalities::of(sample),
        fold::lines(sample, Some(mean), most_lines),
    );
    let mean_marginality = |line: &Line| {
        let entries = || {
            line.entries
                .iter()
                .flat_map(Clone::clone)
                .map(|at| (sample.entries[at].count, marginalities.get(at)))
        };
        let count: f64 = entries().map(|(count, _)| count).sum();
        entries()
            .map(|(own, marginality)| own / count * marginality)
            .sum::<f64>()
    };
    let values: Vec<f64> = lines.iter().map(mean_marginality).collect();
    let (least, greatest) = (
        marginalities.get(mean),
        values.iter().copied().fold(0.0, f64::max),
    );
    let mean_node = sample.entries[mean].node;
    let marks = lines.iter().zip(values).map(|(line, value)| Mark {
        area: line.count / sample.size(),
        fill: colour(if greatest > least {
            (value - least) / (greatest - least)
        } else {
            0.0
        }),
        figures: vec![figure(line.count), figure(value)],
        remark: (line.node == Some(mean_node)).then_some("mean"),
    });
    let summary = format!(
        "n = {}, var_m = {}, mean_m = {}",
        figure(sample.size()),
        var_m(sample).map(figure).unwrap_or_default(),
        shortened(&nodes.label(mean_node), 24)
    );
    let headings = &[("rows", 150.0), ("mean marginality", 16.0)];
    Ok(Outline {
        title,
        summary,
        legend: legend(least, greatest),
        headings,
    }
    .svg(nodes, &lines, &Vec::from_iter(marks)))
}

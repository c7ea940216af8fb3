//! A sample on its tree: how many rows each branch has, and how marginal they are.

use super::fold::{self, Line};
use super::outline::{GREY, GREY_RIGHT_ALIGNED, Heading, Mark, Outline, figure, text};
use crate::base::error::{Result, bail, elide_end};
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;
use crate::stats::marginality::Marginalities;
use crate::stats::mean_m::mean_m;
use crate::stats::var_m::var_m;

pub(crate) const DEFAULT_LINES: usize = 48;
const HEADINGS: [Heading; 2] = [
    Heading {
        name: "rows",
        right_margin: 150.0,
    },
    Heading {
        name: "mean marginality",
        right_margin: 16.0,
    },
];
/// Red, green and blue along Viridis, which stays in order in grey and for colour-blind readers.
const RAMP: [[f64; 3]; 5] = [
    [253., 231., 37.],
    [94., 201., 98.],
    [33., 145., 140.],
    [59., 82., 139.],
    [68., 1., 84.],
];
const LEGEND_SWATCHES: u32 = 40;

pub(crate) fn svg(
    sample: &Sample,
    nodes: &Nodes,
    title: &str,
    most_lines: usize,
) -> Result<String> {
    let Some(mean_entry) = mean_m(sample, nodes).and_then(|node| sample.position(node)) else {
        bail!("there is nothing to plot: no value is in the sample");
    };
    let mean_node = sample.entries[mean_entry].node;
    let marginalities = Marginalities::new(sample);
    let lines = fold::lines(sample, Some(mean_entry), most_lines);

    let line_marginalities: Vec<f64> = lines
        .iter()
        .map(|line| mean_marginality(line, sample, &marginalities))
        .collect();
    let least = marginalities.get(mean_entry);
    let greatest = line_marginalities.iter().copied().fold(0.0, f64::max);

    let mut marks = Vec::new();
    for (line, marginality) in lines.iter().zip(line_marginalities) {
        let share_of_ramp = if greatest > least {
            (marginality - least) / (greatest - least)
        } else {
            0.0
        };
        marks.push(Mark {
            area: line.count / sample.size(),
            fill: colour(share_of_ramp),
            figures: vec![figure(line.count), figure(marginality)],
            remark: (line.node == Some(mean_node)).then_some("mean"),
        });
    }

    let summary = format!(
        "n = {}, var_m = {}, mean_m = {}",
        figure(sample.size()),
        var_m(sample).map(figure).unwrap_or_default(),
        elide_end(&nodes.label(mean_node), 24)
    );
    let outline = Outline {
        title,
        summary,
        legend: legend(least, greatest),
        headings: &HEADINGS,
    };
    Ok(outline.svg(nodes, &lines, &marks))
}

/// The mean over the rows of a line.
fn mean_marginality(line: &Line, sample: &Sample, marginalities: &Marginalities) -> f64 {
    let count_of = |entry: usize| sample.entries[entry].count;
    // `line.count` is a difference of running sums, which may have lost a small count.
    let total: f64 = line.entries().map(count_of).sum();
    line.entries()
        .map(|entry| count_of(entry) / total * marginalities.get(entry))
        .sum()
}

/// The colour of the ramp at `share`, which runs from 0 for the least marginal to 1.
fn colour(share: f64) -> String {
    let position = share.clamp(0.0, 1.0) * (RAMP.len() - 1) as f64;
    let stop = (position as usize).min(RAMP.len() - 2);
    let fraction = position - stop as f64;
    let [red, green, blue] = std::array::from_fn(|channel| {
        let from = RAMP[stop][channel];
        let to = RAMP[stop + 1][channel];
        (from + (to - from) * fraction) as u8
    });
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn legend(least: f64, greatest: f64) -> String {
    let mut svg = text(16.0, 62.0, GREY, "marginality");
    for swatch in 0..LEGEND_SWATCHES {
        let x = 100 + 5 * swatch;
        let fill = colour(f64::from(swatch) / f64::from(LEGEND_SWATCHES - 1));
        svg += &format!(r#"<rect x="{x}" y="58" width="6" height="10" fill="{fill}"/>"#);
    }
    svg += &text(100.0, 79.0, GREY, &figure(least));
    svg += &text(301.0, 79.0, GREY_RIGHT_ALIGNED, &figure(greatest));
    svg += &text(325.0, 62.0, GREY, "colour: mean over a branch's rows");
    svg += &text(325.0, 79.0, GREY, "area: its rows");
    svg
}

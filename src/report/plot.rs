//! The pruned tree as a self-contained SVG: an outline with a disc per line.

use super::fold::{self, Line};
use super::markup::escaped;
use crate::base::error::{Result, bail, grouped_digits, shortened};
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;
use crate::stats::marginality::Marginalities;
use crate::stats::mean_m::mean_m;
use crate::stats::var_m::var_m;

pub(crate) const DEFAULT_LINES: usize = 48;
const LINE_HEIGHT: f64 = 22.0;
const TOP: f64 = 126.0;
const LARGEST_RADIUS: f64 = 15.0;
const CAPTION_CHARS: usize = 48;
/// The width of a character, generously.
const CHAR_WIDTH: f64 = 7.6;
/// Viridis, which stays in order in grey and for colour-blind readers.
const RAMP: [[f64; 3]; 5] = [[253., 231., 37.], [94., 201., 98.], [33., 145., 140.], [59., 82., 139.], [68., 1., 84.]];

/// `share` runs from 0, the least marginal, to 1.
fn colour(share: f64) -> String {
    let at = share.clamp(0.0, 1.0) * (RAMP.len() - 1) as f64;
    let step = (at as usize).min(RAMP.len() - 2);
    let [red, green, blue] =
        [0, 1, 2].map(|part| (RAMP[step][part] + (RAMP[step + 1][part] - RAMP[step][part]) * (at - step as f64)) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn figure(number: f64) -> String {
    match number {
        1e15.. => format!("{number:.3e}"),
        100.0.. => grouped_digits(number.round() as u64),
        _ if number > 0.0 && number < 0.01 => format!("{number:.2e}"),
        _ => ((number * 100.0).round() / 100.0).to_string(),
    }
}

fn text(x: f64, y: f64, style: &str, words: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{:.1}\" {style}>{}</text>\n", y + 4.5, escaped(words))
}

fn caption(nodes: &Nodes, line: &Line) -> String {
    match line.node {
        None => format!("{} more", grouped_digits(line.branches as u64)),
        Some(node) => nodes.caption(node, CAPTION_CHARS),
    }
}

fn legend(least: f64, greatest: f64) -> String {
    let steps = (0..40).map(|step| {
        format!(
            "<rect x=\"{}\" y=\"58\" width=\"6\" height=\"10\" fill=\"{}\"/>",
            100 + 5 * step,
            colour(f64::from(step) / 39.0)
        )
    });
    let grey = "fill=\"#555\"";
    [
        text(16.0, 62.0, grey, "marginality"),
        steps.collect(),
        text(100.0, 79.0, grey, &figure(least)),
        text(301.0, 79.0, "fill=\"#555\" text-anchor=\"end\"", &figure(greatest)),
        text(325.0, 62.0, grey, "colour: mean over a branch's rows"),
        text(325.0, 79.0, grey, "area: its rows"),
    ]
    .concat()
}

pub(crate) fn svg(sample: &Sample, nodes: &Nodes, title: &str, most_lines: usize) -> Result<String> {
    let Some(mean) = mean_m(sample, nodes).and_then(|node| sample.position(node)) else {
        bail!("there is nothing to plot: no value is in the sample");
    };
    let (marginalities, lines) = (Marginalities::of(sample), fold::lines(sample, mean, most_lines));
    let mean_marginality = |line: &Line| {
        let entries =
            || line.entries.iter().flat_map(Clone::clone).map(|at| (sample.entries[at].count, marginalities.get(at)));
        let count: f64 = entries().map(|(count, _)| count).sum();
        entries().map(|(own, marginality)| own / count * marginality).sum::<f64>()
    };
    let values: Vec<f64> = lines.iter().map(mean_marginality).collect();
    let (least, greatest) = (marginalities.get(mean), values.iter().copied().fold(0.0, f64::max));
    let indent = if lines.iter().any(|line| line.level > 12) { 14.0 } else { 26.0 };
    let place = |at: usize| (32.0 + indent * lines[at].level as f64, TOP + LINE_HEIGHT * at as f64);
    let mean_node = sample.entries[mean].node;
    let captions: Vec<_> = lines
        .iter()
        .map(|line| caption(nodes, line) + if line.node == Some(mean_node) { "  ◀ mean" } else { "" })
        .collect();
    let text_end = (0..lines.len())
        .map(|at| place(at).0 + 20.0 + CHAR_WIDTH * captions[at].chars().count() as f64)
        .fold(0.0, f64::max);
    let (width, height) = (text_end.max(340.0) + 240.0, TOP + LINE_HEIGHT * lines.len() as f64 + 4.0);
    let (rows_end, marginality_end) = (width - 150.0, width - 16.0);

    let (mut edges, mut marks) = (String::new(), String::new());
    for (at, line) in lines.iter().enumerate() {
        let (x, y) = place(at);
        if let Some((from_x, from_y)) = line.parent.map(place) {
            edges += &format!("M{from_x:.1} {from_y:.1}V{y:.1}H{x:.1}");
        }
        let radius = (LARGEST_RADIUS * (line.count / sample.size()).sqrt()).max(2.0);
        let fill = colour(if greatest > least { (values[at] - least) / (greatest - least) } else { 0.0 });
        let is_mean = line.node == Some(mean_node);
        let stroke =
            if is_mean { "stroke=\"#c1121f\" stroke-width=\"2\"" } else { "stroke=\"#444\" stroke-width=\"0.5\"" };
        marks += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"{fill}\" {stroke}/>\n");
        let style = match line.node {
            _ if is_mean => "fill=\"#c1121f\" font-weight=\"bold\"",
            None => "fill=\"#666\" font-style=\"italic\"",
            _ if line.is_open => "fill=\"#111\" font-weight=\"bold\"",
            _ => "fill=\"#111\"",
        };
        marks += &text(x + radius.max(7.0) + 5.0, y, style, &captions[at]);
        for (end, number) in [(rows_end, line.count), (marginality_end, values[at])] {
            marks += &text(end, y, "fill=\"#555\" text-anchor=\"end\"", &figure(number));
        }
    }
    let summary = format!(
        "n = {}, var_m = {}, mean_m = {}",
        figure(sample.size()),
        var_m(sample).map(figure).unwrap_or_default(),
        shortened(&nodes.label(mean_node), 24)
    );
    let heading = "fill=\"#111\" font-weight=\"bold\" text-anchor=\"end\"";
    Ok([
        format!("<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" viewBox=\"0 0 {width:.0} {height:.0}\" font-family=\"sans-serif\" font-size=\"12\" role=\"img\">\n"),
        format!("<title>{}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n", escaped(title)),
        text(16.0, 18.0, "fill=\"#111\" font-size=\"15\" font-weight=\"bold\"", &shortened(title, 56)),
        text(16.0, 38.0, "fill=\"#111\"", &summary),
        legend(least, greatest),
        text(rows_end, TOP - LINE_HEIGHT, heading, "rows"),
        text(marginality_end, TOP - LINE_HEIGHT, heading, "mean marginality"),
        format!("<path d=\"{edges}\" fill=\"none\" stroke=\"#bbb\"/>\n{marks}</svg>\n"),
    ]
    .concat())
}

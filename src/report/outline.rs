//! A pruned tree as a self-contained SVG: an outline with a disc and some figures on each line.

use super::fold::Line;
use super::markup::escaped;
use crate::base::error::{grouped_digits, shortened};
use crate::hierarchy::nodes::Nodes;

const LINE_HEIGHT: f64 = 22.0;
const TOP: f64 = 126.0;
const LARGEST_RADIUS: f64 = 15.0;
const CAPTION_CHARS: usize = 48;
/// The width of a character, generously.
const CHAR_WIDTH: f64 = 7.6;
/// What the first column of figures needs to the left of its end.
const FIGURE_WIDTH: f64 = 90.0;
pub(super) const GREY: &str = "fill=\"#555\"";
pub(super) const GREY_TO_THE_LEFT: &str = "fill=\"#555\" text-anchor=\"end\"";

pub(super) struct Mark {
    /// From 0 to 1.
    pub area: f64,
    pub fill: String,
    pub figures: Vec<String>,
    /// Sets the line off from the others.
    pub remark: Option<&'static str>,
}

pub(super) struct Outline<'a> {
    pub title: &'a str,
    pub summary: String,
    pub legend: String,
    /// Each with the distance of its end from the right edge.
    pub headings: &'a [(&'a str, f64)],
}

pub(super) fn figure(number: f64) -> String {
    match number {
        1e15.. => format!("{number:.3e}"),
        100.0.. => grouped_digits(number.round() as u64),
        _ if number > 0.0 && number < 0.01 => format!("{number:.2e}"),
        _ => ((number * 100.0).round() / 100.0).to_string(),
    }
}

pub(super) fn text(x: f64, y: f64, style: &str, words: &str) -> String {
    format!(
        "<text x=\"{x:.1}\" y=\"{:.1}\" {style}>{}</text>\n",
        y + 4.5,
        escaped(words)
    )
}

fn caption(nodes: &Nodes, line: &Line, mark: &Mark) -> String {
    let name = match line.node {
        None => format!("{} more", grouped_digits(line.branches as u64)),
        Some(node) => nodes.caption(node, CAPTION_CHARS),
    };
    mark.remark
        .map_or(name.clone(), |remark| format!("{name}  ◀ {remark}"))
}

impl Outline<'_> {
    pub fn svg(&self, nodes: &Nodes, lines: &[Line], marks: &[Mark]) -> String {
        let indent = if lines.iter().any(|line| line.level > 12) {
            14.0
        } else {
            26.0
        };
        let place = |at: usize| {
            (
                32.0 + indent * lines[at].level as f64,
                TOP + LINE_HEIGHT * at as f64,
            )
        };
        let captions: Vec<_> = lines
            .iter()
            .zip(marks)
            .map(|(line, mark)| caption(nodes, line, mark))
            .collect();
        let text_end = (0..lines.len())
            .map(|at| place(at).0 + 20.0 + CHAR_WIDTH * captions[at].chars().count() as f64);
        let width = text_end.fold(340.0, f64::max) + FIGURE_WIDTH + self.headings[0].1;
        let height = TOP + LINE_HEIGHT * lines.len() as f64 + 4.0;

        let (mut edges, mut drawn) = (String::new(), String::new());
        for (
            at,
            (
                line,
                Mark {
                    area,
                    fill,
                    figures,
                    remark,
                },
            ),
        ) in lines.iter().zip(marks).enumerate()
        {
            let (x, y) = place(at);
            if let Some((from_x, from_y)) = line.parent.map(place) {
                edges += &format!("M{from_x:.1} {from_y:.1}V{y:.1}H{x:.1}");
            }
            let radius = (LARGEST_RADIUS * area.sqrt()).max(2.0);
            let stroke = match remark {
                Some(_) => "stroke=\"#c1121f\" stroke-width=\"2\"",
                None => "stroke=\"#444\" stroke-width=\"0.5\"",
            };
            drawn += &format!(
                "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"{fill}\" {stroke}/>\n"
            );
            let style = match line.node {
                _ if remark.is_some() => "fill=\"#c1121f\" font-weight=\"bold\"",
                None => "fill=\"#666\" font-style=\"italic\"",
                _ if line.is_open => "fill=\"#111\" font-weight=\"bold\"",
                _ => "fill=\"#111\"",
            };
            drawn += &text(x + radius.max(7.0) + 5.0, y, style, &captions[at]);
            drawn.extend(
                self.headings
                    .iter()
                    .zip(figures)
                    .map(|((_, end), own)| text(width - end, y, GREY_TO_THE_LEFT, own)),
            );
        }
        let heading = "fill=\"#111\" font-weight=\"bold\" text-anchor=\"end\"";
        [
            format!("<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" viewBox=\"0 0 {width:.0} {height:.0}\" font-family=\"sans-serif\" font-size=\"12\" role=\"img\">\n"),
            format!("<title>{}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n", escaped(self.title)),
            text(16.0, 18.0, "fill=\"#111\" font-size=\"15\" font-weight=\"bold\"", &shortened(self.title, 56)),
            text(16.0, 38.0, "fill=\"#111\"", &self.summary),
            self.legend.clone(),
            self.headings.iter().map(|(name, end)| text(width - end, TOP - LINE_HEIGHT, heading, name)).collect(),
            format!("<path d=\"{edges}\" fill=\"none\" stroke=\"#bbb\"/>\n{drawn}</svg>\n"),
        ]
        .concat()
    }
}

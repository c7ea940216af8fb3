//! A pruned tree as a self-contained SVG: an outline with a disc and some figures on each line.

use super::fold::Line;
use super::markup::escape;
use crate::base::error::{elide_end, grouped_digits};
use crate::hierarchy::nodes::Nodes;

const LINE_HEIGHT: f64 = 22.0;
/// The height at which the first line is drawn, below the title, the legend and the headings.
const TOP: f64 = 126.0;
const LARGEST_RADIUS: f64 = 15.0;
const SMALLEST_RADIUS: f64 = 2.0;
const MOST_CAPTION_CHARS: usize = 48;
const MOST_TITLE_CHARS: usize = 56;
/// A generous estimate of the width of a character.
const CHAR_WIDTH: f64 = 7.6;
/// The room that the first column of figures needs to the left of its end.
const FIGURE_WIDTH: f64 = 90.0;

pub(super) const GREY: &str = r##"fill="#555""##;
pub(super) const GREY_RIGHT_ALIGNED: &str = r##"fill="#555" text-anchor="end""##;
const BLACK: &str = r##"fill="#111""##;
const TITLE_STYLE: &str = r##"fill="#111" font-size="15" font-weight="bold""##;
const HEADING_STYLE: &str = r##"fill="#111" font-weight="bold" text-anchor="end""##;

/// What is drawn for one line.
pub(super) struct Mark {
    /// The area of the disc, from 0 to 1.
    pub area: f64,
    pub fill: String,
    /// A figure for each heading.
    pub figures: Vec<String>,
    /// A word that follows the caption, and turns the line red.
    pub remark: Option<&'static str>,
}

/// The heading of a column of figures.
pub(super) struct Heading {
    pub name: &'static str,
    /// The distance from the end of the column to the right edge of the picture.
    pub right_margin: f64,
}

/// All that stands above the lines.
pub(super) struct Outline<'a> {
    pub title: &'a str,
    pub summary: String,
    /// SVG elements.
    pub legend: String,
    /// From left to right.
    pub headings: &'a [Heading],
}

/// The centre of a line's disc.
#[derive(Clone, Copy)]
struct Position {
    x: f64,
    y: f64,
}

impl Outline<'_> {
    /// Draws each line with its mark.
    pub fn svg(&self, nodes: &Nodes, lines: &[Line], marks: &[Mark]) -> String {
        let positions = positions(lines);
        let captions: Vec<_> = lines
            .iter()
            .zip(marks)
            .map(|(line, mark)| caption(nodes, line, mark))
            .collect();
        let width = self.width(&positions, &captions);
        let height = TOP + LINE_HEIGHT * lines.len() as f64 + 4.0;

        let mut svg = self.header(width, height);
        svg += &edges(lines, &positions);
        for (index, (line, mark)) in lines.iter().zip(marks).enumerate() {
            let position = positions[index];
            svg += &disc_with_caption(position, line, mark, &captions[index]);
            for (heading, figure) in self.headings.iter().zip(&mark.figures) {
                svg += &text(
                    width - heading.right_margin,
                    position.y,
                    GREY_RIGHT_ALIGNED,
                    figure,
                );
            }
        }
        svg + "</svg>\n"
    }

    /// The width at which no caption runs into the figures.
    fn width(&self, positions: &[Position], captions: &[String]) -> f64 {
        let mut captions_end: f64 = 340.0;
        for (position, caption) in positions.iter().zip(captions) {
            let end = position.x + 20.0 + CHAR_WIDTH * caption.chars().count() as f64;
            captions_end = captions_end.max(end);
        }
        captions_end + FIGURE_WIDTH + self.headings[0].right_margin
    }

    fn header(&self, width: f64, height: f64) -> String {
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width:.0} {height:.0}\" font-family=\"sans-serif\" font-size=\"12\" \
             role=\"img\">\n"
        );
        svg += &format!("<title>{}</title>\n", escape(self.title));
        svg += "<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n";
        svg += &text(
            16.0,
            18.0,
            TITLE_STYLE,
            &elide_end(self.title, MOST_TITLE_CHARS),
        );
        svg += &text(16.0, 38.0, BLACK, &self.summary);
        svg += &self.legend;
        for heading in self.headings {
            let x = width - heading.right_margin;
            svg += &text(x, TOP - LINE_HEIGHT, HEADING_STYLE, heading.name);
        }
        svg
    }
}

fn positions(lines: &[Line]) -> Vec<Position> {
    let is_deep = lines.iter().any(|line| line.level > 12);
    let indent = if is_deep { 14.0 } else { 26.0 };
    lines
        .iter()
        .enumerate()
        .map(|(index, line)| Position {
            x: 32.0 + indent * line.level as f64,
            y: TOP + LINE_HEIGHT * index as f64,
        })
        .collect()
}

fn caption(nodes: &Nodes, line: &Line, mark: &Mark) -> String {
    let name = match line.node {
        Some(node) => nodes.caption(node, MOST_CAPTION_CHARS),
        None => format!("{} more", grouped_digits(line.branch_count() as u64)),
    };
    match mark.remark {
        Some(remark) => format!("{name}  ◀ {remark}"),
        None => name,
    }
}

/// One path that leads down from each parent, and then right to its child.
fn edges(lines: &[Line], positions: &[Position]) -> String {
    let mut path = String::new();
    for (line, to) in lines.iter().zip(positions) {
        if let Some(parent) = line.parent {
            let from = positions[parent];
            path += &format!("M{:.1} {:.1}V{:.1}H{:.1}", from.x, from.y, to.y, to.x);
        }
    }
    format!("<path d=\"{path}\" fill=\"none\" stroke=\"#bbb\"/>\n")
}

fn disc_with_caption(
    Position { x, y }: Position,
    line: &Line,
    mark: &Mark,
    caption: &str,
) -> String {
    let radius = (LARGEST_RADIUS * mark.area.sqrt()).max(SMALLEST_RADIUS);
    let fill = &mark.fill;
    let stroke = match mark.remark {
        Some(_) => r##"stroke="#c1121f" stroke-width="2""##,
        None => r##"stroke="#444" stroke-width="0.5""##,
    };
    let disc = format!(
        "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"{fill}\" {stroke}/>\n"
    );

    let style = if mark.remark.is_some() {
        r##"fill="#c1121f" font-weight="bold""##
    } else if line.node.is_none() {
        r##"fill="#666" font-style="italic""##
    } else if line.is_open {
        r##"fill="#111" font-weight="bold""##
    } else {
        BLACK
    };
    disc + &text(x + radius.max(7.0) + 5.0, y, style, caption)
}

/// A text element whose middle is at the height `y`.
pub(super) fn text(x: f64, y: f64, style: &str, words: &str) -> String {
    let baseline = y + 4.5;
    format!(
        "<text x=\"{x:.1}\" y=\"{baseline:.1}\" {style}>{}</text>\n",
        escape(words)
    )
}

/// Writes a number that is not negative with as many digits as a plot needs.
pub(super) fn figure(number: f64) -> String {
    if number >= 1e15 {
        format!("{number:.3e}")
    } else if number >= 100.0 {
        grouped_digits(number.round() as u64)
    } else if number > 0.0 && number < 0.01 {
        format!("{number:.2e}")
    } else {
        ((number * 100.0).round() / 100.0).to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_are_short_at_every_size() {
        let figures = [0.0, 0.00123, 1.0 / 3.0, 1234.6, 2e15].map(figure);
        assert_eq!(figures, ["0", "1.23e-3", "0.33", "1,235", "2.000e15"]);
    }
}

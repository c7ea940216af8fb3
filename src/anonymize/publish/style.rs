//! From the span that stands for a group to the value that is published, and back.

use std::borrow::Cow;

use super::spans::{Replace, Span};
use crate::base::error::{Result, bail};
use crate::column::measure::Measure;
use crate::column::measured::ticks_of_point;
use crate::column::points::Kind;
use crate::column::spelling::Spelling;
use crate::hierarchy::tree::Node;

/// What stands between the two ends of a range, as in `[20, 70]`.
pub(crate) const RANGE_SEPARATOR: &str = ", ";

/// How one attribute is published, and the type that it came in.
#[derive(Clone, Copy)]
pub(crate) struct Style {
    pub replace: Replace,
    /// Whether a mean is rounded to its column's type.
    pub keeps_type: bool,
    /// How the column writes labels, if it is hierarchical or ordinal.
    pub spelling: Spelling,
    /// What the column's numbers stand for, if it is numeric.
    pub measure: Measure,
}

/// The published values of one attribute.
pub(crate) enum Published {
    /// Means, with NaN for null.
    Numbers(Vec<f64>),
    /// Means of dates or times, in the ticks that their column counts.
    Ticks(Vec<Option<i64>>),
    /// Hierarchical or ordinal centres, spelled for a cast to the column's type.
    Labels(Vec<Option<String>>),
    /// Ancestors and ranges, which stay text.
    Texts(Vec<Option<String>>),
}

pub(crate) fn check_style(replace: Replace, keeps_types: bool) -> Result<()> {
    if keeps_types && replace == Replace::Ancestor {
        bail!(
            "ancestors and ranges are text, so they cannot keep the columns' types; publish \
             centres, or leave the types"
        );
    }
    Ok(())
}

impl Style {
    /// Rounds means to what their column's type can hold, if that type is kept.
    pub fn round_to_type(&self, kind: &Kind, spans: &mut [Span]) {
        // A date is of no use as a float, so it always keeps its type.
        let keeps_type = self.keeps_type || matches!(self.measure, Measure::Temporal(..));
        let are_means = self.replace == Replace::Centre && matches!(kind, Kind::Numeric);
        if keeps_type && are_means {
            for (low, high) in spans {
                *low = self.measure.round(*low);
                *high = *low;
            }
        }
    }

    /// Turns each span into the value that a front end writes.
    pub fn publish(&self, kind: &Kind, spans: impl Iterator<Item = Span>) -> Published {
        let span_text = |span| self.span_text(kind, span);
        match (self.replace, kind) {
            (Replace::Centre, Kind::Numeric) => self.publish_means(spans.map(|(mean, _)| mean)),
            (Replace::Centre, _) => Published::Labels(spans.map(span_text).collect()),
            (Replace::Ancestor, _) => Published::Texts(spans.map(span_text).collect()),
        }
    }

    fn publish_means(&self, means: impl Iterator<Item = f64>) -> Published {
        let Measure::Temporal(_, tick) = self.measure else {
            return Published::Numbers(means.collect());
        };
        let ticks = means.map(|mean| (!mean.is_nan()).then(|| ticks_of_point(mean, tick)));
        Published::Ticks(ticks.collect())
    }

    /// A single value or a range as text, and `None` for null.
    fn span_text(&self, kind: &Kind, (low, high): Span) -> Option<String> {
        if low.is_nan() {
            return None;
        }
        let low_text = self.point_text(kind, low);
        if low == high {
            return Some(low_text.into());
        }
        let high_text = self.point_text(kind, high);
        Some(format!("[{low_text}{RANGE_SEPARATOR}{high_text}]"))
    }

    fn point_text<'a>(&self, kind: &'a Kind, point: f64) -> Cow<'a, str> {
        match (kind, self.replace) {
            (Kind::Numeric, _) => self.measure.text(point).into(),
            (Kind::Hierarchical(nodes), Replace::Centre) => {
                nodes.spell_as(point as Node, self.spelling)
            }
            (Kind::Hierarchical(nodes), Replace::Ancestor) => {
                nodes.ancestor_spelling(point as Node)
            }
            (Kind::Ordinal(levels), replace) => {
                let spelling = match replace {
                    Replace::Centre => self.spelling,
                    Replace::Ancestor => Spelling::Text,
                };
                let level = levels.by_rank[point as usize];
                levels.nodes.spell_as(level, spelling)
            }
        }
    }
}

/// Reads a number or a level that was published as text. A range gives the point at its middle.
pub(crate) fn parse_midpoint(kind: &Kind, measure: Measure, text: &str) -> Option<f64> {
    let parse_point = |text: &str| match kind {
        Kind::Ordinal(levels) => levels.rank_of(text),
        _ => measure.parse(text),
    };
    if let Some(point) = parse_point(text) {
        return Some(point);
    }

    // A level may itself contain the separator, so each place is tried.
    let ends = text.strip_prefix('[')?.strip_suffix(']')?;
    ends.match_indices(RANGE_SEPARATOR)
        .find_map(|(position, _)| {
            let low = parse_point(&ends[..position])?;
            let high = parse_point(&ends[position + RANGE_SEPARATOR.len()..])?;
            Some(low.midpoint(high))
        })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::column::points::DeclaredKind;

    #[test]
    fn a_range_of_levels_is_written_and_read_back_as_its_middle() {
        let levels = ["none", "basic, unfinished", "basic", "tertiary"];
        let kind = DeclaredKind::Ordinal(levels.map(String::from).to_vec());
        let kind = kind.kind().unwrap();
        let style = Style {
            replace: Replace::Ancestor,
            keeps_type: false,
            spelling: Spelling::Text,
            measure: Measure::Float,
        };

        let text = style.span_text(&kind, (1.0, 3.0)).unwrap();
        assert_eq!(text, "[basic, unfinished, tertiary]");
        assert_eq!(parse_midpoint(&kind, style.measure, &text), Some(2.0));
    }
}

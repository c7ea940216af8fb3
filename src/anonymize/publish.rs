//! From what stands for a group to the value that is published.

use std::borrow::Cow;

use super::spans::{Replace, Span};
use crate::base::error::{Result, bail};
use crate::column::measure::Measure;
use crate::column::measured::ticks_of_point;
use crate::column::points::Kind;
use crate::column::spelling::Spelling;
use crate::hierarchy::tree::Node;

/// How one attribute is published, and the type that it came in.
#[derive(Clone, Copy)]
pub(crate) struct Style {
    pub replace: Replace,
    pub keeps_type: bool,
    pub spelling: Spelling,
    pub measure: Measure,
}

/// One attribute's values.
pub(crate) enum Published {
    /// NaN is null.
    Numbers(Vec<f64>),
    /// Of a date or a time.
    Ticks(Vec<Option<i64>>),
    /// Spelled for a cast to the column's own type.
    Labels(Vec<Option<String>>),
    /// Ancestors and ranges, which stay text.
    Texts(Vec<Option<String>>),
}

pub(crate) fn check_style(replace: Replace, keeps_types: bool) -> Result<()> {
    if keeps_types && replace == Replace::Ancestor {
        bail!(
            "ancestors and ranges are text, so they cannot keep the columns' types; publish centres, or leave the types"
        );
    }
    Ok(())
}

impl Style {
    /// A date is of no use as a float, so it always keeps its type.
    pub(super) fn rounded(&self, kind: &Kind, mut spans: Vec<Span>) -> Vec<Span> {
        let is_kept = self.keeps_type || matches!(self.measure, Measure::Temporal(..));
        if is_kept && self.replace == Replace::Centre && matches!(kind, Kind::Numeric) {
            spans
                .iter_mut()
                .for_each(|span| *span = [self.measure.rounded(span.0); 2].into());
        }
        spans
    }

    pub fn published(&self, kind: &Kind, spans: impl Iterator<Item = Span>) -> Published {
        let replace = self.replace;
        let spelling = if replace == Replace::Centre {
            self.spelling
        } else {
            Spelling::Text
        };
        let text = |point: f64| -> Cow<str> {
            match kind {
                Kind::Hierarchical(nodes) if replace == Replace::Ancestor => {
                    nodes.ancestor_spelling(point as Node)
                }
                Kind::Hierarchical(nodes) => nodes.spelled(point as Node, spelling),
                Kind::Ordinal(levels) => levels
                    .nodes
                    .spelled(levels.by_rank[point as usize], spelling),
                Kind::Numeric => self.measure.text(point).into(),
            }
        };
        let label = |(low, high): Span| {
            (!low.is_nan()).then(|| {
                if low == high {
                    text(low).into()
                } else {
                    format!("[{}, {}]", text(low), text(high))
                }
            })
        };
        match (kind, replace, self.measure) {
            (Kind::Numeric, Replace::Centre, Measure::Temporal(_, tick)) => Published::Ticks(
                spans
                    .map(|(point, _)| (!point.is_nan()).then(|| ticks_of_point(point, tick)))
                    .collect(),
            ),
            (Kind::Numeric, Replace::Centre, _) => {
                Published::Numbers(spans.map(|span| span.0).collect())
            }
            (_, Replace::Centre, _) => Published::Labels(spans.map(label).collect()),
            _ => Published::Texts(spans.map(label).collect()),
        }
    }
}

/// The point of a number or a level that is published as text, or the middle of a range of them.
pub(crate) fn middle(kind: &Kind, measure: Measure, text: &str) -> Option<f64> {
    let point = |text: &str| {
        if let Kind::Ordinal(levels) = kind {
            levels.rank_of(text)
        } else {
            measure.parse(text)
        }
    };
    point(text).or_else(|| {
        let ends = text.strip_prefix('[')?.strip_suffix(']')?;
        // A level may have a comma of its own.
        ends.match_indices(", ")
            .find_map(|(at, _)| Some(point(&ends[..at])?.midpoint(point(&ends[at + 2..])?)))
    })
}

//! What stands for a group in the published table.

use std::borrow::Cow;
use std::str::FromStr;

use crate::base::error::{Error, Result, bail, quoted};
use crate::base::float::Sum;
use crate::column::points::{Attribute, Kind};
use crate::column::spelling::Spelling;
use crate::counts::histogram::Histogram;
use crate::counts::sample::Sample;
use crate::hierarchy::tree::Node;
use crate::stats::mean_m::mean_m;
use crate::stats::sse::count_points;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Replace {
    Centre,
    Ancestor,
}

impl FromStr for Replace {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "centre" | "center" => Ok(Self::Centre),
            "ancestor" => Ok(Self::Ancestor),
            _ => bail!("replace must be 'centre' or 'ancestor', not {}", quoted(text)),
        }
    }
}

/// One attribute's value for each group.
pub(crate) enum Published {
    /// NaN is null.
    Numbers(Vec<f64>),
    /// Spelled for a cast to the column's own type.
    Labels(Vec<Option<String>>),
    /// Ancestors and ranges, which stay text.
    Texts(Vec<Option<String>>),
}

/// The two ends of what stands for a group: equal unless it is a range, and NaN for null.
type Span = (f64, f64);

pub(super) fn spans(attribute: &Attribute, groups: &[Vec<u32>], replace: Replace) -> Vec<Span> {
    let (mut points, mut histogram) = (Vec::new(), Histogram::default());
    let mut sample = if let Kind::Hierarchical(nodes) = &attribute.kind {
        Some((Sample::new(&nodes.hierarchy), nodes))
    } else {
        None
    };
    let spans = groups.iter().map(|rows| {
        points.clear();
        points.extend(rows.iter().map(|&row| attribute.points[row as usize] + 0.0).filter(|point| !point.is_nan()));
        points.sort_unstable_by(f64::total_cmp);
        // No value is true of a row that has none.
        if points.is_empty() || (replace == Replace::Ancestor && points.len() < rows.len()) {
            return (f64::NAN, f64::NAN);
        }
        let (least, greatest) = (points[0], points[points.len() - 1]);
        let point = match (&mut sample, replace) {
            (Some((_, nodes)), Replace::Ancestor) => {
                nodes.hierarchy.common_ancestor(least as Node, greatest as Node).into()
            }
            (None, Replace::Ancestor) => return (least, greatest),
            (Some((sample, nodes)), _) => {
                count_points(points.iter().copied(), nodes, &mut histogram, sample);
                mean_m(sample, nodes).map_or(f64::NAN, f64::from)
            }
            _ if matches!(attribute.kind, Kind::Ordinal(_)) => points[(points.len() - 1) / 2],
            _ => (points.iter().copied().collect::<Sum>().value() / points.len() as f64).clamp(least, greatest),
        };
        (point, point)
    });
    spans.collect()
}

pub(super) fn published(kind: &Kind, spans: &[Span], replace: Replace, spelling: Spelling) -> Published {
    let spelling = if replace == Replace::Centre { spelling } else { Spelling::Text };
    let text = |point: f64| -> Cow<str> {
        match kind {
            Kind::Hierarchical(nodes) if replace == Replace::Ancestor => nodes.ancestor_spelling(point as Node),
            Kind::Hierarchical(nodes) => nodes.spelled(point as Node, spelling),
            Kind::Ordinal(levels) => levels.nodes.spelled(levels.by_rank[point as usize], spelling),
            Kind::Numeric => point.to_string().into(),
        }
    };
    let label = |&(low, high): &Span| {
        (!low.is_nan()).then(|| if low == high { text(low).into() } else { format!("[{}, {}]", text(low), text(high)) })
    };
    match (kind, replace) {
        (Kind::Numeric, Replace::Centre) => Published::Numbers(spans.iter().map(|span| span.0).collect()),
        (_, Replace::Centre) => Published::Labels(spans.iter().map(label).collect()),
        _ => Published::Texts(spans.iter().map(label).collect()),
    }
}

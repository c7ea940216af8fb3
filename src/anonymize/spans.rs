//! What stands for a group: its centre, or what is true of all its rows.

use std::str::FromStr;

use crate::base::error::{Error, Result, bail, quoted};
use crate::base::float::Sum;
use crate::column::points::Kind;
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
            _ => bail!(
                "replace must be 'centre' or 'ancestor', not {}",
                quoted(text)
            ),
        }
    }
}

/// The two ends of what stands for a group: equal unless it is a range, and NaN for null.
pub(crate) type Span = (f64, f64);

pub(super) fn spans(
    kind: &Kind,
    column: &[f64],
    groups: &[Vec<u32>],
    replace: Replace,
) -> Vec<Span> {
    let (mut points, mut histogram) = (Vec::new(), Histogram::default());
    let mut sample = if let Kind::Hierarchical(nodes) = kind {
        Some((Sample::new(&nodes.hierarchy), nodes))
    } else {
        None
    };
    let spans = groups.iter().map(|rows| {
        points.clear();
        points.extend(
            rows.iter()
                .map(|&row| column[row as usize] + 0.0)
                .filter(|point| !point.is_nan()),
        );
        points.sort_unstable_by(f64::total_cmp);
        // No value is true of a row that has none.
        if points.is_empty() || (replace == Replace::Ancestor && points.len() < rows.len()) {
            return (f64::NAN, f64::NAN);
        }
        let (least, greatest) = (points[0], points[points.len() - 1]);
        let point = match (&mut sample, replace) {
            (Some((_, nodes)), Replace::Ancestor) => nodes
                .hierarchy
                .common_ancestor(least as Node, greatest as Node)
                .into(),
            (None, Replace::Ancestor) => return (least, greatest),
            (Some((sample, nodes)), _) => {
                count_points(points.iter().copied(), nodes, &mut histogram, sample);
                mean_m(sample, nodes).map_or(f64::NAN, f64::from)
            }
            _ if matches!(kind, Kind::Ordinal(_)) => points[(points.len() - 1) / 2],
            _ => (points.iter().copied().collect::<Sum>().value() / points.len() as f64)
                .clamp(least, greatest),
        };
        (point, point)
    });
    spans.collect()
}

//! What stands for a group in one attribute: its centre, or what is true of all its rows.
//!
//! | kind         | centre           | ancestor                   |
//! |--------------|------------------|----------------------------|
//! | hierarchical | `mean_m`         | the lowest common ancestor |
//! | numeric      | the mean         | the range                  |
//! | ordinal      | the lower median | the range                  |

use std::str::FromStr;

use crate::base::error::{Error, Result, bail, quote};
use crate::base::float::Sum;
use crate::column::points::Kind;
use crate::counts::histogram::Histogram;
use crate::counts::sample::Sample;
use crate::hierarchy::tree::Node;
use crate::stats::mean_m::mean_m;
use crate::stats::sse::count_points;

/// What a group's values are replaced with.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Replace {
    /// A typical value, which may be untrue of a given row.
    Centre,
    /// A common ancestor or a range, which is true of every row.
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
                quote(text)
            ),
        }
    }
}

/// The `(low, high)` ends of what stands for a group: equal unless it is a range, and NaN for null.
pub(crate) type Span = (f64, f64);

const NULL_SPAN: Span = (f64::NAN, f64::NAN);

/// The span of each group of rows in one column.
pub(crate) fn group_spans(
    kind: &Kind,
    column: &[f64],
    groups: &[Vec<u32>],
    replace: Replace,
) -> Vec<Span> {
    let mut spans = Vec::with_capacity(groups.len());
    let mut centre_finder = CentreFinder::new(kind);
    let mut points = Vec::new();

    for rows in groups {
        // Adding zero turns -0.0 into 0.0.
        let group_points = rows.iter().map(|&row| column[row as usize] + 0.0);
        points.clear();
        points.extend(group_points.filter(|point| !point.is_nan()));
        points.sort_unstable_by(f64::total_cmp);
        let has_null = points.len() < rows.len();

        spans.push(match replace {
            _ if points.is_empty() => NULL_SPAN,
            // No value is true of a row that has none.
            Replace::Ancestor if has_null => NULL_SPAN,
            Replace::Ancestor => covering_span(kind, &points),
            Replace::Centre => {
                let centre = centre_finder.centre(&points);
                (centre, centre)
            }
        });
    }
    spans
}

/// The lowest common ancestor, or the range, of some sorted points.
fn covering_span(kind: &Kind, sorted_points: &[f64]) -> Span {
    let least = sorted_points[0];
    let greatest = sorted_points[sorted_points.len() - 1];
    let Kind::Hierarchical(nodes) = kind else {
        return (least, greatest);
    };
    // Nodes are in pre-order, so what covers the first and the last covers all between.
    let ancestor = nodes
        .hierarchy
        .common_ancestor(least as Node, greatest as Node);
    (ancestor.into(), ancestor.into())
}

/// Finds the centres of one group after another, with the same buffers.
struct CentreFinder<'a> {
    kind: &'a Kind,
    histogram: Histogram,
    /// Made for the first group of a hierarchical attribute.
    sample: Option<Sample>,
}

impl<'a> CentreFinder<'a> {
    fn new(kind: &'a Kind) -> Self {
        Self {
            kind,
            histogram: Histogram::default(),
            sample: None,
        }
    }

    /// There must be some points, and no null among them.
    fn centre(&mut self, sorted_points: &[f64]) -> f64 {
        let points = sorted_points.iter().copied();
        let last = sorted_points.len() - 1;
        match self.kind {
            Kind::Hierarchical(nodes) => {
                let sample = self
                    .sample
                    .get_or_insert_with(|| Sample::new(&nodes.hierarchy));
                count_points(points, nodes, &mut self.histogram, sample);
                mean_m(sample, nodes).map_or(f64::NAN, f64::from)
            }
            Kind::Ordinal(_) => sorted_points[last / 2],
            Kind::Numeric => {
                let mean = points.collect::<Sum>().value() / sorted_points.len() as f64;
                // Rounding must not carry the mean outside the group's range.
                mean.clamp(sorted_points[0], sorted_points[last])
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::anonymize::synthetic::tree_column;

    #[test]
    fn a_null_is_ignored_by_a_centre_but_makes_a_range_null() {
        let ages = [20.0, 30.0, 70.0, 40.0, f64::NAN];
        let groups = [vec![0, 1, 2], vec![3, 4]];

        let centres = group_spans(&Kind::Numeric, &ages, &groups, Replace::Centre);
        assert_eq!(centres, [(40.0, 40.0), (40.0, 40.0)]);

        let ranges = group_spans(&Kind::Numeric, &ages, &groups, Replace::Ancestor);
        assert_eq!(ranges[0], (20.0, 70.0));
        let (low, high) = ranges[1];
        assert!(low.is_nan() && high.is_nan());
    }

    #[test]
    fn a_hierarchical_group_has_a_typical_value_and_a_common_ancestor() {
        let paths = ["lung/flu", "lung/cold", "lung/flu", "joint/gout"];
        let column = tree_column("diagnosis", &paths);
        let Kind::Hierarchical(nodes) = &column.kind else {
            unreachable!()
        };
        let label = |replace| {
            let (node, _) = group_spans(&column.kind, &column.points, &[vec![0, 1, 2]], replace)[0];
            nodes.label(node as Node)
        };
        assert_eq!(label(Replace::Centre), "flu");
        assert_eq!(label(Replace::Ancestor), "lung");
    }
}

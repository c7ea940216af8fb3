//! What stands for a group in one attribute: its centre, or what is true of all its rows.
//!
//! | kind         | centre           | ancestor                   |
//! |--------------|------------------|----------------------------|
//! | hierarchical | `mean_m`         | the lowest common ancestor |
//! | numeric      | the mean         | the range                  |
//! | ordinal      | the lower median | the range                  |
//!
//! With survey weights, each row counts for its weight in a centre.

use std::str::FromStr;

use crate::base::error::{Error, Result, bail, quote};
use crate::base::float::Sum;
use crate::column::points::Kind;
use crate::counts::sample::Sample;
use crate::hierarchy::tree::Node;
use crate::stats::mean_m::mean_m;

/// What a group's values are replaced with.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Replace {
    /// A typical value, which may be untrue of a given row.
    Centre,
    /// A common ancestor or a range, which is true of every row.
    Ancestor,
    /// The values of a row of the same group. There are then no spans.
    Swap,
}

impl FromStr for Replace {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "centre" | "center" => Ok(Self::Centre),
            "ancestor" => Ok(Self::Ancestor),
            "swap" => Ok(Self::Swap),
            _ => bail!(
                "replace must be 'centre', 'ancestor' or 'swap', not {}",
                quote(text)
            ),
        }
    }
}

/// The `(low, high)` ends of what stands for a group: equal unless it is a range, and NaN for null.
pub(crate) type Span = (f64, f64);

const NULL_SPAN: Span = (f64::NAN, f64::NAN);

#[derive(Clone, Copy)]
pub(crate) struct SpanRules<'a> {
    pub replace: Replace,
    /// Whether a centre is null if any of its rows is.
    pub keeps_nulls: bool,
    /// The weight of each row of the column.
    pub weights: Option<&'a [f64]>,
}

#[derive(Clone, Copy)]
struct WeightedPoint {
    point: f64,
    weight: f64,
}

/// The span of each group of rows in one column.
pub(crate) fn group_spans(
    kind: &Kind,
    column: &[f64],
    groups: &[Vec<u32>],
    rules: SpanRules,
) -> Vec<Span> {
    let mut spans = Vec::with_capacity(groups.len());
    let mut centre_finder = CentreFinder { kind, sample: None };
    let mut points = Vec::new();
    let is_ancestor = rules.replace == Replace::Ancestor;

    for rows in groups {
        gather_sorted_points(column, rows, rules.weights, &mut points);
        let has_null = points.len() < rows.len();
        // No ancestor or range is true of a row that has no value.
        let is_null = points.is_empty() || (has_null && (is_ancestor || rules.keeps_nulls));

        spans.push(if is_null {
            NULL_SPAN
        } else if is_ancestor {
            covering_span(kind, &points)
        } else {
            drop_weightless(&mut points);
            let centre = centre_finder.centre(&points);
            (centre, centre)
        });
    }
    spans
}

/// Fills `points` with those of the rows that are not null, by point and then by weight.
fn gather_sorted_points(
    column: &[f64],
    rows: &[u32],
    weights: Option<&[f64]>,
    points: &mut Vec<WeightedPoint>,
) {
    points.clear();
    for &row in rows {
        // Adding zero turns -0.0 into 0.0.
        let point = column[row as usize] + 0.0;
        if !point.is_nan() {
            let weight = weights.map_or(1.0, |weights| weights[row as usize]);
            points.push(WeightedPoint { point, weight });
        }
    }
    points.sort_unstable_by(|a, b| {
        a.point
            .total_cmp(&b.point)
            .then(a.weight.total_cmp(&b.weight))
    });
}

/// Where no point has any weight, all count alike. Any centre keeps a weighted total of zero.
fn drop_weightless(points: &mut Vec<WeightedPoint>) {
    if points.iter().any(|point| point.weight > 0.0) {
        points.retain(|point| point.weight > 0.0);
    } else {
        for point in points {
            point.weight = 1.0;
        }
    }
}

fn total_weight(points: &[WeightedPoint]) -> Sum {
    points.iter().map(|point| point.weight).collect()
}

/// The lowest common ancestor, or the range, of some sorted points.
fn covering_span(kind: &Kind, sorted_points: &[WeightedPoint]) -> Span {
    let least = sorted_points[0].point;
    let greatest = sorted_points[sorted_points.len() - 1].point;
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
    /// Made for the first group of a hierarchical attribute.
    sample: Option<Sample>,
}

impl CentreFinder<'_> {
    /// There must be some points, each with a weight above zero.
    fn centre(&mut self, sorted_points: &[WeightedPoint]) -> f64 {
        match self.kind {
            Kind::Hierarchical(nodes) => {
                let sample = self
                    .sample
                    .get_or_insert_with(|| Sample::new(&nodes.hierarchy));
                sample.clear();
                for run in sorted_points.chunk_by(|a, b| a.point == b.point) {
                    sample.push(run[0].point as Node, total_weight(run));
                }
                mean_m(sample, nodes).map_or(f64::NAN, f64::from)
            }
            Kind::Ordinal(_) => lower_median(sorted_points),
            Kind::Numeric => mean(sorted_points),
        }
    }
}

/// The first point at or below which half of the weight lies.
fn lower_median(sorted_points: &[WeightedPoint]) -> f64 {
    let half = total_weight(sorted_points).value() / 2.0;
    let mut weight_so_far = Sum::default();
    for point in sorted_points {
        weight_so_far += point.weight;
        if weight_so_far.value() >= half {
            return point.point;
        }
    }
    sorted_points[sorted_points.len() - 1].point
}

fn mean(sorted_points: &[WeightedPoint]) -> f64 {
    let total: Sum = sorted_points
        .iter()
        .map(|point| point.point * point.weight)
        .collect();
    let mean = total.value() / total_weight(sorted_points).value();
    // Rounding must not carry the mean outside the group's range.
    mean.clamp(
        sorted_points[0].point,
        sorted_points[sorted_points.len() - 1].point,
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::anonymize::synthetic::tree_column;

    fn rules(replace: Replace) -> SpanRules<'static> {
        SpanRules {
            replace,
            keeps_nulls: false,
            weights: None,
        }
    }

    #[test]
    fn a_null_is_ignored_by_a_centre_but_makes_a_range_null() {
        let ages = [20.0, 30.0, 70.0, 40.0, f64::NAN];
        let groups = [vec![0, 1, 2], vec![3, 4]];

        let centres = group_spans(&Kind::Numeric, &ages, &groups, rules(Replace::Centre));
        assert_eq!(centres, [(40.0, 40.0), (40.0, 40.0)]);

        let ranges = group_spans(&Kind::Numeric, &ages, &groups, rules(Replace::Ancestor));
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
            let (node, _) = group_spans(
                &column.kind,
                &column.points,
                &[vec![0, 1, 2]],
                rules(replace),
            )[0];
            nodes.label(node as Node)
        };
        assert_eq!(label(Replace::Centre), "flu");
        assert_eq!(label(Replace::Ancestor), "lung");
    }
}

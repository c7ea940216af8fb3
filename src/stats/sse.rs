//! SSE-distance = sqrt(the sum over attributes of S12 / S). Information loss = the mean balanced S12 / S.
//!
//! For numbers and ranks, S12 = (x1 - x2)^2 / 2 and S is the variance. On a tree, S12 = d(x1, x2) and S is var_m,
//! or diversity_m if balanced. Both are taken at the full depth; L cancels in their ratio.

use super::var_m::{at_full_depth, diversity_m, var_m};
use super::variance::Moments;
use crate::base::float::Sum;
use crate::column::points::Kind;
use crate::counts::histogram::Histogram;
use crate::counts::point_counts::PointCounts;
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

impl Kind {
    /// S12 / S, and NaN if a point is null.
    #[inline]
    pub fn share(&self, a: f64, b: f64, scale: f64) -> f64 {
        let between = match self {
            _ if a.is_nan() || b.is_nan() => return f64::NAN,
            Self::Hierarchical(nodes) => nodes.hierarchy.distance(a as Node, b as Node),
            _ => (a - b) * (a - b) / 2.0,
        };
        if scale == 0.0 { 0.0 } else { between / scale }
    }

    /// Like `share`, but a null is 0 from a null and 1 from a value.
    #[inline]
    pub fn loss(&self, a: f64, b: f64, scale: f64) -> f64 {
        if a.is_nan() || b.is_nan() {
            f64::from(a.is_nan() != b.is_nan())
        } else {
            self.share(a, b, scale)
        }
    }

    /// S of a column, and `None` if it is all null.
    pub fn scale(&self, points: &[f64], balanced: bool) -> Option<f64> {
        let mut spread = Spread::new(self);
        spread.add(points);
        spread.scale(balanced)
    }
}

/// What the scale of a column follows from, gathered batch by batch.
pub(crate) enum Spread<'a> {
    Counts(&'a Nodes, PointCounts),
    Moments(Moments),
}

impl<'a> Spread<'a> {
    pub fn new(kind: &'a Kind) -> Self {
        match kind {
            Kind::Hierarchical(nodes) => Self::Counts(nodes, PointCounts::default()),
            _ => Self::Moments(Moments::default()),
        }
    }

    pub fn add(&mut self, points: &[f64]) {
        match self {
            Self::Counts(_, counts) => counts.add(points.iter().copied()),
            Self::Moments(moments) => moments.add(points),
        }
    }

    pub fn scale(&self, balanced: bool) -> Option<f64> {
        match self {
            Self::Counts(nodes, counts) => {
                let mut sample = Sample::new(&nodes.hierarchy);
                counts
                    .ascending()
                    .into_iter()
                    .for_each(|(node, count)| sample.push(node as Node, Sum::of(count as f64)));
                hierarchical_scale(&sample, balanced)
            }
            Self::Moments(moments) => moments.variance(),
        }
    }
}

pub(crate) fn count_points(
    points: impl ExactSizeIterator<Item = f64>,
    nodes: &Nodes,
    histogram: &mut Histogram,
    sample: &mut Sample,
) {
    sample.clear();
    let keys = points.map(|point| {
        if point.is_nan() {
            u64::MAX
        } else {
            u64::from(point as Node)
        }
    });
    histogram.count(keys, nodes.len() as u64, |node, count| {
        sample.push(node as Node, count)
    });
}

pub(crate) fn hierarchical_scale(sample: &Sample, balanced: bool) -> Option<f64> {
    let pruned = if balanced && !sample.is_empty() {
        diversity_m(sample).unwrap_or(0.0)
    } else {
        var_m(sample)?
    };
    Some(at_full_depth(pruned, sample))
}

/// One attribute of two sets of records.
pub(crate) struct Paired<'a> {
    pub kind: &'a Kind,
    pub scale: f64,
    pub left: &'a [f64],
    pub right: &'a [f64],
}

/// The distance between a left and a right record; NaN if either has a null.
#[inline]
pub(crate) fn distance(shares: impl Iterator<Item = f64>) -> f64 {
    shares.fold(0.0, |sum, share| sum + share).sqrt()
}

/// Fills a matrix with a row per left record.
pub(crate) fn pairwise(attributes: &[Paired], matrix: &mut [f64]) {
    use rayon::prelude::*;
    let width = attributes
        .first()
        .map_or(0, |attribute| attribute.right.len());
    matrix
        .par_chunks_mut(width.max(1))
        .enumerate()
        .for_each(|(row, out)| {
            for (column, out) in out.iter_mut().enumerate() {
                *out = distance(
                    attributes
                        .iter()
                        .map(|one| one.kind.share(one.left[row], one.right[column], one.scale)),
                );
            }
        });
}

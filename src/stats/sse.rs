//! SSE-distance = sqrt(the sum over attributes of S12 / S).
//!
//! Information loss = the mean of the balanced S12 / S.
//!
//! For numbers and ranks, S12 = (x1 - x2)^2 / 2 and the scale S is the variance. On a tree,
//! S12 = d(x1, x2) and S is var_m, or diversity_m if balanced. Both are taken at the full depth;
//! L cancels in their ratio.

use super::var_m::{diversity_m, scale_to_full_depth, var_m};
use super::variance::Moments;
use crate::base::float::Sum;
use crate::column::points::Kind;
use crate::counts::point_counts::PointCounts;
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

/// S12 of two numbers or ranks.
#[inline(always)]
pub(crate) fn numeric_s12(a: f64, b: f64) -> f64 {
    (a - b) * (a - b) / 2.0
}

/// S12 / S, which is 0 for a constant attribute.
#[inline(always)]
pub(crate) fn share_of(s12: f64, scale: f64) -> f64 {
    if scale == 0.0 { 0.0 } else { s12 / scale }
}

impl Kind {
    /// S12 / S of two points: the attribute's share of a squared distance. It is NaN if a point is
    /// null, and 0 for a constant attribute.
    #[inline]
    pub fn share(&self, a: f64, b: f64, scale: f64) -> f64 {
        if a.is_nan() || b.is_nan() {
            return f64::NAN;
        }
        let s12 = match self {
            Self::Hierarchical(nodes) => nodes.hierarchy.distance(a as Node, b as Node),
            Self::Numeric | Self::Ordinal(_) => numeric_s12(a, b),
        };
        share_of(s12, scale)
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

    /// S of a column, or `None` if all its points are null.
    pub fn scale(&self, points: &[f64], balanced: bool) -> Option<f64> {
        let mut spread = Spread::new(self);
        spread.add(points);
        spread.scale(balanced)
    }
}

/// What the scale of a column follows from, gathered batch by batch.
pub(crate) enum Spread<'a> {
    Hierarchical {
        nodes: &'a Nodes,
        counts: PointCounts,
    },
    Numeric(Moments),
}

impl<'a> Spread<'a> {
    pub fn new(kind: &'a Kind) -> Self {
        match kind {
            Kind::Hierarchical(nodes) => Self::Hierarchical {
                nodes,
                counts: PointCounts::default(),
            },
            Kind::Numeric | Kind::Ordinal(_) => Self::Numeric(Moments::default()),
        }
    }

    pub fn add(&mut self, points: &[f64]) {
        match self {
            Self::Hierarchical { counts, .. } => counts.add(points.iter().copied()),
            Self::Numeric(moments) => moments.add(points),
        }
    }

    /// S of the points so far, or `None` if they are all null.
    pub fn scale(&self, balanced: bool) -> Option<f64> {
        match self {
            Self::Hierarchical { nodes, counts } => {
                let mut sample = Sample::new(&nodes.hierarchy);
                for (point, count) in counts.to_sorted_vec() {
                    sample.push(point as Node, Sum::new(count as f64));
                }
                hierarchical_scale(&sample, balanced)
            }
            Self::Numeric(moments) => moments.variance(),
        }
    }
}

/// S of a hierarchical attribute, or `None` if its sample is empty.
pub(crate) fn hierarchical_scale(sample: &Sample, balanced: bool) -> Option<f64> {
    if sample.is_empty() {
        return None;
    }
    let scale = if balanced {
        // A single row has no diversity, and counts as a constant attribute.
        diversity_m(sample).unwrap_or(0.0)
    } else {
        var_m(sample)?
    };
    Some(scale_to_full_depth(scale, sample))
}

/// The distance between two records, from each attribute's share. It is NaN if either has a null.
#[inline]
pub(crate) fn distance(shares: impl Iterator<Item = f64>) -> f64 {
    // `sum` would start from -0, and give that for no attributes.
    shares.fold(0.0, |sum, share| sum + share).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, FLU, STROKE, X};

    #[test]
    fn a_hierarchical_scale_is_var_m_or_diversity_m() {
        let kind = Kind::Hierarchical(example::nodes());
        let points = X.map(f64::from);
        assert_eq!(kind.scale(&points, false), Some(12.0));
        assert_eq!(kind.scale(&points, true), Some(3.0));
        assert_eq!(kind.scale(&[f64::NAN], true), None);
    }

    #[test]
    fn attributes_add_up_under_the_root() {
        let tree = Kind::Hierarchical(example::nodes());
        let diagnosis = tree.share(FLU.into(), STROKE.into(), 3.0);
        let age = Kind::Numeric.share(30.0, 34.0, 4.0);
        // The shares are 6 / 3 and (4^2 / 2) / 4.
        assert_eq!(distance([diagnosis, age].into_iter()), 2.0);
    }

    #[test]
    fn a_null_has_a_loss_but_no_share() {
        assert!(Kind::Numeric.share(f64::NAN, 5.0, 1.0).is_nan());
        assert_eq!(Kind::Numeric.loss(f64::NAN, 5.0, 1.0), 1.0);
        assert_eq!(Kind::Numeric.loss(f64::NAN, f64::NAN, 1.0), 0.0);
    }
}

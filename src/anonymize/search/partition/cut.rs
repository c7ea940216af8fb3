//! The best place to cut a set of records in two along each axis.
//!
//! A cut is a threshold on one axis. Nodes are numbered in pre-order, so on a hierarchical axis a
//! threshold runs between subtrees. Nulls sort after all values.
//!
//! The *spread* of some points is the sum of the losses between all their pairs, over their number.
//! For numbers, that is in proportion to the sum of squares around the mean, but it needs no centre
//! and so serves every kind. The *gain* of a cut is the spread of the whole less that of its two
//! sides. For 1, 2, 8, 9, the cut before 8 gains most. All pairs are compared, so callers pass a
//! small sample.

use crate::anonymize::search::records::Axis;

/// How many records are enough to choose a cut by.
pub(crate) const SAMPLE_SIZE: usize = 48;

pub(crate) struct Cut {
    /// The spread that the cut removes from the sample, times the importance of its axis.
    pub gain: f64,
    pub axis: usize,
    /// The least point of the second side.
    threshold: f64,
}

impl Cut {
    /// Whether a point on the cut's axis lies on the first side.
    #[inline]
    pub fn is_before(&self, point: f64) -> bool {
        point.total_cmp(&self.threshold).is_lt()
    }
}

/// The best cut of each axis on which the sampled records differ, in the order of the axes.
pub(crate) fn best_cuts(axes: &[Axis], sample: &[&[f64]]) -> Vec<Cut> {
    axes.iter()
        .enumerate()
        .filter_map(|(axis_index, axis)| best_cut(axis_index, axis, sample))
        .collect()
}

/// The same cuts as [`best_cuts`], with the greatest gain first.
pub(crate) fn cuts_by_gain(axes: &[Axis], sample: &[&[f64]]) -> Vec<Cut> {
    let mut cuts = best_cuts(axes, sample);
    cuts.sort_by(|a, b| b.gain.total_cmp(&a.gain));
    cuts
}

fn best_cut(axis_index: usize, axis: &Axis, sample: &[&[f64]]) -> Option<Cut> {
    let mut points: Vec<f64> = sample.iter().map(|record| record[axis_index]).collect();
    points.sort_unstable_by(f64::total_cmp);
    let len = points.len();
    let is_less = |a: usize, b: usize| points[a].total_cmp(&points[b]).is_lt();

    // Each point's summed loss against the points before it, and against those after it.
    let mut loss_to_earlier = vec![0.0; len];
    let mut loss_to_later = vec![0.0; len];
    for later in 1..len {
        for earlier in (0..later).take_while(|&earlier| is_less(earlier, later)) {
            let loss = axis.kind.loss(points[earlier], points[later], axis.scale);
            loss_to_earlier[later] += loss;
            loss_to_later[earlier] += loss;
        }
    }
    let total_loss: f64 = loss_to_later.iter().sum();

    // The points pass from the second side to the first, one at a time.
    let mut first_side_loss = 0.0;
    let mut second_side_loss = total_loss;
    let mut best: Option<Cut> = None;
    for first_side_len in 1..len {
        let passing = first_side_len - 1;
        first_side_loss += loss_to_earlier[passing];
        second_side_loss -= loss_to_later[passing];
        if !is_less(passing, passing + 1) {
            continue;
        }

        let gain = total_loss / len as f64
            - first_side_loss / first_side_len as f64
            - second_side_loss / (len - first_side_len) as f64;
        if best
            .as_ref()
            .is_none_or(|best| gain.total_cmp(&best.gain).is_ge())
        {
            best = Some(Cut {
                gain,
                axis: axis_index,
                threshold: points[passing + 1],
            });
        }
    }

    let mut best = best?;
    best.gain *= axis.importance;
    Some(best)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::column::points::Kind;

    #[test]
    fn a_cut_runs_through_the_widest_gap_and_a_constant_axis_has_none() {
        // With this scale, the loss between two numbers is their squared difference.
        let axis = Axis {
            keeps_nulls: false,
            kind: &Kind::Numeric,
            scale: 0.5,
            importance: 1.0,
        };
        let sample: [&[f64]; 4] = [&[7.0, 9.0], &[7.0, 1.0], &[7.0, 8.0], &[7.0, 2.0]];
        let cuts = best_cuts(&[axis, axis], &sample);

        assert_eq!(cuts.len(), 1);
        assert_eq!(cuts[0].axis, 1);
        assert_eq!(cuts[0].threshold, 8.0);
        // The sum of squares falls from 50 to 0.5 on each side.
        assert_eq!(cuts[0].gain, 49.0);
    }
}

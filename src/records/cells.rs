//! Sorts distinct records into nested cells of near ones, as a k-d tree does.
//!
//! A cell is cut in two again and again, until it has sixteen parts or each part fits a block. A cut
//! divides one attribute at one point, and is chosen on a sample of the cell. It should leave much
//! distance between the halves, and many records in both. In a tree, it runs between two subtrees.

use rayon::prelude::*;

use super::blocks::LANES;
use super::distinct::{DistinctRecords, Record};
use super::metric::{Axis, Metric};
use crate::base::error::Result;
use crate::base::progress::Progress;
use crate::hierarchy::tree::Node;

/// A cut is chosen on so many of a cell's records.
const SAMPLED_RECORDS: usize = 16;
/// How much the distance between the middles of the halves counts, beside the gap between them.
const WEIGHT_OF_MEDIANS: f64 = 0.25;

pub(super) enum Cell<'a> {
    /// Up to sixteen records.
    Leaf(&'a [Record]),
    /// From two to sixteen smaller cells.
    Parts(Vec<Cell<'a>>),
}

/// Sends the records whose point is below `threshold` one way, and the rest the other.
#[derive(Clone, Copy)]
struct Cut {
    attribute: usize,
    threshold: f64,
    merit: f64,
}

pub(super) struct Cutter<'a> {
    pub metric: &'a Metric,
    pub records: &'a DistinctRecords,
    pub progress: &'a Progress,
}

impl Cutter<'_> {
    /// Makes a cell of `members`, and reorders them so that those of each part are together.
    pub fn arrange<'m>(&self, members: &'m mut [Record]) -> Result<Cell<'m>> {
        if members.len() <= LANES {
            return Ok(Cell::Leaf(members));
        }

        let mut parts = vec![members];
        while parts.len() < LANES
            && let Some(largest) = (0..parts.len()).max_by_key(|&part| parts[part].len())
            && parts[largest].len() > LANES
        {
            self.progress.check_cancelled()?;
            let halves = self.cut_in_two(std::mem::take(&mut parts[largest]));
            parts.splice(largest..=largest, halves);
        }
        let cells = parts.into_par_iter().map(|part| self.arrange(part));
        Ok(Cell::Parts(cells.collect::<Result<_>>()?))
    }

    fn cut_in_two<'m>(&self, members: &'m mut [Record]) -> [&'m mut [Record]; 2] {
        let cut = self.choose_cut(members);
        let mut below_count = 0;
        for position in 0..members.len() {
            // Swapping in either case leaves the loop without a branch.
            let is_below = self.records.points(members[position])[cut.attribute] < cut.threshold;
            members.swap(below_count, position);
            below_count += usize::from(is_below);
        }
        members.split_at_mut(below_count).into()
    }

    fn choose_cut(&self, members: &[Record]) -> Cut {
        let sampled = members
            .iter()
            .step_by(members.len().div_ceil(SAMPLED_RECORDS));
        let mut points = Vec::new();
        let mut best: Option<Cut> = None;

        for (attribute, axis) in self.metric.axes.iter().enumerate() {
            points.clear();
            points.extend(
                sampled
                    .clone()
                    .map(|&record| self.records.points(record)[attribute]),
            );
            points.sort_unstable_by(f64::total_cmp);

            for position in (1..points.len()).filter(|&next| points[next - 1] < points[next]) {
                let merit = merit(axis, &points, position);
                if best.is_none_or(|best| merit > best.merit) {
                    best = Some(Cut {
                        attribute,
                        threshold: threshold(axis, points[position - 1], points[position]),
                        merit,
                    });
                }
            }
        }
        best.expect("distinct records differ in some attribute")
    }
}

/// What it is worth to cut the sorted `points` before `position`.
fn merit(axis: &Axis, points: &[f64], position: usize) -> f64 {
    let (below, above) = points.split_at(position);
    let gap = axis.share(below[below.len() - 1], above[0]);
    let between_medians = axis.share(below[below.len() / 2], above[above.len() / 2]);
    let separated_pairs = (below.len() * above.len()) as f64;
    (gap + WEIGHT_OF_MEDIANS * between_medians) * separated_pairs
}

/// A threshold that is above `lower` and not above `upper`.
fn threshold(axis: &Axis, lower: f64, upper: f64) -> f64 {
    let Axis::Nodes(tree) = axis else {
        return upper;
    };
    // The largest subtree that holds only the upper node stays whole.
    let subtrees = tree.hierarchy.subtrees_around(upper as Node);
    let largest = subtrees
        .take_while(|subtree| subtree.start > lower as Node)
        .last();
    largest.map_or(upper, |subtree| subtree.start.into())
}

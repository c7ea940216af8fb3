//! The rows of one stratum in an order that depends only on their values.

use std::ops::Range;

use rayon::prelude::*;

use super::mix::Key;
use crate::column::points::Kind;
use crate::hierarchy::tree::Node;

/// An attribute with its balanced scale and its importance.
#[derive(Clone, Copy)]
pub(super) struct Axis<'a> {
    pub kind: &'a Kind,
    pub scale: f64,
    pub weight: f64,
}

pub(super) struct Records<'a> {
    pub axes: Vec<Axis<'a>>,
    points: Vec<f64>,
    rows: Vec<u32>,
}

/// A flat hierarchy numbers its values as they come, so they are numbered again by label.
fn renumber_flat(kind: &Kind, points: &mut [f64]) {
    let Kind::Hierarchical(nodes) = kind else {
        return;
    };
    if nodes.hierarchy.is_flat() {
        let mut seen: Vec<Node> = points
            .iter()
            .filter(|point| !point.is_nan())
            .map(|&point| point as Node)
            .collect();
        seen.sort_unstable();
        seen.dedup();
        seen.sort_by_cached_key(|&node| nodes.label(node));
        let numbers: foldhash::HashMap<Node, u32> = seen.into_iter().zip(1..).collect();
        points
            .iter_mut()
            .filter(|point| !point.is_nan())
            .for_each(|point| *point = numbers[&(*point as Node)].into());
    }
}

impl<'a> Records<'a> {
    /// Of rows that are alike in all `columns`, those with the lesser `keys` come first.
    pub fn new<'k>(
        axes: Vec<Axis<'a>>,
        columns: &[&[f64]],
        rows: &[u32],
        keys: &(dyn Fn(u32) -> &'k [Key] + Sync),
    ) -> Self {
        let width = axes.len();
        let mut unsorted = vec![0.0; rows.len() * width];
        for (at, (Axis { kind, .. }, points)) in axes.iter().zip(columns).enumerate() {
            // One bit pattern for null, and one for zero.
            let canonical = |point: f64| {
                if point.is_nan() {
                    f64::NAN.abs()
                } else {
                    point + 0.0
                }
            };
            let mut column: Vec<f64> = rows
                .iter()
                .map(|&row| canonical(points[row as usize]))
                .collect();
            renumber_flat(kind, &mut column);
            unsorted[at..]
                .iter_mut()
                .step_by(width)
                .zip(column)
                .for_each(|(slot, point)| *slot = point);
        }
        let record = |at: u32| &unsorted[at as usize * width..][..width];
        let mut order: Vec<u32> = (0..rows.len() as u32).collect();
        order.par_sort_unstable_by(|&a, &b| {
            let mut orderings = record(a).iter().zip(record(b)).map(|(a, b)| a.total_cmp(b));
            orderings
                .find(|ordering| ordering.is_ne())
                .unwrap_or_else(|| (keys(rows[a as usize]), a).cmp(&(keys(rows[b as usize]), b)))
        });
        let points = order.iter().flat_map(|&at| record(at)).copied().collect();
        Self {
            axes,
            points,
            rows: order.iter().map(|&at| rows[at as usize]).collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn get(&self, record: u32) -> &[f64] {
        &self.points[record as usize * self.axes.len()..][..self.axes.len()]
    }

    /// The record's row in the table.
    pub fn row(&self, record: u32) -> u32 {
        self.rows[record as usize]
    }

    /// The runs of identical records.
    pub fn copies(&self) -> impl Iterator<Item = Range<u32>> {
        let is_same = |a: u32, b: u32| {
            self.get(a)
                .iter()
                .zip(self.get(b))
                .all(|(a, b)| a.to_bits() == b.to_bits())
        };
        let (len, mut start) = (self.len() as u32, 0);
        (1..=len)
            .filter(move |&end| end == len || !is_same(end - 1, end))
            .map(move |end| std::mem::replace(&mut start, end)..end)
    }

    /// The records to search among, and ready groups of identical ones. Of many copies, 2k stay in
    /// the search, where they can take in neighbours or fill their groups.
    pub fn set_copies_aside(&self, k: usize) -> (Vec<u32>, Vec<Vec<u32>>) {
        let (mut in_play, mut copies) = (Vec::new(), Vec::new());
        for mut same in self.copies() {
            let kept = if same.len() >= 3 * k {
                2 * k
            } else {
                same.len()
            };
            in_play.extend(same.by_ref().take(kept));
            copies.extend((!same.is_empty()).then(|| same.collect()));
        }
        (in_play, copies)
    }
}

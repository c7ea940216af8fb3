//! The rows of one stratum in an order that depends only on their values.

use rayon::prelude::*;

use crate::column::points::Attribute;
use crate::column::points::Kind;
use crate::hierarchy::tree::Node;

pub(super) struct Records<'a> {
    /// Each attribute's kind and balanced scale.
    pub axes: Vec<(&'a Kind, f64)>,
    points: Vec<f64>,
    rows: Vec<u32>,
}

/// A flat hierarchy numbers its values as they come, so they are numbered again by label.
fn renumber_flat(kind: &Kind, points: &mut [f64]) {
    let Kind::Hierarchical(nodes) = kind else { return };
    if nodes.hierarchy.is_flat() {
        let mut seen: Vec<Node> = points.iter().filter(|point| !point.is_nan()).map(|&point| point as Node).collect();
        seen.sort_unstable();
        seen.dedup();
        seen.sort_by_cached_key(|&node| nodes.label(node));
        let numbers: foldhash::HashMap<Node, u32> = seen.into_iter().zip(1..).collect();
        points.iter_mut().filter(|point| !point.is_nan()).for_each(|point| *point = numbers[&(*point as Node)].into());
    }
}

impl<'a> Records<'a> {
    pub fn new(attributes: &'a [Attribute], rows: &[u32]) -> Self {
        let width = attributes.len();
        let (mut axes, mut unsorted) = (Vec::new(), vec![0.0; rows.len() * width]);
        for (at, Attribute { kind, points }) in attributes.iter().enumerate() {
            // One bit pattern for null, and one for zero.
            let canonical = |point: f64| if point.is_nan() { f64::NAN.abs() } else { point + 0.0 };
            let mut column: Vec<f64> = rows.iter().map(|&row| canonical(points[row as usize])).collect();
            axes.push((kind, kind.scale(&column, true).unwrap_or(0.0)));
            renumber_flat(kind, &mut column);
            unsorted[at..].iter_mut().step_by(width).zip(column).for_each(|(slot, point)| *slot = point);
        }
        let record = |at: u32| &unsorted[at as usize * width..][..width];
        let mut order: Vec<u32> = (0..rows.len() as u32).collect();
        order.par_sort_unstable_by(|&a, &b| {
            let mut orderings = record(a).iter().zip(record(b)).map(|(a, b)| a.total_cmp(b));
            orderings.find(|ordering| ordering.is_ne()).unwrap_or(a.cmp(&b))
        });
        let points = order.iter().flat_map(|&at| record(at)).copied().collect();
        Self { axes, points, rows: order.iter().map(|&at| rows[at as usize]).collect() }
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

    /// The records to search among, and ready groups of identical ones. Of many copies, 2k stay in
    /// the search, where they can take in neighbours or fill their groups.
    pub fn set_copies_aside(&self, k: usize) -> (Vec<u32>, Vec<Vec<u32>>) {
        let all: Vec<u32> = (0..self.len() as u32).collect();
        let (mut in_play, mut copies) = (Vec::new(), Vec::new());
        for same in all.chunk_by(|&a, &b| self.get(a).iter().zip(self.get(b)).all(|(a, b)| a.to_bits() == b.to_bits()))
        {
            let (kept, aside) = same.split_at(if same.len() >= 3 * k { 2 * k } else { same.len() });
            in_play.extend(kept);
            copies.extend((!aside.is_empty()).then(|| aside.to_vec()));
        }
        (in_play, copies)
    }
}

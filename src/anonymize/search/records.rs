//! The rows of one stratum as points, in an order that depends only on their values.
//!
//! A *record* is a row's points, one for each axis. The searches know a record by its position in
//! the sorted order. That is why their result does not depend on the order of the input, and why
//! identical records are neighbours.

use std::cmp::Ordering;
use std::ops::Range;

use rayon::prelude::*;

use crate::anonymize::input::sensitive::RowKeys;
use crate::column::points::Kind;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

/// A position in [`Records`].
pub(super) type Record = u32;

/// An attribute as the search sees it: its distances count `importance / scale` times.
#[derive(Clone, Copy)]
pub(crate) struct Axis<'a> {
    pub kind: &'a Kind,
    pub scale: f64,
    pub importance: f64,
    /// Whether one null makes a group's centre null, so that all its values are lost.
    pub keeps_nulls: bool,
}

pub(crate) struct Records<'a> {
    pub axes: Vec<Axis<'a>>,
    /// The points of the first record, then of the second, and so on.
    points: Vec<f64>,
    /// The row that each record came from.
    rows: Vec<u32>,
}

impl<'a> Records<'a> {
    /// Sorts some `rows` by their points, of which `columns` has one slice per axis.
    ///
    /// Rows with the same points are sorted by their sensitive values.
    pub fn new(axes: Vec<Axis<'a>>, columns: &[&[f64]], rows: &[u32], keys: &RowKeys) -> Self {
        let width = axes.len();
        let mut unsorted = vec![0.0; rows.len() * width];
        for (axis_index, (axis, column)) in axes.iter().zip(columns).enumerate() {
            let slots = unsorted[axis_index..].iter_mut().step_by(width);
            for (slot, point) in slots.zip(canonical_points(axis.kind, column, rows)) {
                *slot = point;
            }
        }

        let points_at = |index: u32| &unsorted[index as usize * width..][..width];
        let row_at = |index: u32| rows[index as usize];
        let mut order: Vec<u32> = (0..rows.len() as u32).collect();
        order.par_sort_unstable_by(|&a, &b| {
            compare_points(points_at(a), points_at(b))
                .then_with(|| keys.row(row_at(a)).cmp(keys.row(row_at(b))))
                .then(a.cmp(&b))
        });

        let points = order.iter().flat_map(|&index| points_at(index));
        Self {
            axes,
            points: points.copied().collect(),
            rows: order.iter().map(|&index| row_at(index)).collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The record's point on each axis.
    pub fn points(&self, record: Record) -> &[f64] {
        let width = self.axes.len();
        &self.points[record as usize * width..][..width]
    }

    /// The row that the record came from.
    pub fn row(&self, record: Record) -> u32 {
        self.rows[record as usize]
    }

    /// The runs of identical records. A record that has no copy is a run of one.
    pub fn identical_runs(&self) -> impl Iterator<Item = Range<Record>> {
        let len = self.len() as Record;
        let mut next_start = 0;
        std::iter::from_fn(move || {
            let start = next_start;
            if start == len {
                return None;
            }
            let end = (start + 1..len)
                .find(|&record| compare_points(self.points(start), self.points(record)).is_ne())
                .unwrap_or(len);
            next_start = end;
            Some(start..end)
        })
    }
}

/// Orders two records by the first axis on which they differ. Nulls come last.
#[inline]
fn compare_points(a: &[f64], b: &[f64]) -> Ordering {
    let mut orderings = a.iter().zip(b).map(|(a, b)| a.total_cmp(b));
    orderings
        .find(|ordering| ordering.is_ne())
        .unwrap_or(Ordering::Equal)
}

/// The points of some rows, such that equal values have equal bits in any order of the input.
fn canonical_points(kind: &Kind, column: &[f64], rows: &[u32]) -> Vec<f64> {
    let mut points: Vec<f64> = rows
        .iter()
        .map(|&row| canonical_point(column[row as usize]))
        .collect();
    if let Kind::Hierarchical(nodes) = kind
        && nodes.hierarchy.is_flat()
    {
        renumber_by_label(nodes, &mut points);
    }
    points
}

/// Leaves one bit pattern for null, and one for zero.
pub(crate) fn canonical_point(point: f64) -> f64 {
    if point.is_nan() {
        f64::NAN.abs()
    } else {
        point + 0.0
    }
}

/// A flat hierarchy numbers its values as they come, so they are numbered again by label, from 1.
fn renumber_by_label(nodes: &Nodes, points: &mut [f64]) {
    let mut old_nodes = distinct_nodes(points);
    old_nodes.sort_by_cached_key(|&node| nodes.label(node));
    let new_nodes: foldhash::HashMap<Node, Node> = old_nodes.into_iter().zip(1..).collect();

    for point in points.iter_mut().filter(|point| !point.is_nan()) {
        *point = new_nodes[&(*point as Node)].into();
    }
}

/// The distinct nodes among the points of a hierarchical attribute, in pre-order.
pub(super) fn distinct_nodes(points: &[f64]) -> Vec<Node> {
    let mut nodes: Vec<Node> = points
        .iter()
        .filter(|point| !point.is_nan())
        .map(|&point| point as Node)
        .collect();
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

#[cfg(test)]
impl<'a> Records<'a> {
    /// The records of whole columns, each with a scale and an importance of 1.
    pub fn from_attributes(attributes: &'a [crate::column::points::Attribute]) -> Self {
        let axes = attributes.iter().map(|attribute| Axis {
            kind: &attribute.kind,
            scale: 1.0,
            importance: 1.0,
            keeps_nulls: false,
        });
        let columns: Vec<&[f64]> = attributes
            .iter()
            .map(|attribute| attribute.points.as_slice())
            .collect();
        let rows: Vec<u32> = (0..columns[0].len() as u32).collect();
        Self::new(axes.collect(), &columns, &rows, &RowKeys::default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::anonymize::synthetic::numeric_column;

    #[test]
    fn identical_records_are_neighbours_and_nulls_come_last() {
        let attributes = [numeric_column("x", &[-f64::NAN, 0.0, 5.0, -0.0, f64::NAN])];
        let records = Records::from_attributes(&attributes);

        assert_eq!(records.rows, [1, 3, 2, 0, 4]);
        let runs: Vec<_> = records.identical_runs().collect();
        assert_eq!(runs, [0..2, 2..3, 3..5]);
    }
}

//! One attribute's distribution before and after masking, as bars that reveal no small count.
//!
//! Rows are counted by *bin*: the node of a hierarchical attribute, the rank of an ordinal one, or
//! a range of a numeric one. Bins are then joined so that no bar, and no difference between bars,
//! has fewer than `fewest_rows` original rows, unless it has none.

use std::collections::BTreeMap;

use super::bars::{Bar, Rows};
use super::ordered_bars::{self, label_of_bins, label_of_levels};
use super::{bins, tree_bars};
use crate::column::measure::Measure;
use crate::column::points::Kind;
use crate::counts::point_counts::PointCounts;

pub(crate) struct Distribution {
    kind: Kind,
    measure: Measure,
    /// Where the bins of a numeric attribute meet.
    edges: Vec<f64>,
    /// The rows of each bin.
    before: PointCounts,
    after: PointCounts,
    nulls: Rows,
}

impl Distribution {
    /// Starts an empty distribution. Some or all of the `original_points` decide the bins.
    pub fn new(kind: &Kind, measure: Measure, original_points: impl Iterator<Item = f64>) -> Self {
        let edges = match kind {
            Kind::Numeric => bins::edges(measure, original_points),
            _ => Vec::new(),
        };
        Self {
            kind: kind.clone(),
            measure,
            edges,
            before: PointCounts::default(),
            after: PointCounts::default(),
            nulls: Rows::default(),
        }
    }

    pub fn add(&mut self, original: &[f64], masked: &[f64]) {
        let bin_of = |&point: &f64| match self.kind {
            Kind::Numeric => self.edges.partition_point(|&edge| edge <= point) as f64,
            _ => point.floor(),
        };
        self.before.add(without_nulls(original).map(bin_of));
        self.after.add(without_nulls(masked).map(bin_of));
        self.nulls += Rows {
            before: count_nulls(original),
            after: count_nulls(masked),
        };
    }

    pub(super) fn bars(&self, fewest_rows: u64) -> Vec<Bar> {
        match &self.kind {
            Kind::Hierarchical(nodes) => {
                tree_bars::bars(nodes, &self.rows_by_filled_bin(), self.nulls, fewest_rows)
            }
            Kind::Ordinal(levels) => {
                let rows_by_rank = self.rows_by_bin(levels.by_rank.len());
                let label_of = |ranks| label_of_levels(levels, ranks);
                ordered_bars::bars(rows_by_rank, self.nulls, fewest_rows, label_of)
            }
            Kind::Numeric => {
                let rows_by_bin = self.rows_by_bin(self.edges.len() + 1);
                let label_of = |bins| label_of_bins(self.measure, &self.edges, bins);
                ordered_bars::bars(rows_by_bin, self.nulls, fewest_rows, label_of)
            }
        }
    }

    /// The rows of each bin that has any, before or after.
    fn rows_by_filled_bin(&self) -> BTreeMap<u32, Rows> {
        let mut rows_by_bin = BTreeMap::<u32, Rows>::new();
        for (bin, count) in self.before.to_sorted_vec() {
            rows_by_bin.entry(bin as u32).or_default().before = count;
        }
        for (bin, count) in self.after.to_sorted_vec() {
            rows_by_bin.entry(bin as u32).or_default().after = count;
        }
        rows_by_bin
    }

    fn rows_by_bin(&self, bin_count: usize) -> Vec<Rows> {
        let mut rows_by_bin = vec![Rows::default(); bin_count];
        for (bin, rows) in self.rows_by_filled_bin() {
            rows_by_bin[bin as usize] = rows;
        }
        rows_by_bin
    }
}

fn without_nulls(points: &[f64]) -> impl Iterator<Item = &f64> {
    points.iter().filter(|point| !point.is_nan())
}

fn count_nulls(points: &[f64]) -> u64 {
    points.iter().filter(|point| point.is_nan()).count() as u64
}

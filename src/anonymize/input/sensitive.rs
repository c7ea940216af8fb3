//! A sensitive column's distribution in the whole table, and t: the earth mover's distance to it.
//!
//! Flat values are all 1 apart. Hierarchical ones move along their tree, as in `drift_m`, with
//! edges of weight 1 unless the hierarchy has edge weights. Numeric and ordinal values move along
//! their ranks.

use super::distribution::{Distribution, Key, NULL_KEY, ValueCount, make_key};
use super::flat_counts::FlatCounts;
use super::ranks::Ranks;
use crate::base::error::{Result, bail, quote};
use crate::column::points::{Attribute, Kind};
use crate::counts::point_counts::PointCounts;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;
use crate::hierarchy::{Hierarchy, Options};
use crate::stats::drift::{Baseline, Scratch};

/// What is known of one sensitive column from the whole table.
#[derive(Clone)]
pub(crate) struct Sensitive {
    pub name: String,
    /// Whether it is the column of units. A group needs k of those, whatever l and t are.
    pub counts_units: bool,
    /// The distinct points, in ascending order.
    points: Vec<f64>,
    /// The key of each of those points. Keys do not depend on the order of rows.
    keys: Vec<Key>,
    baseline: TableBaseline,
}

/// The whole table's distribution, in the form that its distance needs.
#[derive(Clone)]
enum TableBaseline {
    Flat(FlatCounts),
    Tree(Baseline),
    Ranks(Ranks),
}

impl Sensitive {
    /// `column` is this column's index among the sensitive ones.
    pub fn new(column: usize, name: &str, kind: &Kind, counts: &PointCounts) -> Result<Self> {
        let (points, counts): (Vec<f64>, Vec<u64>) = counts.to_sorted_vec().into_iter().unzip();

        let (codes, baseline) = match kind {
            Kind::Hierarchical(nodes) if nodes.hierarchy.is_flat() => {
                let codes = codes_by_label(nodes, &points);
                let baseline = FlatCounts::new(&codes, &counts);
                (codes, TableBaseline::Flat(baseline))
            }
            Kind::Hierarchical(nodes) => {
                let codes: Vec<Node> = points.iter().map(|&point| point as Node).collect();
                let baseline = tree_baseline(&nodes.hierarchy, &codes, &counts)?;
                (codes, TableBaseline::Tree(baseline))
            }
            Kind::Numeric | Kind::Ordinal(_) => {
                let ranks = (0..points.len() as u32).collect();
                (ranks, TableBaseline::Ranks(Ranks::new(&counts)))
            }
        };

        Ok(Self {
            name: name.into(),
            counts_units: false,
            points,
            keys: codes.iter().map(|&code| make_key(column, code)).collect(),
            baseline,
        })
    }

    /// The units of a table as the sensitive column at index `column`, for groups that split units.
    pub fn of_units(column: usize, unit: &Attribute) -> Result<Self> {
        let mut counts = PointCounts::default();
        counts.add(unit.points.iter().copied());
        Ok(Self {
            counts_units: true,
            ..Self::new(column, &unit.name, &Kind::Numeric, &counts)?
        })
    }

    /// Counts the values of sensitive columns that are in memory as a whole.
    pub fn from_columns(columns: &[Attribute]) -> Result<Vec<Self>> {
        let mut sensitive = Vec::with_capacity(columns.len());
        for (index, column) in columns.iter().enumerate() {
            let mut counts = PointCounts::default();
            counts.add(column.points.iter().copied());
            sensitive.push(Self::new(index, &column.name, &column.kind, &counts)?);
        }
        Ok(sensitive)
    }

    /// The number of distinct values in the whole table.
    pub fn distinct_count(&self) -> usize {
        self.points.len()
    }

    /// The key of a point. It fails for a point that was not there when the table was counted.
    pub fn key(&self, point: f64) -> Result<Key> {
        // Adding zero turns -0.0 into 0.0.
        let point = point + 0.0;
        match self
            .points
            .binary_search_by(|known| known.total_cmp(&point))
        {
            Ok(index) => Ok(self.keys[index]),
            Err(_) if point.is_nan() => Ok(NULL_KEY),
            Err(_) => bail!(
                "column {} changed while it was read; run again on a file at rest",
                quote(&self.name)
            ),
        }
    }

    /// The t of a class with these values in this column. It is 0 if there are none.
    #[inline]
    pub fn distance(&self, values: &[ValueCount], scratch: &mut Scratch) -> f64 {
        if values.is_empty() {
            return 0.0;
        }
        match &self.baseline {
            TableBaseline::Flat(counts) => counts.distance(values),
            TableBaseline::Ranks(ranks) => ranks.distance(values),
            TableBaseline::Tree(baseline) => {
                let entries = values
                    .iter()
                    .map(|value| (value.code(), f64::from(value.count)));
                baseline.drift_m(entries, scratch).unwrap_or(0.0)
            }
        }
    }
}

/// A flat hierarchy numbers its values as they come, so those are numbered again by label, from 1.
fn codes_by_label(nodes: &Nodes, points: &[f64]) -> Vec<Node> {
    let mut order_by_label: Vec<usize> = (0..points.len()).collect();
    order_by_label.sort_by_cached_key(|&index| nodes.label(points[index] as Node));

    let mut codes = vec![0; points.len()];
    for (index, code) in order_by_label.into_iter().zip(1..) {
        codes[index] = code;
    }
    codes
}

/// The baseline of distinct nodes with their counts, on a tree whose edges weigh 1 by default.
fn tree_baseline(hierarchy: &Hierarchy, nodes: &[Node], counts: &[u64]) -> Result<Baseline> {
    let edge_weights = match &hierarchy.options().edge_weights {
        Some(edge_weights) => edge_weights.clone(),
        None => vec![1.0; hierarchy.depth()],
    };
    let weighted_hierarchy = hierarchy.with_options(Options {
        edge_weights: Some(edge_weights),
        ..Options::default()
    })?;

    let mut preorder: Vec<usize> = (0..nodes.len()).collect();
    preorder.sort_unstable_by_key(|&index| nodes[index]);
    let entries = preorder
        .iter()
        .map(|&index| (nodes[index], counts[index] as f64));
    Ok(Baseline::new(&weighted_hierarchy, entries))
}

/// The keys of the first row, then of the second, and so on, from the sensitive columns' points.
pub(crate) fn keys_row_by_row<'a>(
    sensitive: &[Sensitive],
    columns: impl Iterator<Item = &'a [f64]>,
) -> Result<Vec<Key>> {
    let columns: Vec<_> = sensitive.iter().zip(columns).collect();
    let row_count = columns.first().map_or(0, |(_, points)| points.len());

    let mut keys = Vec::with_capacity(row_count * columns.len());
    for row in 0..row_count {
        for (column, points) in &columns {
            keys.push(column.key(points[row])?);
        }
    }
    Ok(keys)
}

/// The sensitive values of every row of a table. The default has no sensitive column.
#[derive(Default)]
pub(crate) struct RowKeys {
    keys: Vec<Key>,
    keys_per_row: usize,
}

impl RowKeys {
    pub fn new<'a>(
        sensitive: &[Sensitive],
        columns: impl IntoIterator<Item = &'a Attribute>,
    ) -> Result<Self> {
        let points = columns.into_iter().map(|column| column.points.as_slice());
        Ok(Self {
            keys: keys_row_by_row(sensitive, points)?,
            keys_per_row: sensitive.len(),
        })
    }

    /// The row's key in each sensitive column.
    pub fn row(&self, row: u32) -> &[Key] {
        &self.keys[row as usize * self.keys_per_row..][..self.keys_per_row]
    }

    pub fn distribution(&self, rows: &[u32]) -> Distribution {
        rows.iter()
            .flat_map(|&row| self.row(row))
            .copied()
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::anonymize::synthetic::{assert_close, flat_column, numeric_column, tree_column};

    /// The t of the class that is made of `rows` of the column.
    fn t_of_class(column: Attribute, rows: &[u32]) -> f64 {
        let columns = [column];
        let sensitive = Sensitive::from_columns(&columns).unwrap();
        let class = RowKeys::new(&sensitive, &columns)
            .unwrap()
            .distribution(rows);
        sensitive[0].distance(class.column(0), &mut Scratch::default())
    }

    #[test]
    fn numbers_are_apart_by_their_ranks() {
        // The salaries of Li, Li and Venkatasubramanian, in thousands.
        let salaries = || numeric_column("salary", &[3., 4., 5., 6., 7., 8., 9., 10., 11.]);
        assert_close(t_of_class(salaries(), &[0, 1, 2]), 3.0 / 8.0);
        assert_close(t_of_class(salaries(), &[3, 5, 8]), 1.0 / 6.0);
    }

    #[test]
    fn flat_values_are_all_one_apart() {
        // The class is all flu and the table half, so half of the class must move.
        let diagnoses = flat_column("diagnosis", &["flu", "flu", "cold", "gout"]);
        assert_close(t_of_class(diagnoses, &[0, 1]), 0.5);
    }

    #[test]
    fn hierarchical_values_are_apart_along_their_tree() {
        // A quarter moves to the sibling, which is half as far as the two others.
        let paths = ["lung/flu", "lung/cold", "joint/gout", "joint/sprain"];
        assert_close(t_of_class(tree_column("diagnosis", &paths), &[0]), 0.625);
    }

    #[test]
    fn nulls_count_for_nothing() {
        let incomes = || numeric_column("income", &[1.0, 2.0, f64::NAN]);
        assert_eq!(t_of_class(incomes(), &[2]), 0.0);
        assert_eq!(t_of_class(incomes(), &[0, 2]), 0.5);
    }
}

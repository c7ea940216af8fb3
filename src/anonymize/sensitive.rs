//! A sensitive column's distribution in the whole table, and t: the earth mover's distance to it.
//!
//! Flat and hierarchical values move along their tree, as in drift_m, with edges of weight 1 unless the hierarchy
//! has its own. Ordered ones move along their ranks (Li, Li and Venkatasubramanian, 2007).

use super::mix::{Key, NO_KEY, rows_of};
use crate::base::error::{Result, bail, quoted};
use crate::column::points::{Attribute, Kind};
use crate::counts::point_counts::PointCounts;
use crate::hierarchy::Options;
use crate::hierarchy::tree::Node;
use crate::stats::drift::{Baseline, Scratch};

enum Distribution {
    Tree(Baseline),
    Ranks(Ranks),
}

struct Ranks {
    /// The rows up to and including each rank, and the sum of those before each.
    running: Vec<u64>,
    summed: Vec<u64>,
}

impl Ranks {
    fn new(counts: impl Iterator<Item = u64>) -> Self {
        let accumulated = |sum: &mut u64, count: u64| Some((*sum += count, *sum).1);
        let running: Vec<_> = counts.scan(0, accumulated).collect();
        Self {
            summed: [0]
                .into_iter()
                .chain(running.iter().copied().scan(0, accumulated))
                .collect(),
            running,
        }
    }

    /// The mean gap between the two shares up to each rank. The class's share is level between its own values.
    fn distance(&self, values: &[(Key, u32)]) -> f64 {
        let (steps, rows) = (self.running.len() - 1, u128::from(rows_of(values)));
        let (all_rows, mut start, mut height, mut gaps) =
            (u128::from(self.running[steps]), 0, 0, 0);
        let area = |from: usize, to: usize| rows * u128::from(self.summed[to] - self.summed[from]);
        for (end, count) in values
            .iter()
            .map(|&(key, count)| (key as u32 as usize, count))
            .chain([(steps, 0)])
        {
            let crossing = start
                + self.running[start..end].partition_point(|&own| u128::from(own) * rows < height);
            gaps += height * (crossing - start) as u128 - area(start, crossing);
            gaps += area(crossing, end) - height * (end - crossing) as u128;
            (start, height) = (end, height + u128::from(count) * all_rows);
        }
        gaps as f64 / (rows * all_rows * steps.max(1) as u128) as f64
    }
}

pub(crate) struct Sensitive {
    pub name: String,
    /// The distinct points in ascending order, and the key of each. Keys do not depend on the order of rows.
    points: Vec<f64>,
    keys: Vec<Key>,
    distribution: Distribution,
}

impl Sensitive {
    pub fn new(column: usize, name: &str, kind: &Kind, counts: &PointCounts) -> Result<Self> {
        let (points, counts): (Vec<_>, Vec<_>) = counts.ascending().into_iter().unzip();
        let mut codes: Vec<u32> = (0..points.len() as u32).collect();
        let distribution = match kind {
            Kind::Hierarchical(nodes) => {
                let (hierarchy, mut order) = (&nodes.hierarchy, Vec::from_iter(0..points.len()));
                if hierarchy.is_flat() {
                    order.sort_by_cached_key(|&at| nodes.label(points[at] as Node));
                    order
                        .iter()
                        .zip(1..)
                        .for_each(|(&at, code)| codes[at] = code);
                } else {
                    codes = points.iter().map(|&point| point as Node).collect();
                }
                let weights =
                    hierarchy
                        .options()
                        .edge_weights
                        .clone()
                        .unwrap_or(vec![1.0; hierarchy.depth()]);
                let weighed = hierarchy.with_options(Options {
                    edge_weights: Some(weights),
                    ..Options::default()
                })?;
                Distribution::Tree(Baseline::new(
                    &weighed,
                    order.iter().map(|&at| (codes[at], counts[at] as f64)),
                ))
            }
            _ => Distribution::Ranks(Ranks::new(counts.into_iter())),
        };
        let keys = codes
            .into_iter()
            .map(|code| (column as Key) << 32 | Key::from(code))
            .collect();
        Ok(Self {
            name: name.into(),
            points,
            keys,
            distribution,
        })
    }

    /// Of whole columns.
    pub fn of_all(columns: &[Attribute]) -> Result<Vec<Self>> {
        let of_one = |(at, column): (usize, &Attribute)| {
            let mut counts = PointCounts::default();
            counts.add(column.points.iter().copied());
            Self::new(at, &column.name, &column.kind, &counts)
        };
        columns.iter().enumerate().map(of_one).collect()
    }

    pub fn distinct(&self) -> usize {
        self.points.len()
    }

    pub fn key(&self, point: f64) -> Result<Key> {
        match self
            .points
            .binary_search_by(|own| own.total_cmp(&(point + 0.0)))
        {
            Ok(at) => Ok(self.keys[at]),
            Err(_) if point.is_nan() => Ok(NO_KEY),
            Err(_) => bail!(
                "column {} changed while it was read; run again on a file at rest",
                quoted(&self.name)
            ),
        }
    }

    /// Of one class, from this column's part of its mix.
    #[inline]
    pub fn t(&self, values: &[(Key, u32)], scratch: &mut Scratch) -> f64 {
        match &self.distribution {
            _ if values.is_empty() => 0.0,
            Distribution::Ranks(ranks) => ranks.distance(values),
            Distribution::Tree(baseline) => baseline
                .drift_m(
                    values
                        .iter()
                        .map(|&(key, count)| (key as Node, f64::from(count))),
                    scratch,
                )
                .unwrap_or(0.0),
        }
    }
}

/// Row by row, from a column of points for each.
pub(crate) fn keys_of<'a>(
    sensitive: &[Sensitive],
    columns: impl Iterator<Item = &'a [f64]>,
) -> Result<Vec<Key>> {
    let columns: Vec<_> = sensitive.iter().zip(columns).collect();
    let rows = 0..columns.first().map_or(0, |(_, points)| points.len());
    rows.flat_map(|row| {
        columns
            .iter()
            .map(move |(own, points)| own.key(points[row]))
    })
    .collect()
}

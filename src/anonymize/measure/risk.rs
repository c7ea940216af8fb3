//! k, l, t and the risk of disclosure, gathered from one class of rows after another.
//!
//! A row's risk is 1 / the size of its class, or its individual risk if there are survey weights.
//! The k, l and t of a table are those of its worst class.

use std::collections::BTreeMap;

use super::individual_risk::relative_risk;
use crate::anonymize::input::demands::Demands;
use crate::anonymize::input::distribution::{Distribution, ValueCount, total_count};
use crate::anonymize::input::sensitive::{RowKeys, Sensitive};
use crate::anonymize::input::table::{Table, check_row_count};
use crate::base::error::{Result, bail, quote};
use crate::base::float::Sum;
use crate::stats::drift::Scratch;

/// A union of classes that meet t can exceed it only by rounding, which this allows for.
const T_TOLERANCE: f64 = 1e-14;

/// Rows that share all published attributes.
#[derive(Default)]
pub(crate) struct Class {
    pub rows: u64,
    /// The size that k counts: the distinct units if there are units, and else the rows.
    pub units: u64,
    /// The sum of the rows' survey weights, or 0 if there are none.
    pub weight: Sum,
    pub distribution: Distribution,
}

/// The worst l, entropy l and t that any class has in one sensitive column.
#[derive(Clone)]
pub(crate) struct Exposure {
    pub name: String,
    pub l: usize,
    pub entropy_l: f64,
    pub t: f64,
}

impl Exposure {
    /// The exposure before any class has been seen.
    fn new(column: &Sensitive) -> Self {
        Self {
            name: column.name.clone(),
            l: usize::MAX,
            entropy_l: f64::INFINITY,
            t: 0.0,
        }
    }

    pub fn meets_l(&self, demands: Demands) -> bool {
        demands.l.is_none_or(|min_l| self.l >= min_l)
    }

    pub fn meets_t(&self, demands: Demands) -> bool {
        demands.t.is_none_or(|max_t| self.t <= max_t + T_TOLERANCE)
    }
}

/// The measures of all classes that have been added.
pub(crate) struct Risk {
    pub classes: u64,
    /// For each size of class, the rows in classes of that size.
    pub rows_by_size: BTreeMap<u64, u64>,
    pub highest_risk: f64,
    summed_risk: Sum,
    /// One for each sensitive column.
    pub exposures: Vec<Exposure>,
    scratch: Scratch,
}

impl Risk {
    pub fn new(sensitive: &[Sensitive]) -> Self {
        Self {
            classes: 0,
            rows_by_size: BTreeMap::new(),
            highest_risk: 0.0,
            summed_risk: Sum::default(),
            exposures: sensitive.iter().map(Exposure::new).collect(),
            scratch: Scratch::default(),
        }
    }

    /// Measures a table that is in memory, and also returns the risk of each row.
    pub fn measure_table(
        class_of_row: &[u32],
        table: &Table,
        weights: Option<&[f64]>,
        sensitive: &[Sensitive],
    ) -> Result<(Self, Vec<f64>)> {
        let row_count = class_of_row.len();
        check_row_count(row_count)?;
        let keys = RowKeys::new(sensitive, &table.sensitive)?;

        let class_number = |row: u32| class_of_row[row as usize];
        let mut sorted_rows: Vec<u32> = (0..row_count as u32).collect();
        sorted_rows.sort_by_key(|&row| class_number(row));

        let mut risk = Self::new(sensitive);
        let mut risk_of_row = vec![0.0; row_count];
        for rows in sorted_rows.chunk_by(|&a, &b| class_number(a) == class_number(b)) {
            let weight = match weights {
                Some(weights) => rows.iter().map(|&row| weights[row as usize]).collect(),
                None => Sum::default(),
            };
            let class = Class {
                rows: rows.len() as u64,
                units: table.count_units(rows) as u64,
                weight,
                distribution: keys.distribution(rows),
            };
            let row_risk = risk.add(&class, sensitive);
            for &row in rows {
                risk_of_row[row as usize] = row_risk;
            }
        }

        risk.check_not_empty()?;
        Ok((risk, risk_of_row))
    }

    /// Adds a class, and returns the risk that each of its rows has.
    pub fn add(&mut self, class: &Class, sensitive: &[Sensitive]) -> f64 {
        let rows = class.rows as f64;
        let size = class.units as f64;
        // Each unit stands for as many in the population as the class's mean row does.
        let population = class.weight.value() * (size / rows);
        let relative_risk = relative_risk(size, population);
        let row_risk = relative_risk / size;

        self.classes += 1;
        *self.rows_by_size.entry(class.units).or_default() += class.rows;
        self.highest_risk = self.highest_risk.max(row_risk);
        self.summed_risk += relative_risk * rows / size;

        for (index, (exposure, column)) in self.exposures.iter_mut().zip(sensitive).enumerate() {
            let values = class.distribution.column(index);
            exposure.l = exposure.l.min(values.len());
            exposure.entropy_l = exposure.entropy_l.min(entropy_l(values));
            exposure.t = exposure.t.max(column.distance(values, &mut self.scratch));
        }
        row_risk
    }

    pub fn rows(&self) -> u64 {
        self.rows_by_size.values().sum()
    }

    /// The size of the smallest class.
    pub fn k(&self) -> u64 {
        self.rows_by_size.keys().next().copied().unwrap_or(0)
    }

    /// The rows in classes of size 1.
    pub fn unique_rows(&self) -> u64 {
        self.rows_by_size.get(&1).copied().unwrap_or(0)
    }

    pub fn mean_risk(&self) -> f64 {
        self.summed_risk.value() / self.rows() as f64
    }

    /// Fails if no class was added.
    pub fn check_not_empty(&self) -> Result<()> {
        if self.classes == 0 {
            bail!(
                "the table has no rows, so there is no risk to measure; check its source and any \
                 filter"
            );
        }
        Ok(())
    }

    /// Fails if a demand is missed. This is the last step before a release leaves the pipeline.
    pub fn check_demands(&self, demands: Demands) -> Result<()> {
        if let Some(violation) = self.describe_violation(demands) {
            bail!(
                "the result has {violation}, so it is withheld; this is a fault in marginality, \
                 please report it"
            );
        }
        Ok(())
    }

    fn describe_violation(&self, demands: Demands) -> Option<String> {
        if self.k() < demands.k as u64 {
            return Some(format!("a class of {}, fewer than k", self.k()));
        }
        let Exposure { name, l, t, .. } = self
            .exposures
            .iter()
            .find(|exposure| !exposure.meets_l(demands) || !exposure.meets_t(demands))?;
        Some(format!("l = {l} and t = {t} in column {}", quote(name)))
    }
}

/// The exponential of the entropy of a class's values in one column.
fn entropy_l(values: &[ValueCount]) -> f64 {
    // Equal counts give a whole number, which exp and ln would miss by a hair.
    if values.iter().all(|value| value.count == values[0].count) {
        return values.len() as f64;
    }
    let rows = total_count(values) as f64;
    let shares = values.iter().map(|value| f64::from(value.count) / rows);
    let entropy: Sum = shares.map(|share| -share * share.ln()).collect();
    entropy.value().exp()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::anonymize::synthetic::{assert_close, flat_column, numeric_column};

    /// Measures the classes {flu, cold} and {flu, flu, flu, gout}.
    fn measure_two_classes(units: Option<&[f64]>) -> (Risk, Vec<f64>) {
        let diagnoses = ["flu", "cold", "flu", "flu", "flu", "gout"];
        let table = Table {
            sensitive: vec![flat_column("diagnosis", &diagnoses)],
            unit: units.map(|units| numeric_column("person", units)),
            ..Table::default()
        };
        let sensitive = Sensitive::from_columns(&table.sensitive).unwrap();
        Risk::measure_table(&[0, 0, 1, 1, 1, 1], &table, None, &sensitive).unwrap()
    }

    #[test]
    fn each_measure_is_that_of_the_worst_class() {
        let (risk, risk_of_row) = measure_two_classes(None);

        assert_eq!(risk.k(), 2);
        assert_eq!(risk_of_row, [0.5, 0.5, 0.25, 0.25, 0.25, 0.25]);
        assert_eq!(risk.highest_risk, 0.5);
        assert_close(risk.mean_risk(), 2.0 / 6.0);

        let exposure = &risk.exposures[0];
        assert_eq!(exposure.l, 2);
        assert_close(exposure.entropy_l, 4.0 / 3.0_f64.powf(0.75));
        // Colds are 1/2 of the first class, and 1/6 of the table.
        assert_close(exposure.t, 1.0 / 3.0);
    }

    #[test]
    fn k_counts_units() {
        let (risk, _) = measure_two_classes(Some(&[1.0, 2.0, 3.0, 3.0, 3.0, 3.0]));
        assert_eq!(risk.k(), 1);
        assert_eq!(risk.unique_rows(), 4);
    }

    #[test]
    fn a_release_that_misses_any_demand_is_withheld() {
        let (risk, _) = measure_two_classes(None);
        let passes = |k, l, t| {
            let demands = Demands::new(k, Some(l), Some(t), true).unwrap();
            risk.check_demands(demands).is_ok()
        };
        assert!(passes(2, 2, 0.34));
        assert!(!passes(3, 2, 0.34));
        assert!(!passes(2, 3, 0.34));
        assert!(!passes(2, 2, 0.33));
    }
}

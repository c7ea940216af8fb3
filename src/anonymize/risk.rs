//! The risk of disclosure, from one class of rows after another.
//!
//! A row's risk is 1 / the size of its class. With survey weights it is the individual risk, as sdcMicro
//! approximates it.

use std::collections::BTreeMap;

use super::demands::Demands;
use super::mix::{Mix, rows_of};
use super::sensitive::{Sensitive, keys_of};
use super::table::{Table, check_rows};
use crate::base::error::{Result, bail, quoted};
use crate::base::float::Sum;
use crate::stats::drift::Scratch;

/// A union of classes that meet t can exceed it only by rounding.
const ROUNDING: f64 = 1e-14;

/// Rows that share all published attributes.
#[derive(Default)]
pub(crate) struct Class {
    pub rows: u64,
    /// Its size: the distinct units if there are units, and else the rows.
    pub units: u64,
    pub weight: Sum,
    pub mix: Mix,
}

/// Of one sensitive column, the worst of any class.
#[derive(Clone)]
pub(crate) struct Exposure {
    pub name: String,
    pub l: usize,
    pub entropy_l: f64,
    pub t: f64,
}

pub(crate) struct Risk {
    pub classes: u64,
    /// The rows in classes of each size.
    pub rows_by_size: BTreeMap<u64, u64>,
    pub highest_risk: f64,
    summed_risk: Sum,
    pub exposures: Vec<Exposure>,
    scratch: Scratch,
}

/// For a class of `size` in the sample, which stands for `weight` in the population. It is relative to 1 / size.
fn weighted_risk(size: f64, weight: f64) -> f64 {
    let others = (weight - size) / size;
    match size {
        _ if others <= 0.0 => 1.0,
        1.0 => others.ln_1p() / others,
        // The closed form cancels where the class is nearly all of its population.
        2.0 if others < 0.01 => {
            2.0 * (2..12)
                .rev()
                .fold(0.0, |sum, term| 1.0 / f64::from(term) - others * sum)
        }
        2.0 => 2.0 * (1.0 - others.ln_1p() / others) / others,
        _ => size / (size + (size - 1.0) * others),
    }
}

fn entropy_l(values: &[(u64, u32)]) -> f64 {
    // Equal counts give a whole number, which exp and ln would miss by a hair.
    if values.iter().all(|value| value.1 == values[0].1) {
        return values.len() as f64;
    }
    let rows = rows_of(values) as f64;
    values
        .iter()
        .map(|value| f64::from(value.1) / rows)
        .map(|share| -share * share.ln())
        .collect::<Sum>()
        .value()
        .exp()
}

impl Risk {
    pub fn new(sensitive: &[Sensitive]) -> Self {
        let unseen = |own: &Sensitive| Exposure {
            name: own.name.clone(),
            l: usize::MAX,
            entropy_l: f64::INFINITY,
            t: 0.0,
        };
        Self {
            classes: 0,
            rows_by_size: BTreeMap::new(),
            highest_risk: 0.0,
            summed_risk: Sum::default(),
            exposures: sensitive.iter().map(unseen).collect(),
            scratch: Scratch::default(),
        }
    }

    /// Gives the risk of each of its rows.
    pub fn add(&mut self, class: &Class, sensitive: &[Sensitive]) -> f64 {
        let (rows, size) = (class.rows as f64, class.units as f64);
        let share = weighted_risk(size, class.weight.value() * (size / rows));
        self.classes += 1;
        *self.rows_by_size.entry(class.units).or_default() += class.rows;
        self.highest_risk = self.highest_risk.max(share / size);
        self.summed_risk += share * rows / size;
        for (column, (worst, sensitive)) in self.exposures.iter_mut().zip(sensitive).enumerate() {
            let values = class.mix.column(column);
            worst.l = worst.l.min(values.len());
            worst.entropy_l = worst.entropy_l.min(entropy_l(values));
            worst.t = worst.t.max(sensitive.t(values, &mut self.scratch));
        }
        share / size
    }

    /// With the risk of each row. Rows of one class have the same number.
    pub fn of_classes(
        classes: &[u32],
        table: &Table,
        weights: Option<&[f64]>,
        sensitive: &[Sensitive],
    ) -> Result<(Self, Vec<f64>)> {
        check_rows(classes.len())?;
        let (keys, width) = (
            keys_of(sensitive, table.sensitive.iter().map(|own| &own.points[..]))?,
            sensitive.len(),
        );
        let (mut risk, mut per_row) = (Self::new(sensitive), vec![0.0; classes.len()]);
        let mut order = Vec::from_iter(0..classes.len() as u32);
        order.sort_by_key(|&row| classes[row as usize]);
        for rows in order.chunk_by(|&a, &b| classes[a as usize] == classes[b as usize]) {
            let class = Class {
                rows: rows.len() as u64,
                units: table.units_in(rows) as u64,
                weight: weights
                    .iter()
                    .flat_map(|weights| rows.iter().map(|&row| weights[row as usize]))
                    .collect(),
                mix: rows
                    .iter()
                    .flat_map(|&row| &keys[row as usize * width..][..width])
                    .copied()
                    .collect(),
            };
            let own = risk.add(&class, sensitive);
            rows.iter().for_each(|&row| per_row[row as usize] = own);
        }
        risk.check_measured().map(|()| (risk, per_row))
    }

    pub fn check_measured(&self) -> Result<()> {
        if self.classes == 0 {
            bail!(
                "the table has no rows, so there is no risk to measure; check its source and any filter"
            );
        }
        Ok(())
    }

    pub fn rows(&self) -> u64 {
        self.rows_by_size.values().sum()
    }

    pub fn k(&self) -> u64 {
        self.rows_by_size.keys().next().copied().unwrap_or(0)
    }

    pub fn unique_rows(&self) -> u64 {
        self.rows_by_size.get(&1).copied().unwrap_or(0)
    }

    pub fn mean_risk(&self) -> f64 {
        self.summed_risk.value() / self.rows() as f64
    }

    /// The last step before a release leaves the pipeline.
    pub fn check(&self, demands: Demands) -> Result<()> {
        let miss = match self
            .exposures
            .iter()
            .find(|own| !own.meets_l(demands) || !own.meets_t(demands))
        {
            _ if self.k() < demands.k as u64 => format!("a class of {}, fewer than k", self.k()),
            Some(own) => format!(
                "l = {} and t = {} in column {}",
                own.l,
                own.t,
                quoted(&own.name)
            ),
            None => return Ok(()),
        };
        bail!(
            "the result has {miss}, so it is withheld; this is a fault in marginality, please report it"
        )
    }
}

impl Exposure {
    pub fn meets_l(&self, demands: Demands) -> bool {
        demands.l.is_none_or(|least| self.l >= least)
    }

    pub fn meets_t(&self, demands: Demands) -> bool {
        demands.t.is_none_or(|most| self.t <= most + ROUNDING)
    }
}

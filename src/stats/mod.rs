//! Every formula, once. Data flows from node ids to counts, to a [`Sample`], to a statistic.

pub(crate) mod counter;
pub(crate) mod covariance;
mod digits;
pub(crate) mod float;
mod marginality;
pub(crate) mod moments;
pub(crate) mod packed;
pub(crate) mod rows;
mod runs;
mod sample;
pub(crate) mod scorer;
pub(crate) mod sse;
pub(crate) mod tallies;
mod tally;

pub(crate) use sample::Sample;

use crate::error::{Result, bail};

/// A statistic of one sample that is a number. The sample is never empty.
#[derive(Clone, Copy)]
pub(crate) struct Statistic {
    pub name: &'static str,
    formula: fn(&Sample) -> Option<f64>,
}

pub(crate) const VAR_M: Statistic = Statistic { name: "var_m", formula: |sample| Some(sample.var_m()) };
pub(crate) const DIVERSITY_M: Statistic = Statistic { name: "diversity_m", formula: Sample::diversity_m };
pub(crate) const NUM_MEAN_M: Statistic =
    Statistic { name: "num_mean_m", formula: |sample| sample.marginalities().least() };
pub(crate) const VAR_H: Statistic = Statistic { name: "var_h", formula: digits::var_h };

pub(crate) const STATISTICS: [Statistic; 4] = [VAR_M, DIVERSITY_M, NUM_MEAN_M, VAR_H];

impl Statistic {
    pub fn of(self, sample: &Sample) -> Result<Option<f64>> {
        match (!sample.is_empty()).then(|| (self.formula)(sample)).flatten() {
            Some(value) if !value.is_finite() => {
                bail!("the result is too large for a 64-bit float; roll the values up with generalize, or use var_m")
            }
            value => Ok(value),
        }
    }
}

//! The statistics of one sample that are a number.

use super::mean_m::num_mean_m;
use super::var_h::var_h;
use super::var_m::{diversity_m, var_m};
use crate::base::error::{Result, bail};
use crate::counts::sample::Sample;

#[derive(Clone, Copy)]
pub(crate) struct Statistic(fn(&Sample) -> Option<f64>);

pub(crate) const VAR_M: Statistic = Statistic(var_m);
pub(crate) const DIVERSITY_M: Statistic = Statistic(diversity_m);
pub(crate) const NUM_MEAN_M: Statistic = Statistic(num_mean_m);
pub(crate) const VAR_H: Statistic = Statistic(var_h);

#[cfg(feature = "python")]
pub(crate) const STATISTICS: [(&str, Statistic); 4] =
    [("var_m", VAR_M), ("diversity_m", DIVERSITY_M), ("num_mean_m", NUM_MEAN_M), ("var_h", VAR_H)];

impl Statistic {
    pub fn of(self, sample: &Sample) -> Result<Option<f64>> {
        match self.0(sample) {
            Some(value) if !value.is_finite() => {
                bail!("the result is too large for a 64-bit float; roll the values up with generalize, or use var_m")
            }
            value => Ok(value),
        }
    }
}

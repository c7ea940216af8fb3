//! The errors for demands that no groups could meet.
//!
//! A union of classes is never worse than the worst of them, so a stratum does best as one class.
//! If that class misses a demand, so does every way of grouping the stratum.
//!
//! Each check takes a function that names the stratum, or gives `None` if there are no strata. It
//! is called only for an error.

use super::shortfall::DemandChecker;
use crate::anonymize::input::distribution::Distribution;
use crate::base::error::{Result, bail, count_with_noun, quote};

/// Fails if a stratum has fewer than k units.
pub(crate) fn check_k_is_feasible(
    k: usize,
    unit_count: usize,
    has_units: bool,
    stratum_name: impl Fn() -> Option<String>,
) -> Result<()> {
    if unit_count >= k {
        return Ok(());
    }
    let noun = if has_units { "units" } else { "rows" };
    match stratum_name() {
        None => bail!("k is {k}, but there are only {unit_count} {noun}; lower k or add rows"),
        Some(stratum) => bail!(
            "k is {k}, but the stratum {stratum} has only {unit_count} {noun}; merge it with \
             another, remove its rows, or lower k"
        ),
    }
}

/// Fails if a stratum has fewer than l distinct values in a sensitive column.
pub(crate) fn check_l_is_feasible(
    l: usize,
    column_name: &str,
    stratum_name: impl Fn() -> Option<String>,
    distinct_count: usize,
) -> Result<()> {
    if distinct_count >= l {
        return Ok(());
    }
    let (place, remedy) = match stratum_name() {
        Some(stratum) => (
            format!("the stratum {stratum}"),
            "merge the stratum with another",
        ),
        None => ("the whole table".into(), "leave the column out"),
    };
    bail!(
        "l-diversity is {l}, but in {place} column {} has {}, so the best possible is \
         {distinct_count}; lower l, or {remedy}",
        quote(column_name),
        count_with_noun(distinct_count, "distinct value", "distinct values")
    )
}

/// Fails if a stratum as a whole is farther than t from the table in a sensitive column.
fn check_t_is_feasible(
    t: f64,
    column_name: &str,
    stratum_name: impl Fn() -> Option<String>,
    distance: f64,
) -> Result<()> {
    if distance > t {
        // Rounded up, so that the number in the message is a t that can be met.
        let best_t = (distance * 1e4).ceil() / 1e4;
        bail!(
            "t-closeness is {t}, but in the stratum {} the best possible for column {} is \
             {best_t}; raise t to that, or merge the stratum with another",
            stratum_name().unwrap_or_default(),
            quote(column_name)
        );
    }
    Ok(())
}

impl DemandChecker<'_> {
    /// Fails if a stratum with these sensitive values cannot meet l or t.
    pub fn check_l_and_t_are_feasible(
        &mut self,
        stratum_name: impl Fn() -> Option<String>,
        distribution: &Distribution,
    ) -> Result<()> {
        for (column, sensitive) in self.sensitive().iter().enumerate() {
            if let Some(l) = self.demands().l {
                let distinct_count = distribution.column(column).len();
                check_l_is_feasible(l, &sensitive.name, &stratum_name, distinct_count)?;
            }
            if let Some(t) = self.demands().t {
                let distance = self.distance(column, distribution);
                check_t_is_feasible(t, &sensitive.name, &stratum_name, distance)?;
            }
        }
        Ok(())
    }
}

//! Makes the groups comply that are still short after the last round.
//!
//! Their units are pooled. Compliant groups, picked at random, join the pool in doubling numbers
//! until it complies as a whole and bisection can cut it into groups of a fair size. This always
//! ends: the more groups join, the nearer the pool comes to the stratum, which meets the demands.

use super::bisection;
use crate::anonymize::search::shortfall::DemandChecker;
use crate::anonymize::search::units::{Unit, Units};
use crate::base::error::Result;
use crate::base::progress::Progress;

/// The pool grows further if bisection leaves a group of more than this many times the least size.
const MAX_SIZE_FACTOR: usize = 8;

/// Returns groups of the same units that all comply. `min_size` is about the least size that can.
pub(super) fn repair_short_groups(
    units: &Units,
    checker: &mut DemandChecker,
    groups: Vec<Vec<Unit>>,
    min_size: usize,
    progress: &Progress,
) -> Result<Vec<Vec<Unit>>> {
    let (mut compliant, short): (Vec<_>, Vec<_>) = groups
        .into_iter()
        .partition(|group| checker.meets_demands(group.len(), &units.distribution(group)));
    fastrand::Rng::with_seed(0).shuffle(&mut compliant);

    let mut pool = short.concat();
    if pool.is_empty() {
        return Ok(compliant);
    }

    let mut joining_count = 1;
    loop {
        progress.check_cancelled()?;

        let is_whole_stratum = compliant.is_empty();
        if is_whole_stratum || checker.meets_demands(pool.len(), &units.distribution(&pool)) {
            let new_groups = bisection::split_into_groups(units, checker, pool.clone(), min_size);
            let max_size = MAX_SIZE_FACTOR * min_size;
            if is_whole_stratum || new_groups.iter().all(|group| group.len() <= max_size) {
                compliant.extend(new_groups);
                return Ok(compliant);
            }
            // Bisection is slow, so the pool about doubles before it is tried again.
            joining_count = joining_count.max(pool.len() / min_size);
        }

        let first_joining = compliant.len().saturating_sub(joining_count);
        pool.extend(compliant.drain(first_joining..).flatten());
        joining_count *= 2;
    }
}

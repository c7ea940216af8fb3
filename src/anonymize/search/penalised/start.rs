//! The first groups: similar units, and the number of them that a well-mixed group needs to comply.
//!
//! That size is found by *dealing*. Units are sorted by their sensitive values and dealt out in
//! turn, like cards, so that every group gets its share of every value. Dealing `a a a a b b` to
//! two groups gives `a a b` twice. Groups of a size at which even dealt ones fall short are too
//! small.

use super::schedule::Schedule;
use crate::anonymize::search::costs::PricedGroup;
use crate::anonymize::search::k_anonymity;
use crate::anonymize::search::shortfall::DemandChecker;
use crate::anonymize::search::units::{Unit, Units};
use crate::base::error::Result;
use crate::base::progress::Progress;

/// How many of the dealt groups are checked.
const PROBED_GROUPS: usize = 32;
/// A size is large enough if no more than one in so many of those falls short.
const SHORT_GROUPS_ONE_IN: usize = 4;
/// A size that is too small grows by itself over this.
const GROWTH_DIVISOR: usize = 16;

/// About the fewest units with which a well-mixed group meets the demands.
pub(super) fn min_group_size(units: &Units, checker: &mut DemandChecker) -> usize {
    let mut size = checker.demands().k;
    if checker.demands().has_l_or_t() {
        let mut sorted_units: Vec<Unit> = (0..units.len() as Unit).collect();
        for column in 0..checker.sensitive().len() {
            sorted_units.sort_by_key(|&unit| units.sensitive_values(unit)[column]);
            while is_too_small(size, units, &sorted_units, column, checker) {
                size += size.div_ceil(GROWTH_DIVISOR);
            }
        }
    }
    size.min(units.len())
}

/// Whether too many dealt groups of this size fall short in one sensitive column.
fn is_too_small(
    size: usize,
    units: &Units,
    sorted_units: &[Unit],
    column: usize,
    checker: &mut DemandChecker,
) -> bool {
    let group_count = sorted_units.len() / size;
    if group_count < 2 {
        return false;
    }
    let probed_groups = (0..group_count).step_by(group_count.div_ceil(PROBED_GROUPS));
    let tolerated_count = probed_groups.len() / SHORT_GROUPS_ONE_IN;

    let mut short_count = 0;
    for group in probed_groups {
        let distribution = units.distribution(&deal(sorted_units, group, group_count));
        if checker.column_shortfall(column, &distribution) > 0.0 {
            short_count += 1;
        }
    }
    short_count > tolerated_count
}

/// The units that one group gets when they are dealt out in turn to `group_count` groups.
fn deal(sorted_units: &[Unit], group: usize, group_count: usize) -> Vec<Unit> {
    let hand = sorted_units[group..].iter().step_by(group_count);
    hand.copied().collect()
}

/// Groups of at least `size` similar units, found by the search for k alone on the units' centres.
pub(super) fn first_groups(
    units: &Units,
    size: usize,
    schedule: &Schedule,
    progress: &Progress,
) -> Result<Vec<PricedGroup>> {
    let price = schedule.first_price;
    let grouping = if schedule.refines_first_groups {
        k_anonymity::form_groups(units.centres(), size, progress)?
    } else {
        k_anonymity::seed_groups(units.centres(), size, progress)?
    };
    // That search counted one row for each unit.
    let uncounted_rows = units.records.len() - units.len();
    progress.advance(uncounted_rows * k_anonymity::STEPS_PER_ROW)?;

    let mut groups = Vec::with_capacity(grouping.groups.len());
    for group in grouping.groups {
        groups.push(PricedGroup {
            units: group.records,
            centre: group.centre,
            price,
        });
    }

    // Units that lie in one place can be dealt into well-mixed groups at no loss.
    for mut copies in grouping.copies {
        copies.sort_by_key(|&unit| units.sensitive_values(unit));
        let centre = units.centres().points(copies[0]);
        let group_count = copies.len() / size;
        for group in 0..group_count {
            groups.push(PricedGroup {
                units: deal(&copies, group, group_count),
                centre: centre.to_vec(),
                price,
            });
        }
    }
    Ok(groups)
}

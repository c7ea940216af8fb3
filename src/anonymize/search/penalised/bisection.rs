//! Halves a set of units that meets the demands, again and again, for as long as both halves do.
//!
//! The units are sorted along the axis of a cut. Taking the first so many of them as one half loses
//! least, but may leave a half with the wrong sensitive values. So the units are also put into
//! *buckets* of like values, and each bucket gives its first units to the first half. How many it
//! gives is a *blend* between those that lie there anyway (0) and an even share (1):
//!
//! ```text
//! values along the axis    a a a b | a b b b
//! blend 0                  1 1 1 1   2 2 2 2      halves a a a b and a b b b
//! blend 1                  1 1 2 1   2 1 2 2      halves a a b b and a a b b
//! ```
//!
//! The least blend is taken at which both halves comply and leave room for further cuts. Blending
//! wastes some of a cut's gain, and the axis on which most is left wins. If no axis will do, the
//! units are dealt out in turn by their values, wherever they lie.

use crate::anonymize::search::partition::cut::{Cut, SAMPLE_SIZE, cuts_by_gain};
use crate::anonymize::search::shortfall::{DemandChecker, Tally};
use crate::anonymize::search::units::{Unit, Units};

const EVEN_BLEND: f64 = 1.0;
/// The blends to try, in order, each with what its halves must achieve.
const ATTEMPTS: [(f64, Requirement); 6] = [
    (0.0, Requirement::ComplyWithRoom),
    (0.25, Requirement::ComplyWithRoom),
    (0.5, Requirement::ComplyWithRoom),
    (0.75, Requirement::ComplyWithRoom),
    (EVEN_BLEND, Requirement::ComplyWithRoom),
    (EVEN_BLEND, Requirement::Comply),
];
/// Rare values share a bucket until it holds one in so many of the units.
const BUCKET_DIVISOR: usize = 32;

#[derive(Clone, Copy)]
enum Requirement {
    Comply,
    /// Each half must also leave room for the cuts within it.
    ComplyWithRoom,
}

type Halves = [Vec<Unit>; 2];

/// Splits a compliant set into compliant groups.
///
/// `min_size` is about the fewest units that can meet the demands.
pub(super) fn split_into_groups(
    units: &Units,
    checker: &mut DemandChecker,
    set: Vec<Unit>,
    min_size: usize,
) -> Vec<Vec<Unit>> {
    let mut pending = vec![set];
    let mut groups = Vec::new();
    while let Some(mut set) = pending.pop() {
        match bisect(units, checker, &mut set, min_size) {
            Some(halves) => pending.extend(halves),
            None => groups.push(set),
        }
    }
    groups
}

/// The best two compliant halves that can be found, if any.
fn bisect(
    units: &Units,
    checker: &mut DemandChecker,
    set: &mut [Unit],
    min_size: usize,
) -> Option<Halves> {
    if set.len() / 2 < checker.demands().k {
        return None;
    }
    set.sort_unstable();

    let sample: Vec<&[f64]> = set
        .iter()
        .step_by(set.len().div_ceil(SAMPLE_SIZE))
        .map(|&unit| units.centres().points(unit))
        .collect();
    let cuts = cuts_by_gain(&units.centres().axes, &sample);
    if cuts.is_empty() {
        // The units lie in one place, so halves would lose no less.
        return None;
    }

    let mut bisection = Bisection {
        units,
        checker,
        set,
        whole: units.tally(set),
        group_count: (set.len() / min_size).max(2),
    };
    bisection
        .best_halves_along(&cuts)
        .or_else(|| bisection.deal_halves())
}

/// The search for the halves of one set.
struct Bisection<'a, 'request> {
    units: &'a Units<'a>,
    checker: &'a mut DemandChecker<'request>,
    set: &'a [Unit],
    whole: Tally,
    /// How many groups the set has room for. Each half gets a whole number of them.
    group_count: usize,
}

impl Bisection<'_, '_> {
    /// The halves that keep the most gain, along any of the cuts.
    fn best_halves_along(&mut self, cuts: &[Cut]) -> Option<Halves> {
        let mut best = None;
        let mut best_gain = -1.0;
        for cut in cuts {
            // Blending never adds to a cut's gain.
            if cut.gain > best_gain
                && let Some(halves) = self.halves_along(cut)
            {
                let gain = self.remaining_gain(cut, &halves);
                if gain > best_gain {
                    best = Some(halves);
                    best_gain = gain;
                }
            }
        }
        best
    }

    /// The least blended halves along one cut that will do.
    fn halves_along(&mut self, cut: &Cut) -> Option<Halves> {
        let mut sorted_set = self.set.to_vec();
        sorted_set.sort_by(|&a, &b| self.point(a, cut).total_cmp(&self.point(b, cut)));
        let first_half_len = self.first_half_len(&sorted_set, cut);
        let buckets = buckets_of_like_values(self.units, &sorted_set);

        for (blend, requirement) in ATTEMPTS {
            let buckets = buckets.iter().map(Vec::as_slice);
            let halves = share_out(&sorted_set, buckets, first_half_len, blend);
            if self.are_acceptable(&halves, requirement) {
                return Some(halves);
            }
        }
        None
    }

    /// The units before the cut, rounded to whole groups, and kept within the middle half of them.
    fn first_half_len(&self, sorted_set: &[Unit], cut: &Cut) -> usize {
        let len = sorted_set.len();
        let units_before = sorted_set.partition_point(|&unit| cut.is_before(self.point(unit, cut)));
        let groups_before = (units_before * self.group_count + len / 2) / len;

        let min_groups = self.group_count.div_ceil(4);
        let first_half_groups = groups_before.clamp(min_groups, self.group_count - min_groups);
        len * first_half_groups / self.group_count
    }

    /// About how much of the cut's gain is left: all if the halves are its sides, and none if they
    /// draw on both sides alike.
    fn remaining_gain(&self, cut: &Cut, [first_half, second_half]: &Halves) -> f64 {
        let share_before_cut = |half: &[Unit]| {
            let is_before = |unit: &&Unit| cut.is_before(self.point(**unit, cut));
            half.iter().filter(is_before).count() as f64 / half.len() as f64
        };
        let separation = share_before_cut(first_half) - share_before_cut(second_half);
        cut.gain * separation.powi(2)
    }

    /// The halves that come of dealing the units out in turn by their values, if they comply.
    fn deal_halves(&mut self) -> Option<Halves> {
        let positions = positions_by_value(self.units, self.set);
        let halves = share_out(
            self.set,
            positions.chunks(1),
            self.set.len() / 2,
            EVEN_BLEND,
        );
        self.are_acceptable(&halves, Requirement::Comply)
            .then_some(halves)
    }

    fn are_acceptable(&mut self, halves: &Halves, requirement: Requirement) -> bool {
        // The slack under t is shared among the levels of cuts that are still to come.
        let slack_share = 1.0 / (self.group_count as f64).log2();
        halves.iter().all(|half| {
            let half = self.units.tally(half);
            let complies = self
                .checker
                .meets_demands(half.unit_count, &half.distribution);
            match requirement {
                Requirement::Comply => complies,
                Requirement::ComplyWithRoom => {
                    complies && self.checker.leaves_room(&self.whole, &half, slack_share)
                }
            }
        })
    }

    /// Where a unit lies on the axis of a cut.
    fn point(&self, unit: Unit, cut: &Cut) -> f64 {
        self.units.centres().points(unit)[cut.axis]
    }
}

/// The positions in `set`, sorted by the sensitive values of the units there.
fn positions_by_value(units: &Units, set: &[Unit]) -> Vec<usize> {
    let mut positions: Vec<usize> = (0..set.len()).collect();
    positions.sort_by_key(|&position| units.sensitive_values(set[position]));
    positions
}

/// The positions in `set` of units with like sensitive values, ascending within each bucket.
fn buckets_of_like_values(units: &Units, set: &[Unit]) -> Vec<Vec<usize>> {
    let full_len = (set.len() / BUCKET_DIVISOR).max(2);
    let values_at = |position: usize| units.sensitive_values(set[position]);

    let mut buckets: Vec<Vec<usize>> = Vec::new();
    for run in positions_by_value(units, set).chunk_by(|&a, &b| values_at(a) == values_at(b)) {
        match buckets.last_mut() {
            Some(last) if last.len() < full_len && run.len() < full_len => last.extend(run),
            _ => buckets.push(run.to_vec()),
        }
    }
    for bucket in &mut buckets {
        bucket.sort_unstable();
    }
    buckets
}

/// Shares the units of each bucket between two halves, of which the first gets `first_half_len`.
fn share_out<'a>(
    set: &[Unit],
    buckets: impl Iterator<Item = &'a [usize]>,
    first_half_len: usize,
    blend: f64,
) -> Halves {
    let mut first_half = Vec::new();
    let mut second_half = Vec::new();
    // Shares are fractions, so they are summed before rounding, lest the errors add up.
    let mut summed_shares = 0.0;

    for bucket in buckets {
        let even_share = (bucket.len() * first_half_len) as f64 / set.len() as f64;
        let natural_share = bucket.partition_point(|&position| position < first_half_len) as f64;
        summed_shares += blend * even_share + (1.0 - blend) * natural_share;

        let due_count = (summed_shares.round() as usize).saturating_sub(first_half.len());
        let (to_first, to_second) = bucket.split_at(due_count.min(bucket.len()));
        first_half.extend(to_first.iter().map(|&position| set[position]));
        second_half.extend(to_second.iter().map(|&position| set[position]));
    }
    [first_half, second_half]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blending_evens_out_the_values_of_the_halves() {
        // The example at the top of this file.
        let set = [0, 1, 2, 3, 4, 5, 6, 7];
        let buckets: [&[usize]; 2] = [&[0, 1, 2, 4], &[3, 5, 6, 7]];
        let halves = |blend| share_out(&set, buckets.into_iter(), 4, blend);

        assert_eq!(halves(0.0), [[0, 1, 2, 3], [4, 5, 6, 7]]);
        assert_eq!(halves(1.0), [[0, 1, 3, 5], [2, 4, 6, 7]]);
    }
}

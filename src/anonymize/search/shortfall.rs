//! Whether some rows meet l and t, and by how much they miss.
//!
//! The *shortfall* of a group is about how many of its rows would need another sensitive value for
//! it to comply. Under l, that is the number of distinct values that it lacks. Under t, it is the
//! excess distance times its rows. It is 0 exactly if the group meets both.

use crate::anonymize::input::demands::Demands;
use crate::anonymize::input::distribution::{Distribution, ValueCount, total_count};
use crate::anonymize::input::request::Request;
use crate::anonymize::input::sensitive::Sensitive;
use crate::stats::drift::Scratch;

/// A group that misses t at all is this much short, so that even a tiny excess is worth removing.
const MIN_T_SHORTFALL: f64 = 0.02;
/// A side of a cut must allow this share of the l-diverse groups that are due to its size.
const MIN_SHARE_OF_DIVERSE_GROUPS: f64 = 0.9;

/// A set of units, as far as the demands are concerned.
pub(super) struct Tally {
    pub unit_count: usize,
    pub distribution: Distribution,
}

/// Compares sensitive values with the demands. It holds buffers, so each thread needs its own.
pub(crate) struct DemandChecker<'a> {
    request: &'a Request,
    scratch: Scratch,
}

impl<'a> DemandChecker<'a> {
    pub fn new(request: &'a Request) -> Self {
        Self {
            request,
            scratch: Scratch::default(),
        }
    }

    #[inline]
    pub(super) fn demands(&self) -> &'a Demands {
        &self.request.demands
    }

    #[inline]
    pub(super) fn sensitive(&self) -> &'a [Sensitive] {
        &self.request.sensitive
    }

    /// The fewest distinct values that a group must have in a sensitive column.
    #[inline]
    fn l(&self, column: usize) -> Option<usize> {
        if self.sensitive()[column].counts_units {
            Some(self.demands().k)
        } else {
            self.demands().l.filter(|&l| l > 0)
        }
    }

    #[inline]
    fn t(&self, column: usize) -> Option<f64> {
        self.demands()
            .t
            .filter(|_| !self.sensitive()[column].counts_units)
    }

    /// Whether a group of so many units, with these sensitive values, meets k, l and t.
    pub fn meets_demands(&mut self, unit_count: usize, distribution: &Distribution) -> bool {
        unit_count >= self.demands().k && self.shortfall(distribution) == 0.0
    }

    /// The shortfall, summed over the sensitive columns.
    #[inline]
    pub(super) fn shortfall(&mut self, distribution: &Distribution) -> f64 {
        (0..self.sensitive().len())
            .map(|column| self.column_shortfall(column, distribution))
            .sum()
    }

    #[inline]
    pub(super) fn column_shortfall(&mut self, column: usize, distribution: &Distribution) -> f64 {
        let values = distribution.column(column);
        let mut shortfall = 0.0;
        if let Some(l) = self.l(column) {
            shortfall += l.saturating_sub(values.len()) as f64;
        }
        if let Some(t) = self.t(column) {
            let excess = self.sensitive()[column].distance(values, &mut self.scratch) - t;
            if excess > 0.0 {
                shortfall += MIN_T_SHORTFALL + excess * total_count(values) as f64;
            }
        }
        shortfall
    }

    /// The earth mover's distance to the whole table in one sensitive column.
    pub(super) fn distance(&mut self, column: usize, distribution: &Distribution) -> f64 {
        self.sensitive()[column].distance(distribution.column(column), &mut self.scratch)
    }

    /// The greatest of those distances, over the columns that t is demanded of.
    pub(super) fn greatest_distance(&mut self, distribution: &Distribution) -> f64 {
        let mut greatest = 0.0_f64;
        for column in 0..self.sensitive().len() {
            if self.t(column).is_some() {
                greatest = greatest.max(self.distance(column, distribution));
            }
        }
        greatest
    }

    /// Whether one side of a cut leaves room for the cuts that will follow within it.
    ///
    /// Under l, the side must have about its share of the rare values. Under t, it may use
    /// `slack_share` of the slack between the distance of the whole and t.
    pub(super) fn leaves_room(&mut self, whole: &Tally, side: &Tally, slack_share: f64) -> bool {
        (0..self.sensitive().len()).all(|column| {
            self.leaves_room_for_l(column, whole, side)
                && self.leaves_room_for_t(column, whole, side, slack_share)
        })
    }

    fn leaves_room_for_l(&self, column: usize, whole: &Tally, side: &Tally) -> bool {
        let Some(l) = self.l(column) else {
            return true;
        };
        let groups_in_whole = max_diverse_groups(whole.distribution.column(column), l) as f64;
        let groups_in_side = max_diverse_groups(side.distribution.column(column), l) as f64;

        let fair_share = groups_in_whole * side.unit_count as f64 / whole.unit_count as f64;
        let allowed_by_k = (side.unit_count / self.demands().k) as f64;
        let required = MIN_SHARE_OF_DIVERSE_GROUPS * fair_share.min(allowed_by_k);
        groups_in_side >= required.floor().max(1.0)
    }

    fn leaves_room_for_t(
        &mut self,
        column: usize,
        whole: &Tally,
        side: &Tally,
        slack_share: f64,
    ) -> bool {
        let Some(t) = self.t(column) else {
            return true;
        };
        let side_distance = self.distance(column, &side.distribution);
        let whole_distance = self.distance(column, &whole.distribution);
        side_distance <= t * slack_share + whole_distance * (1.0 - slack_share)
    }
}

/// How many groups could each get l distinct values from these.
///
/// However frequent a value is, it fills only one of a group's l places. So if the most frequent
/// values are set apart, the other rows must fill the remaining places of every group. Each number
/// of values set apart gives a bound, and the least bound is the answer.
fn max_diverse_groups(values: &[ValueCount], l: usize) -> u64 {
    let mut counts: Vec<u64> = values.iter().map(|value| value.count.into()).collect();
    counts.sort_unstable_by(|a, b| b.cmp(a));

    let mut other_rows = total_count(values);
    let mut groups = other_rows / l as u64;
    for (count, remaining_places) in counts.into_iter().zip((1..l).rev()) {
        other_rows -= count;
        groups = groups.min(other_rows / remaining_places as u64);
    }
    groups
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::anonymize::input::sensitive::RowKeys;
    use crate::anonymize::input::table::Table;
    use crate::anonymize::synthetic::{assert_close, flat_column, request};

    #[test]
    fn the_shortfall_adds_the_missing_values_and_the_excess_over_t() {
        let table = Table {
            sensitive: vec![flat_column("diagnosis", &["flu", "flu", "cold", "gout"])],
            ..Table::default()
        };
        let request = request(&table, 2, Some(3), Some(0.2));
        let keys = RowKeys::new(&request.sensitive, &table.sensitive).unwrap();
        let mut checker = DemandChecker::new(&request);

        // Two rows with flu lack two values, and are 0.5 from the table.
        let shortfall = checker.shortfall(&keys.distribution(&[0, 1]));
        assert_close(shortfall, 2.0 + MIN_T_SHORTFALL + 0.3 * 2.0);
        assert_eq!(checker.shortfall(&keys.distribution(&[0, 1, 2, 3])), 0.0);
    }

    #[test]
    fn rare_values_limit_the_diverse_groups() {
        let distribution: Distribution = [1, 1, 1, 1, 1, 1, 2, 2, 3].into_iter().collect();
        let groups = [1, 2, 3, 4].map(|l| max_diverse_groups(distribution.column(0), l));
        assert_eq!(groups, [9, 3, 1, 0]);
    }
}

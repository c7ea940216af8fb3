//! Cuts a stratum that is too large for memory into regions of near rows, by a sample of it.
//!
//! The sample is cut in two again and again, which gives a decision tree whose leaves are the
//! regions. The command sends every row down that tree, sorts the rows by region, and groups them
//! one part at a time. Each part must meet l and t by itself, so a cut is made only if both of its
//! sides can still meet them with room to spare. The cuts are tried in the order of their gains,
//! and a set that none will do for stays one region.

use super::cut::{Cut, SAMPLE_SIZE, cuts_by_gain};
use crate::anonymize::input::request::Request;
use crate::anonymize::search::records::Axis;
use crate::anonymize::search::shortfall::{DemandChecker, Tally};
use crate::base::error::Result;
use crate::column::points::Kind;

const MAX_DEPTH: usize = 64;
/// The share of the slack under t that one cut may use.
const SLACK_SHARE: f64 = 0.125;

/// A decision tree that gives each row its region.
pub(crate) struct Regions {
    /// The tree in pre-order. A region's number is its position here.
    decisions: Vec<Decision>,
}

enum Decision {
    Region,
    /// The first side follows directly, and the second starts at the position `second_side`.
    Fork {
        cut: Cut,
        second_side: usize,
    },
}

/// The points of a row's attributes, followed by those of its sensitive columns.
type SampledRow<'a> = &'a [f64];

impl Regions {
    /// Plans regions of up to `max_rows` sampled rows. `attributes` has each one's kind and scale.
    pub fn new(
        attributes: &[(&Kind, f64)],
        request: &Request,
        sample: Vec<SampledRow>,
        max_rows: usize,
    ) -> Result<Self> {
        let axes =
            attributes
                .iter()
                .zip(&request.importance)
                .map(|(&(kind, scale), &importance)| Axis {
                    keeps_nulls: request.keeps_nulls,
                    kind,
                    scale,
                    importance,
                });
        let mut planner = Planner {
            axes: axes.collect(),
            request,
            checker: DemandChecker::new(request),
            max_rows,
            decisions: Vec::new(),
        };
        planner.add_subtree(sample, 0)?;
        Ok(Self {
            decisions: planner.decisions,
        })
    }

    /// The region of a row. Regions with near numbers are mostly near each other.
    pub fn region_of_row(&self, point_on_axis: impl Fn(usize) -> f64) -> usize {
        let mut position = 0;
        while let Decision::Fork { cut, second_side } = &self.decisions[position] {
            if cut.is_before(point_on_axis(cut.axis)) {
                position += 1;
            } else {
                position = *second_side;
            }
        }
        position
    }
}

struct Planner<'a> {
    axes: Vec<Axis<'a>>,
    request: &'a Request,
    checker: DemandChecker<'a>,
    max_rows: usize,
    decisions: Vec<Decision>,
}

/// A cut, with the sampled rows on either side of it.
struct Split<'a> {
    cut: Cut,
    first_side: Vec<SampledRow<'a>>,
    second_side: Vec<SampledRow<'a>>,
}

impl Planner<'_> {
    /// Appends the decisions that divide `rows` into regions.
    fn add_subtree(&mut self, rows: Vec<SampledRow>, depth: usize) -> Result<()> {
        let position = self.decisions.len();
        self.decisions.push(Decision::Region);
        if rows.len() <= self.max_rows || depth == MAX_DEPTH {
            return Ok(());
        }
        let Some(split) = self.find_split(rows)? else {
            return Ok(());
        };

        self.add_subtree(split.first_side, depth + 1)?;
        self.decisions[position] = Decision::Fork {
            cut: split.cut,
            second_side: self.decisions.len(),
        };
        self.add_subtree(split.second_side, depth + 1)
    }

    /// The split that gains most, of those that leave both sides room for l and t.
    fn find_split<'row>(&mut self, rows: Vec<SampledRow<'row>>) -> Result<Option<Split<'row>>> {
        let stride = rows.len().div_ceil(2 * SAMPLE_SIZE);
        let subsample: Vec<_> = rows.iter().step_by(stride).copied().collect();
        let whole = self.tally(&rows)?;

        for cut in cuts_by_gain(&self.axes, &subsample) {
            let (first_side, second_side): (Vec<_>, Vec<_>) =
                rows.iter().partition(|row| cut.is_before(row[cut.axis]));
            let sides = [self.tally(&first_side)?, self.tally(&second_side)?];
            let leaves_room = |side| self.checker.leaves_room(&whole, side, SLACK_SHARE);
            if sides.iter().all(leaves_room) {
                return Ok(Some(Split {
                    cut,
                    first_side,
                    second_side,
                }));
            }
        }
        Ok(None)
    }

    /// Counts the sensitive values of sampled rows, each of which is taken for a unit.
    fn tally(&self, rows: &[SampledRow]) -> Result<Tally> {
        let columns = self.request.protected_columns();
        let keys = rows.iter().flat_map(|row| {
            let sensitive_points = &row[self.axes.len()..];
            columns
                .iter()
                .zip(sensitive_points)
                .map(|(column, &point)| column.key(point))
        });
        Ok(Tally {
            unit_count: rows.len(),
            distribution: keys.collect::<Result<_>>()?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::anonymize::input::table::Table;
    use crate::anonymize::synthetic::{numeric_column, request};

    /// Whether the two young and the two old people get different regions under l = 2.
    fn separates_young_from_old(incomes: [f64; 4]) -> bool {
        let ages = [20.0, 21.0, 70.0, 71.0];
        let table = Table {
            attributes: vec![numeric_column("age", &ages)],
            sensitive: vec![numeric_column("income", &incomes)],
            ..Table::default()
        };
        let rows = [0, 1, 2, 3].map(|row| [ages[row], incomes[row]]);
        let sample = rows.iter().map(|row| row.as_slice()).collect();
        let request = request(&table, 2, Some(2), None);

        let regions = Regions::new(&[(&Kind::Numeric, 1.0)], &request, sample, 2).unwrap();
        regions.region_of_row(|_| 20.0) != regions.region_of_row(|_| 70.0)
    }

    #[test]
    fn a_cut_is_made_only_if_both_sides_can_meet_l() {
        assert!(separates_young_from_old([1.0, 2.0, 1.0, 2.0]));
        assert!(!separates_young_from_old([1.0, 1.0, 2.0, 2.0]));
    }
}

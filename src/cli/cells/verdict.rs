//! From the evidence of a column to its notation, or to the cell that stands in the way.

use super::column::{Example, Notation, Wanted};
use super::date::DateOrder;
use super::evidence::{Candidate, Evidence};
use super::number::DecimalMark;
use super::translator::Translator;

/// Why a column cannot be read.
pub(crate) enum Obstacle {
    /// The `cell` does not fit the notation that reads the most cells, such as the `model`.
    Unreadable {
        cell: Example,
        model: Option<Example>,
        /// That notation, if it is the one that the user has stated.
        stated: Option<Notation>,
    },
    /// Each of the `notations` reads all cells, but they differ on this one.
    Ambiguous {
        cell: Example,
        notations: Vec<Notation>,
    },
}

/// A reading that the user should know of.
pub(crate) enum Doubt {
    /// A year has two digits, so its century was assumed.
    ShortYear(Example),
    /// The cells were read as numbers, although all could be dates such as `19830311`.
    CompactDates(Example),
}

pub(crate) struct Verdict {
    pub translator: Translator,
    pub doubt: Option<Doubt>,
    /// Whether the point of `1.370` was taken for a decimal one, which no cell has shown.
    pub assumes_point: bool,
}

impl Evidence {
    /// Settles the notation. `is_point_usual` says whether `1.370` may be taken for a decimal, as
    /// it is in most files, although no cell of the column shows that.
    pub fn verdict(&self, is_point_usual: bool) -> Result<Verdict, Box<Obstacle>> {
        let mut fitting = self.fitting_candidates();
        if self.wanted == Wanted::WhatIsStated {
            // A column of nothing but marks such as `?` is text.
            fitting.retain(|candidate| candidate.first_success.is_some());
        }
        let Some(&chosen) = fitting.first() else {
            return match self.unreadable_cell() {
                Some(obstacle) => Err(Box::new(obstacle)),
                None => Ok(self.verdict_for(None, false)),
            };
        };
        let (Some(cell), [_, _, ..]) = (&self.first_ambiguous, &fitting[..]) else {
            return Ok(self.verdict_for(Some(chosen), false));
        };

        let is_plain_point = chosen.notation == Notation::Numbers(DecimalMark::Point)
            && chosen.is_plain
            && !matches!(self.wanted, Wanted::WholeNumbers { .. });
        if is_plain_point && is_point_usual {
            return Ok(self.verdict_for(Some(chosen), true));
        }
        Err(Box::new(Obstacle::Ambiguous {
            cell: cell.clone(),
            notations: fitting.iter().map(|candidate| candidate.notation).collect(),
        }))
    }

    /// The candidates that read every cell: all for numbers, or all for dates.
    fn fitting_candidates(&self) -> Vec<&Candidate> {
        let flawless = self
            .candidates
            .iter()
            .filter(|candidate| candidate.failures == 0);
        let (numbers, dates): (Vec<_>, Vec<_>) =
            flawless.partition(|candidate| matches!(candidate.notation, Notation::Numbers(_)));

        // Only digits such as `19830311` are both.
        let has_cells = dates.iter().any(|dates| dates.first_success.is_some());
        let prefers_dates = self.stated.dates.order.is_some() && has_cells;
        if numbers.is_empty() || prefers_dates {
            dates
        } else {
            numbers
        }
    }

    /// Gives the first cell, if all are both numbers and dates that start with the year.
    fn compact_dates(&self) -> Option<&Example> {
        let notation = Notation::Dates(DateOrder::Ymd);
        let fits = |other: &&Candidate| other.notation == notation && other.failures == 0;
        self.candidates.iter().find(fits)?.first_success.as_ref()
    }

    fn unreadable_cell(&self) -> Option<Obstacle> {
        let best = self.candidates.iter().min_by_key(|candidate| {
            // Of two that fail equally often, the one that held out longer fits the first rows.
            let first_failure = candidate.first_failure.as_ref();
            let place = first_failure.map(|cell| (cell.file, cell.row));
            (candidate.failures, std::cmp::Reverse(place))
        })?;
        let is_stated = match best.notation {
            Notation::Numbers(_) => self.stated.decimal_mark.is_some(),
            Notation::Dates(_) => self.stated.dates.order.is_some(),
        };
        Some(Obstacle::Unreadable {
            cell: best.first_failure.clone()?,
            model: best.first_success.clone(),
            stated: is_stated.then_some(best.notation),
        })
    }

    fn verdict_for(&self, chosen: Option<&Candidate>, assumes_point: bool) -> Verdict {
        let notation = chosen.map(|candidate| candidate.notation);
        let has_cells_to_change =
            chosen.is_some_and(|candidate| !candidate.is_plain || self.has_missing_marks);

        let doubt = match notation {
            Some(Notation::Numbers(_)) => self.compact_dates().cloned().map(Doubt::CompactDates),
            _ if self.stated.dates.first_year.is_some() => None,
            _ => chosen
                .and_then(|candidate| candidate.first_short_year.clone())
                .map(Doubt::ShortYear),
        };
        Verdict {
            translator: Translator {
                notation,
                shows_mark: assumes_point || self.fitting_candidates().len() == 1,
                wants_integers: matches!(self.wanted, Wanted::WholeNumbers { .. }),
                changes_cells: has_cells_to_change || !self.stated.missing.is_empty(),
                stated: self.stated.clone(),
                date_pattern: None,
            },
            doubt,
            assumes_point,
        }
    }
}

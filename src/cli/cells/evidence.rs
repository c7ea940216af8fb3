//! What the cells of one column show about their notation.
//!
//! Every notation that the column's role allows is a *candidate*, and is tried on each cell. One
//! that falls well behind the best is given up, so that most cells are read only once. If all fail
//! somewhere, the fault lies with the first cell that the best one could not read.

use arrow::compute::kernels::cast_utils::string_to_datetime;
use chrono::{NaiveDateTime, Utc};

use super::column::{Example, Notation, Place, StatedCells, Wanted};
use super::date::{DateOrder, WrittenDate};
use super::iso::{has_zone, is_date_or_time, is_time_without_seconds};
use super::missing::is_usual_mark;
use super::number::{DecimalMark, Number, count_leading_digits, is_infinity};

/// A candidate is given up once it has failed on so many more cells than the best.
const MOST_EXTRA_FAILURES: u64 = 20;

#[derive(Clone)]
pub(crate) struct Evidence {
    pub(super) wanted: Wanted,
    pub(super) stated: StatedCells,
    pub(super) candidates: Vec<Candidate>,
    /// Whether a cell is a usual mark for a missing value.
    pub(super) has_missing_marks: bool,
    /// The first cell that two candidates read differently.
    pub(super) first_ambiguous: Option<Example>,
}

#[derive(Clone)]
pub(super) struct Candidate {
    pub notation: Notation,
    pub failures: u64,
    pub first_failure: Option<Example>,
    pub first_success: Option<Example>,
    pub first_short_year: Option<Example>,
    /// Whether DataFusion would read every cell as this candidate does.
    pub is_plain: bool,
    /// The first currency that a number has. Another one does not fit.
    currency: Option<String>,
    /// Whether the times have a zone, which all or none must.
    has_zones: Option<bool>,
}

/// What a candidate makes of a cell, as far as is needed to compare it with the others.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    /// A number without a point or a comma, which is the same under both marks.
    Unmarked,
    Number(DecimalMark),
    Date(NaiveDateTime),
    /// ISO 8601, which is the same in every order.
    IsoDate,
}

impl Reading {
    /// A number is not compared with a date, since the verdict first chooses between the two.
    fn contradicts(self, other: Self) -> bool {
        matches!(
            (self, other),
            (Self::Number(_), Self::Number(_)) | (Self::Date(_), Self::Date(_))
        ) && self != other
    }
}

impl Evidence {
    pub fn new(wanted: Wanted, stated: StatedCells) -> Self {
        let mut marks = stated
            .decimal_mark
            .map_or(DecimalMark::BOTH.to_vec(), |mark| vec![mark]);
        let mut orders = stated
            .dates
            .order
            .map_or(DateOrder::ALL.to_vec(), |order| vec![order]);
        match wanted {
            Wanted::NumbersOrDates => {}
            Wanted::FiniteNumbers | Wanted::Numbers | Wanted::WholeNumbers { .. } => orders.clear(),
            Wanted::Dates => marks.clear(),
            Wanted::WhatIsStated => {
                marks = stated.decimal_mark.into_iter().collect();
                orders = stated.dates.order.into_iter().collect();
            }
        }

        let numbers = marks.into_iter().map(Notation::Numbers);
        let notations = numbers.chain(orders.into_iter().map(Notation::Dates));
        Self {
            wanted,
            stated,
            candidates: notations.map(Candidate::new).collect(),
            has_missing_marks: false,
            first_ambiguous: None,
        }
    }

    /// Names what the column should hold.
    pub fn wanted_noun(&self) -> &'static str {
        match self.wanted {
            Wanted::NumbersOrDates | Wanted::WhatIsStated => "number or date",
            Wanted::FiniteNumbers | Wanted::Numbers => "number",
            Wanted::WholeNumbers { .. } => "integer of the declared type",
            Wanted::Dates => "date",
        }
    }

    pub fn add(&mut self, cell: &str, place: Place) {
        if cell.is_empty() || self.is_nothing_new(cell) || self.stated.missing.has_text(cell) {
            return;
        }
        let ends_in_digit = cell.ends_with(|last: char| last.is_ascii_digit());
        if !ends_in_digit && is_usual_mark(cell) {
            self.has_missing_marks = true;
            return;
        }

        let mut last_reading = None;
        let mut has_failed = false;
        for candidate in &mut self.candidates {
            let Some(reading) = candidate.read(cell, place, self.wanted, &self.stated) else {
                candidate.failures += 1;
                candidate
                    .first_failure
                    .get_or_insert_with(|| place.example(cell));
                has_failed = true;
                continue;
            };
            candidate
                .first_success
                .get_or_insert_with(|| place.example(cell));

            // A candidate that has failed cannot be chosen, and so casts no doubt.
            if candidate.failures == 0 {
                if last_reading.is_some_and(|last| reading.contradicts(last)) {
                    self.first_ambiguous
                        .get_or_insert_with(|| place.example(cell));
                }
                last_reading = Some(reading);
            }
        }
        if has_failed {
            self.give_up_poor_candidates();
        }
    }

    /// Whether the cell is bare digits, which every remaining candidate is sure to read.
    fn is_nothing_new(&self, cell: &str) -> bool {
        let reads_digits = |candidate: &Candidate| {
            matches!(candidate.notation, Notation::Numbers(_)) && candidate.first_success.is_some()
        };
        let takes_any_size = !matches!(
            self.wanted,
            Wanted::WholeNumbers { .. } | Wanted::WhatIsStated
        );
        takes_any_size
            && count_leading_digits(cell) == cell.len()
            && self.candidates.iter().all(reads_digits)
    }

    fn give_up_poor_candidates(&mut self) {
        // Without a role, a column that does not fit just stays as it is.
        let most_failures = if self.wanted == Wanted::WhatIsStated {
            0
        } else {
            let failures = self.candidates.iter().map(|candidate| candidate.failures);
            failures.min().unwrap_or(0) + MOST_EXTRA_FAILURES
        };
        self.candidates
            .retain(|candidate| candidate.failures <= most_failures);
    }
}

impl Candidate {
    fn new(notation: Notation) -> Self {
        Self {
            notation,
            failures: 0,
            first_failure: None,
            first_success: None,
            first_short_year: None,
            is_plain: true,
            currency: None,
            has_zones: None,
        }
    }

    fn read(
        &mut self,
        cell: &str,
        place: Place,
        wanted: Wanted,
        stated: &StatedCells,
    ) -> Option<Reading> {
        let order = match self.notation {
            Notation::Numbers(mark) => return self.read_number(cell, mark, wanted),
            Notation::Dates(order) => order,
        };
        if is_date_or_time(cell) {
            return self.read_iso_date(cell, wanted);
        }

        let date = WrittenDate::parse(cell, order, stated.dates)?;
        self.check_zone(false, wanted)?;
        self.is_plain = false;
        if date.has_short_year() {
            self.first_short_year
                .get_or_insert_with(|| place.example(cell));
        }
        Some(Reading::Date(date.to_datetime()))
    }

    fn read_number(&mut self, cell: &str, mark: DecimalMark, wanted: Wanted) -> Option<Reading> {
        let Some(number) = Number::parse(cell, mark) else {
            return (wanted == Wanted::Numbers && is_infinity(cell)).then_some(Reading::Unmarked);
        };
        match wanted {
            Wanted::WholeNumbers { least, most } => {
                number
                    .to_integer()
                    .filter(|integer| (least..=most).contains(integer))?;
                self.is_plain &= !cell.contains('.');
            }
            Wanted::WhatIsStated if number.is_code() => return None,
            _ => {}
        }

        if !number.unit.is_empty() && !number.is_percentage() {
            let currency = self.currency.get_or_insert_with(|| number.unit.to_owned());
            if currency != number.unit {
                return None;
            }
        }
        self.is_plain &= number.is_plain;

        Some(if number.has_point_or_comma() {
            Reading::Number(mark)
        } else {
            Reading::Unmarked
        })
    }

    fn read_iso_date(&mut self, cell: &str, wanted: Wanted) -> Option<Reading> {
        if is_time_without_seconds(cell) {
            string_to_datetime(&Utc, &format!("{cell}:00")).ok()?;
            self.is_plain = false;
        } else {
            string_to_datetime(&Utc, cell).ok()?;
        }
        self.check_zone(has_zone(cell), wanted)?;
        Some(Reading::IsoDate)
    }

    /// A declared type says what a time without a zone means. Otherwise the two cannot be mixed.
    fn check_zone(&mut self, has_zone: bool, wanted: Wanted) -> Option<()> {
        let fits = *self.has_zones.get_or_insert(has_zone) == has_zone;
        (fits || wanted == Wanted::Dates).then_some(())
    }
}

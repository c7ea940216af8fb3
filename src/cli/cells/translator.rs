//! From the cells of a column whose notation is settled to the plain ones that DataFusion reads.

use std::borrow::Cow;

use super::column::{Notation, StatedCells};
use super::date::{DateOrder, WrittenDate};
use super::date_pattern::DatePattern;
use super::iso::{is_date_or_time, is_time_without_seconds};
use super::missing::is_usual_mark;
use super::number::{DecimalMark, Number};

#[derive(Clone, Default)]
pub(crate) struct Translator {
    /// `None` for a column that stays as it is, but for the missing marks that the user has named.
    pub notation: Option<Notation>,
    /// Whether the cells, or the user, have said which decimal mark the column has.
    pub shows_mark: bool,
    pub(super) wants_integers: bool,
    /// Whether there is anything to translate.
    pub changes_cells: bool,
    pub(super) stated: StatedCells,
    /// How the dates so far are written, unless that is ISO 8601.
    pub date_pattern: Option<DatePattern>,
}

impl Translator {
    /// Gives an empty text for a missing value, and a cell that does not fit as it is.
    pub fn translate<'a>(&mut self, cell: &'a str) -> Cow<'a, str> {
        if !self.changes_cells || cell.is_empty() {
            return cell.into();
        }
        if self.stated.missing.has_text(cell) {
            return "".into();
        }

        let plain = match self.notation {
            Some(Notation::Numbers(mark)) => self.translate_number(cell, mark),
            Some(Notation::Dates(order)) => self.translate_date(cell, order),
            None if self.stated.missing.has_number(cell) => return "".into(),
            None => return cell.into(),
        };
        match plain {
            Some(plain) => plain.into(),
            None if is_usual_mark(cell) => "".into(),
            None => cell.into(),
        }
    }

    fn translate_number(&self, cell: &str, mark: DecimalMark) -> Option<String> {
        let number = Number::parse(cell, mark)?;
        let plain = if self.wants_integers {
            number.to_integer()?.to_string()
        } else {
            number.to_plain()
        };
        let is_missing = self.stated.missing.has_number(&plain);
        Some(if is_missing { String::new() } else { plain })
    }

    fn translate_date(&mut self, cell: &str, order: DateOrder) -> Option<String> {
        if is_date_or_time(cell) {
            return is_time_without_seconds(cell).then(|| format!("{cell}:00"));
        }
        let date = WrittenDate::parse(cell, order, self.stated.dates)?;
        self.date_pattern
            .get_or_insert_with(|| DatePattern::new(&date))
            .learn(&date);
        Some(date.to_plain())
    }
}

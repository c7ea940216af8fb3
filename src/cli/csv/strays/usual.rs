//! What the ordinary rows of a table look like.

use crate::cli::cells::date::is_date;
use crate::cli::cells::iso::is_date_or_time;
use crate::cli::cells::missing::{MissingMarks, is_usual_mark};
use crate::cli::cells::number::is_number;
use crate::cli::csv::lines::Line;

/// What a column holds is judged by so many of its cells.
const JUDGED_CELLS: usize = 30;

/// Whether a cell is a number or a date. Any other is a *word*.
pub(super) fn is_value(cell: &str) -> bool {
    let has_digit = cell.bytes().any(|byte| byte.is_ascii_digit());
    has_digit && (is_number(cell) || is_date_or_time(cell) || is_date(cell))
}

pub(super) struct Usual<'a> {
    rows: Vec<&'a Line>,
    missing: &'a [MissingMarks],
}

impl<'a> Usual<'a> {
    pub fn new(rows: impl Iterator<Item = &'a Line>, missing: &'a [MissingMarks]) -> Self {
        Self {
            rows: rows.collect(),
            missing,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn columns(&self) -> std::ops::Range<usize> {
        0..self.missing.len()
    }

    fn is_missing(&self, cell: &str, column: usize) -> bool {
        let is_stated = |marks: &MissingMarks| marks.has_text(cell);
        cell.is_empty() || is_usual_mark(cell) || self.missing.get(column).is_some_and(is_stated)
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = &'a str> {
        let cells = self.rows.iter().map(move |row| row.cell(column));
        cells.filter(move |cell| !self.is_missing(cell, column))
    }

    /// Whether at least two cells of the column, and two in three, pass the test.
    pub fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        let judged = || self.cells(column).take(JUDGED_CELLS);
        let passed = judged().filter(|cell| test(cell)).count();
        passed >= 2 && passed * 3 >= judged().count() * 2
    }

    pub fn any(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        self.cells(column).any(test)
    }

    pub fn holds_values(&self, column: usize) -> bool {
        self.mostly(column, is_value)
    }

    pub fn is_word_over_values(&self, row: &Line, column: usize) -> bool {
        let cell = row.cell(column);
        !self.is_missing(cell, column) && !is_value(cell) && self.holds_values(column)
    }

    /// Whether one of the row's words is also in an ordinary row.
    pub fn has_word_of(&self, row: &Line) -> bool {
        let recurs = |(column, cell)| !is_value(cell) && self.any(column, |other| other == cell);
        row.filled().any(recurs)
    }

    /// Whether the row has nothing in a column that nine ordinary rows in ten fill.
    pub fn has_odd_gap(&self, row: &Line) -> bool {
        let is_mostly_filled = |column| self.cells(column).count() * 10 >= self.rows.len() * 9;
        let is_odd_gap =
            |column| self.is_missing(row.cell(column), column) && is_mostly_filled(column);
        !self.is_empty() && self.columns().any(is_odd_gap)
    }
}

//! What is asked of a column's cells, what is said about them, and how they turn out to be written.

use super::date::{DateOrder, DateRules};
use super::missing::MissingMarks;
use super::number::DecimalMark;

/// How the cells of a column are written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Notation {
    Numbers(DecimalMark),
    Dates(DateOrder),
}

/// What a column's role, or its declared type, asks of its cells.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wanted {
    /// A numeric attribute.
    NumbersOrDates,
    /// A weight.
    FiniteNumbers,
    /// A declared float or decimal, which may be infinite.
    Numbers,
    WholeNumbers {
        least: i128,
        most: i128,
    },
    Dates,
    /// A column without a role. It becomes numbers or dates only if the user has said how those
    /// are written, and all its cells fit.
    WhatIsStated,
}

/// What the user has said about the cells of one column.
#[derive(Clone, Default)]
pub(crate) struct StatedCells {
    pub decimal_mark: Option<DecimalMark>,
    pub dates: DateRules,
    pub missing: MissingMarks,
}

impl StatedCells {
    pub fn is_empty(&self) -> bool {
        self.decimal_mark.is_none() && self.dates.order.is_none() && self.missing.is_empty()
    }
}

/// A cell that a message may point to.
#[derive(Clone, Debug)]
pub(crate) struct Example {
    /// The position of its file among those of the table.
    pub file: usize,
    pub row: u64,
    pub text: String,
}

/// Where a cell is.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub file: usize,
    pub row: u64,
}

impl Place {
    pub fn example(self, text: &str) -> Example {
        Example {
            file: self.file,
            row: self.row,
            text: text.to_owned(),
        }
    }
}

//! Numbers and dates as offices write them.
//!
//! One cell seldom says what it means: `1,370` and `03/04/1990` each have two readings. So the
//! `evidence` of a whole column is gathered first, and settles its [`Notation`]. A `translator`
//! then turns each cell into the plain form that DataFusion reads, and learns the `date_pattern`
//! in which results are written back.

pub(super) mod date;
pub(super) mod date_pattern;
pub(super) mod evidence;
pub(super) mod iso;
pub(super) mod missing;
mod months;
pub(super) mod number;
pub(super) mod translator;
pub(super) mod verdict;

use date::{DateOrder, DateRules};
use missing::MissingMarks;
use number::DecimalMark;

/// How the cells of a column are written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Notation {
    Numbers(DecimalMark),
    Dates(DateOrder),
}

/// What a column's role, or its declared type, asks of its cells.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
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
pub(super) struct StatedCells {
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
pub(super) struct Example {
    /// The position of its file among those of the table.
    pub file: usize,
    pub row: u64,
    pub text: String,
}

/// Where a cell is.
#[derive(Clone, Copy)]
pub(super) struct Place {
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

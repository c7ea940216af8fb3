//! The rows that are kept while a file is read, and the order in which they are then judged.

use std::collections::VecDeque;

use super::edges;
use super::found::{Kind, Strays};
use super::sums::addends_by_row;
use super::totals::{Labelled, may_be_labelled};
use super::usual::Usual;
use crate::base::error::Result;
use crate::cli::cells::missing::MissingMarks;
use crate::cli::csv::lines::Line;
use crate::cli::csv::records::Records;

/// So many rows are kept from each end of a file.
pub(crate) const KEPT_ROWS: usize = 200;
/// With more rows than this, a word such as `Total` is one of a column's values.
const MOST_LABELLED_ROWS: usize = 10_000;
/// A file of so few rows is cheap to read again, so both its ends are always checked for a sum.
const MOST_ROWS_ALWAYS_SUMMED: u64 = 2_000;
/// Without a label, a row is a total only if this many cells add up to it: fewer if it looks odd.
const FEWEST_ADDENDS_IF_ODD: usize = 3;
const FEWEST_ADDENDS_IF_USUAL: usize = 10;

/// What is kept of a file's rows while they are read.
pub(in crate::cli::csv) struct Watch {
    width: usize,
    /// For each column, the marks that the user has named.
    missing: Vec<MissingMarks>,
    row_count: u64,
    first_rows: Vec<Line>,
    last_rows: VecDeque<Line>,
    labelled_rows: Vec<Line>,
}

impl Watch {
    pub fn new(missing: Vec<MissingMarks>) -> Self {
        Self {
            width: missing.len(),
            missing,
            row_count: 0,
            first_rows: Vec::new(),
            last_rows: VecDeque::new(),
            labelled_rows: Vec::new(),
        }
    }

    /// Takes the next row, and gives back one that is no longer needed, to be read into.
    pub fn add(&mut self, row: Line) -> Line {
        self.row_count += 1;
        if self.first_rows.len() < KEPT_ROWS {
            self.first_rows.push(row.clone());
        }
        if self.labelled_rows.len() <= MOST_LABELLED_ROWS && may_be_labelled(&row) {
            self.labelled_rows.push(row.clone());
        }

        let is_full = self.last_rows.len() == KEPT_ROWS;
        let oldest = self.last_rows.pop_front_if(|_| is_full);
        self.last_rows.push_back(row);
        oldest.unwrap_or_default()
    }

    /// Finds the strays at the top alone, for a file that was not read to its end.
    pub fn strays_on_top(&self) -> Strays {
        let mut strays = Strays::default();
        edges::find_on_top(&self.first_rows, &self.missing, &mut strays);
        strays
    }

    /// Finds all strays. `reopen` gives the file's rows once more.
    pub fn strays(
        mut self,
        records: &Records,
        reopen: impl FnOnce() -> Result<Records>,
    ) -> Result<Strays> {
        let mut strays = self.strays_on_top();
        self.first_rows.retain(|row| !strays.contains(row.number));
        self.last_rows.retain(|row| !strays.contains(row.number));
        if self.labelled_rows.len() > MOST_LABELLED_ROWS {
            self.labelled_rows.clear();
        }

        let last_rows: Vec<Line> = std::mem::take(&mut self.last_rows).into();
        let bottom = edges::find_at_bottom(&last_rows, &self.first_rows, &self.missing, records);
        for (row, kind) in bottom {
            strays.add(row, kind);
        }

        let ordinary = |row: &&Line| !strays.contains(row.number);
        let last_row = last_rows.iter().rfind(ordinary);
        let ends: Vec<&Line> = self
            .first_rows
            .first()
            .into_iter()
            .chain(last_row)
            .collect();
        let labelled = Labelled::gather(&self.labelled_rows, &ends);
        let is_usual = |row: &&Line| {
            let is_end = ends.iter().any(|end| end.number == row.number);
            ordinary(row) && !labelled.contains(row.number) && !is_end
        };
        let usual = Usual::new(self.first_rows.iter().filter(is_usual), &self.missing);

        labelled.add_sure_totals(&usual, &mut strays);
        let mut unlabelled = Vec::new();
        for row in ends {
            if !labelled.contains(row.number) && !strays.contains(row.number) {
                unlabelled.extend(self.fewest_addends(row, &usual).map(|fewest| (row, fewest)));
            }
        }
        let has_doubts = labelled.rows().any(|row| !strays.contains(row));
        if !has_doubts && unlabelled.is_empty() {
            return Ok(strays);
        }

        let totals = strays.rows().chain(labelled.rows()).collect();
        let unlabelled_rows = unlabelled.iter().map(|(row, _)| row.number).collect();
        let addends = addends_by_row(reopen()?, &totals, &unlabelled_rows)?;
        labelled.add_totals_that_add_up(&addends, &mut strays);
        for (row, fewest) in unlabelled {
            if addends
                .get(&row.number)
                .is_some_and(|&count| count >= fewest)
            {
                strays.add(row, Kind::Totals);
            }
        }
        Ok(strays)
    }

    /// How many cells must add up to a row at either end for it to be a total, if that is worth a
    /// check.
    fn fewest_addends(&self, row: &Line, usual: &Usual) -> Option<usize> {
        let has_odd_word = |column| usual.is_word_over_values(row, column);
        if usual.has_odd_gap(row) || (0..self.width).any(has_odd_word) {
            Some(FEWEST_ADDENDS_IF_ODD)
        } else {
            (self.row_count <= MOST_ROWS_ALWAYS_SUMMED).then_some(FEWEST_ADDENDS_IF_USUAL)
        }
    }
}

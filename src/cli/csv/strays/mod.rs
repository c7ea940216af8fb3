//! Lines below the header that are no data: totals, units, notes and second headers.
//!
//! A file may be of any size, so while it is surveyed a [`Watch`] keeps only its first rows, its
//! last rows, and those that have a word such as `Total`. Afterwards `edges` judges the rows at
//! either end, and `totals` those with such a word, each by how it looks beside the `usual` rows.
//! Where looks do not settle it, `sums` reads the file again to see whether the row adds up.

mod edges;
mod sums;
mod totals;
mod usual;

use std::collections::{BTreeMap, VecDeque};

use super::lines::Line;
use super::options::Syntax;
use super::records::Records;
use crate::base::error::{Result, elide_end, quote};
use crate::cli::cells::missing::MissingMarks;
use sums::addends_by_row;
use totals::{Labelled, may_be_labelled};
use usual::Usual;

/// So many rows are kept from each end of a file.
pub(super) const KEPT_ROWS: usize = 200;
/// With more rows than this, a word such as `Total` is one of a column's values.
const MOST_LABELLED_ROWS: usize = 10_000;
/// A file of so few rows is cheap to read again, so both its ends are always checked for a sum.
const MOST_ROWS_ALWAYS_SUMMED: u64 = 2_000;
/// Without a label, a row is a total only if this many cells add up to it: fewer if it looks odd.
const FEWEST_ADDENDS_IF_ODD: usize = 3;
const FEWEST_ADDENDS_IF_USUAL: usize = 10;
const MOST_SHOWN_CHARS: usize = 60;
const MOST_NAMED_ROWS: usize = 3;
const MOST_LISTED_RANGES: usize = 12;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Totals,
    Units,
    SecondHeader,
    Note,
}

/// The stray rows of one file, by their numbers.
#[derive(Default)]
pub(super) struct Strays(BTreeMap<u64, (Kind, String)>);

impl Strays {
    fn add(&mut self, row: &Line, kind: Kind) {
        let cells: Vec<&str> = row.filled().map(|(_, cell)| cell).collect();
        let text = elide_end(&cells.join(" | "), MOST_SHOWN_CHARS);
        self.0.entry(row.number).or_insert((kind, text));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, row: u64) -> bool {
        self.0.contains_key(&row)
    }

    pub fn rows(&self) -> impl Iterator<Item = u64> {
        self.0.keys().copied()
    }

    /// Names the first few rows, and says what each looks like.
    pub fn describe(&self) -> String {
        let mut clauses = Vec::new();
        for (row, (kind, text)) in self.0.iter().take(MOST_NAMED_ROWS) {
            let looks = match kind {
                Kind::Totals => "a line of totals",
                Kind::Units => "a line of units",
                Kind::SecondHeader => "a second header",
                Kind::Note => "a note",
            };
            clauses.push(format!("row {row}, {}, looks like {looks}", quote(text)));
        }
        if self.0.len() > MOST_NAMED_ROWS {
            clauses.push(format!("and there are {} such rows in all", self.0.len()));
        }
        clauses.join("; ")
    }

    /// Names the options that leave the rows out, and the one that keeps them.
    pub fn remedy(&self, syntax: Syntax) -> String {
        let rows: Vec<u64> = self.rows().collect();
        let mut ranges = Vec::new();
        for run in rows.chunk_by(|row, next| row + 1 == *next) {
            ranges.push(match run {
                [first, .., last] => format!("{first}-{last}"),
                _ => run[0].to_string(),
            });
        }

        let mut skipping = syntax.option("stray_rows", "skip");
        if ranges.len() <= MOST_LISTED_RANGES {
            let by_number = syntax.option("skip_rows", &ranges.join(","));
            skipping = format!("{by_number} or {skipping}");
        }
        let pronoun = if rows.len() == 1 { "it" } else { "them" };
        let keeping = syntax.option("stray_rows", "keep");
        let mut remedy = format!(
            "leave {pronoun} out with {skipping}, or keep {pronoun} as data with {keeping}"
        );
        if self.0.values().any(|(kind, _)| *kind == Kind::SecondHeader) {
            remedy += "; to make a row the header, skip those above it";
        }
        remedy
    }
}

/// What is kept of a file's rows while they are read.
pub(super) struct Watch {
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

    /// How many cells must add up to a row at either end for it to be a total, if that is worth a check.
    fn fewest_addends(&self, row: &Line, usual: &Usual) -> Option<usize> {
        let has_odd_word = |column| usual.is_word_over_values(row, column);
        if usual.has_odd_gap(row) || (0..self.width).any(has_odd_word) {
            Some(FEWEST_ADDENDS_IF_ODD)
        } else {
            (self.row_count <= MOST_ROWS_ALWAYS_SUMMED).then_some(FEWEST_ADDENDS_IF_USUAL)
        }
    }
}

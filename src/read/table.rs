//! The rows of a grid between its header and its notes, and what its columns hold.

use super::grid::{Grid, Row};
use super::names::{self, Role};
use super::profile::{Kind, Profile};
use super::relations::{Pointers, Relation, Relations};
use crate::base::error::{Error, Result, quote_list};

/// Columns are compared in pairs only in tables up to this wide.
pub(super) const MOST_SEARCHED_COLUMNS: usize = 64;
const MOST_LISTED_NAMES: usize = 20;
/// A column that names each row's level, such as `chapter` or `block`, has at most so many words.
const MOST_LEVEL_WORDS: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    pub grid: &'a Grid,
    pub header: Option<Row<'a>>,
    /// The grid's index of the first row below the header.
    pub first: usize,
    pub end: usize,
    /// Without stray cells that an empty column sets apart from the named ones.
    pub width: usize,
    /// It must serve no table with other rows.
    relations: &'a Relations,
}

impl<'a> Table<'a> {
    pub fn new(
        grid: &'a Grid,
        header: Option<Row<'a>>,
        rows: std::ops::Range<usize>,
        relations: &'a Relations,
    ) -> Self {
        let mut table = Self {
            grid,
            header,
            first: rows.start,
            end: rows.end,
            width: grid.width,
            relations,
        };
        let first_unnamed = header.map_or(grid.width, |header| header.len);
        if let Some(empty) =
            (first_unnamed..grid.width).find(|&column| table.is_empty_column(column))
        {
            table.width = empty;
        }
        table
    }

    /// Joined files have a copy of the header at each seam.
    pub fn is_header_again(self, row: Row) -> bool {
        let header = self
            .header
            .filter(|header| !self.grid.is_named && header.len > 1);
        header.is_some_and(|header| row.get(0) == header.get(0) && row.cells().eq(header.cells()))
    }

    pub fn rows(self) -> impl Iterator<Item = Row<'a>> + Clone {
        self.grid
            .rows(self.first..self.end)
            .filter(move |&row| !self.is_header_again(row))
    }

    /// The number that the file gives to the row at this position.
    pub fn row_number(self, position: usize) -> usize {
        self.rows().nth(position).map_or(0, |row| row.number)
    }

    /// The column's name in the header, or else its position from 1.
    pub fn name(self, column: usize) -> String {
        match self.header.map(|header| header.get(column)) {
            Some(name) if !name.is_empty() => name.to_owned(),
            _ => (column + 1).to_string(),
        }
    }

    pub fn names(self, columns: impl IntoIterator<Item = usize>) -> String {
        quote_list(
            columns.into_iter().map(|column| self.name(column)),
            MOST_LISTED_NAMES,
        )
    }

    /// The columns as an argument takes them: by name, or by position where the name would not do.
    pub fn as_argument(self, columns: impl IntoIterator<Item = usize>) -> String {
        let spell = |column: usize| {
            let name = self.name(column);
            let is_usable = self.column(&name).is_ok_and(|found| found == column)
                && !name.contains([',', '\n', '\r', '\''])
                && name.len() <= 40;
            if is_usable {
                name
            } else {
                (column + 1).to_string()
            }
        };
        quote_list(columns.into_iter().map(spell), usize::MAX)
    }

    /// What the column's name says about it.
    pub fn role(self, column: usize) -> Option<Role> {
        let role = names::role(self.header?.get(column))?;
        if role == Role::Depth && names::words(&self.name(column)).len() > 1 {
            // `skill level` may hold labels, where a depth is a small number.
            let holds_labels = self
                .values(column)
                .take(100)
                .any(|cell| cell.parse::<u8>().is_err());
            return (!holds_labels).then_some(role);
        }
        // In taxonomy an order is a level, and has names in place of numbers.
        let holds_words = || {
            self.values(column)
                .take(100)
                .all(|cell| !cell.contains(|c: char| c.is_ascii_digit()))
        };
        if role == Role::Bookkeeping
            && self.name(column).eq_ignore_ascii_case("order")
            && holds_words()
        {
            return Some(Role::Level);
        }
        Some(role)
    }

    pub fn with_role(self, role: Role) -> Vec<usize> {
        (0..self.width)
            .filter(|&column| self.role(column) == Some(role))
            .collect()
    }

    /// Whether the column is named as being about the rows, rather than part of the tree.
    pub fn is_bookkeeping(self, column: usize) -> bool {
        matches!(self.role(column), Some(Role::Bookkeeping | Role::Depth))
    }

    /// A column by its name, or by its position counted from 1.
    pub fn column(self, name: &str) -> Result<usize> {
        if let Some(column) = self.header.and_then(|header| names::position(header, name)) {
            return Ok(column);
        }
        if let Ok(position @ 1..) = name.parse::<usize>()
            && position <= self.grid.width
        {
            return Ok(position - 1);
        }
        let first_row = self.header.unwrap_or_else(|| self.grid.row(self.first));
        Err(Error::new(format!(
            "there is no column {}; the first row has {}",
            crate::base::error::quote(name),
            quote_list(first_row.cells(), MOST_LISTED_NAMES)
        )))
    }

    pub fn column_if_named(self, name: &Option<String>) -> Result<Option<usize>> {
        name.as_deref().map(|name| self.column(name)).transpose()
    }

    /// The cells of a column that are not empty.
    pub fn values(self, column: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.rows()
            .map(move |row| row.get(column))
            .filter(|cell| !cell.is_empty())
    }

    fn is_empty_column(self, column: usize) -> bool {
        self.values(column).next().is_none()
    }

    pub fn profile(self, column: usize) -> &'a Profile {
        self.relations.profile(column, || {
            Profile::new(self.rows().map(move |row| row.get(column)))
        })
    }

    pub fn distinct_count(self, column: usize) -> usize {
        self.profile(column).distinct()
    }

    /// What the cells hold. Numbers that are named as codes or as a level are no measures.
    pub fn kind(self, column: usize) -> Kind {
        match self.profile(column).kind {
            Kind::Measure if matches!(self.role(column), Some(Role::Code | Role::Level)) => {
                Kind::Code
            }
            kind => kind,
        }
    }

    pub fn relation(self, column: usize, other: usize) -> Relation {
        self.relations
            .between([column, other], [self.profile(column), self.profile(other)])
    }

    pub fn pointers(self, column: usize, target: usize) -> Pointers {
        Pointers::new(self.profile(column), self.profile(target))
    }

    /// The columns with anything in them, apart from row numbers that a data frame saved.
    pub fn filled_columns(self) -> Vec<usize> {
        let is_row_number = |column: usize| {
            let is_unnamed = self
                .header
                .is_some_and(|header| header.get(column).is_empty());
            is_unnamed && self.counts_up(column) && self.profile(column).is_mostly_filled()
        };
        (0..self.width)
            .filter(|&column| !self.is_empty_column(column) && !is_row_number(column))
            .collect()
    }

    /// Whether the last cell of every row is the same.
    pub fn ends_at_one_root(self) -> bool {
        let mut last_cells = self.rows().filter_map(|row| row.filled().next_back());
        last_cells
            .next()
            .is_some_and(|root| last_cells.all(|cell| cell == root))
    }

    /// Whether the column numbers the rows, from 0 or from 1.
    pub fn counts_up(self, column: usize) -> bool {
        let counts_from = |start: usize| {
            self.values(column)
                .zip(start..)
                .all(|(cell, number)| cell == number.to_string())
        };
        counts_from(0) || counts_from(1)
    }

    /// Whether each value of `column` always has the same value of `other` beside it.
    pub fn determines(self, column: usize, other: usize) -> bool {
        self.relation(column, other).determines()
    }

    /// A column of ragged levels can look like children or codes. But its labels stand for several
    /// rows, or have leaves before them on rows that all end at one root.
    pub fn is_inner_level(self, columns: &[usize], column: usize) -> bool {
        if column != columns[0] && self.ends_at_one_root() {
            return true;
        }
        let profile = self.profile(column);
        if profile.distinct() == profile.filled_rows
            || (profile.identifies_rows() && profile.distinct() > 100)
        {
            return false;
        }
        columns
            .iter()
            .any(|&other| !self.counts_up(other) && !self.determines(column, other))
    }

    /// Whether the rows could be ARX's, which have no header.
    pub fn is_like_arx(self, columns: &[usize]) -> bool {
        self.header.is_none() && columns.len() > 1 && self.ends_at_one_root()
    }

    /// The columns that could be levels above `column`, as bands are above ages.
    pub fn coarser_than(self, columns: &[usize], column: usize) -> Vec<usize> {
        let could_be_level = |other: usize| {
            self.role(other).is_none_or(|role| role == Role::Level)
                && self.profile(other).is_mostly_filled()
                && self.kind(other) != Kind::Measure
                && (2..=self.distinct_count(column) / 2).contains(&self.distinct_count(other))
        };
        columns
            .iter()
            .copied()
            .filter(|&other| other != column && could_be_level(other))
            .collect()
    }

    /// Each row's level, from a column of small numbers or of a few words in the order of their
    /// first use. It is `None` if the column holds anything else.
    pub fn levels_in(self, column: usize) -> Option<Vec<Option<u8>>> {
        let numbers = self.values(column).filter_map(level_number).count();
        if numbers * 2 > self.values(column).count() {
            return Some(
                self.rows()
                    .map(|row| level_number(row.get(column)))
                    .collect(),
            );
        }
        let mut words = Vec::new();
        let mut levels = Vec::new();
        for cell in self.rows().map(|row| row.get(column)) {
            if !cell.is_empty() && !words.contains(&cell) {
                words.push(cell);
            }
            if words.len() > MOST_LEVEL_WORDS {
                return None;
            }
            levels.push(
                words
                    .iter()
                    .position(|word| *word == cell)
                    .map(|position| position as u8 + 1),
            );
        }
        Some(levels)
    }
}

/// The 2 of `2`, `2.0` or `Level 2`.
fn level_number(cell: &str) -> Option<u8> {
    let digits = cell.trim_start_matches(|c: char| !c.is_ascii_digit());
    digits.trim_end_matches(".0").parse().ok()
}

//! The rows of a grid between its header and its notes, and what its columns hold.

use foldhash::{HashMap, HashSet};

use super::grid::{Grid, Row};
use super::names::{self, Role};
use crate::base::error::{Error, Result, quote, quote_list};

/// Columns are compared in pairs only in tables up to this wide.
pub(super) const MOST_SEARCHED_COLUMNS: usize = 32;

#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    pub grid: &'a Grid,
    pub header: Option<Row<'a>>,
    pub first: usize,
    pub end: usize,
    /// Without stray cells that an empty column sets apart from the named ones.
    pub width: usize,
}

impl<'a> Table<'a> {
    pub fn new(grid: &'a Grid, top: usize, end: usize, has_header: bool) -> Self {
        let (header, first) = (
            has_header.then(|| grid.row(top)),
            top + usize::from(has_header),
        );
        let mut table = Self {
            grid,
            header,
            first,
            end,
            width: grid.width,
        };
        let mut unnamed = header.map_or(grid.width, |header| header.len)..grid.width;
        table.width = unnamed
            .find(|&column| table.values(column).next().is_none())
            .unwrap_or(grid.width);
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

    pub fn name(self, column: usize) -> String {
        self.header
            .map(|header| header.get(column))
            .filter(|name| !name.is_empty())
            .map_or_else(|| (column + 1).to_string(), str::to_owned)
    }

    pub fn names(self, columns: impl IntoIterator<Item = usize>) -> String {
        quote_list(columns.into_iter().map(|column| self.name(column)), 20)
    }

    pub fn role(self, column: usize) -> Option<Role> {
        let role = names::role(self.header?.get(column));
        // `skill level` may hold labels, where a depth is a small number or one of a few words.
        let holds_labels = || {
            names::words(&self.name(column)).len() > 1
                && self
                    .values(column)
                    .take(100)
                    .any(|cell| cell.parse::<u8>().is_err())
        };
        role.filter(|&role| role != Role::Depth || !holds_labels())
    }

    pub fn with_role(self, role: Role) -> Vec<usize> {
        (0..self.width)
            .filter(|&column| self.role(column) == Some(role))
            .collect()
    }

    /// Whether the column is about the rows rather than part of the tree.
    pub fn is_bookkeeping(self, column: usize) -> bool {
        matches!(self.role(column), Some(Role::Bookkeeping | Role::Depth))
    }

    /// A column by its name, or by its position counted from 1.
    pub fn column(self, name: &str) -> Result<usize> {
        let by_position = name
            .parse::<usize>()
            .ok()
            .filter(|at| (1..=self.grid.width).contains(at))
            .map(|at| at - 1);
        self.header
            .and_then(|header| names::position(header, name))
            .or(by_position)
            .ok_or_else(|| {
                let first_row = self.header.unwrap_or_else(|| self.grid.row(self.first));
                Error::new(format!(
                    "there is no column {}; the first row has {}",
                    quote(name),
                    quote_list(first_row.cells(), 20)
                ))
            })
    }

    pub fn column_if_named(self, name: &Option<String>) -> Result<Option<usize>> {
        name.as_deref().map(|name| self.column(name)).transpose()
    }

    pub fn values(self, column: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.rows()
            .map(move |row| row.get(column))
            .filter(|cell| !cell.is_empty())
    }

    pub fn distinct(self, column: usize) -> HashSet<&'a str> {
        self.values(column).collect()
    }

    /// The columns with anything in them, apart from row numbers that a data frame saved.
    pub fn filled_columns(self) -> Vec<usize> {
        let is_row_number = |column: usize| {
            self.header
                .is_some_and(|header| header.get(column).is_empty())
                && self.counts_up(column)
        };
        (0..self.width)
            .filter(|&column| self.values(column).next().is_some() && !is_row_number(column))
            .collect()
    }

    pub fn ends_at_one_root(self) -> bool {
        let mut lasts = self.rows().filter_map(|row| row.filled().next_back());
        lasts
            .next()
            .is_some_and(|first| lasts.all(|last| last == first))
    }

    pub fn counts_up(self, column: usize) -> bool {
        (0..2).any(|first| {
            self.values(column)
                .enumerate()
                .all(|(at, cell)| cell == (at + first).to_string())
        })
    }

    /// Whether each value of `column` always has the same value of `other` beside it.
    pub fn determines(self, column: usize, other: usize) -> bool {
        let mut seen = HashMap::default();
        let pairs = self.rows().map(|row| (row.get(column), row.get(other)));
        pairs
            .filter(|(a, b)| !a.is_empty() && !b.is_empty())
            .all(|(a, b)| *seen.entry(a).or_insert(b) == b)
    }

    /// A column of ragged levels can look like children or codes. But its labels stand for several
    /// rows, or have leaves before them on rows that all end at one root.
    pub fn is_inner_level(self, columns: &[usize], column: usize) -> bool {
        (column != columns[0] && self.ends_at_one_root())
            || !columns
                .iter()
                .all(|&other| self.counts_up(other) || self.determines(column, other))
    }

    /// Whether the rows could be ARX's, which have no header.
    pub fn is_like_arx(self, columns: &[usize]) -> bool {
        self.header.is_none() && columns.len() > 1 && self.ends_at_one_root()
    }

    /// The columns that could be levels above `column`, as bands are above ages.
    pub fn coarser_than(self, columns: &[usize], column: usize) -> Vec<usize> {
        let labels = self.distinct(column).len();
        let could_be_level = |other: &usize| {
            *other != column && self.role(*other).is_none_or(|role| role == Role::Level)
        };
        columns
            .iter()
            .copied()
            .filter(could_be_level)
            .filter(|&other| (2..=labels / 2).contains(&self.distinct(other).len()))
            .collect()
    }

    /// Each row's level in a column of small numbers, or of a few words in the order of their first use.
    pub fn levels_in(self, column: usize) -> Option<Vec<Option<u8>>> {
        const MOST_LEVEL_WORDS: usize = 8;
        let number = |cell: &str| {
            cell.trim_start_matches(|c: char| !c.is_ascii_digit())
                .trim_end_matches(".0")
                .parse::<u8>()
                .ok()
        };
        let (mut words, are_numbers) = (
            Vec::new(),
            self.values(column)
                .filter(|cell| number(cell).is_some())
                .count()
                * 2
                > self.values(column).count(),
        );
        let level = |cell: &'a str| match cell {
            "" => Some(None),
            _ if are_numbers => Some(number(cell)),
            _ => {
                words.extend((!words.contains(&cell)).then_some(cell));
                words
                    .iter()
                    .take(MOST_LEVEL_WORDS)
                    .position(|word| *word == cell)
                    .map(|at| Some(at as u8 + 1))
            }
        };
        self.rows().map(|row| row.get(column)).map(level).collect()
    }
}

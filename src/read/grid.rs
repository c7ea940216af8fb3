//! A table of trimmed text cells, whichever container it came from.

use std::ops::Range;

use crate::base::error::{Result, bail};
use crate::hierarchy::texts::Texts;

const MOST_COLUMNS: usize = 1024;
const MOST_CELLS: usize = 1 << 28;
const TAB_COLUMNS: u32 = 8;
/// Starts the text of a cell that a spreadsheet holds as a date.
pub(super) const SPREADSHEET_DATE: &str = "\0";

#[derive(Default)]
pub(crate) struct Grid {
    cells: Texts,
    /// Per row: where its cells end, and its number in the source.
    rows: Vec<(u32, u32)>,
    pub width: usize,
    /// Whether the first row is known to hold column names, as in Parquet or a data frame.
    pub is_named: bool,
    /// Whether rows differ in their number of cells, empty ones included, as a sheet's never do.
    pub is_ragged: bool,
    /// The numbers of the comments and the like, which are no rows here.
    pub skipped_rows: Vec<usize>,
    /// The cells that had white space in front, with how much.
    indents: Vec<(u32, u32)>,
}

#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    grid: &'a Grid,
    start: usize,
    /// Up to the last filled cell.
    pub len: usize,
    pub number: usize,
}

impl Grid {
    pub fn named(names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let mut grid = Self {
            is_named: true,
            ..Self::default()
        };
        let or_position = |(at, name): (usize, &str)| {
            if name.trim().is_empty() {
                (at + 1).to_string()
            } else {
                name.to_owned()
            }
        };
        grid.push(
            0,
            names
                .into_iter()
                .enumerate()
                .map(|(at, name)| or_position((at, name.as_ref()))),
        )?;
        Ok(grid)
    }

    /// Adds a row, unless it is empty.
    pub fn push(
        &mut self,
        number: usize,
        cells: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<()> {
        let start = self.cells.len();
        for (column, cell) in cells.into_iter().enumerate() {
            let (padded, cell) = (cell.as_ref(), cell.as_ref().trim());
            if cell.is_empty() {
                continue;
            }
            if column >= MOST_COLUMNS || self.cells.len() >= MOST_CELLS {
                bail!(
                    "row {number} is past the limit of {MOST_COLUMNS} columns or {MOST_CELLS} cells; keep only the hierarchy's columns"
                );
            }
            (self.cells.len()..start + column).for_each(|_| self.cells.push(""));
            if cell.len() < padded.len() && padded.starts_with(char::is_whitespace) {
                let columns = padded
                    .chars()
                    .take_while(|c| c.is_whitespace())
                    .map(|c| if c == '\t' { TAB_COLUMNS } else { 1 });
                self.indents
                    .push((self.cells.len() as u32, columns.take(1 << 16).sum()));
            }
            self.cells.push(cell);
        }
        if self.cells.len() > start {
            self.width = self.width.max(self.cells.len() - start);
            self.rows.push((self.cells.len() as u32, number as u32));
        }
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    pub fn row(&self, index: usize) -> Row<'_> {
        let start = index.checked_sub(1).map_or(0, |before| self.rows[before].0) as usize;
        let (end, number) = self.rows[index];
        Row {
            grid: self,
            start,
            len: end as usize - start,
            number: number as usize,
        }
    }

    pub fn rows(&self, range: Range<usize>) -> impl ExactSizeIterator<Item = Row<'_>> + Clone {
        (range.start..range.end.min(self.len())).map(|index| self.row(index))
    }

    pub fn rows_from(&self, first: usize) -> impl ExactSizeIterator<Item = Row<'_>> + Clone {
        self.rows(first..self.len())
    }

    pub fn has_indents(&self) -> bool {
        !self.indents.is_empty()
    }
}

impl<'a> Row<'a> {
    #[inline]
    pub fn get(self, column: usize) -> &'a str {
        if column < self.len {
            self.grid.cells.get(self.start + column)
        } else {
            ""
        }
    }

    pub fn indent(self, column: usize) -> u32 {
        let found = self
            .grid
            .indents
            .binary_search_by_key(&(self.start + column), |&(cell, _)| cell as usize);
        found
            .ok()
            .filter(|_| column < self.len)
            .map_or(0, |at| self.grid.indents[at].1)
    }

    pub fn get_optional(self, column: Option<usize>) -> &'a str {
        column.map_or("", |column| self.get(column))
    }

    pub fn cells(self) -> impl DoubleEndedIterator<Item = &'a str> {
        (0..self.len).map(move |column| self.get(column))
    }

    pub fn filled(self) -> impl DoubleEndedIterator<Item = &'a str> {
        self.cells().filter(|cell| !cell.is_empty())
    }
}

//! A table of trimmed text cells, whichever container it came from.
//!
//! The cells of all rows stand in one list, and each row knows where its cells end. Empty rows, and
//! empty cells at the end of a row, are not stored.

use std::ops::Range;

use crate::base::error::{Result, bail};
use crate::hierarchy::texts::Texts;

const MOST_COLUMNS: usize = 1024;
const MOST_CELLS: usize = 1 << 28;
/// A tab indents as far as this many spaces.
const TAB_WIDTH: u32 = 8;
/// White space past this many characters adds nothing to an indent, which thus cannot overflow.
const MOST_INDENT_CHARS: usize = 1 << 16;
/// Starts the text of a cell that a spreadsheet holds as a date.
pub(super) const SPREADSHEET_DATE: &str = "\0";

#[derive(Default)]
pub(crate) struct Grid {
    cells: Texts,
    rows: Vec<StoredRow>,
    /// In the order of the cells, for those that had white space in front.
    indents: Vec<Indent>,
    pub width: usize,
    /// Whether the first row is known to hold column names, as in Parquet or a data frame.
    pub is_named: bool,
    /// Whether rows differ in their number of cells, empty ones included, as a sheet's never do.
    pub is_ragged: bool,
    /// The numbers of the comments and the like, which are no rows here.
    pub skipped_rows: Vec<usize>,
}

struct StoredRow {
    /// The index after that of its last cell.
    end: u32,
    number: u32,
}

struct Indent {
    cell: u32,
    spaces: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    grid: &'a Grid,
    /// The index of its first cell in the grid.
    start: usize,
    /// The number of its cells, up to the last filled one.
    pub len: usize,
    /// Its line or row in the source, for messages.
    pub number: usize,
}

impl Grid {
    /// A grid with a row of column names. A column without one is named by its position.
    pub fn named(names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let names = names.into_iter().enumerate().map(|(column, name)| {
            if name.as_ref().trim().is_empty() {
                (column + 1).to_string()
            } else {
                name.as_ref().to_owned()
            }
        });
        let mut grid = Self {
            is_named: true,
            ..Self::default()
        };
        grid.push(0, names)?;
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
            let padded = cell.as_ref();
            let text = padded.trim();
            if text.is_empty() {
                continue;
            }
            if column >= MOST_COLUMNS || self.cells.len() >= MOST_CELLS {
                bail!(
                    "row {number} is past the limit of {MOST_COLUMNS} columns or {MOST_CELLS} \
                     cells; keep only the hierarchy's columns"
                );
            }

            while self.cells.len() < start + column {
                self.cells.push("");
            }
            if text.len() < padded.len() && padded.starts_with(char::is_whitespace) {
                self.indents.push(Indent {
                    cell: self.cells.len() as u32,
                    spaces: measure_indent(padded),
                });
            }
            self.cells.push(text);
        }

        let end = self.cells.len();
        if end > start {
            self.width = self.width.max(end - start);
            self.rows.push(StoredRow {
                end: end as u32,
                number: number as u32,
            });
        }
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    pub fn row(&self, index: usize) -> Row<'_> {
        let start = match index {
            0 => 0,
            _ => self.rows[index - 1].end as usize,
        };
        let stored = &self.rows[index];
        Row {
            grid: self,
            start,
            len: stored.end as usize - start,
            number: stored.number as usize,
        }
    }

    /// The range may reach past the last row.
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

/// The white space in front of a cell, counted in spaces.
fn measure_indent(cell: &str) -> u32 {
    cell.chars()
        .take_while(|c| c.is_whitespace())
        .take(MOST_INDENT_CHARS)
        .map(|c| if c == '\t' { TAB_WIDTH } else { 1 })
        .sum()
}

impl<'a> Row<'a> {
    /// The cell in this column, which is empty past the end of the row.
    #[inline]
    pub fn get(self, column: usize) -> &'a str {
        if column < self.len {
            self.grid.cells.get(self.start + column)
        } else {
            ""
        }
    }

    pub fn get_optional(self, column: Option<usize>) -> &'a str {
        column.map_or("", |column| self.get(column))
    }

    /// How many spaces were in front of the cell.
    pub fn indent(self, column: usize) -> u32 {
        if column >= self.len {
            return 0;
        }
        let indents = &self.grid.indents;
        indents
            .binary_search_by_key(&(self.start + column), |indent| indent.cell as usize)
            .map_or(0, |index| indents[index].spaces)
    }

    pub fn cells(self) -> impl DoubleEndedIterator<Item = &'a str> {
        (0..self.len).map(move |column| self.get(column))
    }

    /// The cells that are not empty.
    pub fn filled(self) -> impl DoubleEndedIterator<Item = &'a str> {
        self.cells().filter(|cell| !cell.is_empty())
    }
}

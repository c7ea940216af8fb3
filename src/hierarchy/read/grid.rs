//! A table of trimmed text cells, whichever container it came from.

use crate::error::{Result, bail};
use crate::hierarchy::texts::Texts;

const MOST_COLUMNS: usize = 1024;
const MOST_CELLS: usize = 1 << 28;

#[derive(Default)]
pub(crate) struct Grid {
    cells: Texts,
    /// Per row: where its cells end, and its number in the source.
    rows: Vec<(u32, u32)>,
    pub width: usize,
    /// Whether the first row is known to hold column names, as in Parquet or a data frame.
    pub is_named: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    cells: &'a Texts,
    start: usize,
    /// Up to the last filled cell.
    pub len: usize,
    pub number: usize,
}

impl Grid {
    pub fn named(names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let mut grid = Self { is_named: true, ..Self::default() };
        let or_position =
            |(at, name): (usize, &str)| if name.trim().is_empty() { (at + 1).to_string() } else { name.to_owned() };
        grid.push(0, names.into_iter().enumerate().map(|(at, name)| or_position((at, name.as_ref()))))?;
        Ok(grid)
    }

    /// Adds a row, unless it is empty.
    pub fn push(&mut self, number: usize, cells: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
        let start = self.cells.len();
        for (column, cell) in cells.into_iter().enumerate() {
            let cell = cell.as_ref().trim();
            if cell.is_empty() {
                continue;
            }
            if column >= MOST_COLUMNS || self.cells.len() >= MOST_CELLS {
                bail!(
                    "row {number} is past the limit of {MOST_COLUMNS} columns or {MOST_CELLS} cells; keep only the hierarchy's columns"
                );
            }
            (self.cells.len()..start + column).for_each(|_| self.cells.push(""));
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
        Row { cells: &self.cells, start, len: end as usize - start, number: number as usize }
    }

    pub fn rows_from(&self, first: usize) -> impl ExactSizeIterator<Item = Row<'_>> + Clone {
        (first.min(self.len())..self.len()).map(|index| self.row(index))
    }
}

impl<'a> Row<'a> {
    #[inline]
    pub fn get(self, column: usize) -> &'a str {
        if column < self.len { self.cells.get(self.start + column) } else { "" }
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

//! From a grid and its layout to a tree.

use super::detect::{self, Layout};
use super::grid::{Grid, Row};
use super::header::{self, Role};
use super::{Format, ReadOptions};
use crate::error::{Error, Result, bail, listed, quoted};
use crate::hierarchy::Hierarchy;
use crate::hierarchy::edges::{EdgeBuilder, is_null_marker};
use crate::hierarchy::index::WARMED;
use crate::hierarchy::paths::{PathBuilder, from_paths};
use crate::hierarchy::prefixes::from_prefixes;

/// Starts the text of a cell that a spreadsheet holds as a date.
pub(super) const SPREADSHEET_DATE: &str = "\0";

/// The rows of a grid below its header, if it has one.
#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    pub grid: &'a Grid,
    pub header: Option<Row<'a>>,
    first: usize,
}

impl<'a> Table<'a> {
    fn new(grid: &'a Grid, top: usize, has_header: bool) -> Self {
        Self { grid, header: has_header.then(|| grid.row(top)), first: top + usize::from(has_header) }
    }

    /// Without the copies of the header that joined files have.
    pub fn rows(self) -> impl Iterator<Item = Row<'a>> + Clone {
        let header = self.header.filter(|header| !self.grid.is_named && header.len > 1);
        self.grid.rows_from(self.first).filter(move |row| {
            header.is_none_or(|header| row.get(0) != header.get(0) || !row.cells().eq(header.cells()))
        })
    }

    pub fn name(self, column: usize) -> String {
        self.header
            .map(|header| header.get(column))
            .filter(|name| !name.is_empty())
            .map_or_else(|| (column + 1).to_string(), str::to_owned)
    }

    pub fn names(self, columns: impl IntoIterator<Item = usize>) -> String {
        listed(columns.into_iter().map(|column| self.name(column)), 20)
    }

    pub fn role(self, column: usize) -> Option<Role> {
        header::role(self.header?.get(column))
    }

    /// A column by its name, or by its position counted from 1.
    pub fn column(self, name: &str) -> Result<usize> {
        let by_position = name.parse::<usize>().ok().filter(|at| (1..=self.grid.width).contains(at)).map(|at| at - 1);
        self.header.and_then(|header| header::position(header, name)).or(by_position).ok_or_else(|| {
            let first_row = self.header.unwrap_or(self.grid.row(self.first));
            Error::new(format!(
                "there is no column {}; the first row has {}",
                quoted(name),
                listed(first_row.cells(), 20)
            ))
        })
    }

    pub fn column_if_named(self, name: &Option<String>) -> Result<Option<usize>> {
        name.as_deref().map(|name| self.column(name)).transpose()
    }
}

pub(crate) fn from_grid(grid: Grid, options: &ReadOptions) -> Result<Hierarchy> {
    if grid.len() <= usize::from(grid.is_named) {
        bail!("the hierarchy is empty; it needs at least one label");
    }
    if matches!(options.format, Some(Format::Hrc | Format::Ncbi | Format::Json)) {
        bail!("this is a table, so format must be 'edges', 'levels', 'arx', 'paths' or 'prefixes'");
    }
    let table = locate(&grid, options)?;
    if table.rows().next().is_none() {
        bail!("the hierarchy is empty: there is a header and no row below it");
    }
    let layout = detect::layout(table, options)?;
    let used = layout.columns();
    let is_description = |column: &usize| !used.contains(column) && table.role(*column) == Some(Role::Description);
    let description = table.column_if_named(&options.description)?.or((0..grid.width).find(is_description));
    let last_named = table.header.map_or(grid.width, |header| header.len);
    for row in table.rows() {
        if used.iter().any(|&column| row.get(column).starts_with(SPREADSHEET_DATE)) {
            bail!(
                "row {}: the spreadsheet has turned a code into a date; format the column as text and type the code again",
                row.number
            );
        }
        if row.len > last_named
            && used.iter().all(|&column| column < last_named)
            && description.is_none_or(|column| column + 1 < last_named || used.iter().any(|&used| used > column))
        {
            bail!(
                "row {} has {} cells, but the header names {last_named}; put quotes around a label that holds the delimiter",
                row.number,
                row.len
            );
        }
    }
    match build(table, layout, description, options)? {
        Built::Done(hierarchy) => Ok(hierarchy),
        Built::Edges(builder) => {
            drop(grid);
            builder.finish()
        }
    }
}

/// Skips titles, and settles whether the first row after them is a header.
fn locate<'a>(grid: &'a Grid, options: &ReadOptions) -> Result<Table<'a>> {
    if grid.is_named {
        return Ok(Table::new(grid, 0, true));
    }
    if options.header == Some(false) {
        return Ok(Table::new(grid, 0, false));
    }
    if let Some(top) = header::recognise(grid, options) {
        return Ok(Table::new(grid, top, true));
    }
    let top = header::title_rows(grid);
    let (headed, headless) = (Table::new(grid, top, true), Table::new(grid, top, false));
    let has_header = match options.header {
        Some(has_header) => has_header,
        None => headed.rows().next().is_some() && super::first_row::is_header(headless, headed, options)?,
    };
    Ok(if has_header { headed } else { headless })
}

/// Edge lists are the large ones, so they are finished after the grid is freed.
enum Built {
    Done(Hierarchy),
    Edges(Box<EdgeBuilder>),
}

fn build(table: Table, layout: Layout, description: Option<usize>, options: &ReadOptions) -> Result<Built> {
    let at = |number: usize| move |error: Error| error.at(format!("row {number}"));
    Ok(Built::Done(match layout {
        Layout::Edges { child, parent } => {
            let mut builder = Box::new(EdgeBuilder::for_rows(table.grid.len()));
            let (mut rows, mut next) = (table.rows().peekable(), Vec::new());
            while rows.peek().is_some() {
                next.extend(rows.by_ref().take(WARMED).map(|row| (row.get(child), row.get(parent), row)));
                builder.expect(next.iter().flat_map(|&(child, parent, _)| [child, parent]));
                for (child, parent, row) in next.drain(..) {
                    builder.add(child, parent, row.get_optional(description)).map_err(at(row.number))?;
                }
            }
            return Ok(Built::Edges(builder));
        }
        Layout::Levels { columns, leaf_first } => {
            let mut builder = PathBuilder::default();
            // A data frame's missing value is not an instruction to look at the row above.
            let is_stepped = !table.grid.is_named
                || table.rows().all(|row| columns.iter().filter(|&&column| !row.get(column).is_empty()).count() <= 1);
            let is_padded = table
                .rows()
                .filter(|row| columns.last().is_some_and(|&last| is_null_marker(row.get(last))))
                .nth(1)
                .is_some();
            for row in table.rows() {
                let mut labels: Vec<_> = columns.iter().map(|&column| row.get(column)).collect();
                while labels
                    .pop_if(|label| {
                        label.is_empty() || (is_padded && !leaf_first && !table.grid.is_named && is_null_marker(label))
                    })
                    .is_some()
                {}
                if leaf_first {
                    labels.reverse();
                }
                let node =
                    if is_stepped && !leaf_first { builder.add_filled(labels) } else { builder.add_path(labels) };
                builder.draft.descriptions.set(node.map_err(at(row.number))?, row.get_optional(description));
            }
            builder.draft.finish()?
        }
        Layout::Paths { column, id, separator } => from_paths(
            table
                .rows()
                .map(|row| (row.number, [row.get(column), row.get_optional(id), row.get_optional(description)])),
            &separator,
        )?,
        Layout::Prefixes { column } => from_prefixes(
            table.rows().map(|row| (row.get(column), row.get_optional(description))),
            options.lengths.as_deref().unwrap_or_default(),
        )?,
    }))
}

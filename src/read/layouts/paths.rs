//! `resp > flu`, or with an id, `7 - resp > flu`: a path per row.
//!
//! The usual separators are tried in turn, on each column. Since descriptions and dates have
//! slashes too, a column beside others needs more signs of holding paths than one on its own.

use foldhash::HashSet;

use crate::base::error::Result;
use crate::hierarchy::paths::{PathRow, draft_from_paths};
use crate::read::names::Role;
use crate::read::options::{Format, ReadOptions};
use crate::read::proposal::{Proposal, Proposals, Reading, only};
use crate::read::table::Table;

const PATH_SEPARATORS: [&str; 8] = [" > ", " >> ", " -> ", "::", ">", "/", "\\", "|"];
/// Where paths are to be expected, one cell in this many must have the separator.
const CELLS_PER_EXPECTED_PATH: usize = 3;
/// Elsewhere, one cell in this many must have it.
const CELLS_PER_UNEXPECTED_PATH: usize = 2;

struct Paths {
    column: usize,
    id: Option<usize>,
    separator: String,
}

pub(in crate::read) fn propose(
    table: Table,
    columns: &[usize],
    options: &ReadOptions,
) -> Result<Proposals> {
    let is_stated = options.stated_format().is_some();
    let paths = find_paths(table, columns, options)
        .filter(|paths| is_stated || !paths.is_indented_list(table));
    Ok(paths.map(only).unwrap_or_default())
}

fn find_paths(table: Table, columns: &[usize], options: &ReadOptions) -> Option<Paths> {
    let is_stated = options.stated_format().is_some();
    let separators = match options.separator.as_deref() {
        Some(separator) => vec![separator],
        None => PATH_SEPARATORS.to_vec(),
    };
    for separator in &separators {
        for &column in columns {
            if holds_paths(table, columns, column, separator, is_stated) {
                return Some(Paths::new(table, column, separator));
            }
        }
    }
    match columns {
        &[column] if is_stated => Some(Paths::new(table, column, separators[0])),
        _ => None,
    }
}

fn holds_paths(
    table: Table,
    columns: &[usize],
    column: usize,
    separator: &str,
    is_stated: bool,
) -> bool {
    let cells = table.values(column).count();
    // The first label of each cell that has several.
    let tops: Vec<&str> = table
        .values(column)
        .filter_map(|cell| cell.trim_start_matches(separator).split_once(separator))
        .map(|(top, _)| top)
        .collect();
    if tops.is_empty() {
        return false;
    }

    let role = table.role(column);
    let are_expected = columns.len() == 1 || role == Some(Role::Path) || separator.contains(" >");
    if are_expected {
        return tops.len() * CELLS_PER_EXPECTED_PATH >= cells;
    }
    if tops.len() * CELLS_PER_UNEXPECTED_PATH < cells {
        return false;
    }
    if is_stated {
        return true;
    }

    // Unlike descriptions and dates, paths differ from each other but start from a few tops.
    let follows_id = role.is_none() && columns.len() == 2 && column == columns[1];
    let distinct_tops: HashSet<_> = tops.iter().collect();
    follows_id && distinct_tops.len() * 2 <= tops.len() && table.distinct_count(column) * 2 > cells
}

impl Paths {
    fn new(table: Table, column: usize, separator: &str) -> Self {
        let could_be_id = |other: usize| match table.role(other) {
            Some(role) => role == Role::Code,
            None => other + 1 == column,
        };
        let id = (0..table.width)
            .find(|&other| other != column && could_be_id(other))
            .filter(|&id| table.determines(id, column));
        Self {
            column,
            id,
            separator: separator.to_owned(),
        }
    }

    /// A slash in some labels of an indented list makes no paths.
    fn is_indented_list(&self, table: Table) -> bool {
        let starts_with_top = table.rows().next().is_some_and(|row| {
            row.indent(self.column) == 0 && !row.get(self.column).contains(&self.separator)
        });
        starts_with_top
            && !self.separator.contains('>')
            && table.rows().any(|row| row.indent(self.column) > 0)
    }
}

impl Proposal for Paths {
    fn format(&self) -> Format {
        Format::Paths
    }

    fn columns(&self) -> Vec<usize> {
        self.id.into_iter().chain([self.column]).collect()
    }

    fn read(&self, table: Table, description: Option<usize>, _: &ReadOptions) -> Result<Reading> {
        let rows = table.rows().map(|row| PathRow {
            number: row.number,
            path: row.get(self.column),
            id: row.get_optional(self.id),
            description: row.get_optional(description),
        });
        let (draft, nodes) = draft_from_paths(rows, &self.separator)?;
        Ok(Reading::new(draft, nodes))
    }

    fn has_header(&self, table: Table) -> Option<bool> {
        let first = table.header?;
        if let Some(id) = self.id {
            let has_digit = |cell: &str| cell.contains(|c: char| c.is_ascii_digit());
            return Some(!has_digit(first.get(id)) && table.values(id).all(has_digit));
        }

        let cell = first.get(self.column);
        let paths = || table.values(self.column);
        let is_path = cell.contains(&self.separator);
        let is_top = paths().any(|path| path.starts_with(cell)) || cell.contains(" - ");
        let tops_have_rows = paths().any(|path| !path.contains(&self.separator));
        Some(!is_path && !is_top && !tops_have_rows)
    }
}

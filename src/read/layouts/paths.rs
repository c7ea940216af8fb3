//! `resp > flu`, or with an id, `7 - resp > flu`: a path per row.

use foldhash::HashSet;

use crate::base::error::Result;
use crate::hierarchy::paths::{PathRow, draft_from_paths};
use crate::read::names::Role;
use crate::read::options::{Format, ReadOptions};
use crate::read::proposal::{Proposal, Proposals, Reading, only};
use crate::read::table::Table;

const PATH_SEPARATORS: [&str; 8] = [" > ", " >> ", " -> ", "::", ">", "/", "\\", "|"];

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
    // A slash in some labels of an indented list makes no paths.
    let is_indented = |paths: &Paths| {
        !is_stated
            && table.rows().any(|row| row.indent(paths.column) > 0)
            && !paths.separator.contains('>')
            && table.rows().next().is_some_and(|row| {
                row.indent(paths.column) == 0 && !row.get(paths.column).contains(&paths.separator)
            })
    };
    let found = find(table, columns, options.separator.as_deref(), is_stated);
    Ok(found
        .filter(|paths| !is_indented(paths))
        .map(only)
        .unwrap_or_default())
}

fn find(
    table: Table,
    columns: &[usize],
    separator: Option<&str>,
    is_stated: bool,
) -> Option<Paths> {
    let separators = separator.map_or(PATH_SEPARATORS.to_vec(), |separator| vec![separator]);
    let is_path = |column: usize, separator: &str| {
        let (mut rows, mut heads) = (0, Vec::new());
        for cell in table.values(column) {
            rows += 1;
            heads.extend(
                cell.trim_start_matches(separator)
                    .split_once(separator)
                    .map(|(head, _)| head),
            );
        }
        // Slashes in descriptions or dates do not start from a few shared tops beside other columns.
        let is_alone = columns.len() == 1
            || table.role(column) == Some(Role::Path)
            || separator.contains(" >");
        let shares_tops = heads.iter().collect::<HashSet<_>>().len() * 2 <= heads.len()
            && table.distinct(column).len() * 2 > rows;
        let is_usual = heads.len() * if is_alone { 3 } else { 2 } >= rows && !heads.is_empty();
        is_usual
            && (is_stated
                || is_alone
                || (shares_tops
                    && columns.len() == 2
                    && table.role(column).is_none()
                    && column == columns[1]))
    };
    let found = separators.iter().find_map(|&separator| {
        Some((
            *columns.iter().find(|&&column| is_path(column, separator))?,
            separator,
        ))
    });
    let (column, separator) =
        found.or((is_stated && columns.len() == 1).then(|| (columns[0], separators[0])))?;
    let is_id = |&other: &usize| {
        table.role(other) == Some(Role::Code)
            || (table.role(other).is_none() && other + 1 == column)
    };
    let id = (0..table.width)
        .filter(|&other| other != column)
        .find(is_id)
        .filter(|&id| table.determines(id, column));
    Some(Paths {
        column,
        id,
        separator: separator.to_owned(),
    })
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
        draft_from_paths(rows, &self.separator).map(|(draft, nodes)| Reading { draft, nodes })
    }

    fn has_header(&self, table: Table) -> Option<bool> {
        let (first, paths) = (table.header?, || table.values(self.column));
        let has_digit = |cell: &str| cell.contains(|c: char| c.is_ascii_digit());
        if let Some(id) = self.id {
            return Some(!has_digit(first.get(id)) && table.values(id).all(has_digit));
        }
        let own = first.get(self.column);
        let is_a_top = paths().any(|path| path.starts_with(own)) || own.contains(" - ");
        let lists_tops = paths().any(|path| !path.contains(&self.separator));
        Some(!own.contains(&self.separator) && !is_a_top && !lists_tops)
    }
}

//! From a grid to a tree, with a record of what was decided.

use super::choose::{Candidate, choose};
use super::grid::Grid;
use super::options::{Format, ReadOptions};
use super::relations::Relations;
use super::second_header::{self, SecondHeader};
use super::table::Table;
use super::{first_row, margins};
use crate::base::error::{Result, bail, quote_list};
use crate::hierarchy::draft::Draft;
use crate::hierarchy::tree::NULL;

pub(crate) fn read(grid: &Grid, options: &ReadOptions) -> Result<Draft> {
    if grid.len() <= usize::from(grid.is_named) {
        bail!("the hierarchy is empty; it needs at least one label");
    }
    if options.format.is_some_and(|format| !format.is_tabular()) {
        bail!(
            "this is a table, so format must be one of {}",
            Format::of_tables()
        );
    }
    let relations = [(); 2].map(|()| Relations::new(grid.width));
    let mut doubts = Vec::new();
    let table = locate(grid, options, &relations, &mut doubts)?;
    if table.rows().next().is_none() {
        bail!("the hierarchy is empty: there is a header and no row below it");
    }
    let chosen = choose(table, options)?;
    let format = chosen.proposal.format();
    let mut draft = with_origin(table, chosen);
    draft.warnings.extend(doubts);
    draft
        .warnings
        .extend(options.unused_warning(format, &used_arguments(grid, format, options)));
    Ok(draft)
}

/// The arguments that have an effect on a table of this layout, or that its file may have used.
fn used_arguments(grid: &Grid, format: Format, options: &ReadOptions) -> Vec<&'static str> {
    let mut used = vec!["description", "footer", "delimiter", "sheet"];
    if !grid.is_named {
        used.push("header");
    }
    used.extend_from_slice(match format {
        Format::Edges => &["child", "parent", "several_parents"],
        Format::Levels | Format::Arx if options.levels.is_some() => &["levels"],
        Format::Paths => &["column", "separator"],
        Format::Prefixes | Format::Padded | Format::Sections => &["column", "levels", "lengths"],
        Format::Outline => &["column", "levels"],
        Format::Depths => &["column", "level_column"],
        _ => &["column"],
    });
    used
}

/// Skips titles and notes, and settles which rows between them are headers.
fn locate<'a>(
    grid: &'a Grid,
    options: &ReadOptions,
    [headless_relations, headed_relations]: &'a [Relations; 2],
    doubts: &mut Vec<String>,
) -> Result<Table<'a>> {
    let plain_header = match options.header {
        _ if grid.is_named => Some(0),
        Some(false) => None,
        _ => margins::header_row(grid, options),
    };
    let (end, doubt) = margins::footer(grid, plain_header.map_or(0, |index| index + 1), options)?;
    doubts.extend(doubt);
    if options.header == Some(false) && plain_header.is_none() {
        return Ok(Table::new(grid, None, 0..end, headless_relations));
    }

    let top = plain_header.unwrap_or_else(|| margins::title_rows(grid, end));
    if !grid.is_named
        && let Some(second) = second_header::find(grid, top + 1, end)
    {
        let rows = [grid.row(top), grid.row(top + 1)];
        // A banner spans several columns, and so has fewer cells.
        let is_banner = rows[0].filled().count() < rows[1].filled().count()
            && options
                .named_columns()
                .all(|name| !rows[0].cells().any(|cell| cell == name));
        if second == SecondHeader::Sure || options.header.is_none() {
            if second == SecondHeader::Likely && !is_banner {
                doubts.push(format!(
                    "row {}, {}, was taken for a second header and left out; if it is part of the \
                     hierarchy, set header to true",
                    rows[1].number,
                    quote_list(rows[1].filled(), 4)
                ));
            }
            return Ok(Table::new(
                grid,
                Some(rows[usize::from(is_banner)]),
                top + 2..end,
                headed_relations,
            ));
        }
    }

    let headless = Table::new(grid, None, top..end, headless_relations);
    let headed = Table::new(grid, Some(grid.row(top)), top + 1..end, headed_relations);
    let has_header = plain_header.is_some()
        || options.header == Some(true)
        || (headed.rows().next().is_some()
            && first_row::is_header(headless, headed, options, doubts)?);
    Ok(if has_header { headed } else { headless })
}

/// The tree, with an account of the table's rows and columns.
fn with_origin(table: Table, chosen: Candidate) -> Draft {
    let Candidate {
        proposal,
        description,
        reading,
    } = chosen;
    let grid = table.grid;
    let mut draft = reading.draft;

    let header_number = table.header.map(|header| header.number);
    let above = grid
        .rows(0..table.first)
        .filter(|row| Some(row.number) != header_number);
    let without_node = table
        .rows()
        .zip(reading.nodes)
        .filter(|&(_, node)| node == NULL)
        .map(|(row, _)| row);
    let skipped = above.chain(without_node).chain(grid.rows_from(table.end));
    draft
        .origin
        .skipped_rows
        .extend(skipped.map(|row| row.number));
    draft.origin.skipped_rows.extend(&grid.skipped_rows);

    let used = [reading.further_columns, proposal.columns()].concat();
    let mut columns = table.names(used.iter().copied());
    if let Some(description) = description {
        columns += &format!(", described by {}", table.names([description]));
    }
    if let Some(number) = header_number.filter(|_| !grid.is_named) {
        columns += &format!(" (header in row {number})");
    }
    draft = draft.with_fact("columns", columns);

    let annotating = proposal.annotating_columns();
    let mut unused = table.filled_columns();
    unused.retain(|column| {
        !used.contains(column) && !annotating.contains(column) && Some(*column) != description
    });
    if !unused.is_empty() {
        draft = draft.with_fact("columns not used", table.names(unused));
    }
    draft.with_fact("layout", proposal.format().name())
}

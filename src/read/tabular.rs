//! From a grid to a tree, with a record of what was decided.

use super::choose::{Chosen, choose};
use super::grid::Grid;
use super::options::{Format, ReadOptions};
use super::table::Table;
use super::{first_row, margins};
use crate::base::error::{Result, bail};
use crate::hierarchy::draft::Draft;

/// Skips titles and notes, and settles whether the first row between them is a header.
fn locate<'a>(grid: &'a Grid, options: &ReadOptions) -> Result<(Table<'a>, Vec<String>)> {
    let header = match options.header {
        _ if grid.is_named => Some(0),
        Some(false) => None,
        _ => margins::header_row(grid, options),
    };
    let (end, doubt) = margins::footer(grid, header.map_or(0, |top| top + 1), options)?;
    let (mut doubts, is_headless) = (Vec::from_iter(doubt), options.header == Some(false));
    let top = header.unwrap_or_else(|| {
        if is_headless {
            0
        } else {
            margins::title_rows(grid, end)
        }
    });
    let [headless, headed] = [false, true].map(|has_header| Table::new(grid, top, end, has_header));
    let has_header = match header.map(|_| true).or(options.header) {
        Some(has_header) => has_header,
        None => {
            headed.rows().next().is_some()
                && first_row::is_header(headless, headed, options, &mut doubts)?
        }
    };
    Ok((if has_header { headed } else { headless }, doubts))
}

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
    let (table, doubts) = locate(grid, options)?;
    if table.rows().next().is_none() {
        bail!("the hierarchy is empty: there is a header and no row below it");
    }
    let Chosen {
        proposal,
        description,
        reading,
    } = choose(table, options)?;
    let mut draft = reading.draft;
    draft.warnings.extend(doubts);

    let titles = grid.rows(0..table.first - usize::from(table.header.is_some()));
    let without_node = table
        .rows()
        .zip(reading.nodes)
        .filter(|&(_, node)| node == crate::hierarchy::tree::NULL)
        .map(|(row, _)| row);
    let skipped = titles
        .chain(without_node)
        .chain(grid.rows_from(table.end))
        .map(|row| row.number);
    draft
        .origin
        .skipped_rows
        .extend(skipped.chain(grid.skipped_rows.iter().copied()));
    let header = table
        .header
        .filter(|_| !grid.is_named)
        .map_or(String::new(), |row| {
            format!(" (header in row {})", row.number)
        });
    let described = description.map_or(String::new(), |column| {
        format!(", described by {}", table.names([column]))
    });
    let columns = format!("{}{described}{header}", table.names(proposal.columns()));
    Ok(draft
        .with_fact("columns", columns)
        .with_fact("layout", proposal.format().name()))
}

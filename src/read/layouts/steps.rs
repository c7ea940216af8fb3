//! Levels that are written in steps, where the column in which a row starts is its level.
//!
//! ```text
//! A              Farming       A  Farming             resp  upper  cold
//!     01         Crops            01  Crops                        flu
//!         011    Grain                011  Grain            lower  asthma
//! one label, and a title       a title that moves     cells that were merged
//! ```

use super::depths::in_outline_order;
use super::level_rows::{Level, LevelColumns};
use crate::base::error::Result;
use crate::read::grid::Row;
use crate::read::names::Role;
use crate::read::options::{Format, ReadOptions};
use crate::read::profile::{Kind, is_code};
use crate::read::proposal::{Proposal, Proposals, Reading, only};
use crate::read::table::Table;
use crate::read::titled_lines::split_code;

pub(super) struct Steps {
    pub columns: LevelColumns,
    /// The column that describes each row's last label.
    pub title: Option<usize>,
}

pub(super) fn find(table: Table, columns: &[usize]) -> Option<Steps> {
    with_one_label_per_row(table, columns).or_else(|| with_merged_cells(table, columns))
}

/// The position, among the columns, of a row's first filled cell.
fn start(row: Row, columns: &[usize]) -> Option<usize> {
    columns
        .iter()
        .position(|&column| !row.get(column).is_empty())
}

/// The longest run of columns of which nearly every row fills exactly one, the first row the first.
fn staircase<'a>(table: Table, columns: &'a [usize]) -> Option<&'a [usize]> {
    let row_count = table.rows().count();
    let fills_one = |row: Row, run: &[usize]| {
        run.iter()
            .filter(|&&column| !row.get(column).is_empty())
            .count()
            == 1
    };
    for first in 0..columns.len() {
        let mut cells = 0;
        let fits = |&&column: &&usize| {
            cells += table.values(column).count();
            cells * 50 <= row_count * 51
        };
        let length = columns[first..].iter().take_while(fits).count();
        let run = &columns[first..first + length];
        if length < 2 || table.rows().find_map(|row| start(row, run)) != Some(0) {
            continue;
        }
        let top_rows = table.rows().filter(|&row| start(row, run) == Some(0));
        if top_rows.clone().count() * 4 > row_count * 3 {
            continue;
        }
        let has_tops_alone = top_rows.clone().filter(|&row| fills_one(row, run)).count() * 10
            >= top_rows.count() * 9;
        if has_tops_alone
            && table.rows().filter(|&row| fills_one(row, run)).count() * 10 >= row_count * 9
        {
            return Some(run);
        }
    }
    None
}

fn with_one_label_per_row(table: Table, columns: &[usize]) -> Option<Steps> {
    let run = staircase(table, columns)?;
    let beside = |kind: Kind| {
        let is_wanted =
            |column: usize| table.kind(column) == kind && table.profile(column).is_mostly_filled();
        columns
            .iter()
            .copied()
            .find(|column| !run.contains(column) && is_wanted(*column))
    };
    let mut levels = LevelColumns::new(run, false);
    if table.kind(run[run.len() - 1]) == Kind::Text {
        levels.id = beside(Kind::Code)
            .filter(|&column| table.profile(column).identifies_rows() && !table.counts_up(column));
    }
    Some(Steps {
        columns: levels,
        title: beside(Kind::Text),
    })
}

fn with_merged_cells(table: Table, columns: &[usize]) -> Option<Steps> {
    let top = table.profile(columns[0]);
    let names_each_top_once = top.filled_rows * 4 <= top.distinct() * 5;
    let has_gaps = top.filled_rows * 4 <= top.value_by_row.len() * 3;
    if !has_gaps
        || !names_each_top_once
        || table.rows().find_map(|row| start(row, columns)) != Some(0)
    {
        return None;
    }
    let title_position = title_position(table, columns);
    let title = title_position.map(|position| columns[position]);
    let columns = &columns[..title_position.unwrap_or(columns.len())];

    let mut has_starts = vec![false; columns.len()];
    for position in table.rows().filter_map(|row| start(row, columns)) {
        has_starts[position] = true;
    }
    let mut levels: Vec<Level> = Vec::new();
    for (&column, has_starts) in columns.iter().zip(has_starts) {
        // A column in which no row starts never branches, so it describes the level before it.
        // One or two cells are too few to tell.
        let is_level = has_starts
            || table.role(column) == Some(Role::Level)
            || table.profile(column).filled_rows <= 2;
        match levels.last_mut() {
            Some(level) if !is_level => {
                if level.title.is_none() && table.kind(column) == Kind::Text {
                    level.title = Some(column);
                }
            }
            _ => levels.push(Level::untitled(column)),
        }
    }
    (levels.len() > 1).then(|| Steps {
        columns: LevelColumns::from_levels(levels),
        title,
    })
}

/// A column that is filled where the level before it is empty, and nearly always so, holds titles.
pub(super) fn title_position(table: Table, columns: &[usize]) -> Option<usize> {
    let first_row = table.rows().next()?;
    (2..columns.len()).find(|&position| {
        let ends_early = |row: &Row| {
            row.get(columns[position - 1]).is_empty() && start(*row, &columns[..position]).is_some()
        };
        let has_title = |row: &Row| !row.get(columns[position]).is_empty();
        let short_rows = table.rows().filter(ends_early);
        ends_early(&first_row)
            && short_rows.clone().filter(has_title).count() * 10 >= short_rows.count() * 9
            && table.profile(columns[position]).is_mostly_filled()
    })
}

/// Rows of a code and its title, both of which move to the right with the level.
struct MovingTitles {
    columns: Vec<usize>,
}

/// The position of a row's code, if the row has a code and a title after it.
fn titled_code(row: Row, columns: &[usize]) -> Option<usize> {
    let position = start(row, columns)?;
    let title = row.get(*columns.get(position + 1)?);
    (is_code(row.get(columns[position])) && !title.is_empty() && !is_code(title))
        .then_some(position)
}

pub(super) fn propose_moving_titles(table: Table, columns: &[usize]) -> Option<Proposals> {
    if table.rows().all(|row| start(row, columns) == Some(0)) {
        return None;
    }
    let starts: Vec<usize> = table
        .rows()
        .filter_map(|row| titled_code(row, columns))
        .collect();
    let moves = starts.first() == Some(&0) && starts.iter().any(|&position| position > 0);
    if !moves || starts.len() * 10 < table.rows().count() * 9 {
        return None;
    }
    // Where cells were merged, a row goes on with the codes of its first descendants.
    let has_more_codes = |row: &Row| {
        let position = start(*row, columns).unwrap_or(0) + 2;
        starts.contains(&position)
            && is_code(row.get(columns[position]))
            && !row.get(columns[position]).is_empty()
    };
    let top_rows = table.rows().filter(|&row| start(row, columns) == Some(0));
    if top_rows.clone().filter(has_more_codes).count() * 2 > top_rows.count() {
        return None;
    }
    let last_title = starts.iter().max()? + 1;
    Some(only(MovingTitles {
        columns: columns[..=last_title].to_vec(),
    }))
}

/// A row of such a table.
struct Step<'a> {
    position: usize,
    code: &'a str,
    title: &'a str,
}

impl<'a> Step<'a> {
    /// It is `None` for a row that starts with words, which continue a title or are a remark.
    fn new(row: Row<'a>, columns: &[usize]) -> Option<Self> {
        let position = start(row, columns)?;
        let first_cell = row.get(columns[position]);
        let (code, title) = if is_code(first_cell) {
            (
                first_cell,
                row.get_optional(columns.get(position + 1).copied()),
            )
        } else {
            split_code(first_cell)?
        };
        Some(Self {
            position,
            code,
            title,
        })
    }
}

impl Proposal for MovingTitles {
    fn format(&self) -> Format {
        Format::Levels
    }

    fn columns(&self) -> Vec<usize> {
        self.columns.clone()
    }

    fn read(&self, table: Table, _: Option<usize>, _: &ReadOptions) -> Result<Reading> {
        let steps: Vec<Option<Step>> = table
            .rows()
            .map(|row| Step::new(row, &self.columns))
            .collect();
        let codes = steps.iter().map(|step| match step {
            Some(step) => (Some(step.position as u32), step.code),
            None => (None, ""),
        });
        let mut reading = in_outline_order(table, codes, None)?;
        for (step, &node) in steps.iter().zip(&reading.nodes) {
            reading
                .draft
                .descriptions
                .set(node, step.as_ref().map_or("", |step| step.title));
        }
        Ok(reading)
    }

    fn has_header(&self, table: Table) -> Option<bool> {
        Some(titled_code(table.header?, &self.columns).is_none())
    }
}

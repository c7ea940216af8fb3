//! What the rest of a table says about a proposed tree. An error refutes it, and a warning puts it
//! in doubt.

use std::collections::BTreeSet;

use super::grid::SPREADSHEET_DATE;
use super::names::Role;
use super::options::{Format, ReadOptions};
use super::profile::Kind;
use super::proposal::{Proposal, Reading};
use super::shape::{self, Edges};
use super::table::Table;
use crate::base::error::{Result, bail, count_with_noun, quote};
use crate::hierarchy::edges::is_null_marker;
use crate::hierarchy::tree::{NULL, Node};

/// So many rows show whether a column holds parents.
const SAMPLED_ROWS: usize = 10_000;

/// Refuses cells that a spreadsheet or a stray delimiter has spoilt.
pub(super) fn check_cells(table: Table, used: &[usize], description: Option<usize>) -> Result<()> {
    let named_count = table.header.map_or(table.grid.width, |header| header.len);
    // A description in the last column may run over, and so may unnamed levels.
    let may_run_over =
        |column: usize| column + 1 >= named_count && used.iter().all(|&used| used <= column);
    let extra_cell_shifts_labels = table.grid.is_ragged
        && used.iter().all(|&column| column < named_count)
        && !description.is_some_and(may_run_over);
    for row in table.rows() {
        if used
            .iter()
            .any(|&column| row.get(column).starts_with(SPREADSHEET_DATE))
        {
            bail!(
                "row {}: the spreadsheet has turned a code into a date; format the column as text \
                 and type the code again",
                row.number
            );
        }
        if extra_cell_shifts_labels && !row.get(named_count).is_empty() {
            bail!(
                "row {} has {} cells, but the header names {named_count}; put quotes around a \
                 label that holds the delimiter, or remove the extra cell",
                row.number,
                row.len
            );
        }
    }
    Ok(())
}

/// Holds the tree against the columns that it has not used, and then tests its shape.
pub(super) fn check_tree(
    table: Table,
    proposal: &dyn Proposal,
    reading: &mut Reading,
    options: &ReadOptions,
) -> Result<()> {
    let format = proposal.format();
    let is_detected = options.stated_format().is_none();
    let used = proposal.columns();
    let mut unused = table.filled_columns();
    unused.retain(|column| !used.contains(column));

    let mut doubts = Vec::new();
    if let Some(levels) = LevelColumn::find(table, &unused) {
        match levels.inversion(table, reading) {
            Some(fault) if format.is_inferred() && is_detected => {
                bail!(
                    "{fault}; correct it, or decide with format '{}'",
                    format.name()
                )
            }
            Some(fault) => doubts.push(format!("{fault}; correct one of them")),
            None if format.is_inferred() || format == Format::Edges => {
                let names_parents = used
                    .iter()
                    .any(|&column| table.role(column) == Some(Role::Parent));
                let is_inferred = format.is_inferred() || (is_detected && !names_parents);
                doubts.extend(levels.skip(table, reading, is_inferred))
            }
            None => {}
        }
    }
    if format.is_inferred() {
        let mut parent_columns = unused
            .iter()
            .filter(|&&column| holds_parents(table, reading, column));
        doubts.extend(parent_columns.find_map(|&column| other_parent(table, reading, column)));
    }
    if is_detected && matches!(format, Format::Prefixes | Format::Padded | Format::Outline) {
        doubts.extend(childless_tops(reading));
        doubts.extend(heading_among_codes(table, reading, format));
    }
    if is_detected && doubts.is_empty() && reading.draft.warnings.is_empty() {
        doubts.extend(shape_doubt(table, proposal, reading));
    }
    reading.draft.warnings.extend(doubts);
    Ok(())
}

fn shape_doubt(table: Table, proposal: &dyn Proposal, reading: &Reading) -> Option<String> {
    let format = proposal.format();
    let edges = if format == Format::Edges {
        Edges::Stated
    } else {
        Edges::Inferred
    };
    let oddity = shape::oddity(&reading.draft, edges)?;
    let confirmation = match (format, &proposal.columns()[..]) {
        (Format::Edges, &[child, parent]) => {
            format!(
                "child {} and parent {}",
                table.as_argument([child]),
                table.as_argument([parent])
            )
        }
        (Format::Levels | Format::Arx, columns) => {
            format!("levels [{}]", table.as_argument(columns.iter().copied()))
        }
        _ => format!("format '{}'", format.name()),
    };
    Some(format!(
        "{oddity}; if it is right, confirm it with {confirmation}"
    ))
}

/// An unused column that gives each row's level as a number.
struct LevelColumn {
    column: usize,
    level_by_row: Vec<Option<u8>>,
}

impl LevelColumn {
    fn find(table: Table, unused: &[usize]) -> Option<Self> {
        let column = unused
            .iter()
            .copied()
            .find(|&column| table.role(column) == Some(Role::Depth))?;
        // Words have an order only by their first use, which is too little to object with.
        if !table
            .values(column)
            .all(|cell| cell.contains(|c: char| c.is_ascii_digit()))
        {
            return None;
        }
        Some(Self {
            column,
            level_by_row: table.levels_in(column)?,
        })
    }

    /// A node whose level is not below its parent's. The root's level is often a filler.
    fn inversion(&self, table: Table, reading: &Reading) -> Option<String> {
        let row_by_node = reading.rows_by_node();
        let has_one_top = reading
            .draft
            .parents
            .iter()
            .filter(|&&parent| parent == NULL)
            .count()
            == 1;
        let is_inverted = |row: usize, node: Node| {
            let parent = reading.parent(node);
            if parent == NULL || (has_one_top && reading.parent(parent) == NULL) {
                return None;
            }
            Some(self.level_by_row[row_by_node[parent as usize]?]? >= self.level_by_row[row]?)
        };
        let (row, &node) = reading
            .nodes
            .iter()
            .enumerate()
            .find(|&(row, &node)| is_inverted(row, node) == Some(true))?;
        Some(format!(
            "row {}: {} would be under {}, but column {} does not put it lower",
            table.row_number(row),
            quote(reading.label(node)),
            quote(reading.label(reading.parent(node))),
            table.names([self.column])
        ))
    }

    /// A node whose parent is not of the next level up, or that has none though it is not of the
    /// first.
    fn skip(&self, table: Table, reading: &Reading, is_inferred: bool) -> Option<String> {
        let row_by_node = reading.rows_by_node();
        let levels_in_use: BTreeSet<u8> = self.level_by_row.iter().flatten().copied().collect();
        let placed_rows = || {
            reading
                .nodes
                .iter()
                .copied()
                .enumerate()
                .filter(|&(_, node)| node != NULL)
        };
        let top_rows = placed_rows().filter(|&(_, node)| reading.parent(node) == NULL);
        let top_level = top_rows.filter_map(|(row, _)| self.level_by_row[row]).min();

        let wrong_place = |row: usize, node: Node| {
            let level = self.level_by_row[row]?;
            let parent = reading.parent(node);
            if parent == NULL {
                return (level > top_level?).then(|| "became a top node".to_owned());
            }
            let parent_level = self.level_by_row[row_by_node[parent as usize]?]?;
            let level_above = *levels_in_use.range(..level).next_back()?;
            (is_inferred && parent_level < level_above)
                .then(|| format!("was put directly under {}", quote(reading.label(parent))))
        };
        placed_rows().find_map(|(row, node)| {
            let place = wrong_place(row, node)?;
            Some(format!(
                "row {}: {} {place}, but column {} puts it lower; give its parent in a parent \
                 column, or put the rows in outline order",
                table.row_number(row),
                quote(reading.label(node)),
                table.names([self.column])
            ))
        })
    }
}

/// Whether a column is named as holding parents, or has the tree's own in most rows.
fn holds_parents(table: Table, reading: &Reading, column: usize) -> bool {
    if table.role(column) == Some(Role::Parent) {
        return true;
    }
    let sample = table.rows().zip(&reading.nodes).take(SAMPLED_ROWS);
    let parents = sample.map(|(row, &node)| (row.get(column), reading.label(reading.parent(node))));
    let with_parent = parents.filter(|(_, parent)| !parent.is_empty());
    let agreeing = with_parent
        .clone()
        .filter(|(cell, parent)| cell == parent)
        .count();
    // A level's column has the parents of the level below it, but also its own rows' labels.
    let has_own_labels = || {
        table.rows().zip(&reading.nodes).any(|(row, &node)| {
            node != NULL && reading.parent(node) != NULL && row.get(column) == reading.label(node)
        })
    };
    agreeing * 10 > with_parent.count() * 9
        && table.kind(column) != Kind::Measure
        && !has_own_labels()
}

/// A row that the column gives another parent than the tree does.
fn other_parent(table: Table, reading: &Reading, column: usize) -> Option<String> {
    let labels: foldhash::HashSet<&str> = reading.draft.labels.iter().collect();
    let disagrees = |given: &str, node: Node| {
        let is_a_parent =
            labels.contains(given) && given != reading.label(node) && !is_null_marker(given);
        node != NULL && is_a_parent && given != reading.label(reading.parent(node))
    };
    let (row, &node) = table
        .rows()
        .zip(&reading.nodes)
        .find(|&(row, &node)| disagrees(row.get(column), node))?;
    Some(format!(
        "row {}: {} was not put under {}, as column {} has it; to follow that, set format to \
         'edges'",
        row.number,
        quote(reading.label(node)),
        quote(row.get(column)),
        table.names([column])
    ))
}

/// A heading or a note in the middle of a column of codes.
fn heading_among_codes(table: Table, reading: &Reading, format: Format) -> Option<String> {
    const FEWEST_WORDS: usize = 4;
    let is_sentence = |node: Node| reading.label(node).split(' ').count() >= FEWEST_WORDS;
    let is_heading = |node: Node| node != NULL && reading.parent(node) == NULL && is_sentence(node);
    let row = reading.nodes.iter().position(|&node| is_heading(node))?;
    Some(format!(
        "row {}: {} is no code, but became a top node; remove the row, or confirm with format '{}'",
        table.row_number(row),
        quote(reading.label(reading.nodes[row])),
        format.name()
    ))
}

/// Where the parents are inferred, many long top codes without children suggest that some were not
/// found.
fn childless_tops(reading: &Reading) -> Option<String> {
    const FEWEST_STRAYS: usize = 3;
    let parents = &reading.draft.parents;
    let mut has_children = vec![false; parents.len()];
    for &parent in parents.iter().filter(|&&parent| parent != NULL) {
        has_children[parent as usize] = true;
    }
    let tops = (0..parents.len()).filter(|&node| parents[node] == NULL);
    let (heads, childless): (Vec<usize>, Vec<usize>) = tops.partition(|&node| has_children[node]);

    let label = |&node: &usize| reading.label(node as Node);
    let shortest_head = heads.iter().map(label).map(str::len).min()?;
    let is_stray =
        |code: &&str| code.len() > shortest_head + 1 && code.contains(|c: char| c.is_ascii_digit());
    let strays: Vec<&str> = childless.iter().map(label).filter(is_stray).collect();
    (strays.len() >= FEWEST_STRAYS && strays.len() * 2 >= heads.len() + childless.len()).then(
        || {
            format!(
                "{} such as {} have neither parent nor child; if their parents are not listed, add \
             them with lengths",
                count_with_noun(strays.len(), "code", "codes"),
                quote(strays[0])
            )
        },
    )
}

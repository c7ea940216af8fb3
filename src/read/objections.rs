//! What else a table says about a proposed tree. An error refutes it, and a warning puts it in doubt.

use std::collections::BTreeSet;

use super::grid::SPREADSHEET_DATE;
use super::names::Role;
use super::options::{Format, ReadOptions};
use super::proposal::{Proposal, Reading};
use super::table::Table;
use crate::base::error::{Result, bail, count_with_noun, quote};
use crate::hierarchy::edges::is_null_marker;
use crate::hierarchy::tree::{NULL, Node};

pub(super) fn check_cells(table: Table, used: &[usize], description: Option<usize>) -> Result<()> {
    let last_named = table.header.map_or(table.grid.width, |header| header.len);
    // A description in the last column may run over, and so may unnamed levels.
    let shifts_labels = table.grid.is_ragged
        && used.iter().all(|&column| column < last_named)
        && description
            .is_none_or(|column| column + 1 < last_named || used.iter().any(|&used| used > column));
    for row in table.rows() {
        if used
            .iter()
            .any(|&column| row.get(column).starts_with(SPREADSHEET_DATE))
        {
            bail!(
                "row {}: the spreadsheet has turned a code into a date; format the column as text and type the code again",
                row.number
            );
        }
        if shifts_labels && !row.get(last_named).is_empty() {
            bail!(
                "row {} has {} cells, but the header names {last_named}; put quotes around a label that holds the delimiter, or remove the extra cell",
                row.number,
                row.len
            );
        }
    }
    Ok(())
}

fn row_number(table: Table, at: usize) -> usize {
    table.rows().nth(at).map_or(0, |row| row.number)
}

/// A node's level must be greater than its parent's. The root's is often a filler.
fn inverted_level(
    table: Table,
    reading: &Reading,
    column: usize,
    levels: &[Option<u8>],
) -> Option<String> {
    let rows = reading.rows_by_node();
    let has_one_top = reading
        .draft
        .parents
        .iter()
        .filter(|&&parent| parent == NULL)
        .count()
        == 1;
    reading.nodes.iter().enumerate().find_map(|(at, &node)| {
        let parent = Some(reading.parent(node))
            .filter(|&up| up != NULL && !(has_one_top && reading.parent(up) == NULL))?;
        (levels[rows[parent as usize]?]? >= levels[at]?).then(|| {
            let [own, above] = [node, parent].map(|node| quote(reading.label(node)));
            format!(
                "row {}: {own} would be under {above}, but column {} does not put it lower",
                row_number(table, at),
                table.names([column])
            )
        })
    })
}

/// A node whose parent is not of the next level up, or that has none though it is not of the first.
fn skipped_level(
    table: Table,
    reading: &Reading,
    column: usize,
    levels: &[Option<u8>],
    is_inferred: bool,
) -> Option<String> {
    let (rows, used) = (
        reading.rows_by_node(),
        BTreeSet::from_iter(levels.iter().flatten()),
    );
    let tops = reading
        .nodes
        .iter()
        .zip(levels)
        .filter(|&(&node, _)| node != NULL && reading.parent(node) == NULL);
    let highest = tops.filter_map(|(_, level)| *level).min();
    reading.nodes.iter().enumerate().filter(|&(_, &node)| node != NULL).find_map(|(at, &node)| {
        let (level, parent) = (levels[at]?, reading.parent(node));
        let place = match parent {
            NULL if level > highest? => "became a top node".to_owned(),
            NULL => return None,
            _ if is_inferred && levels[rows[parent as usize]?]? < **used.range::<&u8, _>(..&level).next_back()? => {
                format!("was put directly under {}", quote(reading.label(parent)))
            }
            _ => return None,
        };
        Some(format!(
            "row {}: {} {place}, but column {} puts it lower; give its parent in a parent column, or put the rows in outline order",
            row_number(table, at),
            quote(reading.label(node)),
            table.names([column])
        ))
    })
}

fn other_parent(table: Table, reading: &Reading, column: usize) -> Option<String> {
    let labels: foldhash::HashSet<_> = reading.draft.labels.iter().collect();
    table.rows().zip(&reading.nodes).find_map(|(row, &node)| {
        let (own, given) = (reading.label(node), row.get(column));
        let differs = labels.contains(given)
            && given != own
            && !is_null_marker(given)
            && given != reading.label(reading.parent(node));
        (node != NULL && differs).then(|| {
            let [own, given] = [own, given].map(quote);
            format!(
                "row {}: {own} was not put under {given}, as column {} has it; to follow that, set format to 'edges'",
                row.number,
                table.names([column])
            )
        })
    })
}

/// Where the parents are inferred, many top nodes without children suggest that some were not found.
fn childless_tops(reading: &Reading) -> Option<String> {
    let mut has_children = vec![false; reading.draft.parents.len()];
    reading
        .draft
        .parents
        .iter()
        .filter(|&&parent| parent != NULL)
        .for_each(|&parent| has_children[parent as usize] = true);
    let tops = || (0..has_children.len() as Node).filter(|&node| reading.parent(node) == NULL);
    let lone: Vec<_> = tops()
        .filter(|&node| !has_children[node as usize])
        .map(|node| reading.label(node))
        .collect();
    let shortest_head = tops()
        .filter(|&node| has_children[node as usize])
        .map(|node| reading.label(node).len())
        .min()?;
    let strays: Vec<_> = lone
        .into_iter()
        .filter(|label| {
            label.len() > shortest_head + 1 && label.contains(|c: char| c.is_ascii_digit())
        })
        .collect();
    (strays.len() >= 3 && strays.len() * 2 >= tops().count()).then(|| {
        let (many, first) = (count_with_noun(strays.len(), "code", "codes"), quote(strays[0]));
        format!("{many} such as {first} have neither parent nor child; if their parents are not listed, add them with lengths")
    })
}

pub(super) fn check_tree(
    table: Table,
    proposal: &dyn Proposal,
    reading: &mut Reading,
    options: &ReadOptions,
) -> Result<()> {
    let (format, used, mut doubts) = (proposal.format(), proposal.columns(), Vec::new());
    let is_inferred = format.is_inferred();
    let unused = |role: Role| {
        table
            .with_role(role)
            .into_iter()
            .find(|column| !used.contains(column))
    };
    // Words have an order only by their first use, which is too little to object with.
    let numbered = unused(Role::Depth).filter(|&column| {
        table
            .values(column)
            .all(|cell| cell.contains(|c: char| c.is_ascii_digit()))
    });
    if let Some((column, levels)) =
        numbered.and_then(|column| Some((column, table.levels_in(column)?)))
    {
        match inverted_level(table, reading, column, &levels) {
            Some(fault) if is_inferred && options.stated_format().is_none() => {
                bail!(
                    "{fault}; correct it, or decide with format '{}'",
                    format.name()
                )
            }
            Some(fault) => doubts.push(format!("{fault}; correct one of them")),
            None if is_inferred || format == Format::Edges => {
                doubts.extend(skipped_level(table, reading, column, &levels, is_inferred))
            }
            None => {}
        }
    }
    if is_inferred {
        doubts.extend(unused(Role::Parent).and_then(|column| other_parent(table, reading, column)));
    }
    if matches!(format, Format::Prefixes | Format::Padded | Format::Outline)
        && options.stated_format().is_none()
    {
        doubts.extend(childless_tops(reading));
    }
    reading.draft.warnings.extend(doubts);
    Ok(())
}

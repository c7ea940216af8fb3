//! `1,K,Tools`, `2,70,Hand tools`: a column of levels, with each row under the latest one of a higher level.

use foldhash::HashMap;

use crate::base::error::{Result, bail, quote};
use crate::hierarchy::paths::PathBuilder;
use crate::hierarchy::tree::NULL;
use crate::read::names::Role;
use crate::read::options::{Format, ReadOptions};
use crate::read::proposal::{Proposal, Proposals, Reading, in_row, only};
use crate::read::table::Table;

struct Depths {
    level: usize,
    label: usize,
    title: Option<usize>,
}

/// The column named as a code, or else the first that is not about the rows.
fn label_column(table: Table, columns: &[usize], level: usize) -> Option<usize> {
    let others = || {
        columns
            .iter()
            .copied()
            .filter(|&column| column != level && !table.is_bookkeeping(column))
    };
    let coded = others()
        .filter(|&column| table.role(column) == Some(Role::Code) && !table.counts_up(column));
    coded
        .rev()
        .max_by_key(|&column| table.distinct(column).len())
        .or(others().find(|&column| !table.counts_up(column)))
        .or(others().next())
}

fn beside(table: Table, columns: &[usize], level: usize, is_stated: bool) -> Proposals {
    let Some(label) = label_column(table, columns, level) else {
        return Vec::new();
    };
    let could_be_levels = || {
        table.is_like_arx(columns)
            || table
                .coarser_than(columns, label)
                .iter()
                .any(|&other| other != level)
    };
    if !is_stated && (table.distinct(level).len() < 2 || could_be_levels()) {
        return Vec::new();
    }
    let title = columns.iter().copied().find(|&other| {
        other > label && other != level && table.role(other).is_none() && table.header.is_none()
    });
    only(Depths {
        level,
        label,
        title,
    })
}

pub(in crate::read) fn propose(
    table: Table,
    columns: &[usize],
    options: &ReadOptions,
) -> Result<Proposals> {
    let is_stated = options.stated_format().is_some();
    let named = table
        .with_role(Role::Depth)
        .into_iter()
        .find(|&column| table.levels_in(column).is_some());
    let unnamed = || unnamed_level(table, &table.filled_columns()).filter(|_| is_stated);
    let level = table
        .column_if_named(&options.level_column)?
        .or(named)
        .or_else(unnamed);
    Ok(level
        .map(|level| beside(table, columns, level, is_stated))
        .unwrap_or_default())
}

/// Numbers that start at the top, never rise by more than one, and do not only rise.
fn unnamed_level(table: Table, columns: &[usize]) -> Option<usize> {
    columns.iter().copied().find(|&column| {
        let levels: Option<Vec<u8>> = table
            .rows()
            .map(|row| row.get(column).parse().ok())
            .collect();
        levels
            .filter(|_| table.role(column).is_none())
            .is_some_and(|levels| {
                let descends =
                    |pair: &[u8]| (levels[0]..=pair[0].saturating_add(1)).contains(&pair[1]);
                levels[0] <= 1
                    && levels.windows(2).all(descends)
                    && (!levels.is_sorted()
                        || levels.len() > 2 && levels[1] > levels[0] && !table.counts_up(column))
            })
    })
}

pub(in crate::read) fn propose_unnamed(
    table: Table,
    columns: &[usize],
    _: &ReadOptions,
) -> Result<Proposals> {
    Ok(unnamed_level(table, columns)
        .map(|level| beside(table, columns, level, false))
        .unwrap_or_default())
}

/// A tree from each row's rank and label, where a rank of `None` gives no node.
pub(super) fn in_outline_order<'a>(
    table: Table<'a>,
    rows: impl Iterator<Item = (Option<u32>, &'a str)>,
    description: Option<usize>,
) -> Result<Reading> {
    let (mut builder, mut nodes, mut open) = (PathBuilder::default(), Vec::new(), Vec::new());
    for (row, (rank, label)) in table.rows().zip(rows) {
        let Some(rank) = rank.filter(|_| !label.is_empty()) else {
            nodes.push(NULL);
            continue;
        };
        while open.pop_if(|above| *above >= rank).is_some() {}
        let node = builder
            .add_at_level(open.len(), label)
            .map_err(in_row(row.number))?;
        builder
            .draft
            .descriptions
            .set(node, row.get_optional(description));
        open.push(rank);
        nodes.push(node);
    }
    Ok(Reading {
        draft: builder.draft,
        nodes,
    })
}

/// Where codes extend their parents, a code in another place shows that the rows are not in outline order.
pub(super) fn misplaced_code(reading: &Reading, ranks: &[Option<u32>]) -> Option<(usize, String)> {
    let placed = || {
        reading
            .nodes
            .iter()
            .enumerate()
            .filter(|(_, node)| **node != NULL)
    };
    let by_label: HashMap<_, _> = placed()
        .map(|(at, &node)| (reading.label(node), at))
        .collect();
    let extends_parent = |node| {
        reading.parent(node) != NULL
            && reading
                .label(node)
                .starts_with(reading.label(reading.parent(node)))
    };
    let mut strays = placed()
        .filter(|&(_, &node)| !extends_parent(node))
        .filter_map(|(at, &node)| {
            let label = reading.label(node);
            let mut prefixes = label
                .char_indices()
                .rev()
                .take(64)
                .filter_map(|(cut, _)| by_label.get(&label[..cut]).copied());
            let head = prefixes.find(|&head| {
                ranks[head] < ranks[at] && label.contains(|c: char| c.is_ascii_digit())
            })?;
            let mut upwards = std::iter::successors(Some(node), |&own| {
                Some(reading.parent(own)).filter(|&up| up != NULL)
            });
            (!upwards.any(|above| above == reading.nodes[head])).then_some((
                at,
                node,
                reading.nodes[head],
            ))
        });
    let (at, node, head) = strays.next()?;
    let nested = 1 + strays.count() + placed().filter(|&(_, &node)| extends_parent(node)).count();
    let below_top = placed()
        .filter(|&(_, &node)| reading.parent(node) != NULL)
        .count();
    (nested * 3 >= below_top * 2).then(|| {
        (
            at,
            format!(
                "{} is not among the rows below {}",
                quote(reading.label(node)),
                quote(reading.label(head))
            ),
        )
    })
}

/// A jump, or rows that are sorted by level, would put a row under the wrong one.
fn disorder(reading: &Reading, ranks: &[Option<u32>]) -> Option<(usize, String)> {
    let ranked: Vec<_> = ranks
        .iter()
        .enumerate()
        .filter(|&(at, _)| reading.nodes[at] != NULL)
        .filter_map(|(at, rank)| Some((at, (*rank)?)))
        .collect();
    let label = |at: usize| quote(reading.label(reading.nodes[at]));
    let mut deepest_allowed = 0;
    if let Some(&(at, _)) = ranked
        .iter()
        .find(|&&(_, rank)| rank > std::mem::replace(&mut deepest_allowed, rank + 1))
    {
        return Some((
            at,
            format!("{} has no row of the level above it before it", label(at)),
        ));
    }
    let childless = ranked
        .windows(2)
        .find(|pair| pair[0].1 == pair[1].1 && Some(pair[0].1) < ranked.last().map(|last| last.1));
    match childless.filter(|_| ranked.is_sorted_by_key(|&(_, rank)| rank)) {
        Some(pair) => Some((
            pair[0].0,
            format!(
                "the rows are sorted by level, so nothing would be under {}",
                label(pair[0].0)
            ),
        )),
        None => misplaced_code(reading, ranks),
    }
}

impl Proposal for Depths {
    fn format(&self) -> Format {
        Format::Depths
    }

    fn columns(&self) -> Vec<usize> {
        vec![self.level, self.label]
    }

    fn description(&self) -> Option<usize> {
        self.title
    }

    fn read(
        &self,
        table: Table,
        description: Option<usize>,
        options: &ReadOptions,
    ) -> Result<Reading> {
        let Some(levels) = table.levels_in(self.level) else {
            bail!(
                "column {} must hold level numbers, or a few words for them; name another with level_column",
                table.names([self.level])
            );
        };
        if let Some((row, _)) = table
            .rows()
            .zip(&levels)
            .find(|(row, level)| level.is_none() && !row.get(self.label).is_empty())
        {
            bail!(
                "row {}: {} has no level; fill it in, or remove the row",
                row.number,
                quote(row.get(self.label))
            );
        }
        // Levels may be counted in digits, as 2, 4 and 6.
        let used: Vec<_> = (0..=u8::MAX)
            .filter(|&level| levels.contains(&Some(level)))
            .collect();
        let ranks: Vec<_> = levels
            .iter()
            .map(|level| Some(used.binary_search(&(*level)?).ok()? as u32))
            .collect();
        // Some headings of a tariff have a title and no code.
        let labels = table.rows().map(|row| {
            Some(row.get(self.label))
                .filter(|code| !code.is_empty())
                .unwrap_or(row.get_optional(description))
        });
        let mut reading = in_outline_order(table, ranks.iter().copied().zip(labels), description)?;
        let is_by_title = description.is_some_and(|column| {
            table.values(column).count() > 5
                && table.values(column).is_sorted()
                && table
                    .values(column)
                    .all(|title| !title.contains(|c: char| c.is_ascii_digit()))
        });
        let sorted = is_by_title.then(|| (0, "the rows are sorted by title".to_owned()));
        if let Some((at, fault)) = disorder(&reading, &ranks).or(sorted) {
            let fault = format!(
                "row {}: {fault}; put the rows in outline order or add a parent column",
                table.rows().nth(at).map_or(0, |row| row.number)
            );
            if options.stated_format().is_none() {
                bail!("{fault}, or if they are right, set format to 'depths'");
            }
            reading.draft.warnings.push(fault);
        }
        Ok(reading)
    }

    fn has_header(&self, table: Table) -> Option<bool> {
        Some(table.header?.get(self.level).parse::<u8>().is_err())
    }
}

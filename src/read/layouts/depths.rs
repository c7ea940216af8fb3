//! A column of levels, with each row under the latest one of a higher level.
//!
//! ```text
//! 1,K,Tools
//! 2,70,Hand tools       under K
//! 2,71,Power tools      under K
//! ```
//!
//! Levels may be words, or numbers in any steps, so each is replaced by its *rank* among those in
//! use. Only the order of rows makes the tree, so it is checked for signs of sorting.

use foldhash::HashMap;

use crate::base::error::{Result, bail, quote};
use crate::hierarchy::paths::PathBuilder;
use crate::hierarchy::tree::{NULL, Node};
use crate::read::names::Role;
use crate::read::options::{Format, ReadOptions};
use crate::read::proposal::{Proposal, Proposals, Reading, in_row, only};
use crate::read::table::Table;

/// This many of a code's longest prefixes are looked up.
const MOST_SEARCHED_PREFIXES: usize = 64;
/// Fewer titles may be in alphabetical order by chance.
const FEWEST_SORTED_TITLES: usize = 6;

/// The columns of this layout.
struct Depths {
    level: usize,
    label: usize,
    title: Option<usize>,
}

/// Proposes a column of levels that the options or the header name.
pub(in crate::read) fn propose(
    table: Table,
    columns: &[usize],
    options: &ReadOptions,
) -> Result<Proposals> {
    let is_stated = options.stated_format().is_some();
    let mut level = table.column_if_named(&options.level_column)?;
    if level.is_none() {
        let mut named = table.with_role(Role::Depth).into_iter();
        level = named.find(|&column| table.levels_in(column).is_some());
    }
    if level.is_none() && is_stated {
        level = unnamed_level_column(table, &table.filled_columns());
    }

    let depths = level
        .and_then(|level| Depths::new(table, columns, level))
        .filter(|depths| is_stated || depths.is_plausible(table, columns));
    Ok(depths.map(only).unwrap_or_default())
}

/// Proposes a column that only its numbers show to hold levels.
pub(in crate::read) fn propose_unnamed(
    table: Table,
    columns: &[usize],
    _: &ReadOptions,
) -> Result<Proposals> {
    let depths = unnamed_level_column(table, columns)
        .and_then(|level| Depths::new(table, columns, level))
        .filter(|depths| depths.is_plausible(table, columns));
    Ok(depths.map(only).unwrap_or_default())
}

fn unnamed_level_column(table: Table, columns: &[usize]) -> Option<usize> {
    let mut columns = columns.iter().copied();
    columns.find(|&column| table.role(column).is_none() && holds_levels(table, column))
}

/// Whether a column has numbers that start at the top, never rise by more than one, and do not
/// merely count the rows.
fn holds_levels(table: Table, column: usize) -> bool {
    let levels = table.rows().map(|row| row.get(column).parse().ok());
    let Some(levels) = levels.collect::<Option<Vec<u8>>>() else {
        return false;
    };
    let Some(&top @ (0 | 1)) = levels.first() else {
        return false;
    };

    let is_step = |pair: &[u8]| (top..=pair[0].saturating_add(1)).contains(&pair[1]);
    let is_single_branch = || levels.len() > 2 && levels[1] > top && !table.counts_up(column);
    levels.windows(2).all(is_step) && (!levels.is_sorted() || is_single_branch())
}

/// The column named as a code that has the most values, or else the first that is not about the
/// rows.
fn label_column(table: Table, columns: &[usize], level: usize) -> Option<usize> {
    let mut candidates = columns.to_vec();
    candidates.retain(|&column| column != level && !table.is_bookkeeping(column));
    let first = *candidates.first()?;

    candidates.retain(|&column| !table.counts_up(column));
    let code_column = candidates
        .iter()
        .filter(|&&column| table.role(column) == Some(Role::Code))
        .rev()
        .max_by_key(|&&column| table.distinct_count(column));
    Some(code_column.or(candidates.first()).copied().unwrap_or(first))
}

impl Depths {
    fn new(table: Table, columns: &[usize], level: usize) -> Option<Self> {
        let label = label_column(table, columns, level)?;
        // Without a header to say so, the column after the labels describes them.
        let title = columns
            .iter()
            .copied()
            .find(|&column| table.header.is_none() && column > label && column != level);
        Some(Self {
            level,
            label,
            title,
        })
    }

    /// Whether there are several levels, and the table could not as well have a column for each.
    fn is_plausible(&self, table: Table, columns: &[usize]) -> bool {
        if table.distinct_count(self.level) < 2 || table.is_like_arx(columns) {
            return false;
        }
        // The rows of an outline name many nodes, where a coarse level has a few.
        if table.distinct_count(self.label) * 10 < table.rows().count() {
            return false;
        }
        let coarser = table.coarser_than(columns, self.label);
        coarser.iter().all(|&column| column == self.level)
    }

    /// The rank of each row's level. Levels may be counted in digits, as 2, 4 and 6.
    fn ranks(&self, table: Table) -> Result<Vec<Option<u32>>> {
        let Some(levels) = table.levels_in(self.level) else {
            bail!(
                "column {} must hold level numbers, or a few words for them; name another with \
                 level_column",
                table.names([self.level])
            );
        };
        for (row, level) in table.rows().zip(&levels) {
            let label = row.get(self.label);
            if level.is_none() && !label.is_empty() {
                bail!(
                    "row {}: {} has no level; fill it in, or remove the row",
                    row.number,
                    quote(label)
                );
            }
        }

        let used: Vec<u8> = (0..=u8::MAX)
            .filter(|&level| levels.contains(&Some(level)))
            .collect();
        let rank = |level: u8| used.partition_point(|&other| other < level) as u32;
        Ok(levels.iter().map(|level| level.map(rank)).collect())
    }
}

impl Proposal for Depths {
    fn format(&self) -> Format {
        Format::Depths
    }

    fn columns(&self) -> Vec<usize> {
        vec![self.level, self.label]
    }

    fn is_final(&self) -> bool {
        false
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
        let ranks = self.ranks(table)?;
        // Some headings of a tariff have a title and no code.
        let labels = table.rows().map(|row| match row.get(self.label) {
            "" => row.get_optional(description),
            code => code,
        });
        let mut reading = in_outline_order(table, ranks.iter().copied().zip(labels), description)?;

        let disorder = misplaced_level(&reading, &ranks)
            .or_else(|| misplaced_code(&reading, &ranks))
            .or_else(|| sorted_titles(table, description?));
        if let Some(Disorder { row, cause }) = disorder {
            let number = table.rows().nth(row).map_or(0, |row| row.number);
            let fault = format!(
                "row {number}: {cause}; put the rows in outline order or add a parent column"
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

/// A tree from each row's rank and label, where a rank of `None` gives no node.
pub(super) fn in_outline_order<'a>(
    table: Table<'a>,
    rows: impl Iterator<Item = (Option<u32>, &'a str)>,
    description: Option<usize>,
) -> Result<Reading> {
    let mut builder = PathBuilder::default();
    let mut nodes = Vec::new();
    let mut ranks_above = Vec::new();
    for (row, (rank, label)) in table.rows().zip(rows) {
        let Some(rank) = rank.filter(|_| !label.is_empty()) else {
            nodes.push(NULL);
            continue;
        };
        while ranks_above.last().is_some_and(|&above| above >= rank) {
            ranks_above.pop();
        }

        let node = builder
            .add_at_level(ranks_above.len(), label)
            .map_err(in_row(row.number))?;
        let title = row.get_optional(description);
        builder.draft.descriptions.set(node, title);
        ranks_above.push(rank);
        nodes.push(node);
    }
    Ok(Reading::new(builder.draft, nodes))
}

/// A sign that the rows are not in outline order.
pub(super) struct Disorder {
    /// The index of the row among those of the table.
    row: usize,
    pub cause: String,
}

/// A jump, or rows that are sorted by level, would put a row under the wrong one.
fn misplaced_level(reading: &Reading, ranks: &[Option<u32>]) -> Option<Disorder> {
    let ranked_rows: Vec<(usize, u32)> = placed_rows(reading)
        .filter_map(|(row, _)| Some((row, ranks[row]?)))
        .collect();
    let label = |row: usize| quote(reading.label(reading.nodes[row]));

    let mut deepest_allowed = 0;
    for &(row, rank) in &ranked_rows {
        if rank > deepest_allowed {
            let cause = format!("{} has no row of the level above it before it", label(row));
            return Some(Disorder { row, cause });
        }
        deepest_allowed = rank + 1;
    }

    if !ranked_rows.is_sorted_by_key(|&(_, rank)| rank) {
        return None;
    }
    let &(_, deepest) = ranked_rows.last()?;
    for (&(row, rank), &(_, next_rank)) in ranked_rows.iter().zip(&ranked_rows[1..]) {
        if rank == next_rank && rank < deepest {
            let cause = format!(
                "the rows are sorted by level, so nothing would be under {}",
                label(row)
            );
            return Some(Disorder { row, cause });
        }
    }
    None
}

/// Where two thirds of the codes below the top extend another, one that is not below its prefix
/// shows that the rows are not in outline order.
pub(super) fn misplaced_code(reading: &Reading, ranks: &[Option<u32>]) -> Option<Disorder> {
    let rows_by_label: HashMap<&str, usize> = placed_rows(reading)
        .map(|(row, node)| (reading.label(node), row))
        .collect();
    // The node of the longest prefix that has a higher level than the code in this row.
    let prefix_node = |code: &str, row: usize| {
        code.char_indices()
            .rev()
            .take(MOST_SEARCHED_PREFIXES)
            .filter_map(|(end, _)| rows_by_label.get(&code[..end]))
            .find(|&&prefix_row| ranks[prefix_row] < ranks[row])
            .map(|&prefix_row| reading.nodes[prefix_row])
    };

    let mut below_top = 0;
    let mut extending = 0;
    let mut first_stray = None;
    for (row, node) in placed_rows(reading) {
        let code = reading.label(node);
        let parent = reading.parent(node);
        below_top += usize::from(parent != NULL);

        if parent != NULL && code.starts_with(reading.label(parent)) {
            extending += 1;
        } else if has_digit(code)
            && let Some(prefix) = prefix_node(code, row)
            && !is_under(reading, node, prefix)
        {
            extending += 1;
            first_stray.get_or_insert((row, code, reading.label(prefix)));
        }
    }

    let (row, code, prefix) = first_stray?;
    if extending * 3 < below_top * 2 {
        return None;
    }
    let cause = format!(
        "{} is not among the rows below {}",
        quote(code),
        quote(prefix)
    );
    Some(Disorder { row, cause })
}

/// Titles in alphabetical order show that the rows were sorted, unless they are numbered.
fn sorted_titles(table: Table, column: usize) -> Option<Disorder> {
    let are_sorted = table.values(column).count() >= FEWEST_SORTED_TITLES
        && table.values(column).is_sorted()
        && !table.values(column).any(has_digit);
    are_sorted.then(|| Disorder {
        row: 0,
        cause: "the rows are sorted by title".to_owned(),
    })
}

/// The rows that have a node, each with that node.
fn placed_rows(reading: &Reading) -> impl Iterator<Item = (usize, Node)> {
    let nodes = reading.nodes.iter().copied();
    nodes.enumerate().filter(|&(_, node)| node != NULL)
}

fn is_under(reading: &Reading, mut node: Node, ancestor: Node) -> bool {
    while node != NULL && node != ancestor {
        node = reading.parent(node);
    }
    node == ancestor
}

fn has_digit(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_digit())
}

//! `resp,flu`, or leaf first as in ARX: a column per level.
//!
//! Rows may end early, skip a level, or leave out what the row above has said. This file finds the
//! levels' columns, `level_doubts` judges them, and `level_rows` reads the rows.

use foldhash::{HashMap, HashSet};

use super::level_doubts::{Verdict, judge_chain};
use super::level_rows::{Level, LevelColumns};
use super::steps;
use crate::base::error::{Result, bail, quote};
use crate::hierarchy::tree::UNNAMED_ROOT;
use crate::read::chain::{Chain, find_chain};
use crate::read::grid::Row;
use crate::read::names::{Role, level_number, mentions_level};
use crate::read::options::{Format, ReadOptions};
use crate::read::profile::Kind;
use crate::read::proposal::{Evidence, Proposal, Proposals, Reading, only};
use crate::read::table::{MOST_SEARCHED_COLUMNS, Table};

struct Levels {
    columns: LevelColumns,
    /// The column that describes each row's last label.
    title: Option<usize>,
    verdict: Verdict,
}

impl Levels {
    fn proven(columns: LevelColumns, title: Option<usize>) -> Self {
        Self {
            columns,
            title,
            verdict: Verdict::Proven,
        }
    }
}

/// The columns with names such as `level1` and `level2`, in the order of their numbers.
fn numbered_columns(table: Table, columns: &[usize]) -> Vec<usize> {
    let number = |&column: &usize| level_number(&table.name(column));
    let mut numbered: Vec<usize> = columns
        .iter()
        .copied()
        .filter(|column| number(column).is_some())
        .collect();
    numbered.sort_by_key(number);
    numbered
}

/// Only where the names number the levels, or codes and their titles move in steps.
pub(in crate::read) fn propose_stated_by_file(
    table: Table,
    columns: &[usize],
    options: &ReadOptions,
) -> Result<Proposals> {
    if numbered_columns(table, columns).len() > 1 {
        return propose(table, columns, options);
    }
    Ok(steps::propose_moving_titles(table, columns).unwrap_or_default())
}

pub(in crate::read) fn propose(
    table: Table,
    columns: &[usize],
    options: &ReadOptions,
) -> Result<Proposals> {
    let is_leaf_first = options.format == Some(Format::Arx);
    if let Some(names) = &options.levels {
        let named: Vec<usize> = names
            .iter()
            .map(|name| table.column(name))
            .collect::<Result<_>>()?;
        if named.is_empty() {
            return Ok(Vec::new());
        }
        return Ok(only(Levels::proven(
            LevelColumns::new(&named, is_leaf_first),
            None,
        )));
    }

    let description = table.column_if_named(&options.description)?;
    let could_be_level =
        |&column: &usize| Some(column) != description && !table.is_bookkeeping(column);
    let candidates: Vec<usize> = columns.iter().copied().filter(could_be_level).collect();
    if !is_leaf_first && let Some(proposal) = steps::propose_moving_titles(table, &candidates) {
        return Ok(proposal);
    }
    let levels = if options.format.is_some() {
        in_stated_order(table, &candidates, is_leaf_first)
    } else {
        detect(table, &candidates)?
    };
    Ok(levels.map(only).unwrap_or_default())
}

/// With `format` given, the columns are the levels as they stand, but for titles.
fn in_stated_order(table: Table, candidates: &[usize], is_leaf_first: bool) -> Option<Levels> {
    let is_title = |column: usize| {
        table.role(column) == Some(Role::Description)
            && !tells_rows_apart(table, candidates, column)
    };
    let mut columns: Vec<usize> = candidates
        .iter()
        .copied()
        .filter(|&column| !is_title(column))
        .collect();

    let numbered = numbered_columns(table, &columns);
    let is_other_level = |column: &usize| {
        matches!(table.role(*column), Some(Role::Code | Role::Level)) && !numbered.contains(column)
    };
    if numbered.len() > 1 && !columns.iter().any(is_other_level) {
        columns = numbered;
    }
    let title_position = steps::title_position(table, &columns).filter(|_| !is_leaf_first);
    let title = title_position.map(|position| columns.split_off(position)[0]);
    (!columns.is_empty()).then(|| Levels::proven(LevelColumns::new(&columns, is_leaf_first), title))
}

/// Whether a column has more values than all the others have combinations.
fn tells_rows_apart(table: Table, columns: &[usize], column: usize) -> bool {
    let mut combinations = HashSet::default();
    for row in table.rows() {
        let others = columns.iter().filter(|&&other| other != column);
        combinations.insert(others.map(|&other| row.get(other)).collect::<Vec<_>>());
    }
    table.distinct_count(column) > combinations.len()
}

fn detect(table: Table, candidates: &[usize]) -> Result<Option<Levels>> {
    if candidates.len() < 2 {
        return Ok(None);
    }
    if is_arx(table, candidates) {
        return Ok(in_stated_order(table, candidates, true));
    }
    if let Some(stepped) = steps::find(table, candidates) {
        return Ok(Some(Levels::proven(stepped.columns, stepped.title)));
    }
    let candidates = &without_unnamed_groupings(table, candidates);
    let labelled = candidates
        .iter()
        .filter(|&&column| table.kind(column) != Kind::Measure);
    if labelled.count() <= MOST_SEARCHED_COLUMNS {
        let chain = find_chain(table, candidates);
        let root = find_root(table, candidates, &chain);
        if chain.levels.len() + root.len() > 1 {
            return Ok(Some(from_chain(table, root, &chain)));
        }
        // A code and its title are a list, whatever measures stand beside them.
        let spelled: usize = chain
            .levels
            .iter()
            .chain(&chain.row_names)
            .map(|set| set.columns.len())
            .sum();
        let varying = candidates.iter().filter(|&&column| {
            table.kind(column) != Kind::Measure && table.distinct_count(column) > 1
        });
        if chain.row_names.is_none() && spelled == varying.count() {
            return Ok(None);
        }
    }
    in_file_order(table, candidates)
}

/// Where names number the levels, any other column that groups the rows is an attribute of theirs,
/// unless its name too is that of a level.
fn without_unnamed_groupings(table: Table, candidates: &[usize]) -> Vec<usize> {
    let mut columns = candidates.to_vec();
    if numbered_columns(table, candidates).len() > 1 {
        let is_named =
            |column: usize| table.role(column).is_some() || mentions_level(&table.name(column));
        columns.retain(|&column| is_named(column) || table.profile(column).identifies_rows());
    }
    columns
}

/// ARX's rows climb from a leaf to one root, and may differ in length.
fn is_arx(table: Table, columns: &[usize]) -> bool {
    if !table.ends_at_one_root() || table.distinct_count(columns[0]) < 2 {
        return false;
    }
    let root = table.rows().find_map(|row| row.filled().next_back());
    let is_ragged = !table.profile(columns[columns.len() - 1]).is_mostly_filled();
    table.header.is_none() || is_ragged || root == Some(UNNAMED_ROOT)
}

/// The columns with a single label that stand next to the top level, from the root down. A constant
/// anywhere else, or one that is a number or a date, is a remark such as a version.
fn find_root(table: Table, candidates: &[usize], chain: &Chain) -> Vec<usize> {
    let (Some(top), Some(finest)) = (chain.levels.first(), chain.levels.last()) else {
        return Vec::new();
    };
    let is_root = |column: &usize| {
        let profile = table.profile(*column);
        let is_number = table
            .values(*column)
            .all(|cell| cell.parse::<f64>().is_ok());
        let is_label = table.kind(*column) != Kind::Measure
            && (!is_number || table.role(*column) == Some(Role::Level));
        profile.distinct() == 1 && profile.filled_rows == profile.value_by_row.len() && is_label
    };
    let before = candidates
        .iter()
        .copied()
        .rev()
        .filter(|&column| column < top.columns[0]);
    let after = candidates
        .iter()
        .copied()
        .filter(|&column| column > top.key);
    let mut root: Vec<usize> = before.take_while(is_root).collect();
    if top.key > finest.key || (root.is_empty() && chain.levels.len() == 1) {
        root = after.take_while(is_root).collect();
    }
    root.reverse();
    // A root's code and its title are one level too.
    let has_code = root.iter().any(|&column| table.kind(column) == Kind::Code);
    root.retain(|&column| {
        !has_code || table.kind(column) == Kind::Code || table.role(column) == Some(Role::Level)
    });
    root
}

fn from_chain(table: Table, root: Vec<usize>, chain: &Chain) -> Levels {
    let mut levels: Vec<Level> = root.into_iter().map(Level::untitled).collect();
    for set in &chain.levels {
        let label = set.label(table);
        levels.push(Level {
            label,
            title: set.title(table, label),
        });
    }
    let labels: Vec<usize> = levels.iter().map(|level| level.label).collect();

    let row_name = chain.row_names.as_ref().map(|set| set.label(table));
    let id = row_name.filter(|&column| {
        table.kind(column) == Kind::Code && table.profile(column).identifies_rows()
    });
    let title = match &chain.row_names {
        Some(set) => set.title(table, id.unwrap_or(usize::MAX)),
        None => levels.last().and_then(|level| level.title),
    };
    let mut columns = LevelColumns::from_levels(levels);
    columns.id = id;
    Levels {
        columns,
        title,
        verdict: judge_chain(table, chain, &labels),
    }
}

/// Where no column refines another, only their order is left to go by.
fn in_file_order(table: Table, candidates: &[usize]) -> Result<Option<Levels>> {
    let is_level = |&column: &usize| {
        table.kind(column) != Kind::Measure && table.role(column) != Some(Role::Description)
    };
    let columns: Vec<usize> = candidates.iter().copied().filter(is_level).collect();
    let [first, .., last] = columns[..] else {
        return Ok(None);
    };

    let (first_count, last_count) = (table.distinct_count(first), table.distinct_count(last));
    let names = table.as_argument(columns.iter().copied());
    let is_numbered = numbered_columns(table, &columns) == columns;
    let verdict = if is_numbered {
        Verdict::Proven
    } else if first_count == last_count {
        bail!(
            "the columns {names} could be levels from coarse to fine, or leaf first; decide with \
             format 'levels' or 'arx', or give column for one list of codes"
        );
    } else {
        Verdict::Tie(format!(
            "no column refines another, so the cells do not show any levels; if there are some, \
             name them from coarse to fine, as in levels [{names}]"
        ))
    };
    Ok(Some(Levels {
        columns: LevelColumns::new(&columns, first_count > last_count),
        title: None,
        verdict,
    }))
}

impl Levels {
    /// A few cells to the right of the header are more often remarks than a level.
    fn stray_column_doubt(&self, table: Table, options: &ReadOptions) -> Option<String> {
        let last = self
            .columns
            .labels()
            .max()
            .filter(|_| options.levels.is_none())?;
        let is_unnamed = table.header?.len <= last;
        let is_sparse = table.values(last).count() * 4 <= table.rows().count();
        let example = table
            .values(last)
            .next()
            .filter(|_| is_unnamed && is_sparse)?;
        Some(format!(
            "column {} has no name and few cells, such as {}, but was read as a level; if they \
             are notes, name the levels with the levels option",
            last + 1,
            quote(example)
        ))
    }
}

impl Proposal for Levels {
    fn format(&self) -> Format {
        if self.columns.is_leaf_first() {
            Format::Arx
        } else {
            Format::Levels
        }
    }

    fn columns(&self) -> Vec<usize> {
        self.columns.labels().collect()
    }

    fn annotating_columns(&self) -> Vec<usize> {
        self.columns.annotations().collect()
    }

    fn evidence(&self) -> Evidence {
        match self.verdict {
            Verdict::Proven => Evidence::Pattern,
            Verdict::Assumed(_) | Verdict::Tie(_) => Evidence::Weak,
        }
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
        let doubt = match &self.verdict {
            Verdict::Tie(tie) => bail!("{tie}"),
            Verdict::Assumed(assumption) => Some(assumption.clone()),
            Verdict::Proven => self.stray_column_doubt(table, options),
        };
        let mut reading = self.columns.read(table, description)?;
        reading.draft.warnings.extend(doubt);
        Ok(reading)
    }

    fn has_header(&self, table: Table) -> Option<bool> {
        let first_row = table.header?;
        if self
            .columns
            .labels()
            .any(|column| first_row.get(column).is_empty())
        {
            return Some(false);
        }
        let path_length = |row: Row| self.columns.path(row).count();
        if table.rows().all(|row| path_length(row) <= 1) {
            return Some(true);
        }
        // As a row, it would be the only one of its top node, unlike all others.
        let mut rows_by_top: HashMap<&str, usize> = HashMap::default();
        for top in table.rows().filter_map(|row| self.columns.path(row).next()) {
            *rows_by_top.entry(top).or_default() += 1;
        }
        let top_column = self.columns.labels().next()?;
        let tops_repeat = table
            .values(top_column)
            .all(|top| rows_by_top.get(top).is_some_and(|&rows| rows > 1));
        let would_be_alone = rows_by_top.len() == 1
            || rows_by_top.values().all(|&rows| rows > 1)
            || (tops_repeat && table.profile(top_column).is_mostly_filled());
        let lacks_digits_of_its_column = |column: usize| {
            let has_digit = |cell: &str| cell.contains(|c: char| c.is_ascii_digit());
            !has_digit(first_row.get(column))
                && table.values(column).count() > 5
                && table.values(column).all(has_digit)
        };
        let is_full = |row: Row| row.filled().count() >= first_row.filled().count();
        let is_fullest =
            table.rows().filter(|&row| is_full(row)).count() * 20 < table.rows().count();
        (would_be_alone || is_fullest || (0..table.width).any(lacks_digits_of_its_column))
            .then_some(true)
    }
}

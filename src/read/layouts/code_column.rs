//! Which column holds codes that spell their own place, and what stands above those codes.
//!
//! Such codes nest: many extend another code of the same column. Plain numbers do that by chance,
//! as 12 extends 1, so for them the order of the rows or the gaps between the numbers must show it.

use super::padded::Padded;
use super::{chapters, outline, prefixes, sections};
use crate::base::error::{Result, bail};
use crate::hierarchy::prefixes::prefix_parents;
use crate::hierarchy::tree::NULL;
use crate::read::names::Role;
use crate::read::profile::Kind;
use crate::read::table::Table;

/// Each code once, in the order of the rows.
pub(super) fn distinct_codes<'a>(table: Table<'a>, column: usize) -> Vec<&'a str> {
    let mut seen = foldhash::HashSet::default();
    table
        .values(column)
        .filter(|code| seen.insert(*code))
        .collect()
}

pub(super) fn is_prose(cell: &str) -> bool {
    cell.contains(' ') && cell.contains(char::is_alphabetic)
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Nesting {
    /// By padding or by the order of rows, which a plain list can show by chance.
    Loose,
    ByPrefix,
}

/// What speaks for a column, the weightiest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Support {
    identifies_rows: bool,
    fills_every_row: bool,
    is_no_running_number: bool,
    is_named_as_code: bool,
    nesting: Nesting,
}

fn nesting(table: Table, column: usize) -> Option<Nesting> {
    let codes = distinct_codes(table, column);
    let are_codes = codes.iter().filter(|code| is_prose(code)).count() * 2 < codes.len();
    if !are_codes || codes.len() * 4 <= table.rows().count() || table.counts_up(column) {
        return None;
    }
    if prefixes::are_nested(&codes) {
        return Some(Nesting::ByPrefix);
    }
    if table.is_bookkeeping(column) || table.role(column) == Some(Role::Description) {
        return None;
    }
    let has_sections = || {
        let below_heads: Vec<&str> = codes
            .iter()
            .copied()
            .filter(|code| !sections::is_head(code))
            .collect();
        sections::has_heads(&codes)
            && (sections::is_head(codes[0]) || prefixes::are_nested(&below_heads))
    };
    // An outline may have few parts below its top.
    let is_outline = || {
        let nested = outline::parents(&codes)
            .into_iter()
            .filter(|&parent| parent != NULL);
        table.role(column) == Some(Role::Code) && nested.count() * 4 >= codes.len()
    };
    let is_padded = || Padded::parse(&codes).is_some_and(|padded| padded.nests());
    (has_sections() || chapters::has_chapters(&codes) || is_padded() || is_outline())
        .then_some(Nesting::Loose)
}

/// Whether each code follows the one that it extends, before any other branch begins.
fn is_in_outline_order(table: Table, column: usize) -> bool {
    let parents = prefix_parents(&distinct_codes(table, column));
    parents.is_ok_and(|parents| outline::is_in_order(&parents))
}

/// Whether the column could hold ids, ages or amounts, whose digits nest without meaning anything.
fn may_nest_by_chance(table: Table, column: usize) -> bool {
    let profile = table.profile(column);
    let are_numbers = profile.has_running_numbers()
        || profile.counts_through_tens()
        || table.kind(column) == Kind::Measure;
    // Codes of one digit per level have no zero, and no two rows share one.
    let has_tens = || {
        table
            .values(column)
            .any(|code| code.len() == 2 && code.ends_with('0'))
    };
    are_numbers && (has_tens() || !profile.identifies_rows()) && !is_in_outline_order(table, column)
}

fn support(table: Table, columns: &[usize], column: usize, is_stated: bool) -> Option<Support> {
    let how = nesting(table, column)?;
    let is_named_as_code = table.role(column) == Some(Role::Code);
    if !is_stated && columns.len() > 1 {
        let profile = table.profile(column);
        if !is_named_as_code && profile.filled_rows * 2 < profile.value_by_row.len() {
            return None;
        }
        if !is_named_as_code && table.is_inner_level(columns, column) {
            return None;
        }
        let has_other_groups = !table.coarser_than(columns, column).is_empty();
        let named_rivals = || {
            columns
                .iter()
                .copied()
                .filter(|&other| !is_named_as_code && table.role(other) == Some(Role::Code))
        };
        let has_named_rival = named_rivals().next().is_some();
        // Colours can look padded by chance.
        if how == Nesting::Loose
            && has_named_rival
            && named_rivals().all(|other| nesting(table, other).is_none())
        {
            return None;
        }
        if (has_other_groups || has_named_rival) && may_nest_by_chance(table, column) {
            return None;
        }
    }
    Some(Support {
        identifies_rows: table.profile(column).identifies_rows(),
        fills_every_row: table.rows().all(|row| !row.get(column).is_empty()),
        is_no_running_number: !may_nest_by_chance(table, column),
        is_named_as_code,
        nesting: how,
    })
}

pub(super) fn find(table: Table, columns: &[usize], is_stated: bool) -> Result<Option<usize>> {
    if !is_stated && table.is_like_arx(columns) {
        return Ok(None);
    }
    let mut supported: Vec<(Support, usize)> = columns
        .iter()
        .filter_map(|&column| Some((support(table, columns, column, is_stated)?, column)))
        .collect();
    let Some(best) = supported.iter().map(|&(support, _)| support).max() else {
        return Ok(only_candidate(table, columns).filter(|_| is_stated));
    };
    supported.retain(|&(support, _)| support == best);
    match supported[..] {
        [(_, column)] => Ok(
            Some(column).filter(|&column| is_stated || !has_finer_codes(table, columns, column))
        ),
        [(_, first), (_, second), ..] if is_stated || best.nesting == Nesting::ByPrefix => bail!(
            "the codes could be in column {} or {}; decide with the column option",
            table.as_argument([first]),
            table.as_argument([second])
        ),
        _ => Ok(None),
    }
}

/// Codes that each stand for several rows are a level, or a reference, beside the table's own
/// codes.
fn has_finer_codes(table: Table, columns: &[usize], column: usize) -> bool {
    let is_finer = |&other: &usize| {
        table.kind(other) == Kind::Code
            && !table.counts_up(other)
            && table.distinct_count(other) * 4 > table.distinct_count(column) * 5
    };
    columns.iter().any(is_finer)
}

/// The column to take where the layout is given, but no codes nest by themselves.
fn only_candidate(table: Table, columns: &[usize]) -> Option<usize> {
    let named: Vec<usize> = columns
        .iter()
        .copied()
        .filter(|&column| table.role(column) == Some(Role::Code))
        .collect();
    let candidates = if named.is_empty() { columns } else { &named };
    match *candidates {
        [column] => Some(column),
        [column, other]
            if table.header.is_none() || table.role(other) == Some(Role::Description) =>
        {
            Some(column)
        }
        _ => None,
    }
}

/// The columns whose cells start every code, and so are its ancestors, as a country's code is.
pub(super) fn prefix_columns(table: Table, columns: &[usize], column: usize) -> Vec<usize> {
    let starts_every_code = |other: usize| {
        let mut rows = table.rows().filter(|row| !row.get(column).is_empty());
        rows.all(|row| !row.get(other).is_empty() && row.get(column).starts_with(row.get(other)))
    };
    columns
        .iter()
        .copied()
        .filter(|&other| {
            other != column && !table.is_bookkeeping(other) && starts_every_code(other)
        })
        .collect()
}

/// Another column that has a section of this one beside every code.
pub(super) fn section_column(table: Table, column: usize) -> Option<usize> {
    let codes = table.profile(column);
    let is_section = |cell: &str| sections::is_head(cell) && codes.contains(cell);
    let names_sections = |other: usize| {
        let mut coded_rows = table
            .rows()
            .filter(|row| !row.get(column).is_empty() && !sections::is_head(row.get(column)));
        coded_rows.all(|row| is_section(row.get(other)))
    };
    (0..table.width).find(|&other| other != column && names_sections(other))
}

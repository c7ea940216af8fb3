//! What column names say, and which row holds them.

use super::ReadOptions;
use super::grid::{Grid, Row};
use crate::hierarchy::lookup::folded;

/// Titles and notes take no more rows than this.
const SEARCHED_ROWS: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Parent,
    Code,
    Description,
    Path,
    /// `level2`, or a word such as `chapter`.
    Level,
    /// Row numbers, depths and the like.
    Bookkeeping,
}

const WORDS: [(Role, &str); 6] = [
    (Role::Parent, "parent parents broader superior father supercategory"),
    (Role::Bookkeeping, "seq sequence order depth rank index count n note notes remark remarks comment comments"),
    (Role::Path, "path fullpath lineage breadcrumb"),
    (Role::Description, "description descr desc title name label text meaning definition"),
    (Role::Code, "code codes child id key node notation identifier"),
    (
        Role::Level,
        "chapter block section division group subgroup class subclass category subcategory sector subsector industry kingdom phylum family genus species continent region subregion country state province county district city department major minor leaf root top",
    ),
];

/// The words of a name such as `ParentCode`, `parent_id` or `Level 2`, in lower case.
fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut last) = (String::new(), ' ');
    for c in name.chars() {
        if (c.is_uppercase() && last.is_lowercase()) || c.is_numeric() != last.is_numeric() {
            spaced.push(' ');
        }
        spaced.extend(c.to_lowercase().map(|c| if c.is_alphanumeric() { c } else { ' ' }));
        last = c;
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}

/// The 2 of `level_2` or `L2`.
pub(super) fn level_number(name: &str) -> Option<u32> {
    match words(name).as_slice() {
        [word, number] if ["level", "lvl", "l", "tier"].contains(&word.as_str()) => number.parse().ok(),
        _ => None,
    }
}

pub(super) fn role(name: &str) -> Option<Role> {
    let words = words(name);
    if level_number(name).is_some() {
        return Some(Role::Level);
    }
    if words == ["level"] {
        return Some(Role::Bookkeeping);
    }
    let has = |known: &str| words.iter().any(|word| known.split(' ').any(|known| known == word));
    let listed = WORDS.iter().find(|(role, known)| {
        has(known) && (words.len() == 1 || !matches!(role, Role::Level | Role::Bookkeeping) || has("seq"))
    });
    let joined = words.first().filter(|_| words.len() == 1).and_then(|word| {
        let parent = word.starts_with("parent") && ["id", "code", "key"].contains(&&word["parent".len()..]);
        parent.then_some(Role::Parent).or(word.ends_with("code").then_some(Role::Code))
    });
    listed.map(|&(role, _)| role).or(joined).filter(|_| words.len() <= 6)
}

pub(super) fn position(header: Row, name: &str) -> Option<usize> {
    header
        .cells()
        .position(|cell| cell == name)
        .or_else(|| header.cells().position(|cell| folded(cell) == folded(name)))
}

/// The row that is plainly a header: it has the columns asked for, or well-known names.
pub(super) fn recognise(grid: &Grid, options: &ReadOptions) -> Option<usize> {
    let top = || (0..grid.len().min(SEARCHED_ROWS)).map(|index| (index, grid.row(index)));
    let asked: Vec<_> = options.named_columns().filter(|name| name.parse::<usize>().is_err()).collect();
    if !asked.is_empty() {
        let found = |row: Row| asked.iter().filter(|name| position(row, name).is_some()).count();
        if let Some((index, _)) = top().rev().filter(|(_, row)| found(*row) > 0).max_by_key(|(_, row)| found(*row)) {
            return Some(index);
        }
    }
    let (index, row) = top()
        .find(|(_, row)| row.filled().count() >= grid.width.min(2) && (grid.width > 1 || row.get(0).len() < 30))?;
    let known = row.filled().filter(|name| role(name).is_some()).count();
    // `root` and `group` are also labels, but then they are on other rows too.
    let is_label = |name: &str| {
        grid.rows_from(index + 1)
            .take(10_000)
            .any(|other| other.cells().any(|cell| cell == name) && !other.cells().eq(row.cells()))
    };
    let is_plain = known * 2 > row.filled().count()
        || row
            .filled()
            .any(|name| matches!(role(name), Some(Role::Parent | Role::Code | Role::Path)) && words(name).len() <= 4);
    let is_repeated = row.filled().filter(|name| is_label(name)).count() * 2 >= row.filled().count();
    (is_plain && !is_repeated && (grid.width > 1 || index == 0)).then_some(index)
}

/// How many rows on top are titles: a lone cell above wider rows, which none of them repeats.
pub(super) fn title_rows(grid: &Grid) -> usize {
    let is_lone = |row: &Row| row.filled().count() == 1;
    let lone_rows = grid.rows_from(0).take_while(is_lone).count();
    if lone_rows == grid.len() || grid.rows_from(lone_rows).filter(is_lone).count() * 2 > grid.len() {
        // In a list or an outline, only the empty row below it gives a title away.
        let sets_apart = |index: usize| grid.row(index + 1).number > grid.row(index).number + 1;
        let is_title =
            grid.len() > 2 && grid.row(0).get(0).contains(' ') && sets_apart(0) && !(1..grid.len() - 1).any(sets_apart);
        return is_title.into();
    }
    let is_title =
        |row: &Row| !grid.rows_from(lone_rows).any(|other| other.filled().any(|cell| row.filled().eq([cell])));
    grid.rows_from(0).take(lone_rows.min(SEARCHED_ROWS)).take_while(is_title).count()
}

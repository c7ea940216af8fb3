//! Which layout a table has. Names decide where they can, then the cells; a tie is an error.

use foldhash::{HashMap, HashSet};

use super::header::{Role, level_number};
use super::table::Table;
use super::{Format, ReadOptions};
use crate::error::{Error, Result, bail};
use crate::hierarchy::edges::is_null_marker;
use crate::hierarchy::prefixes::range_ends;

const PATH_SEPARATORS: [&str; 8] = [" > ", " >> ", " -> ", "::", ">", "/", "\\", "|"];
/// Pairs of columns are tried as edges only in tables up to this wide.
pub(super) const MOST_SEARCHED_COLUMNS: usize = 32;

pub(super) enum Layout {
    Edges { child: usize, parent: usize },
    Levels { columns: Vec<usize>, leaf_first: bool },
    Paths { column: usize, id: Option<usize>, separator: String },
    Prefixes { column: usize },
}

impl Layout {
    pub fn columns(&self) -> Vec<usize> {
        match self {
            Self::Edges { child, parent } => vec![*child, *parent],
            Self::Levels { columns, .. } => columns.clone(),
            Self::Paths { column, id, .. } => id.iter().copied().chain([*column]).collect(),
            Self::Prefixes { column } => vec![*column],
        }
    }
}

impl<'a> Table<'a> {
    pub fn values(self, column: usize) -> impl Iterator<Item = &'a str> {
        self.rows().map(move |row| row.get(column)).filter(|cell| !cell.is_empty())
    }

    fn distinct(self, column: usize) -> HashSet<&'a str> {
        self.values(column).collect()
    }

    /// The columns with anything in them, apart from row numbers that a data frame saved.
    fn filled_columns(self) -> Vec<usize> {
        let is_row_number =
            |column: usize| self.header.is_some_and(|header| header.get(column).is_empty()) && self.counts_up(column);
        (0..self.grid.width).filter(|&column| self.values(column).next().is_some() && !is_row_number(column)).collect()
    }

    fn with_role(self, role: Role) -> Vec<usize> {
        (0..self.grid.width).filter(|&column| self.role(column) == Some(role)).collect()
    }

    fn ends_at_one_root(self) -> bool {
        self.rows().filter_map(|row| row.filled().next_back()).collect::<HashSet<_>>().len() == 1
    }

    fn counts_up(self, column: usize) -> bool {
        (0..2).any(|first| self.values(column).enumerate().all(|(at, cell)| cell == (at + first).to_string()))
    }

    /// Whether each value of `column` always has the same value of `other` beside it.
    fn determines(self, column: usize, other: usize) -> bool {
        let mut seen = HashMap::default();
        let pairs = self.rows().map(|row| (row.get(column), row.get(other)));
        pairs.filter(|(a, b)| !a.is_empty() && !b.is_empty()).all(|(a, b)| *seen.entry(a).or_insert(b) == b)
    }
}

pub(super) fn layout(table: Table, options: &ReadOptions) -> Result<Layout> {
    let named = table.column_if_named(&options.column)?;
    let columns = named.map_or_else(|| table.filled_columns(), |column| vec![column]);
    let format = options.stated_format();
    let found = match format {
        Some(Format::Edges) => edges(table, options, true)?,
        Some(Format::Paths) => paths(table, &columns, options.separator.as_deref(), true),
        Some(Format::Prefixes) => prefixes(table, &columns, true)?,
        Some(_) => levels(table, &columns, options)?,
        None => return detect(table, &columns, options),
    };
    found.ok_or_else(|| {
        let remedy =
            if format == Some(Format::Edges) { "the child and parent options" } else { "the column or levels option" };
        Error::new(format!("cannot tell which of the columns {} to use; name them with {remedy}", table.names(columns)))
    })
}

fn detect(table: Table, columns: &[usize], options: &ReadOptions) -> Result<Layout> {
    let has_numbered_levels = columns.iter().filter(|&&column| level_number(&table.name(column)).is_some()).count() > 1;
    let mut found = None;
    if options.column.is_none() && !has_numbered_levels {
        found = edges(table, options, false)?;
    }
    if found.is_none() && !has_numbered_levels {
        found = paths(table, columns, None, false)
            .map_or_else(|| prefixes(table, columns, false), |paths| Ok(Some(paths)))?;
    }
    if found.is_none() {
        found = levels(table, columns, options)?;
    }
    found.ok_or_else(|| Error::new(format!(
        "cannot tell the layout of the columns {}; set format to 'edges', 'levels', 'arx', 'paths' or 'prefixes', or give child and parent, levels, separator, or lengths for bare codes",
        table.names(columns.iter().copied())
    )))
}

/// A column of ragged levels can look like children or prefix codes. But its labels stand for several
/// rows, or have leaves before them on rows that all end at one root.
fn is_inner_level(table: Table, columns: &[usize], column: usize) -> bool {
    (column != columns[0] && table.ends_at_one_root())
        || !columns.iter().all(|&other| table.counts_up(other) || table.determines(column, other))
}

/// Edges show in the names, or in a column whose values are found again in another.
fn edges(table: Table, options: &ReadOptions, is_stated: bool) -> Result<Option<Layout>> {
    let all = table.filled_columns();
    let named_parents =
        table.column_if_named(&options.parent)?.map_or_else(|| table.with_role(Role::Parent), |column| vec![column]);
    let child = table.column_if_named(&options.child)?;
    let parents: Vec<_> = (if named_parents.is_empty() { &all } else { &named_parents })
        .iter()
        .copied()
        .filter(|&column| Some(column) != child)
        .collect();
    let children: Vec<_> = child.map_or_else(
        || all.iter().copied().filter(|column| !named_parents.contains(column)).collect(),
        |column| vec![column],
    );
    if let ([child], [parent]) = (&children[..], &parents[..]) {
        return Ok((child != parent).then_some(Layout::Edges { child: *child, parent: *parent }));
    }
    let is_expected = is_stated || !named_parents.is_empty();
    if all.len() > MOST_SEARCHED_COLUMNS && !is_expected {
        return Ok(None);
    }
    let mut pairs = Vec::new();
    for &child in &children {
        if !is_expected && all.len() > 2 && is_inner_level(table, &all, child) {
            continue;
        }
        let codes = table.distinct(child);
        for &parent in parents.iter().filter(|&&parent| parent != child) {
            // A label repeated beside itself pads a level; it is no edge.
            let ups = table.rows().filter(|row| row.get(child) != row.get(parent)).map(|row| row.get(parent));
            let ups: HashSet<_> = ups.filter(|up| !up.is_empty() && !is_null_marker(up)).collect();
            let known = ups.iter().filter(|up| codes.contains(*up)).count();
            let is_complete = table.values(child).count() == table.rows().count();
            let is_depth =
                table.role(parent) == Some(Role::Bookkeeping) || table.role(child) == Some(Role::Bookkeeping);
            let needed = if is_expected || all.len() == 2 { 1 } else { ups.len().saturating_sub(1).max(1) };
            if known >= needed && is_complete && !is_depth {
                pairs.push((
                    (table.determines(child, parent), known * 4 / ups.len(), table.role(child) == Some(Role::Code)),
                    child,
                    parent,
                ));
            }
        }
    }
    let best = pairs.iter().map(|pair| pair.0).max();
    pairs.retain(|pair| Some(pair.0) == best && (pair.0.0 || is_expected || all.len() == 2));
    match pairs[..] {
        [(_, child, parent)] => Ok(Some(Layout::Edges { child, parent })),
        // In a plain chain either way is a tree; only a top node's empty parent would tell.
        [(_, a, b), (_, c, d), ..] if named_parents.len() < 2 || b == d => bail!(
            "the edges could be (child, parent) = ({}) or ({}); decide with the child and parent options",
            table.names([a, b]),
            table.names([c, d])
        ),
        // `id, name, parent_id, parent_name`: both pairs give one shape, and the first has the codes.
        [(_, child, parent), ..] => Ok(Some(Layout::Edges { child, parent })),
        [] if !is_expected => Ok(None),
        [] => Ok(match (&table.with_role(Role::Code)[..], &parents[..], &all[..]) {
            ([child], [parent], _) => Some(Layout::Edges { child: *child, parent: *parent }),
            (_, _, [child, parent]) => Some(Layout::Edges { child: *child, parent: *parent }),
            _ if is_stated => None,
            _ => bail!(
                "cannot tell which column holds the children of {}; decide with the child option, or give levels",
                table.names(parents)
            ),
        }),
    }
}

fn paths(table: Table, columns: &[usize], separator: Option<&str>, is_stated: bool) -> Option<Layout> {
    let separators = separator.map_or(PATH_SEPARATORS.to_vec(), |separator| vec![separator]);
    let is_path = |column: usize, separator: &str| {
        let (mut rows, mut heads) = (0, Vec::new());
        for cell in table.values(column) {
            rows += 1;
            heads.extend(cell.trim_start_matches(separator).split_once(separator).map(|(head, _)| head));
        }
        // Slashes in descriptions or dates do not start from a few shared tops beside other columns.
        let is_alone = columns.len() == 1 || table.role(column) == Some(Role::Path) || separator.contains(" >");
        let shares_tops =
            heads.iter().collect::<HashSet<_>>().len() * 2 <= heads.len() && table.distinct(column).len() * 2 > rows;
        let is_usual = heads.len() * if is_alone { 3 } else { 2 } >= rows && !heads.is_empty();
        is_usual
            && (is_stated
                || is_alone
                || (shares_tops && columns.len() == 2 && table.role(column).is_none() && column == columns[1]))
    };
    let found = separators
        .iter()
        .find_map(|&separator| Some((*columns.iter().find(|&&column| is_path(column, separator))?, separator)));
    let (column, separator) = found.or((is_stated && columns.len() == 1).then(|| (columns[0], separators[0])))?;
    let is_id =
        |&other: &usize| table.role(other) == Some(Role::Code) || (table.role(other).is_none() && other + 1 == column);
    let id =
        (0..table.grid.width).filter(|&other| other != column).find(is_id).filter(|&id| table.determines(id, column));
    Some(Layout::Paths { column, id, separator: separator.to_owned() })
}

/// A column in which most codes extend another code, or lie in a range.
fn prefixes(table: Table, columns: &[usize], is_stated: bool) -> Result<Option<Layout>> {
    let nests = |&column: &usize| {
        let mut codes: Vec<_> = table.distinct(column).into_iter().collect();
        codes.sort_unstable();
        let (mut top, mut nested) = ("", 0);
        let ranges: Vec<_> = codes.iter().filter_map(|code| range_ends(code)).take(1000).collect();
        for &code in &codes {
            let in_range = ranges.iter().any(|&(low, high)| {
                range_ends(code).is_none() && code.get(..low.len()).is_some_and(|head| (low..=high).contains(&head))
            });
            let extends = !top.is_empty() && code.starts_with(top);
            top = if extends { top } else { code };
            nested += usize::from(extends || in_range);
        }
        let are_codes = codes.iter().filter(|code| code.contains(' ')).count() * 2 < codes.len();
        nested * 2 >= codes.len() && are_codes && codes.len() * 4 > table.rows().count() && !table.counts_up(column)
    };
    let coded: Vec<_> = columns.iter().copied().filter(|&column| table.role(column) == Some(Role::Code)).collect();
    let candidates = if coded.is_empty() { columns } else { &coded };
    let is_level = |column: usize| !is_stated && coded.is_empty() && is_inner_level(table, columns, column);
    let nesting: Vec<_> = candidates.iter().copied().filter(|column| nests(column) && !is_level(*column)).collect();
    let column = match (&nesting[..], candidates) {
        ([a, b, ..], _) => bail!(
            "the prefix codes could be in column {} or {}; decide with the column option",
            table.names([*a]),
            table.names([*b])
        ),
        ([column], _) => *column,
        ([], [column]) if is_stated => *column,
        ([], [column, _]) if is_stated && table.header.is_none() => *column,
        _ => return Ok(None),
    };
    // Ages 1 to 99 nest by their digits, but beside their bands they are the leaves of levels.
    let is_coarser = |&other: &usize| {
        other != column
            && table.role(other).is_none_or(|role| role == Role::Level)
            && table.distinct(other).len() * 2 <= table.distinct(column).len()
            && table.distinct(other).len() > 1
    };
    let is_arx = table.header.is_none() && columns.len() > 1 && table.ends_at_one_root();
    if !is_stated && (is_arx || columns.iter().any(is_coarser)) {
        if coded.is_empty() {
            return Ok(None);
        }
        bail!(
            "this could be prefix codes in column {} or level columns; decide with format 'prefixes', or with the levels option",
            table.names([column])
        );
    }
    Ok(Some(Layout::Prefixes { column }))
}

fn levels(table: Table, columns: &[usize], options: &ReadOptions) -> Result<Option<Layout>> {
    if let Some(names) = &options.levels {
        let columns: Vec<_> = names.iter().map(|name| table.column(name)).collect::<Result<_>>()?;
        return Ok((!columns.is_empty())
            .then_some(Layout::Levels { columns, leaf_first: options.format == Some(Format::Arx) }));
    }
    let description = table.column_if_named(&options.description)?;
    let mut numbered: Vec<_> =
        columns.iter().filter_map(|&column| Some((level_number(&table.name(column))?, column))).collect();
    numbered.sort_unstable();
    let roles = |column: usize| table.role(column);
    let is_level = |&column: &usize| {
        Some(column) != description
            && roles(column) != Some(Role::Bookkeeping)
            && !(roles(column) == Some(Role::Description) && is_note(table, columns, column))
    };
    let mut chosen: Vec<_> = columns.iter().copied().filter(is_level).collect();
    if numbered.len() > 1
        && !chosen.iter().any(|&column| {
            matches!(roles(column), Some(Role::Code | Role::Level)) && level_number(&table.name(column)).is_none()
        })
    {
        chosen = numbered.iter().map(|&(_, column)| column).collect();
    }
    if chosen.len() < 2 {
        return Ok((options.format.is_some() && !chosen.is_empty())
            .then_some(Layout::Levels { columns: chosen, leaf_first: false }));
    }
    let leaf_first = match options.format {
        Some(format) => format == Format::Arx,
        None => is_leaf_first(table, &chosen)?,
    };
    if options.format.is_none() && table.header.is_some() && numbered.len() < chosen.len() {
        refuse_extra_columns(table, &chosen, leaf_first)?;
    }
    Ok(Some(Layout::Levels { columns: chosen, leaf_first }))
}

/// A column called `name` is the finest level, unless another column already tells rows apart.
fn is_note(table: Table, columns: &[usize], column: usize) -> bool {
    let others = |row: super::grid::Row<'_>| {
        columns.iter().filter(|&&other| other != column).map(|&other| row.get(other).to_owned()).collect::<Vec<_>>()
    };
    table.rows().map(others).collect::<HashSet<_>>().len() >= table.distinct(column).len()
}

/// The coarse end is the one with fewer distinct labels.
fn is_leaf_first(table: Table, columns: &[usize]) -> Result<bool> {
    let filled = |row: super::grid::Row<'_>| columns.iter().filter(|&&column| !row.get(column).is_empty()).count();
    let starts_late = table.values(columns[0]).count() < table.rows().count();
    if table.rows().all(|row| filled(row) <= 1) {
        return Ok(false);
    }
    let lasts: HashSet<_> = table
        .rows()
        .filter_map(|row| columns.iter().rev().map(|&column| row.get(column)).find(|cell| !cell.is_empty()))
        .collect();
    let firsts = table.distinct(columns[0]).len();
    let counts_down = columns.iter().filter_map(|&column| level_number(&table.name(column))).count() == columns.len();
    if lasts.len() == 1 && lasts.contains(crate::hierarchy::tree::UNNAMED_ROOT) {
        Ok(true)
    } else if firsts != lasts.len() {
        Ok(firsts > lasts.len() || (starts_late && lasts.len() == 1))
    } else if counts_down {
        Ok(false)
    } else {
        bail!(
            "the columns {} could be levels from coarse to fine, or leaf first; decide with format 'levels' or 'arx', or give column for one list of codes",
            table.names(columns.iter().copied())
        )
    }
}

/// Read as a level, a column of counts or translations would give a plausible, wrong tree.
fn refuse_extra_columns(table: Table, columns: &[usize], leaf_first: bool) -> Result<()> {
    for pair in columns.windows(2) {
        let (coarse, fine) = if leaf_first { (pair[1], pair[0]) } else { (pair[0], pair[1]) };
        let both =
            || table.rows().map(|row| (row.get(coarse), row.get(fine))).filter(|(a, b)| !a.is_empty() && !b.is_empty());
        let (edges, ups, downs) =
            (both().collect::<HashSet<_>>(), both().map(|pair| pair.0).collect::<HashSet<_>>(), table.distinct(fine));
        let is_ragged = table.values(fine).count() != table.values(coarse).count();
        let are_levels = table.role(coarse) == Some(Role::Level) && table.role(fine) == Some(Role::Level);
        let never_branches = edges.len() == ups.len() && ups.len() > 2 && edges.iter().all(|(a, b)| a != b);
        if !is_ragged && !are_levels && (never_branches || downs.len() < ups.len()) {
            bail!(
                "of the columns {} and {}, both could be levels, or one could only describe the other; name the levels, coarse to fine, with the levels option",
                table.names([coarse]),
                table.names([fine])
            );
        }
    }
    Ok(())
}

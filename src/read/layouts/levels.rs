//! `resp,flu`, or leaf first as in ARX: a column per level. Rows may end early, or fill one cell each in steps.

use foldhash::{HashMap, HashSet};

use crate::base::error::{Result, bail, quote};
use crate::hierarchy::edges::is_null_marker;
use crate::hierarchy::paths::PathBuilder;
use crate::read::grid::Row;
use crate::read::names::{Role, level_number};
use crate::read::options::{Format, ReadOptions};
use crate::read::proposal::{Evidence, Proposal, Proposals, Reading, in_row, only};
use crate::read::table::Table;

#[derive(Default)]
struct Levels {
    columns: Vec<usize>,
    leaf_first: bool,
    title: Option<usize>,
    /// Two of the columns, of which one may only describe the other.
    twins: Option<[usize; 2]>,
    /// Whether that rules this reading out.
    refuses_twins: bool,
}

fn numbered(table: Table, columns: &[usize]) -> Vec<usize> {
    let mut numbered: Vec<_> = columns
        .iter()
        .filter_map(|&column| Some((level_number(&table.name(column))?, column)))
        .collect();
    numbered.sort_unstable();
    numbered.into_iter().map(|(_, column)| column).collect()
}

/// Only for names such as `level1` and `level2`.
pub(in crate::read) fn propose_numbered(
    table: Table,
    columns: &[usize],
    options: &ReadOptions,
) -> Result<Proposals> {
    if numbered(table, columns).len() > 1 {
        propose(table, columns, options)
    } else {
        Ok(Vec::new())
    }
}

pub(in crate::read) fn propose(
    table: Table,
    columns: &[usize],
    options: &ReadOptions,
) -> Result<Proposals> {
    let leaf_first = options.format == Some(Format::Arx);
    if let Some(names) = &options.levels {
        let columns: Vec<_> = names
            .iter()
            .map(|name| table.column(name))
            .collect::<Result<_>>()?;
        return Ok(if columns.is_empty() {
            Vec::new()
        } else {
            only(Levels {
                columns,
                leaf_first,
                ..Levels::default()
            })
        });
    }
    let (description, numbered) = (
        table.column_if_named(&options.description)?,
        numbered(table, columns),
    );
    let is_level = |&column: &usize| {
        Some(column) != description
            && !table.is_bookkeeping(column)
            && !(table.role(column) == Some(Role::Description) && is_note(table, columns, column))
    };
    let mut chosen: Vec<_> = columns.iter().copied().filter(is_level).collect();
    let is_other_level = |&column: &usize| {
        matches!(table.role(column), Some(Role::Code | Role::Level)) && !numbered.contains(&column)
    };
    if numbered.len() > 1 && !chosen.iter().any(is_other_level) {
        chosen.clone_from(&numbered);
    }
    let title = title_position(table, &chosen)
        .filter(|_| !leaf_first)
        .map(|at| chosen.split_off(at)[0]);
    if chosen.len() < 2 {
        let is_asked_for = options.format.is_some() && !chosen.is_empty();
        return Ok(if is_asked_for {
            only(Levels {
                columns: chosen,
                ..Levels::default()
            })
        } else {
            Vec::new()
        });
    }
    let is_detected = options.format.is_none() && title.is_none();
    let leaf_first = if is_detected {
        is_leaf_first(table, &chosen)?
    } else {
        leaf_first
    };
    let twins = (is_detected && numbered.len() < chosen.len())
        .then(|| twins(table, &chosen, leaf_first))
        .flatten();
    Ok(only(Levels {
        columns: chosen,
        leaf_first,
        title,
        twins,
        refuses_twins: table.header.is_some(),
    }))
}

/// A column that is filled where the level before it is empty, and nearly always so, holds titles.
fn title_position(table: Table, columns: &[usize]) -> Option<usize> {
    (2..columns.len()).find(|&at| {
        let ends_early = |row: &Row| {
            row.get(columns[at - 1]).is_empty()
                && columns[..at].iter().any(|&own| !row.get(own).is_empty())
        };
        let titled = table
            .rows()
            .filter(ends_early)
            .filter(|row| !row.get(columns[at]).is_empty())
            .count();
        titled > 0
            && titled * 10 >= table.rows().filter(ends_early).count() * 9
            && table.values(columns[at]).count() * 10 >= table.rows().count() * 9
            && table.rows().next().is_some_and(|first| ends_early(&first))
    })
}

/// A column called `name` is the finest level, unless another column already tells rows apart.
fn is_note(table: Table, columns: &[usize], column: usize) -> bool {
    let others = |row: Row| {
        columns
            .iter()
            .filter(|&&other| other != column)
            .map(|&other| row.get(other).to_owned())
            .collect::<Vec<_>>()
    };
    table.rows().map(others).collect::<HashSet<_>>().len() >= table.distinct(column).len()
}

/// The coarse end is the one with fewer distinct labels.
fn is_leaf_first(table: Table, columns: &[usize]) -> Result<bool> {
    let filled = |row: Row| {
        columns
            .iter()
            .filter(|&&column| !row.get(column).is_empty())
            .count()
    };
    let starts_late = table.values(columns[0]).count() < table.rows().count();
    if table.rows().all(|row| filled(row) <= 1) {
        return Ok(false);
    }
    let lasts: HashSet<_> = table
        .rows()
        .filter_map(|row| {
            columns
                .iter()
                .rev()
                .map(|&column| row.get(column))
                .find(|cell| !cell.is_empty())
        })
        .collect();
    let firsts = table.distinct(columns[0]).len();
    let counts_down = columns
        .iter()
        .filter_map(|&column| level_number(&table.name(column)))
        .count()
        == columns.len();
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
fn twins(table: Table, columns: &[usize], leaf_first: bool) -> Option<[usize; 2]> {
    let mut pairs = columns.windows(2).map(|pair| {
        if leaf_first {
            [pair[1], pair[0]]
        } else {
            [pair[0], pair[1]]
        }
    });
    pairs.find(|&[coarse, fine]| {
        let both = || {
            table
                .rows()
                .map(|row| (row.get(coarse), row.get(fine)))
                .filter(|(a, b)| !a.is_empty() && !b.is_empty())
        };
        let (edges, ups, downs) = (
            both().collect::<HashSet<_>>(),
            both().map(|pair| pair.0).collect::<HashSet<_>>(),
            table.distinct(fine),
        );
        let is_ragged = table.values(fine).count() != table.values(coarse).count();
        let are_levels =
            table.role(coarse) == Some(Role::Level) && table.role(fine) == Some(Role::Level);
        let never_branches =
            edges.len() == ups.len() && ups.len() > 2 && edges.iter().all(|(a, b)| a != b);
        !is_ragged && !are_levels && (never_branches || downs.len() < ups.len())
    })
}

impl Levels {
    fn doubt(&self, table: Table, options: &ReadOptions) -> Option<String> {
        let last = *self.columns.last().filter(|_| options.levels.is_none())?;
        let is_stray =
            table.header?.len <= last && table.values(last).count() * 4 <= table.rows().count();
        let first = table.values(last).next().filter(|_| is_stray)?;
        Some(format!(
            "column {} has no name and few cells, such as {}, but was read as a level; if they are notes, name the levels with the levels option",
            last + 1,
            quote(first)
        ))
    }
}

impl Proposal for Levels {
    fn format(&self) -> Format {
        if self.leaf_first {
            Format::Arx
        } else {
            Format::Levels
        }
    }

    fn columns(&self) -> Vec<usize> {
        self.columns.clone()
    }

    fn evidence(&self) -> Evidence {
        if self.twins.is_some() {
            Evidence::Weak
        } else {
            Evidence::Pattern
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
        let Self {
            columns,
            leaf_first,
            ..
        } = self;
        if let Some([coarse, fine]) = self.twins.filter(|_| self.refuses_twins) {
            bail!(
                "of the columns {} and {}, both could be levels, or one could only describe the other; name the levels, coarse to fine, with the levels option",
                table.names([coarse]),
                table.names([fine])
            );
        }
        // A data frame's missing value is not an instruction to look at the row above.
        let is_stepped = !table.grid.is_named
            || table.rows().all(|row| {
                columns
                    .iter()
                    .filter(|&&column| !row.get(column).is_empty())
                    .count()
                    <= 1
            });
        let ends_in_null = |row: &Row| {
            columns
                .last()
                .is_some_and(|&last| is_null_marker(row.get(last)))
        };
        let is_padded = !leaf_first
            && !table.grid.is_named
            && table.rows().filter(ends_in_null).nth(1).is_some();
        let (mut builder, mut nodes) = (PathBuilder::default(), Vec::new());
        for row in table.rows() {
            let mut labels: Vec<_> = columns.iter().map(|&column| row.get(column)).collect();
            while labels
                .pop_if(|label| label.is_empty() || (is_padded && is_null_marker(label)))
                .is_some()
            {}
            if *leaf_first {
                labels.reverse();
            }
            let node = if is_stepped && !leaf_first {
                builder.add_path_filling_down(labels)
            } else {
                builder.add_path(labels)
            };
            let node = node.map_err(in_row(row.number))?;
            builder
                .draft
                .descriptions
                .set(node, row.get_optional(description));
            nodes.push(node);
        }
        builder.draft.warnings.extend(self.doubt(table, options));
        Ok(Reading {
            draft: builder.draft,
            nodes,
        })
    }

    fn has_header(&self, table: Table) -> Option<bool> {
        let first = table.header?;
        if self
            .columns
            .iter()
            .any(|&column| first.get(column).is_empty())
        {
            return Some(false);
        }
        let labels = |row: Row<'_>| {
            self.columns
                .iter()
                .map(|&column| row.get(column).to_owned())
                .filter(|label| !label.is_empty())
                .collect::<Vec<_>>()
        };
        let mut rows_by_top: HashMap<String, usize> = HashMap::default();
        for mut own in table.rows().map(labels).filter(|own| !own.is_empty()) {
            *rows_by_top
                .entry(own.swap_remove(if self.leaf_first { own.len() - 1 } else { 0 }))
                .or_default() += 1;
        }
        let would_be_alone = rows_by_top.len() == 1 || rows_by_top.values().all(|&rows| rows > 1);
        (would_be_alone || table.rows().all(|row| labels(row).len() == 1)).then_some(true)
    }
}

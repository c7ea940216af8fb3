//! `flu,resp`: a row per child, with its parent.

use foldhash::HashSet;

use crate::base::error::{Result, bail};
use crate::hierarchy::edges::{EdgeBuilder, is_null_marker};
use crate::hierarchy::index::PREFETCH_BATCH;
use crate::hierarchy::several_parents::SeveralParents;
use crate::read::names::Role;
use crate::read::options::{Format, ReadOptions};
use crate::read::proposal::{Proposal, Proposals, Reading, in_row, only};
use crate::read::table::{MOST_SEARCHED_COLUMNS, Table};

struct Edges {
    child: usize,
    parent: usize,
}

pub(in crate::read) fn propose(
    table: Table,
    _: &[usize],
    options: &ReadOptions,
) -> Result<Proposals> {
    let is_stated = options.stated_format().is_some();
    let found = if is_stated || options.column.is_none() {
        find(table, options, is_stated)?
    } else {
        None
    };
    Ok(found.map(only).unwrap_or_default())
}

/// A country's code beside each region's starts it, as a parent's would, but most have a longer one listed.
fn holds_tops(table: Table, child: usize, parent: usize, codes: &HashSet<&str>) -> bool {
    let pairs = || table.rows().map(|row| (row.get(child), row.get(parent)));
    let has_longer = |&(code, top): &(&str, &str)| {
        (top.len() + 1..code.len())
            .take(64)
            .any(|end| code.get(..end).is_some_and(|own| codes.contains(own)))
    };
    pairs()
        .filter(|(code, top)| !top.is_empty() && code.starts_with(top))
        .filter(has_longer)
        .count()
        * 3
        > pairs().count()
}

/// Edges show in the names, or in a column whose values are found again in another.
fn find(table: Table, options: &ReadOptions, is_stated: bool) -> Result<Option<Edges>> {
    let all = table.filled_columns();
    let named_parents = table
        .column_if_named(&options.parent)?
        .map_or_else(|| table.with_role(Role::Parent), |column| vec![column]);
    let child = table.column_if_named(&options.child)?;
    let parents: Vec<_> = (if named_parents.is_empty() {
        &all
    } else {
        &named_parents
    })
    .iter()
    .copied()
    .filter(|&column| Some(column) != child)
    .collect();
    let children: Vec<_> = child.map_or_else(
        || {
            all.iter()
                .copied()
                .filter(|column| !named_parents.contains(column))
                .collect()
        },
        |column| vec![column],
    );
    if let ([child], [parent]) = (&children[..], &parents[..]) {
        return Ok((child != parent).then_some(Edges {
            child: *child,
            parent: *parent,
        }));
    }
    let is_expected = is_stated || !named_parents.is_empty();
    if all.len() > MOST_SEARCHED_COLUMNS && !is_expected {
        return Ok(None);
    }
    let mut pairs = Vec::new();
    for &child in &children {
        if !is_expected && all.len() > 2 && table.is_inner_level(&all, child) {
            continue;
        }
        let codes = table.distinct(child);
        for &parent in parents.iter().filter(|&&parent| parent != child) {
            // A label repeated beside itself pads a level; it is no edge.
            let ups = table
                .rows()
                .filter(|row| row.get(child) != row.get(parent))
                .map(|row| row.get(parent));
            let ups: HashSet<_> = ups
                .filter(|up| !up.is_empty() && !is_null_marker(up))
                .collect();
            let known = ups.iter().filter(|up| codes.contains(*up)).count();
            let is_complete = table.values(child).count() == table.rows().count();
            let is_depth = table.is_bookkeeping(parent) || table.is_bookkeeping(child);
            let needed = if is_expected || all.len() == 2 {
                1
            } else {
                ups.len().saturating_sub(1).max(1)
            };
            if known >= needed
                && is_complete
                && !is_depth
                && (is_expected || !holds_tops(table, child, parent, &codes))
            {
                let has_one_parent = options.several_parents != SeveralParents::Error
                    || table.determines(child, parent);
                pairs.push((
                    (
                        has_one_parent,
                        known * 4 / ups.len(),
                        table.role(child) == Some(Role::Code),
                    ),
                    child,
                    parent,
                ));
            }
        }
    }
    let best = pairs.iter().map(|pair| pair.0).max();
    pairs.retain(|pair| Some(pair.0) == best && (pair.0.0 || is_expected || all.len() == 2));
    match pairs[..] {
        [(_, child, parent)] => Ok(Some(Edges { child, parent })),
        // In a plain chain either way is a tree; only a top node's empty parent would tell.
        [(_, a, b), (_, c, d), ..] if named_parents.len() < 2 || b == d => bail!(
            "the edges could be (child, parent) = ({}) or ({}); decide with the child and parent options",
            table.names([a, b]),
            table.names([c, d])
        ),
        // `id, name, parent_id, parent_name`: both pairs give one shape, and the first has the codes.
        [(_, child, parent), ..] => Ok(Some(Edges { child, parent })),
        [] if !is_expected => Ok(None),
        [] => Ok(
            match (&table.with_role(Role::Code)[..], &parents[..], &all[..]) {
                ([child], [parent], _) => Some(Edges {
                    child: *child,
                    parent: *parent,
                }),
                (_, _, [child, parent]) => Some(Edges {
                    child: *child,
                    parent: *parent,
                }),
                _ if is_stated => None,
                _ => bail!(
                    "cannot tell which column holds the children of {}; decide with the child option, or give levels",
                    table.names(parents)
                ),
            },
        ),
    }
}

impl Proposal for Edges {
    fn format(&self) -> Format {
        Format::Edges
    }

    fn columns(&self) -> Vec<usize> {
        vec![self.child, self.parent]
    }

    fn read(
        &self,
        table: Table,
        description: Option<usize>,
        options: &ReadOptions,
    ) -> Result<Reading> {
        let mut builder = EdgeBuilder::new(table.grid.len(), options.several_parents);
        let (mut rows, mut next, mut nodes) = (
            table.rows().peekable(),
            Vec::new(),
            Vec::with_capacity(table.grid.len()),
        );
        while rows.peek().is_some() {
            next.extend(
                rows.by_ref()
                    .take(PREFETCH_BATCH)
                    .map(|row| (row.get(self.child), row.get(self.parent), row)),
            );
            builder.prefetch(next.iter().flat_map(|&(child, parent, _)| [child, parent]));
            for (child, parent, row) in next.drain(..) {
                nodes.push(
                    builder
                        .add(child, parent, row.get_optional(description))
                        .map_err(in_row(row.number))?,
                );
            }
        }
        Ok(Reading {
            draft: builder.into_draft()?,
            nodes,
        })
    }

    fn has_header(&self, table: Table) -> Option<bool> {
        Some(!table.header?.get(self.parent).is_empty())
    }
}

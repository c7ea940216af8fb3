//! `flu,resp`: a row per child, with its parent.
//!
//! The parents' column points into the children's: its values are found again there. Names only
//! say where to look, and choose between pairs that the cells support equally.

use foldhash::HashMap;

use crate::base::error::{Result, bail};
use crate::hierarchy::edges::EdgeBuilder;
use crate::hierarchy::index::PREFETCH_BATCH;
use crate::hierarchy::several_parents::SeveralParents;
use crate::read::names::{Role, level_number};
use crate::read::options::{Format, ReadOptions};
use crate::read::profile::Kind;
use crate::read::proposal::{Proposal, Proposals, Reading, in_row, only};
use crate::read::table::{MOST_SEARCHED_COLUMNS, Table};

#[derive(Clone, Copy)]
struct Edges {
    child: usize,
    parent: usize,
}

/// What speaks for a pair of columns, the weightiest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Support {
    has_one_parent_per_child: bool,
    /// How many quarters of the parents are children too.
    known_quarters: usize,
    child_is_named_as_code: bool,
    /// A level's column points into the codes too, but names only some of the parents.
    known_parents: usize,
}

pub(in crate::read) fn propose(
    table: Table,
    _: &[usize],
    options: &ReadOptions,
) -> Result<Proposals> {
    if options.stated_format().is_none() && options.column.is_some() {
        return Ok(Vec::new());
    }
    let edges = Search::new(table, options)?.run()?;
    Ok(edges.map(only).unwrap_or_default())
}

struct Search<'a> {
    table: Table<'a>,
    options: &'a ReadOptions,
    columns: Vec<usize>,
    /// The columns that an argument or their names call parents.
    named_parents: Vec<usize>,
    parents: Vec<usize>,
    children: Vec<usize>,
}

impl<'a> Search<'a> {
    fn new(table: Table<'a>, options: &'a ReadOptions) -> Result<Self> {
        let columns = table.filled_columns();
        let stated_child = table.column_if_named(&options.child)?;
        let named_parents = match table.column_if_named(&options.parent)? {
            Some(parent) => vec![parent],
            None => table.with_role(Role::Parent),
        };
        let mut parents = if named_parents.is_empty() {
            columns.clone()
        } else {
            named_parents.clone()
        };
        parents.retain(|&column| Some(column) != stated_child);
        let children = match stated_child {
            Some(child) => vec![child],
            None => columns
                .iter()
                .copied()
                .filter(|column| !named_parents.contains(column))
                .collect(),
        };
        Ok(Self {
            table,
            options,
            columns,
            named_parents,
            parents,
            children,
        })
    }

    /// Whether an argument or a name says that there are edges.
    fn expects_edges(&self) -> bool {
        self.options.stated_format().is_some() || !self.named_parents.is_empty()
    }

    fn run(&self) -> Result<Option<Edges>> {
        if let ([child], [parent]) = (&self.children[..], &self.parents[..]) {
            return Ok((child != parent).then_some(Edges {
                child: *child,
                parent: *parent,
            }));
        }
        if self.columns.len() > MOST_SEARCHED_COLUMNS && !self.expects_edges() {
            return Ok(None);
        }
        match self.best_supported()[..] {
            [] => self.by_names_alone(),
            [edges] => Ok(Some(edges)),
            // In `id, name, parent_id, parent_name` both pairs give one shape, and the first has
            // the codes.
            [first, second, ..]
                if self.named_parents.len() > 1 && first.parent != second.parent =>
            {
                Ok(Some(first))
            }
            // In a plain chain either way is a tree; only a top node's empty parent would tell.
            [first, second, ..] => bail!(
                "the edges could be (child, parent) = ({}) or ({}); decide with the child and \
                 parent options",
                self.table.as_argument([first.child, first.parent]),
                self.table.as_argument([second.child, second.parent])
            ),
        }
    }

    fn best_supported(&self) -> Vec<Edges> {
        let mut supported = Vec::new();
        for &child in self
            .children
            .iter()
            .filter(|&&child| self.could_be_children(child))
        {
            for &parent in self.parents.iter().filter(|&&parent| parent != child) {
                let edges = Edges { child, parent };
                supported.extend(self.support(edges).map(|support| (support, edges)));
            }
        }
        let best = supported.iter().map(|&(support, _)| support).max();
        supported
            .into_iter()
            .filter(|&(support, _)| Some(support) == best)
            .map(|(_, edges)| edges)
            .collect()
    }

    fn is_part_of_another_layout(&self, column: usize) -> bool {
        let is_numbered_level = level_number(&self.table.name(column)).is_some();
        self.table.is_bookkeeping(column)
            || (is_numbered_level && self.options.stated_format().is_none())
    }

    fn could_be_children(&self, column: usize) -> bool {
        let table = self.table;
        if self.is_part_of_another_layout(column)
            || table.rows().any(|row| row.get(column).is_empty())
        {
            return false;
        }
        self.expects_edges()
            || self.columns.len() == 2
            || !table.is_inner_level(&self.columns, column)
    }

    /// `None` if the cells do not show these to be edges.
    fn support(&self, edges: Edges) -> Option<Support> {
        let table = self.table;
        let pointers = table.pointers(edges.parent, edges.child);
        if pointers.known == 0 || self.is_part_of_another_layout(edges.parent) {
            return None;
        }
        let has_one_parent_per_child = self.options.several_parents != SeveralParents::Error
            || table.determines(edges.child, edges.parent);
        if !self.expects_edges() {
            // The root, and a few others, may lack a row.
            let is_nearly_closed =
                pointers.distinct - pointers.known <= (pointers.distinct / 20).max(1);
            // Running ids beside codes share a few numbers, but no row has a sibling.
            let could_branch = is_nearly_closed || !table.profile(edges.parent).identifies_rows();
            let is_convincing = (self.columns.len() == 2 && could_branch)
                || (is_nearly_closed && has_one_parent_per_child && !self.points_by_chance(edges));
            if !is_convincing || self.holds_top_codes(edges) || self.is_one_ancestor(edges) {
                return None;
            }
        }
        Some(Support {
            has_one_parent_per_child,
            known_quarters: pointers.known * 4 / pointers.distinct,
            child_is_named_as_code: table.role(edges.child) == Some(Role::Code),
            known_parents: if self.named_parents.is_empty() && self.columns.len() > 2 {
                pointers.known
            } else {
                0
            },
        })
    }

    /// Any small number is found among running ids, be it a count or the id of a row elsewhere. And
    /// a few cells that name other rows are references. Real parents leave only the top nodes out.
    fn points_by_chance(&self, edges: Edges) -> bool {
        let children = self.table.profile(edges.child);
        let parents = self.table.profile(edges.parent);
        if parents.filled_rows * 3 < children.filled_rows
            || self.table.kind(edges.parent) == Kind::Measure && parents.distinct() <= 2
        {
            return true;
        }
        let marks_top_nodes = parents.filled_rows < children.filled_rows
            || parents
                .values
                .texts
                .iter()
                .any(|parent| !children.contains(parent));
        children.distinct() > 20 && children.has_running_numbers() && !marks_top_nodes
    }

    /// In a table with a column per ancestor, each points into the codes. But a higher one places
    /// the rows that this one leaves empty, or a lower one has nearer parents.
    fn is_one_ancestor(&self, edges: Edges) -> bool {
        let table = self.table;
        let places_top_rows = |other: usize| {
            let top_rows = || table.rows().filter(|row| row.get(edges.parent).is_empty());
            let placed = top_rows().filter(|row| {
                let ancestor = row.get(other);
                ancestor != row.get(edges.child) && table.profile(edges.child).contains(ancestor)
            });
            placed.count() * 2 > top_rows().count() && table.relation(edges.parent, other).refines()
        };
        let has_nearer_parents = |other: usize| {
            let is_often_filled =
                table.profile(other).filled_rows * 3 > table.profile(edges.parent).filled_rows;
            if !is_often_filled || !table.relation(other, edges.parent).refines() {
                return false;
            }
            let pointers = table.pointers(other, edges.child);
            let are_codes = pointers.known > 0 && pointers.known * 10 >= pointers.distinct * 9;
            are_codes && !table.profile(edges.child).has_running_numbers()
        };
        let is_other = |column: &usize| ![edges.child, edges.parent].contains(column);
        let mut others = self.columns.iter().copied().filter(is_other);
        others.any(|other| places_top_rows(other) || has_nearer_parents(other))
    }

    /// A country's code beside each region's, or a section's letter beside each class, points into
    /// the codes as well. But most codes then extend another one that has the same cell beside it.
    fn holds_top_codes(&self, edges: Edges) -> bool {
        const SAMPLED_ROWS: usize = 10_000;
        const MOST_TRIED_LENGTHS: usize = 64;
        if self.table.profile(edges.child).has_running_numbers() {
            return false;
        }
        let sample = self.table.rows().take(SAMPLED_ROWS);
        let top_by_code: HashMap<&str, &str> = sample
            .map(|row| (row.get(edges.child), row.get(edges.parent)))
            .collect();
        let has_nearer_parent = |&(code, top): &(&&str, &&str)| {
            let mut prefixes = (1..code.len())
                .take(MOST_TRIED_LENGTHS)
                .filter_map(|end| code.get(..end));
            !top.is_empty()
                && prefixes.any(|prefix| prefix != *top && top_by_code.get(prefix) == Some(top))
        };
        top_by_code.iter().filter(has_nearer_parent).count() * 3 > top_by_code.len()
    }

    /// No parent is a child, as in a tree of two levels.
    fn by_names_alone(&self) -> Result<Option<Edges>> {
        if !self.expects_edges() {
            return Ok(None);
        }
        let codes = self.table.with_role(Role::Code);
        match (&codes[..], &self.parents[..], &self.columns[..]) {
            (&[child], &[parent], _) | (_, _, &[child, parent]) => {
                Ok(Some(Edges { child, parent }))
            }
            // `parent`, `parent name` and `grandparent` may as well be levels.
            _ => Ok(None),
        }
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
        let mut nodes = Vec::with_capacity(table.grid.len());
        let mut rows = table.rows().peekable();
        let mut batch = Vec::new();
        while rows.peek().is_some() {
            let next_rows = rows.by_ref().take(PREFETCH_BATCH);
            batch.extend(next_rows.map(|row| (row.get(self.child), row.get(self.parent), row)));
            builder.prefetch(batch.iter().flat_map(|&(child, parent, _)| [child, parent]));
            for (child, parent, row) in batch.drain(..) {
                let node = builder.add(child, parent, row.get_optional(description));
                nodes.push(node.map_err(in_row(row.number))?);
            }
        }
        Ok(Reading::new(builder.into_draft()?, nodes))
    }

    fn has_header(&self, table: Table) -> Option<bool> {
        Some(!table.header?.get(self.parent).is_empty())
    }
}

//! One way to read a table, and the tree that it gives.

use super::options::{Format, ReadOptions};
use super::table::Table;
use crate::base::error::{Error, Result};
use crate::hierarchy::draft::Draft;
use crate::hierarchy::tree::{NULL, Node};

/// How much speaks for a proposal, beside others of its rank.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Evidence {
    /// The table can be read so, though something in it suggests otherwise.
    Weak,
    /// The cells have the pattern of this layout.
    Pattern,
}

pub(super) trait Proposal {
    fn format(&self) -> Format;

    /// The columns that make the tree.
    fn columns(&self) -> Vec<usize>;

    /// The columns that give its nodes titles or ids, beside the one description.
    fn annotating_columns(&self) -> Vec<usize> {
        Vec::new()
    }

    fn evidence(&self) -> Evidence {
        Evidence::Pattern
    }

    /// Whether a fault in this reading is a fault of the file. Broken edges are not read another
    /// way, whereas a column named `level`, or some padding, may mean nothing.
    fn is_final(&self) -> bool {
        true
    }

    /// The column that describes the labels, where the layout tells.
    fn description(&self) -> Option<usize> {
        None
    }

    /// An error refutes the proposal.
    fn read(
        &self,
        table: Table,
        description: Option<usize>,
        options: &ReadOptions,
    ) -> Result<Reading>;

    /// Whether the row that `table` has as its header stands apart from the tree, or `None` if that
    /// is not clear.
    fn has_header(&self, table: Table) -> Option<bool>;
}

pub(super) type Proposals = Vec<Box<dyn Proposal>>;

pub(super) fn only(proposal: impl Proposal + 'static) -> Proposals {
    vec![Box::new(proposal)]
}

/// A tree as one proposal reads it. The draft's warnings are the doubts about it.
pub(super) struct Reading {
    pub draft: Draft,
    /// The node of each row, or `NULL`.
    pub nodes: Vec<Node>,
    /// Columns beyond the proposal's that turned out to hold levels above it.
    pub further_columns: Vec<usize>,
}

impl Reading {
    pub fn new(draft: Draft, nodes: Vec<Node>) -> Self {
        Self {
            draft,
            nodes,
            further_columns: Vec::new(),
        }
    }

    /// The label of a node, which is empty for `NULL`.
    pub fn label(&self, node: Node) -> &str {
        self.draft.labels.get_or_empty(node as usize)
    }

    pub fn parent(&self, node: Node) -> Node {
        self.draft
            .parents
            .get(node as usize)
            .copied()
            .unwrap_or(NULL)
    }

    /// The first row of each node, if it has one.
    pub fn rows_by_node(&self) -> Vec<Option<usize>> {
        let mut rows = vec![None; self.draft.parents.len()];
        for (row, &node) in self.nodes.iter().enumerate() {
            if node != NULL {
                rows[node as usize].get_or_insert(row);
            }
        }
        rows
    }
}

pub(super) fn in_row(number: usize) -> impl Fn(Error) -> Error {
    move |error| error.with_place(format_args!("row {number}"))
}

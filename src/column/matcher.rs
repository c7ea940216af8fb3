//! Matching one value against the hierarchy: the slow path behind the encoder's memos.
//!
//! A match always gives a node, so that it can be remembered and the encoder's loops need no early
//! exit. What goes wrong is noted here, and reported once the chunk is done.

use super::chunk::Chunk;
use super::unmatched::{MOST_NAMED_VALUES, unmatched_error};
use crate::base::error::{Error, Result};
use crate::hierarchy::Unknown;
use crate::hierarchy::lookup::Match;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node, ROOT};
use crate::hierarchy::value::Cell;

/// Stands for a value that matches no node, or several. It is an error if its row counts.
const UNMATCHED: Node = NULL - 1;

#[derive(Default)]
pub(super) struct Matcher {
    /// Whether the nodes are the levels of an ordinal attribute, which hang below an unnamed root.
    is_ordinal: bool,
    /// Whether `UNMATCHED` was ever given out. The memos may repeat it in any later chunk.
    has_unmatched: bool,
    /// Set once a flat hierarchy has no room for another value.
    failure: Option<Error>,
}

impl Matcher {
    pub fn for_levels() -> Self {
        Self {
            is_ordinal: true,
            ..Self::default()
        }
    }

    /// The node of a value that is not null. It may be `NULL`, or a mark for `check` to replace.
    pub fn find(&mut self, nodes: &Nodes, cell: Cell) -> Node {
        let hierarchy = &nodes.hierarchy;
        if hierarchy.is_null_value(&cell.text()) {
            return NULL;
        }
        match nodes.flat_node(&cell.flat_label()) {
            Some(Ok(node)) => return node,
            Some(Err(error)) => {
                self.failure = Some(error);
                return NULL;
            }
            None => {}
        }

        // A level may be a float that Python spells with an exponent, or as `inf`.
        let find_as_level = || {
            if self.is_ordinal {
                hierarchy.tree().find_text(&cell.text())
            } else {
                Match::None
            }
        };
        match hierarchy.find(cell).or_else(find_as_level) {
            Match::One(node) if !(self.is_ordinal && node == ROOT) => node,
            Match::None if hierarchy.options().unknown == Unknown::Null => NULL,
            _ => {
                self.has_unmatched = true;
                UNMATCHED
            }
        }
    }

    /// Makes the unmatched rows of an encoded chunk null, and fails if any of them counts.
    pub fn check(
        &self,
        nodes: &Nodes,
        chunk: &Chunk,
        row_counts: &dyn Fn(usize) -> bool,
        encoded: &mut [Node],
    ) -> Result<()> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        if !self.has_unmatched {
            return Ok(());
        }

        let mut examples: Vec<Cell> = Vec::new();
        for (row, node) in encoded.iter_mut().enumerate() {
            if *node != UNMATCHED {
                continue;
            }
            *node = NULL;
            // One more value than can be named tells the message that there are more.
            if examples.len() <= MOST_NAMED_VALUES && row_counts(row) {
                let cell = chunk.get(row);
                if examples.iter().all(|example| example.text() != cell.text()) {
                    examples.push(cell);
                }
            }
        }

        if examples.is_empty() {
            return Ok(());
        }
        Err(unmatched_error(&nodes.hierarchy, &examples, self.remedy()))
    }

    fn remedy(&self) -> &'static str {
        if self.is_ordinal {
            "correct the data or add to the list of levels"
        } else {
            "correct the data or the hierarchy, or set the hierarchy's option null_values, or \
             unknown to 'null'"
        }
    }
}

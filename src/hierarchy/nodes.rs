//! The nodes that one query can meet: a tree's own, or the values seen so far by a flat hierarchy.

use std::borrow::Cow;
use std::sync::{Arc, Mutex};

use super::Hierarchy;
use super::draft::check_node_count;
use super::texts::Interner;
use super::tree::{Node, ROOT, UNNAMED_ROOT};
use crate::base::cache::{Footprint, lock};
use crate::base::error::bail;
use crate::base::error::{Error, Result};

/// Clones share the values seen, so their node ids agree.
#[derive(Clone)]
pub(crate) struct Nodes {
    pub hierarchy: Hierarchy,
    seen: Option<Arc<Mutex<Interner>>>,
}

impl Nodes {
    pub fn new(hierarchy: &Hierarchy) -> Self {
        Self {
            hierarchy: hierarchy.clone(),
            seen: hierarchy.is_flat().then(Arc::default),
        }
    }

    /// Every id given out so far is below this.
    pub fn len(&self) -> usize {
        self.hierarchy.node_count() + self.seen.as_ref().map_or(0, |seen| lock(seen).texts.len())
    }

    /// The node of a flat hierarchy for `value`; `None` if the hierarchy is a real tree.
    #[inline]
    pub fn flat_node(&self, value: &str) -> Option<Result<Node>> {
        let node = lock(self.seen.as_ref()?).intern(value) + 1;
        let too_many = |_| {
            Error::new(
                "the column has more distinct values than a hierarchy can have nodes; group them first",
            )
        };
        Some(
            check_node_count(node as usize + 1)
                .map(|()| node)
                .map_err(too_many),
        )
    }

    /// The node that a user names, as opposed to a value in a column.
    pub fn named(&self, cell: super::value::Cell) -> Result<Node> {
        self.flat_node(&cell.flat_label())
            .unwrap_or_else(|| self.hierarchy.node_of(cell))
    }

    /// For points that repeat: the label of each distinct one, as an ancestor, and each point's place among those.
    pub fn labelled(&self, points: &[f64]) -> (Vec<Option<Cow<'_, str>>>, Vec<u32>) {
        let (mut labels, mut known) = (Vec::new(), foldhash::HashMap::default());
        let place = |point: &f64| {
            *known.entry(point.to_bits()).or_insert_with(|| {
                labels.push((!point.is_nan()).then(|| self.ancestor_spelling(*point as Node)));
                labels.len() as u32 - 1
            })
        };
        let places = points.iter().map(place).collect();
        (labels, places)
    }

    pub fn label(&self, node: Node) -> Cow<'_, str> {
        match &self.seen {
            Some(_) if node == ROOT => UNNAMED_ROOT.into(),
            Some(seen) => lock(seen).texts.get(node as usize - 1).to_owned().into(),
            None => self.hierarchy.tree().label(node).into(),
        }
    }

    /// The node of a value that a flat hierarchy has met.
    pub fn seen_node(&self, value: &str) -> Option<Node> {
        let seen = lock(self.seen.as_ref()?);
        (0..seen.texts.len())
            .position(|at| seen.texts.get(at) == value)
            .map(|at| at as Node + 1)
    }

    /// The label and any description, on one line.
    pub fn caption(&self, node: Node, most_chars: usize) -> String {
        match self.seen {
            Some(_) => crate::base::error::shortened(&self.label(node), most_chars),
            None => self.hierarchy.caption(node, most_chars),
        }
    }

    /// Text that matches this node again.
    pub fn spelling(&self, node: Node) -> Cow<'_, str> {
        if self.seen.is_some() {
            self.label(node)
        } else {
            self.hierarchy.tree().spelling(node)
        }
    }

    /// How an ancestor is shown. A label that pads several levels of one branch needs no path.
    pub fn ancestor_spelling(&self, node: Node) -> Cow<'_, str> {
        let (tree, spelling) = (self.hierarchy.tree(), self.spelling(node));
        match spelling {
            Cow::Owned(_) if self.seen.is_none() && tree.repeats_only_on_path(node) => {
                self.label(node)
            }
            _ => spelling,
        }
    }

    /// The label of the ancestor at `depth`, or of the node itself if it is no deeper.
    pub fn generalized(&self, node: Node, depth: i64) -> Result<Cow<'_, str>> {
        Ok(self.ancestor_spelling(match (&self.seen, depth) {
            (_, ..0) => {
                bail!("depth must not be negative, but it is {depth}; the root is at depth 0")
            }
            (None, _) => self.hierarchy.tree().generalize(node, depth as u64),
            (_, 0) => ROOT,
            _ => node,
        }))
    }
}

impl Footprint for Nodes {
    /// Only what the query adds; the tree is shared.
    fn footprint(&self) -> usize {
        self.seen.as_ref().map_or(0, |seen| lock(seen).footprint())
    }
}

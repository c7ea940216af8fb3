//! The nodes that one query can meet.
//!
//! Those of a tree are fixed. A flat hierarchy has only its root, and each query numbers the values
//! as it meets them: the first becomes node 1, the next node 2. [`Nodes`] hides that difference.

use std::borrow::Cow;
use std::sync::{Arc, Mutex};

use super::Hierarchy;
use super::texts::Interner;
use super::tree::{MOST_NODES, NULL, Node, ROOT, UNNAMED_ROOT};
use super::value::Cell;
use crate::base::cache::{Footprint, lock};
use crate::base::error::{Error, Result, bail, elide_end};

/// The node of the first value that a flat hierarchy meets.
const FIRST_FLAT_NODE: Node = ROOT + 1;

/// A hierarchy within one query. Clones share the values met so far, so their nodes agree.
#[derive(Clone)]
pub(crate) struct Nodes {
    pub hierarchy: Hierarchy,
    /// The values met so far, if the hierarchy is flat.
    flat_values: Option<Arc<Mutex<Interner>>>,
}

/// A column of labels with each distinct one stored once.
pub(crate) struct LabelDictionary<'a> {
    /// The [`ancestor_spelling`](Nodes::ancestor_spelling) of each distinct node, or `None` for
    /// null.
    pub labels: Vec<Option<Cow<'a, str>>>,
    /// For each row, the position of its label.
    pub keys: Vec<u32>,
}

impl Nodes {
    pub fn new(hierarchy: &Hierarchy) -> Self {
        Self {
            hierarchy: hierarchy.clone(),
            flat_values: hierarchy.is_flat().then(Arc::default),
        }
    }

    /// The number of nodes so far. Every node that was given out is below it.
    pub fn len(&self) -> usize {
        let flat_nodes = self
            .flat_values
            .as_ref()
            .map_or(0, |values| lock(values).texts.len());
        self.hierarchy.node_count() + flat_nodes
    }

    /// The node of a flat hierarchy for `value`, which is added if it is new. Returns `None` if the
    /// hierarchy is not flat.
    #[inline]
    pub fn flat_node(&self, value: &str) -> Option<Result<Node>> {
        let values = self.flat_values.as_ref()?;
        let node = FIRST_FLAT_NODE + lock(values).intern(value);
        if node as usize >= MOST_NODES {
            return Some(Err(Error::new(
                "the column has more distinct values than a hierarchy can have nodes; \
                 group them first",
            )));
        }
        Some(Ok(node))
    }

    /// The node of a value that a flat hierarchy has met already.
    pub fn seen_node(&self, value: &str) -> Option<Node> {
        let values = lock(self.flat_values.as_ref()?);
        let position = values.texts.iter().position(|text| text == value)?;
        Some(FIRST_FLAT_NODE + position as Node)
    }

    /// The node that a user names in an argument. The option `unknown` does not apply to it.
    pub fn named_node(&self, cell: Cell) -> Result<Node> {
        self.flat_node(&cell.flat_label())
            .unwrap_or_else(|| self.hierarchy.node_of(cell))
    }

    pub fn label(&self, node: Node) -> Cow<'_, str> {
        match &self.flat_values {
            None => self.hierarchy.tree().label(node).into(),
            Some(_) if node == ROOT => UNNAMED_ROOT.into(),
            Some(values) => {
                let position = (node - FIRST_FLAT_NODE) as usize;
                lock(values).texts.get(position).to_owned().into()
            }
        }
    }

    /// The label and any description, on one line.
    pub fn caption(&self, node: Node, most_chars: usize) -> String {
        if self.is_flat() {
            elide_end(&self.label(node), most_chars)
        } else {
            self.hierarchy.caption(node, most_chars)
        }
    }

    /// A text that matches this node again.
    pub fn spelling(&self, node: Node) -> Cow<'_, str> {
        if self.is_flat() {
            self.label(node)
        } else {
            self.hierarchy.tree().spelling(node)
        }
    }

    /// How an ancestor is shown. A label that pads several levels of one branch needs no path.
    pub fn ancestor_spelling(&self, node: Node) -> Cow<'_, str> {
        let spelling = self.spelling(node);
        // A tree lends its labels, and has to build only paths.
        let is_path = !self.is_flat() && matches!(spelling, Cow::Owned(_));
        if is_path && self.hierarchy.tree().repeats_only_on_path(node) {
            self.label(node)
        } else {
            spelling
        }
    }

    /// Spells a column of nodes as a dictionary, so that a node that repeats is spelled once.
    pub fn label_dictionary(&self, nodes: &[Node]) -> LabelDictionary<'_> {
        let mut labels = Vec::new();
        let mut key_by_node = foldhash::HashMap::default();
        let mut keys = Vec::with_capacity(nodes.len());
        for &node in nodes {
            let key = key_by_node.entry(node).or_insert_with(|| {
                labels.push((node != NULL).then(|| self.ancestor_spelling(node)));
                labels.len() as u32 - 1
            });
            keys.push(*key);
        }
        LabelDictionary { labels, keys }
    }

    /// The label of the ancestor at `depth`, or of the node itself if it is no deeper.
    pub fn generalized_label(&self, node: Node, depth: i64) -> Result<Cow<'_, str>> {
        if depth < 0 {
            bail!("depth must not be negative, but it is {depth}; the root is at depth 0");
        }
        let ancestor = if !self.is_flat() {
            self.hierarchy.tree().generalize(node, depth as u64)
        } else if depth == 0 {
            ROOT
        } else {
            node
        };
        Ok(self.ancestor_spelling(ancestor))
    }

    fn is_flat(&self) -> bool {
        self.flat_values.is_some()
    }
}

impl Footprint for Nodes {
    /// Counts only what the query adds, since the tree is shared.
    fn footprint(&self) -> usize {
        self.flat_values
            .as_ref()
            .map_or(0, |values| lock(values).footprint())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clones_of_a_flat_hierarchy_number_values_together() {
        let nodes = Nodes::new(&Hierarchy::flat());
        let clone = nodes.clone();
        assert_eq!(nodes.named_node(Cell::Text("b")).unwrap(), 1);
        assert_eq!(clone.named_node(Cell::Text("a")).unwrap(), 2);
        assert_eq!(nodes.seen_node("a"), Some(2));
        assert_eq!(nodes.len(), 3);

        let LabelDictionary { labels, keys } = nodes.label_dictionary(&[2, NULL, 2, ROOT]);
        assert_eq!(labels, [Some("a".into()), None, Some("*".into())]);
        assert_eq!(keys, [0, 1, 0, 2]);
    }
}

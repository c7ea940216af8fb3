//! A hierarchy as a table with a row per node, the same in every engine.

use std::borrow::Cow;

use super::Hierarchy;

/// The names of the fields of [`ListingRow`], in order.
pub(crate) const COLUMNS: [&str; 5] = ["label", "parent", "depth", "is_leaf", "description"];

/// The row of one node. A label that would not lead back to its node is given as the full path.
pub(crate) struct ListingRow<'a> {
    pub label: Cow<'a, str>,
    pub parent: Option<Cow<'a, str>>,
    pub depth: i32,
    pub is_leaf: bool,
    pub description: Option<&'a str>,
}

impl Hierarchy {
    /// A row for each node, in pre-order.
    pub(crate) fn listing(&self) -> Vec<ListingRow<'_>> {
        let tree = self.tree();
        let rows = tree.nodes().map(|node| ListingRow {
            label: tree.spelling(node),
            parent: tree.parent(node).map(|parent| tree.spelling(parent)),
            depth: tree.depth(node).into(),
            is_leaf: tree.is_leaf(node),
            description: tree.description(node),
        });
        rows.collect()
    }
}

//! A hierarchy as a table with a row per node, the same in every engine.

use std::borrow::Cow;

use super::Hierarchy;

pub(crate) const COLUMNS: [&str; 5] = ["label", "parent", "depth", "is_leaf", "description"];

/// A label that would not lead back to its node is given as the full path.
pub(crate) struct Listed<'a> {
    pub label: Cow<'a, str>,
    pub parent: Option<Cow<'a, str>>,
    pub depth: i32,
    pub is_leaf: bool,
    pub description: Option<&'a str>,
}

impl Hierarchy {
    /// In pre-order.
    pub(crate) fn listing(&self) -> Vec<Listed<'_>> {
        let tree = self.tree();
        let listed = |node| Listed {
            label: tree.spelling(node),
            parent: tree.parent(node).map(|parent| tree.spelling(parent)),
            depth: tree.depth(node).into(),
            is_leaf: tree.is_leaf(node),
            description: tree.description(node),
        };
        tree.nodes().map(listed).collect()
    }
}

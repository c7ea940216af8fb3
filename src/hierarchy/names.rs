//! The texts that belong to the nodes of a tree.

use super::texts::Texts;

/// The texts of each node, in pre-order. `ids` and `descriptions` are empty if the input had none.
#[derive(Default, PartialEq)]
pub(crate) struct Names {
    pub labels: Texts,
    pub ids: Texts,
    pub descriptions: Texts,
    /// The separator of the paths that the tree was read from, if any.
    pub separator: String,
}

impl Names {
    pub(super) fn id(&self, node: u32) -> Option<&str> {
        let id = self.ids.get_or_empty(node as usize);
        (!id.is_empty()).then_some(id)
    }

    pub(super) fn description(&self, node: u32) -> Option<&str> {
        let description = self.descriptions.get_or_empty(node as usize);
        (!description.is_empty()).then_some(description)
    }

    /// The texts by which a value can name this node.
    pub(super) fn label_and_id(&self, node: u32) -> impl Iterator<Item = &str> {
        std::iter::once(self.labels.get(node as usize)).chain(self.id(node))
    }

    /// Every label, and then every id.
    pub(super) fn labels_and_ids(&self) -> impl Iterator<Item = &str> {
        self.labels.iter().chain(self.ids.iter())
    }

    pub(super) fn footprint(&self) -> usize {
        self.labels.footprint() + self.ids.footprint() + self.descriptions.footprint()
    }
}

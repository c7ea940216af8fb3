//! When two hierarchies are the same.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::handle::Hierarchy;
use super::options::Options;
use super::tree::Tree;
use crate::base::wire;

impl Hierarchy {
    /// Identifies the nodes and the distances between them. Packed samples store it, so the bytes
    /// that are hashed must never change.
    pub(crate) fn digest(&self) -> blake3::Hash {
        let tree = self.tree();
        let tree_digest = tree.digest.get_or_init(|| hash_tree(tree));

        let mut bytes = tree_digest.as_bytes().to_vec();
        bytes.push(self.is_flat().into());
        for &weight in self.options().edge_weights.iter().flatten() {
            wire::put_float(&mut bytes, weight);
        }
        blake3::hash(&bytes)
    }
}

/// Hashes the shape, the labels and the ids.
fn hash_tree(tree: &Tree) -> blake3::Hash {
    let mut bytes = Vec::new();
    wire::put_bytes(&mut bytes, &tree.depths);
    for name in tree.names.labels_and_ids() {
        wire::put_bytes(&mut bytes, name.as_bytes());
    }
    blake3::hash(&bytes)
}

/// Equal hierarchies have the same tree and options; descriptions do not count.
impl PartialEq for Hierarchy {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
            || (self.options() == other.options() && self.digest() == other.digest())
    }
}

impl Eq for Hierarchy {}

/// The hash covers all that equality does, since DataFusion merges two calls that have the same
/// name and the same hash.
impl Hash for Hierarchy {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Options {
            depth,
            unknown,
            null_values,
            ignore,
            edge_weights: _in_digest,
        } = self.options();
        (self.digest(), depth, unknown, null_values, ignore).hash(state);
    }
}

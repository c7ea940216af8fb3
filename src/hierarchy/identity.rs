//! When two hierarchies are the same.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::handle::Hierarchy;
use super::options::Options;
use crate::base::wire;

impl Hierarchy {
    /// Identifies the nodes and the distances between them. It is stored in packed samples.
    pub(crate) fn digest(&self) -> blake3::Hash {
        let tree = self.tree();
        let of_tree = tree.digest.get_or_init(|| {
            let mut bytes = Vec::new();
            wire::put_bytes(&mut bytes, &tree.depths);
            tree.names
                .labels
                .iter()
                .chain(tree.names.ids.iter())
                .for_each(|text| wire::put_bytes(&mut bytes, text.as_bytes()));
            blake3::hash(&bytes)
        });
        let mut bytes = [of_tree.as_bytes().as_slice(), &[self.is_flat().into()]].concat();
        self.options()
            .edge_weights
            .iter()
            .flatten()
            .for_each(|&weight| wire::put_float(&mut bytes, weight));
        blake3::hash(&bytes)
    }
}

/// Equal hierarchies have the same tree and options; descriptions do not count.
impl PartialEq for Hierarchy {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
            || (self.options() == other.options() && self.digest() == other.digest())
    }
}

impl Eq for Hierarchy {}

/// It covers all that equality does, since DataFusion takes calls with one name and one hash for one call.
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

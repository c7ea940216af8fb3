//! The indexes that lead from a text to nodes.
//!
//! An exact label is found in a hash table. Every looser way to match has a function that reduces a
//! text to a key, such as `" Flu"` to `"flu"` or `"007"` to `"7"`, and two texts match if their
//! keys are equal. A [`KeyIndex`] keeps no keys, only the nodes sorted by a hash of their key. A
//! look-up finds the hash by binary search, and makes the keys of those few nodes again to compare.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::OnceLock;

use foldhash::HashMap;
use foldhash::fast::FixedState;

use super::index::{Index, PREFETCH_BATCH};
use super::names::Names;
use super::numerals::NumberType;
use super::texts::Texts;

/// The indexes of a tree. Each is built when it is first needed.
#[derive(Default)]
pub(super) struct LabelIndexes {
    pub exact: OnceLock<ExactIndex>,
    /// Finds a text whatever its case, Unicode form and surrounding spaces.
    pub folded: OnceLock<KeyIndex>,
    /// Finds a number. There is an index for each [`NumberType`].
    pub numbers: [OnceLock<KeyIndex>; NumberType::COUNT],
    /// Finds a code whatever its punctuation and outer zeros. It only serves suggestions.
    pub loose: OnceLock<KeyIndex>,
}

/// Finds nodes by their exact label.
pub(super) struct ExactIndex {
    /// The first node with each label.
    pub first_nodes: Index,
    /// All nodes of each repeated label, by the first of them.
    pub repeats: HashMap<u32, Vec<u32>>,
}

impl ExactIndex {
    pub fn new(labels: &Texts) -> Self {
        let mut first_nodes = Index::with_capacity(labels.len());
        let mut repeats: HashMap<u32, Vec<u32>> = HashMap::default();

        for position in 0..labels.len() {
            if position.is_multiple_of(PREFETCH_BATCH) {
                let batch = (position..labels.len()).take(PREFETCH_BATCH);
                first_nodes.prefetch(batch.map(|upcoming| labels.get(upcoming)));
            }

            let node = position as u32;
            let label = labels.get(position);
            let has_label = |other: u32| labels.get(other as usize) == label;
            let first = first_nodes.find_or_insert(None, label, has_label, node);
            if first != node {
                repeats
                    .entry(first)
                    .or_insert_with(|| vec![first])
                    .push(node);
            }
        }
        Self {
            first_nodes,
            repeats,
        }
    }
}

/// Reduces a text to its key. A text without a key matches nothing.
///
/// The bounds keep a `Hierarchy` usable across threads and across `catch_unwind`.
pub(super) trait KeyFunction:
    Fn(&str) -> Option<Cow<'_, str>> + Send + Sync + RefUnwindSafe + UnwindSafe + 'static
{
}

impl<F> KeyFunction for F where
    F: Fn(&str) -> Option<Cow<'_, str>> + Send + Sync + RefUnwindSafe + UnwindSafe + 'static
{
}

/// Finds nodes by a key that is made from their label or id.
pub(super) struct KeyIndex {
    make_key: Box<dyn KeyFunction>,
    /// Sorted by hash, then by node.
    hashed_nodes: Vec<HashedNode>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct HashedNode {
    hash: u32,
    node: u32,
}

fn hash_key(key: &str) -> u32 {
    FixedState::default().hash_one(key) as u32
}

impl KeyIndex {
    pub fn new(names: &Names, make_key: impl KeyFunction) -> Self {
        // This must not run in parallel: a pool thread that waits here could steal a task that
        // needs this index.
        let mut hashed_nodes = Vec::new();
        for node in 0..names.labels.len() as u32 {
            for key in names.label_and_id(node).filter_map(&make_key) {
                let hash = hash_key(&key);
                hashed_nodes.push(HashedNode { hash, node });
            }
        }
        hashed_nodes.sort_unstable();
        hashed_nodes.dedup();

        Self {
            make_key: Box::new(make_key),
            hashed_nodes,
        }
    }

    /// The nodes whose key is that of `text`, in pre-order.
    pub fn find(&self, names: &Names, text: &str) -> Vec<u32> {
        let Some(key) = (self.make_key)(text) else {
            return Vec::new();
        };
        let has_key = |node: u32| {
            let mut node_keys = names.label_and_id(node).filter_map(&self.make_key);
            node_keys.any(|node_key| node_key == key)
        };

        let hash = hash_key(&key);
        let start = self
            .hashed_nodes
            .partition_point(|hashed| hashed.hash < hash);
        self.hashed_nodes[start..]
            .iter()
            .take_while(|hashed| hashed.hash == hash)
            .map(|hashed| hashed.node)
            .filter(|&node| has_key(node))
            .collect()
    }
}

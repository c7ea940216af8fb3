//! The names of nodes, and the indexes over them.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::OnceLock;

use foldhash::HashMap;
use foldhash::fast::FixedState;

use super::index::Index;
use super::texts::Texts;

/// What is written about each node. `ids` and `descriptions` are empty where the input had none.
#[derive(Default, PartialEq)]
pub(crate) struct Names {
    pub labels: Texts,
    pub ids: Texts,
    pub descriptions: Texts,
    /// The separator of the paths that the tree was read from, if any.
    pub separator: String,
}

impl Names {
    /// The label, and any id.
    fn of(&self, node: u32) -> impl Iterator<Item = &str> {
        let id = Some(self.ids.get_or_empty(node as usize)).filter(|id| !id.is_empty());
        std::iter::once(self.labels.get(node as usize)).chain(id)
    }
}

#[derive(Default)]
pub(super) struct Lookup {
    pub exact: OnceLock<Exact>,
    pub folded: OnceLock<KeyIndex>,
    pub numbers: [OnceLock<KeyIndex>; 4],
    pub loose: OnceLock<KeyIndex>,
}

pub(super) struct Exact {
    pub first: Index,
    /// All nodes of each repeated label, by the first of them.
    pub repeats: HashMap<u32, Vec<u32>>,
}

type KeyOf = dyn Fn(&str) -> Option<Cow<'_, str>> + Send + Sync + RefUnwindSafe + UnwindSafe;

/// u32s sorted by the hash of a key made from their label or id.
pub(super) struct KeyIndex {
    key_of: Box<KeyOf>,
    entries: Vec<(u32, u32)>,
}

fn hash_of(key: &str) -> u32 {
    FixedState::default().hash_one(key) as u32
}

impl KeyIndex {
    pub fn new(
        names: &Names,
        key_of: impl Fn(&str) -> Option<Cow<'_, str>>
        + Send
        + Sync
        + RefUnwindSafe
        + UnwindSafe
        + 'static,
    ) -> Self {
        let keys = |node| {
            names
                .of(node)
                .filter_map(&key_of)
                .map(move |key| (hash_of(&key), node))
        };
        // Not in parallel: a pool thread that waits here could steal a task that needs this index.
        let mut entries: Vec<_> = (0..names.labels.len() as u32).flat_map(keys).collect();
        entries.sort_unstable();
        entries.dedup();
        Self {
            key_of: Box::new(key_of),
            entries,
        }
    }

    /// The nodes whose key is that of `text`, in order.
    pub fn find(&self, names: &Names, text: &str) -> Vec<u32> {
        let Some(key) = (self.key_of)(text) else {
            return Vec::new();
        };
        let hash = hash_of(&key);
        let from = self.entries.partition_point(|&(h, _)| h < hash);
        let nodes = self.entries[from..]
            .iter()
            .take_while(|&&(h, _)| h == hash)
            .map(|&(_, node)| node);
        nodes
            .filter(|&node| {
                names
                    .of(node)
                    .filter_map(&self.key_of)
                    .any(|other| other == key)
            })
            .collect()
    }
}

//! Many strings in one allocation, and an index over them.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

#[derive(Default, Clone, PartialEq)]
pub(crate) struct Texts {
    all: String,
    ends: Vec<usize>,
}

impl Texts {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn push(&mut self, text: &str) {
        self.all.push_str(text);
        self.ends.push(self.all.len());
    }

    #[inline]
    pub fn get(&self, index: usize) -> &str {
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        &self.all[start..self.ends[index]]
    }

    /// The text at `index`, or nothing past the end: optional columns may stop early.
    pub fn get_or_empty(&self, index: usize) -> &str {
        if index < self.len() { self.get(index) } else { "" }
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn footprint(&self) -> usize {
        self.all.capacity() + self.ends.capacity() * size_of::<usize>()
    }
}

/// Positions by hash. Holding part of the hash lets the table grow without reading any text.
#[derive(Default)]
pub(crate) struct Index {
    table: HashTable<(u32, u32)>,
    hasher: RandomState,
}

fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Index {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { table: HashTable::with_capacity(capacity), hasher: RandomState::default() }
    }

    #[inline]
    pub fn find(&self, key: impl std::hash::Hash, is_key: impl Fn(u32) -> bool) -> Option<u32> {
        let hash = self.hasher.hash_one(key) as u32;
        self.table.find(spread(hash), |&(h, at)| h == hash && is_key(at)).map(|&(_, at)| at)
    }

    /// The position already held for `key`, or else `new`, which is then held.
    pub fn find_or_insert(&mut self, key: impl std::hash::Hash, is_key: impl Fn(u32) -> bool, new: u32) -> u32 {
        let hash = self.hasher.hash_one(key) as u32;
        match self.table.entry(spread(hash), |&(h, at)| h == hash && is_key(at), |&(h, _)| spread(h)) {
            Entry::Occupied(entry) => entry.get().1,
            Entry::Vacant(entry) => entry.insert((hash, new)).get().1,
        }
    }
}

/// Numbers each distinct text in the order of its first appearance.
#[derive(Default)]
pub(crate) struct Interner {
    pub texts: Texts,
    index: Index,
}

impl Interner {
    pub fn intern(&mut self, text: &str) -> u32 {
        let (texts, new) = (&self.texts, self.texts.len() as u32);
        let id = self.index.find_or_insert(text, |at| texts.get(at as usize) == text, new);
        if id == new {
            self.texts.push(text);
        }
        id
    }

    pub fn find(&self, text: &str) -> Option<u32> {
        self.index.find(text, |at| self.texts.get(at as usize) == text)
    }

    pub fn footprint(&self) -> usize {
        self.texts.footprint() + self.index.table.allocation_size()
    }
}

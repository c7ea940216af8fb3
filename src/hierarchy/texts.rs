//! Many strings in one allocation, and an index over them.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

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

    /// The texts at these positions. Finding many before copying them lets the cache misses overlap.
    pub fn gathered(&self, positions: &[u32]) -> Self {
        let mut gathered =
            Self { all: String::with_capacity(self.all.len()), ends: Vec::with_capacity(positions.len()) };
        for positions in positions.chunks(1024) {
            let texts: Vec<_> = positions.iter().map(|&at| self.get(at as usize)).collect();
            texts.into_iter().for_each(|text| gathered.push(text));
        }
        gathered
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn footprint(&self) -> usize {
        self.all.capacity() + self.ends.capacity() * size_of::<usize>()
    }
}

/// Positions by text and scope, such as the parent that a label is under.
///
/// In a large tree every read of a text misses the cache. So an entry holds a short text itself, and
/// of any other the hash, which at least lets the table grow without reading it.
#[derive(Default)]
pub(crate) struct Index {
    table: HashTable<([u8; 8], u32)>,
    hasher: RandomState,
}

/// In a key's last byte, where a short text has its length.
const HASHED: u8 = u8::MAX;

impl Index {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { table: HashTable::with_capacity(capacity), hasher: RandomState::default() }
    }

    #[inline]
    fn key(&self, scope: Option<u32>, text: &str) -> [u8; 8] {
        let key = match scope {
            None if text.len() < 8 => {
                text.bytes().rfold(0, |key, byte| key << 8 | u64::from(byte)) | (text.len() as u64) << 56
            }
            _ => self.hasher.hash_one((scope, text)) | u64::from(HASHED) << 56,
        };
        key.to_le_bytes()
    }

    #[inline]
    pub fn find(&self, scope: Option<u32>, text: &str, is_at: impl Fn(u32) -> bool) -> Option<u32> {
        let key = self.key(scope, text);
        let is_entry = |&(own, at): &([u8; 8], u32)| own == key && (key[7] != HASHED || is_at(at));
        self.table.find(self.hasher.hash_one(u64::from_le_bytes(key)), is_entry).map(|&(_, at)| at)
    }

    /// The position already held, or else `new`, which is then held.
    #[inline]
    pub fn find_or_insert(&mut self, scope: Option<u32>, text: &str, is_at: impl Fn(u32) -> bool, new: u32) -> u32 {
        self.find(scope, text, is_at).unwrap_or_else(|| {
            let (entry, hash) = ((self.key(scope, text), new), |entry: &([u8; 8], u32)| {
                self.hasher.hash_one(u64::from_le_bytes(entry.0))
            });
            self.table.insert_unique(hash(&entry), entry, hash);
            new
        })
    }
}

/// Numbers each distinct text in the order of its first appearance.
#[derive(Default)]
pub(crate) struct Interner {
    pub texts: Texts,
    index: Index,
}

impl Interner {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { texts: Texts::default(), index: Index::with_capacity(capacity) }
    }

    /// Frees the index.
    pub fn into_texts(self) -> Texts {
        self.texts
    }

    pub fn intern(&mut self, text: &str) -> u32 {
        let (texts, new) = (&self.texts, self.texts.len() as u32);
        let id = self.index.find_or_insert(None, text, |at| texts.get(at as usize) == text, new);
        if id == new {
            self.texts.push(text);
        }
        id
    }

    pub fn find(&self, text: &str) -> Option<u32> {
        self.index.find(None, text, |at| self.texts.get(at as usize) == text)
    }

    pub fn footprint(&self) -> usize {
        self.texts.footprint() + self.index.table.allocation_size()
    }
}

//! Labels of more than twelve bytes that were already looked up.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use crate::base::cpu::prefetch;
use crate::hierarchy::tree::Node;

/// A memo that reaches one of these bounds starts again.
const MOST_ENTRIES: usize = 1 << 20;
const MOST_TEXT_BYTES: usize = 32 << 20;

#[derive(Clone, Copy, Default)]
struct Entry {
    start: u32,
    len: u32,
    hash: u32,
    node: Node,
}

/// Open addressing, since a library's table cannot prefetch a slot. An empty slot has no text.
pub(super) struct LongMemo {
    slots: Vec<Entry>,
    len: usize,
    bytes: Vec<u8>,
    hasher: RandomState,
}

impl Default for LongMemo {
    fn default() -> Self {
        Self {
            slots: vec![Entry::default(); 4],
            len: 0,
            bytes: Vec::new(),
            hasher: RandomState::default(),
        }
    }
}

impl LongMemo {
    /// The first slot from the hash's own that is empty or wanted.
    #[inline]
    fn probe(&self, hash: u32, is_wanted: impl Fn(&Entry) -> bool) -> usize {
        let mut at = hash as usize & (self.slots.len() - 1);
        while self.slots[at].len > 0 && !is_wanted(&self.slots[at]) {
            at = (at + 1) & (self.slots.len() - 1);
        }
        at
    }

    fn place(&mut self, entry: Entry) {
        let at = self.probe(entry.hash, |_| false);
        self.slots[at] = entry;
    }

    fn hash(&self, text: &[u8]) -> u32 {
        self.hasher.hash_one(text) as u32
    }

    fn text(&self, entry: &Entry) -> &[u8] {
        &self.bytes[entry.start as usize..][..entry.len as usize]
    }

    pub fn get(&self, text: &[u8]) -> Option<Node> {
        let hash = self.hash(text);
        let entry =
            self.slots[self.probe(hash, |entry| entry.hash == hash && self.text(entry) == text)];
        (entry.len > 0).then_some(entry.node)
    }

    /// For up to 64 rows and their texts, writes the node of each known one, and sets a bit for each of the others.
    /// Each step is taken for all, so that their waits for memory overlap.
    pub fn get_many(&self, texts: &[(usize, &[u8])], out: &mut [Node]) -> u64 {
        let (mut entries, mut missed) = ([Entry::default(); 64], 0);
        for (entry, (_, text)) in entries.iter_mut().zip(texts) {
            entry.hash = self.hash(text);
            prefetch(&self.slots[entry.hash as usize & (self.slots.len() - 1)..][..1]);
        }
        for entry in &mut entries[..texts.len()] {
            *entry = self.slots[self.probe(entry.hash, |own| own.hash == entry.hash)];
            prefetch(self.text(entry));
            prefetch(
                self.text(entry)
                    .last_chunk::<1>()
                    .map_or(&[], |last| last.as_slice()),
            );
        }
        for (at, (entry, &(row, text))) in entries.iter().zip(texts).enumerate() {
            out[row] = entry.node;
            missed |= u64::from(self.text(entry) != text) << at;
        }
        missed
    }

    pub fn insert(&mut self, text: &[u8], node: Node) {
        if self.len == MOST_ENTRIES || self.bytes.len() > MOST_TEXT_BYTES {
            *self = Self::default();
        }
        if 2 * self.len >= self.slots.len() {
            let grown = vec![Entry::default(); 2 * self.slots.len()];
            let old = std::mem::replace(&mut self.slots, grown);
            old.into_iter()
                .filter(|entry| entry.len > 0)
                .for_each(|entry| self.place(entry));
        }
        if text.len() <= MOST_TEXT_BYTES {
            let entry = Entry {
                start: self.bytes.len() as u32,
                len: text.len() as u32,
                hash: self.hash(text),
                node,
            };
            self.bytes.extend_from_slice(text);
            self.place(entry);
            self.len += 1;
        }
    }

    pub fn footprint(&self) -> usize {
        size_of_val(self.slots.as_slice()) + self.bytes.capacity()
    }
}

//! Values already looked up. Nearly every row of a large table costs one probe here.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::chunk::{LONGEST_INLINE, View};
use crate::hierarchy::tree::Node;

/// A memo that reaches one of these bounds starts again.
const MOST_ENTRIES: usize = 1 << 20;
const MOST_TEXT_BYTES: usize = 32 << 20;

/// A string view. Its length needs four bits, so a slot keeps the node in the other 28 of that word.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Key(u64, u64);

const NODE_BITS: u64 = 0xffff_fff0;
/// No string that fits has these lengths, and a column has either integers or text.
const INT_TAG: u64 = 13;
const FLOAT_TAG: u64 = 14;
/// No view is like this one, of 15 bytes in a buffer past the last.
const EMPTY: Key = Key(15, u64::MAX);

impl Key {
    #[inline]
    fn from_bits(bits: u128) -> Self {
        Self(bits as u64, (bits >> 64) as u64)
    }

    #[inline]
    pub fn of_view(view: &View) -> Self {
        Self::from_bits(u128::from_le_bytes(*view))
    }

    /// The first `len` bytes of `rest`, where `len` is at most 12.
    #[inline]
    pub fn of_text(rest: &[u8], len: usize) -> Self {
        const MASKS: [u128; LONGEST_INLINE + 1] = {
            let (mut masks, mut len) = ([0; LONGEST_INLINE + 1], 0);
            while len <= LONGEST_INLINE {
                masks[len] = (1 << (8 * len)) - 1;
                len += 1;
            }
            masks
        };
        let padded =
            rest.first_chunk().copied().unwrap_or_else(|| std::array::from_fn(|at| *rest.get(at).unwrap_or(&0)));
        Self::from_bits((u128::from_le_bytes(padded) & MASKS[len]) << 32 | len as u128)
    }

    #[inline]
    pub fn of_int(int: i64) -> Self {
        Self(INT_TAG, int as u64)
    }

    #[inline]
    pub fn of_float(float: f64) -> Self {
        Self(FLOAT_TAG, float.to_bits())
    }

    /// The arithmetic shift restores the high bits of the marks for null and unknown.
    #[inline]
    fn node(self) -> Node {
        (self.0 as i32 >> 4) as Node
    }

    #[inline]
    fn without_node(self) -> Self {
        Self(self.0 & !NODE_BITS, self.1)
    }
}

pub(super) struct ShortMemo {
    slots: Vec<Key>,
    len: usize,
    seed: (u64, u64),
}

impl Default for ShortMemo {
    fn default() -> Self {
        let random = RandomState::default();
        Self { slots: vec![EMPTY; 16], len: 0, seed: (random.hash_one(0), random.hash_one(1)) }
    }
}

impl ShortMemo {
    #[inline]
    fn home(&self, key: Key) -> usize {
        let product = u128::from(key.0 ^ self.seed.0) * u128::from(key.1 ^ self.seed.1);
        (((product >> 64) as u64 ^ product as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize
    }

    /// Writes the node of each key that is in its first slot, and sets a bit for each of the others.
    /// With nothing else in it, the loop keeps the table's address and seed in registers.
    #[inline(never)]
    pub fn get_many(&self, keys: impl Iterator<Item = Key>, out: &mut [Node; 64]) -> u64 {
        let (Some(mask), mut missed) = (self.slots.len().checked_sub(1), 0) else { return u64::MAX };
        for (row, (key, out)) in keys.zip(out).enumerate() {
            let slot = self.slots[self.home(key) & mask];
            if slot.without_node() == key {
                *out = slot.node();
            } else {
                missed |= 1 << row;
            }
        }
        missed
    }

    /// Where the key is, or the empty slot where it belongs.
    #[inline]
    fn probe(&self, key: Key) -> (usize, Option<Node>) {
        let mut at = self.home(key);
        loop {
            at &= self.slots.len() - 1;
            let slot = self.slots[at];
            if slot.without_node() == key {
                return (at, Some(slot.node()));
            }
            if slot.0 == EMPTY.0 {
                return (at, None);
            }
            at += 1;
        }
    }

    #[inline]
    pub fn get(&self, key: Key) -> Option<Node> {
        self.probe(key).1
    }

    pub fn insert(&mut self, key: Key, node: Node) {
        if self.len == MOST_ENTRIES {
            *self = Self::default();
        }
        // A collision costs more than an empty slot, until the table outgrows the cache.
        if self.len * if self.slots.len() < 1 << 17 { 8 } else { 2 } >= self.slots.len() {
            let grown = vec![EMPTY; self.slots.len() * 2];
            for slot in std::mem::replace(&mut self.slots, grown).into_iter().filter(|slot| slot.0 != EMPTY.0) {
                let at = self.probe(slot.without_node()).0;
                self.slots[at] = slot;
            }
        }
        let at = self.probe(key).0;
        self.slots[at] = Key(key.0 | u64::from(node << 4), key.1);
        self.len += 1;
    }

    pub fn footprint(&self) -> usize {
        size_of_val(self.slots.as_slice())
    }
}

#[derive(Default)]
pub(super) struct LongMemo {
    /// The start and end of a text in `bytes`, and its node.
    table: HashTable<(u32, u32, Node)>,
    bytes: Vec<u8>,
    hasher: RandomState,
}

impl LongMemo {
    #[inline]
    pub fn get(&self, text: &[u8]) -> Option<Node> {
        let is_text = |&(start, end, _): &(u32, u32, Node)| &self.bytes[start as usize..end as usize] == text;
        self.table.find(self.hasher.hash_one(text), is_text).map(|entry| entry.2)
    }

    pub fn insert(&mut self, text: &[u8], node: Node) {
        if self.table.len() == MOST_ENTRIES || self.bytes.len() > MOST_TEXT_BYTES {
            *self = Self::default();
        }
        let Self { table, bytes, hasher } = self;
        if text.len() <= MOST_TEXT_BYTES {
            let entry = (bytes.len() as u32, (bytes.len() + text.len()) as u32, node);
            bytes.extend_from_slice(text);
            table.insert_unique(hasher.hash_one(text), entry, |&(start, end, _)| {
                hasher.hash_one(&bytes[start as usize..end as usize])
            });
        }
    }

    pub fn footprint(&self) -> usize {
        self.table.allocation_size() + self.bytes.capacity()
    }
}

//! Numbers and short labels that were already looked up. Nearly every row of a large table costs one probe here.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::block::{self, BLOCK, Missed, Views};
use super::key::{EMPTY, Key};
use crate::hierarchy::tree::Node;

/// A memo that reaches this starts again.
const MOST_ENTRIES: usize = 1 << 20;

pub(super) struct ShortMemo {
    slots: Vec<Key>,
    len: usize,
    seed: (u64, u64),
}

impl Default for ShortMemo {
    fn default() -> Self {
        let random = RandomState::default();
        Self {
            slots: vec![EMPTY; 16],
            len: 0,
            seed: (random.hash_one(0) | 1, random.hash_one(1) | 1),
        }
    }
}

impl ShortMemo {
    #[inline]
    fn home(&self, key: Key) -> usize {
        let sum = key
            .0
            .rotate_right(24)
            .wrapping_mul(self.seed.0)
            .wrapping_add(key.1.wrapping_mul(self.seed.1));
        ((sum ^ sum >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize
    }

    /// Writes the node of each view that is in its first slot, and sets a bit for each of the others.
    pub fn get_many(&self, views: Views, out: &mut [Node; BLOCK]) -> Missed {
        let found = |view: Key, slot: Key| (slot.without_node().difference(view), slot.node());
        block::probe(&self.slots, views, out, |view| self.home(view), found)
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
            for slot in std::mem::replace(&mut self.slots, grown)
                .into_iter()
                .filter(|slot| slot.0 != EMPTY.0)
            {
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

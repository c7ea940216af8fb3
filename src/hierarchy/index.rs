//! Positions by text and scope, such as the parent that a label is under.
//!
//! Loading a large tree is mostly cache misses, and a general hash table has four per look-up. Here a
//! slot holds a short text itself, or else a hash, so most look-ups have one.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use crate::base::large;

/// Two words of key, then the position plus one. An empty slot is all zeros.
type Slot = [u32; 3];

/// In a key's top byte, where a short text has its length.
const HASHED: u64 = 0xff << 56;

/// How many look-ups to `warm` at a time.
pub(crate) const WARMED: usize = 128;

fn key_of(slot: Slot) -> u64 {
    u64::from(slot[0]) << 32 | u64::from(slot[1])
}

#[derive(Default)]
pub(crate) struct Index {
    slots: Vec<Slot>,
    len: usize,
    hasher: RandomState,
}

impl Index {
    pub fn with_capacity(capacity: usize) -> Self {
        Self {
            slots: large::zeroed(capacity + capacity / 2 + 8),
            ..Self::default()
        }
    }

    #[inline]
    fn key(&self, scope: Option<u32>, text: &str) -> u64 {
        match scope {
            None if text.len() < 8 => {
                text.bytes()
                    .rfold(0, |key, byte| key << 8 | u64::from(byte))
                    | (text.len() as u64) << 56
            }
            _ => self.hasher.hash_one((scope, text)) | HASHED,
        }
    }

    #[inline]
    fn home(&self, key: u64) -> usize {
        let hash = self
            .hasher
            .hash_one(key)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15);
        ((u128::from(hash) * self.slots.len() as u128) >> 64) as usize
    }

    /// Brings the slots of these texts into the cache, all misses at once, ahead of their look-ups.
    pub fn warm<'a>(&self, texts: impl Iterator<Item = &'a str>) {
        let homes: Vec<usize> = texts.map(|text| self.home(self.key(None, text))).collect();
        std::hint::black_box(
            homes
                .into_iter()
                .filter_map(|at| self.slots.get(at))
                .fold(0, |any, slot| any | slot[2]),
        );
    }

    /// The first slot from the key's own that is empty or `is_it`.
    #[inline]
    fn probe(&self, key: u64, is_it: impl Fn(Slot) -> bool) -> Option<usize> {
        let own = self.home(key);
        (own..self.slots.len())
            .chain(0..own)
            .find(|&at| self.slots[at][2] == 0 || is_it(self.slots[at]))
    }

    fn place(&mut self, slot: Slot) {
        if let Some(at) = self.probe(key_of(slot), |_| false) {
            self.slots[at] = slot;
        }
    }

    #[inline]
    pub fn find(&self, scope: Option<u32>, text: &str, is_at: impl Fn(u32) -> bool) -> Option<u32> {
        let key = self.key(scope, text);
        let at = self.probe(key, |slot| {
            key_of(slot) == key && (key < HASHED || is_at(slot[2] - 1))
        })?;
        self.slots[at][2].checked_sub(1)
    }

    /// The position already held, or else `new`, which is then held.
    #[inline]
    pub fn find_or_insert(
        &mut self,
        scope: Option<u32>,
        text: &str,
        is_at: impl Fn(u32) -> bool,
        new: u32,
    ) -> u32 {
        self.find(scope, text, is_at).unwrap_or_else(|| {
            if 4 * self.len >= 3 * self.slots.len() {
                let old = std::mem::replace(&mut self.slots, large::zeroed(3 * self.len + 8));
                old.into_iter()
                    .filter(|slot| slot[2] != 0)
                    .for_each(|slot| self.place(slot));
            }
            let key = self.key(scope, text);
            self.place([(key >> 32) as u32, key as u32, new + 1]);
            self.len += 1;
            new
        })
    }

    pub fn footprint(&self) -> usize {
        size_of_val(self.slots.as_slice())
    }
}

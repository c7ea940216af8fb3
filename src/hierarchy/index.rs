//! A hash table from texts to their positions in a list that the caller keeps.
//!
//! Loading a large tree is mostly cache misses, and a general hash table has four per look-up. Here
//! most look-ups have one. The table is a flat array of 12-byte slots with linear probing, and a
//! slot holds a 64-bit key and a position:
//!
//! - A text of up to seven bytes is its own key, with its length in the top byte. Equal keys are
//!   then equal texts, and nothing else needs to be read.
//! - The key of any other text is a hash, with the top byte set to `0xff`. Equal keys are then only
//!   likely to be equal texts, so the caller confirms the match against its list.
//!
//! A text may have a scope, such as the parent that a label is under. It is then always hashed,
//! together with its scope.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use crate::base::large;

/// How many texts to pass to [`Index::prefetch`] at a time.
pub(crate) const PREFETCH_BATCH: usize = 128;

/// Where the top byte of a key starts.
const TOP_BYTE_SHIFT: u32 = 56;
/// The top byte of a key that is a hash.
const HASH_TAG: u64 = 0xff << TOP_BYTE_SHIFT;
const MOST_INLINE_BYTES: usize = 7;
/// 2^64 divided by the golden ratio. Multiplying by it carries every bit of a hash into the top.
const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

/// The high and the low half of a key, then the position plus one. An empty slot is all zeros.
///
/// It is an array because a vector of zeroed arrays is allocated without touching its memory.
type Slot = [u32; 3];

#[inline]
fn new_slot(key: u64, position: u32) -> Slot {
    [(key >> 32) as u32, key as u32, position + 1]
}

#[inline]
fn slot_key([high, low, _]: Slot) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

/// The position in a slot, or `None` if the slot is empty.
#[inline]
fn slot_position([_, _, position_plus_one]: Slot) -> Option<u32> {
    position_plus_one.checked_sub(1)
}

#[derive(Default)]
pub(crate) struct Index {
    slots: Vec<Slot>,
    filled_slots: usize,
    hasher: RandomState,
}

impl Index {
    pub fn with_capacity(capacity: usize) -> Self {
        Self {
            slots: large::zeros(capacity + capacity / 2 + 8),
            ..Self::default()
        }
    }

    /// The position of `text`. `is_match` says whether the caller's list has it at a position.
    #[inline]
    pub fn find(
        &self,
        scope: Option<u32>,
        text: &str,
        is_match: impl Fn(u32) -> bool,
    ) -> Option<u32> {
        let key = self.key(scope, text);
        let is_inline = key < HASH_TAG;
        let slot_index = self.probe(key, |slot_key, position| {
            slot_key == key && (is_inline || is_match(position))
        })?;
        slot_position(self.slots[slot_index])
    }

    /// The position of `text`. A text that is not in the index yet gets `new_position`.
    #[inline]
    pub fn find_or_insert(
        &mut self,
        scope: Option<u32>,
        text: &str,
        is_match: impl Fn(u32) -> bool,
        new_position: u32,
    ) -> u32 {
        if let Some(position) = self.find(scope, text, is_match) {
            return position;
        }

        let is_three_quarters_full = 4 * self.filled_slots >= 3 * self.slots.len();
        if is_three_quarters_full {
            self.grow();
        }
        self.place(new_slot(self.key(scope, text), new_position));
        self.filled_slots += 1;
        new_position
    }

    /// Brings the slots of these texts into the cache ahead of their look-ups. Reading them in one
    /// tight loop lets the cache misses overlap.
    pub fn prefetch<'a>(&self, texts: impl Iterator<Item = &'a str>) {
        let homes: Vec<usize> = texts.map(|text| self.home(self.key(None, text))).collect();

        // The result is of no use, but it keeps the compiler from dropping the reads.
        let mut bits_read = 0;
        for home in homes {
            if let Some(&[_, _, position_plus_one]) = self.slots.get(home) {
                bits_read |= position_plus_one;
            }
        }
        std::hint::black_box(bits_read);
    }

    pub fn footprint(&self) -> usize {
        size_of_val(self.slots.as_slice())
    }

    #[inline]
    fn key(&self, scope: Option<u32>, text: &str) -> u64 {
        if scope.is_none() && text.len() <= MOST_INLINE_BYTES {
            let bytes = text
                .bytes()
                .rfold(0, |key, byte| key << 8 | u64::from(byte));
            bytes | (text.len() as u64) << TOP_BYTE_SHIFT
        } else {
            self.hasher.hash_one((scope, text)) | HASH_TAG
        }
    }

    /// The slot at which the search for a key starts.
    #[inline]
    fn home(&self, key: u64) -> usize {
        let hash = self.hasher.hash_one(key).wrapping_mul(GOLDEN_RATIO);
        // This scales the hash to the number of slots without a division.
        ((u128::from(hash) * self.slots.len() as u128) >> 64) as usize
    }

    /// The first slot from the key's home that is empty, or whose key and position are wanted.
    #[inline]
    fn probe(&self, key: u64, is_wanted: impl Fn(u64, u32) -> bool) -> Option<usize> {
        let home = self.home(key);
        (home..self.slots.len()).chain(0..home).find(|&slot_index| {
            let slot = self.slots[slot_index];
            slot_position(slot).is_none_or(|position| is_wanted(slot_key(slot), position))
        })
    }

    /// Writes a slot to the first empty place from its key's home.
    fn place(&mut self, slot: Slot) {
        if let Some(slot_index) = self.probe(slot_key(slot), |_, _| false) {
            self.slots[slot_index] = slot;
        }
    }

    /// Moves to a table that is a third full.
    fn grow(&mut self) {
        let new_slots = large::zeros(3 * self.filled_slots + 8);
        let old_slots = std::mem::replace(&mut self.slots, new_slots);
        for slot in old_slots {
            if slot_position(slot).is_some() {
                self.place(slot);
            }
        }
    }
}

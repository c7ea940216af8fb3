//! Labels of more than twelve bytes that were already looked up.
//!
//! The labels are copied end to end into one buffer. A hash table with linear probing holds each
//! one's range in that buffer, its hash and its node. After `Handlers-cleaners` and
//! `Exec-managerial`, the buffer is `Handlers-cleanersExec-managerial`, and two slots hold the
//! ranges 0..17 and 17..32.
//!
//! A look-up waits for memory twice: for the slot, and for the text that it points at.
//! [`LongMemo::get_strip`] prefetches both for 64 rows, so that the waits overlap. A library's
//! table cannot prefetch a slot, which is why this one is written out.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::block::STRIP_ROWS;
use crate::base::cpu::prefetch;
use crate::hierarchy::tree::Node;

/// A memo that reaches one of these bounds starts again.
const MOST_ENTRIES: usize = 1 << 20;
const MOST_TEXT_BYTES: usize = 32 << 20;

/// A row whose long text is still to be looked up.
#[derive(Clone, Copy)]
pub(super) struct LongRow<'a> {
    pub row: usize,
    pub text: &'a [u8],
}

#[derive(Clone, Copy, Default)]
struct Slot {
    /// Where the text starts in the memo's buffer.
    start: u32,
    /// The length of the text, which is 0 in an unused slot.
    len: u32,
    hash: u32,
    node: Node,
}

impl Slot {
    #[inline]
    fn is_used(&self) -> bool {
        self.len > 0
    }
}

pub(super) struct LongMemo {
    /// Their number is a power of two, and at most half of them are used.
    slots: Vec<Slot>,
    len: usize,
    texts: Vec<u8>,
    hasher: RandomState,
}

impl Default for LongMemo {
    fn default() -> Self {
        Self {
            slots: vec![Slot::default(); 4],
            len: 0,
            texts: Vec::new(),
            hasher: RandomState::default(),
        }
    }
}

impl LongMemo {
    fn hash(&self, text: &[u8]) -> u32 {
        self.hasher.hash_one(text) as u32
    }

    /// The position at which the search for a hash starts.
    #[inline]
    fn home(&self, hash: u32) -> usize {
        hash as usize & (self.slots.len() - 1)
    }

    /// The position of the first slot from the hash's home that is unused or wanted.
    #[inline]
    fn probe(&self, hash: u32, is_wanted: impl Fn(&Slot) -> bool) -> usize {
        let mut position = self.home(hash);
        while self.slots[position].is_used() && !is_wanted(&self.slots[position]) {
            position = (position + 1) & (self.slots.len() - 1);
        }
        position
    }

    fn text(&self, slot: &Slot) -> &[u8] {
        &self.texts[slot.start as usize..][..slot.len as usize]
    }

    pub fn get(&self, text: &[u8]) -> Option<Node> {
        let hash = self.hash(text);
        let position = self.probe(hash, |slot| slot.hash == hash && self.text(slot) == text);
        let slot = self.slots[position];
        slot.is_used().then_some(slot.node)
    }

    /// Writes the node of each of up to 64 `rows` whose text is found, and sets a bit for each of
    /// the others. Only the first slot with the right hash is tried, so a miss calls for `get`.
    pub fn get_strip(&self, rows: &[LongRow], out: &mut [Node]) -> u64 {
        let mut candidates = [Slot::default(); STRIP_ROWS];
        for (candidate, long_row) in candidates.iter_mut().zip(rows) {
            candidate.hash = self.hash(long_row.text);
            prefetch(&self.slots[self.home(candidate.hash)..][..1]);
        }

        for candidate in &mut candidates[..rows.len()] {
            let position = self.probe(candidate.hash, |slot| slot.hash == candidate.hash);
            *candidate = self.slots[position];
            let text = self.text(candidate);
            prefetch(text);
            // Text is not aligned, so its end may lie in one more cache line.
            if let Some(last_byte) = text.last_chunk::<1>() {
                prefetch(last_byte);
            }
        }

        let mut missed = 0;
        for (bit, (candidate, long_row)) in candidates.iter().zip(rows).enumerate() {
            out[long_row.row] = candidate.node;
            missed |= u64::from(self.text(candidate) != long_row.text) << bit;
        }
        missed
    }

    /// Remembers the node of a text that is not in the memo yet.
    pub fn insert(&mut self, text: &[u8], node: Node) {
        if self.len == MOST_ENTRIES || self.texts.len() > MOST_TEXT_BYTES {
            *self = Self::default();
        }
        if 2 * self.len >= self.slots.len() {
            self.grow();
        }
        if text.len() > MOST_TEXT_BYTES {
            return;
        }

        let slot = Slot {
            start: self.texts.len() as u32,
            len: text.len() as u32,
            hash: self.hash(text),
            node,
        };
        self.texts.extend_from_slice(text);
        self.store(slot);
        self.len += 1;
    }

    fn store(&mut self, slot: Slot) {
        let unused = self.probe(slot.hash, |_| false);
        self.slots[unused] = slot;
    }

    fn grow(&mut self) {
        let doubled = vec![Slot::default(); 2 * self.slots.len()];
        let old_slots = std::mem::replace(&mut self.slots, doubled);
        for slot in old_slots {
            if slot.is_used() {
                self.store(slot);
            }
        }
    }

    pub fn footprint(&self) -> usize {
        size_of_val(self.slots.as_slice()) + self.texts.capacity()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn label(number: usize) -> Vec<u8> {
        format!("a long label, number {number}").into_bytes()
    }

    #[test]
    fn labels_survive_growth() {
        let mut memo = LongMemo::default();
        for number in 0..2000 {
            memo.insert(&label(number), number as Node);
        }
        for number in 0..2000 {
            assert_eq!(memo.get(&label(number)), Some(number as Node));
        }
        assert_eq!(memo.get(&label(2000)), None);
    }

    #[test]
    fn a_strip_writes_known_labels_to_their_rows() {
        let known = label(1);
        let unknown = label(2);
        let mut memo = LongMemo::default();
        memo.insert(&known, 7);

        let rows =
            [(1, &known), (2, &unknown), (4, &known)].map(|(row, text)| LongRow { row, text });
        let mut nodes = [99; 5];
        assert_eq!(memo.get_strip(&rows, &mut nodes), 0b010);
        assert_eq!([nodes[0], nodes[1], nodes[3], nodes[4]], [99, 7, 99, 7]);
    }
}

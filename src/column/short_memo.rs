//! Numbers and short labels that were already looked up. Nearly every row of a large table costs
//! one probe here.
//!
//! This is a hash table with linear probing. A slot is one [`Key`] with its node inside, so a hit
//! reads sixteen bytes and follows no pointer. A key lies in its *home*, the slot that its hash
//! names, or in the first free slot after that. If `I50` and `J18` both hash to slot 3, then `I50`
//! takes slot 3 and `J18` slot 4. [`ShortMemo::get`] finds both, but [`ShortMemo::get_block`] tries
//! only homes and misses `J18`. The table is kept sparse, so that few keys are away from home.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::block::{self, BLOCK_ROWS, Comparison, Missed};
use super::key::Key;
use super::view::View;
use crate::hierarchy::tree::Node;

/// A memo that reaches this many entries starts again.
const MOST_ENTRIES: usize = 1 << 20;
/// A table of this many slots has outgrown the processor's cache.
const LARGE_TABLE_SLOTS: usize = 1 << 17;
/// 2⁶⁴ over the golden ratio. A product with it mixes all bits into the top ones.
const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;

pub(super) struct ShortMemo {
    /// Their number is a power of two.
    slots: Vec<Key>,
    len: usize,
    /// Random odd multipliers for the halves of a key.
    low_seed: u64,
    high_seed: u64,
}

/// Where the search for a key ended.
struct Probe {
    /// The slot that holds the key, or the empty one where it belongs.
    position: usize,
    node: Option<Node>,
}

impl Default for ShortMemo {
    fn default() -> Self {
        let random = RandomState::default();
        Self {
            slots: vec![Key::EMPTY; 16],
            len: 0,
            low_seed: random.hash_one(0) | 1,
            high_seed: random.hash_one(1) | 1,
        }
    }
}

impl ShortMemo {
    /// The hash of a key, which still has to be masked to the size of the table.
    #[inline]
    fn home(&self, key: Key) -> usize {
        let low = key.low.rotate_right(24).wrapping_mul(self.low_seed);
        let high = key.high.wrapping_mul(self.high_seed);
        let sum = low.wrapping_add(high);
        let folded = sum ^ (sum >> 32);
        (folded.wrapping_mul(MIXER) >> 40) as usize
    }

    #[inline]
    fn probe(&self, key: Key) -> Probe {
        let mut position = self.home(key);
        loop {
            position &= self.slots.len() - 1;
            let slot = self.slots[position];
            if slot.without_node() == key {
                let node = Some(slot.node());
                return Probe { position, node };
            }
            if slot.is_empty_slot() {
                return Probe {
                    position,
                    node: None,
                };
            }
            position += 1;
        }
    }

    #[inline]
    pub fn get(&self, key: Key) -> Option<Node> {
        self.probe(key).node
    }

    /// Writes the node of each view that lies in its home, and sets a bit for each of the others.
    pub fn get_block(
        &self,
        views: &[View; BLOCK_ROWS],
        later_views: &[View],
        out: &mut [Node; BLOCK_ROWS],
    ) -> Missed {
        let home_of = |view| self.home(view);
        let compare = |view: Key, slot: Key| Comparison {
            difference: slot.without_node().difference(view),
            node: slot.node(),
        };
        block::probe(&self.slots, views, later_views, out, home_of, compare)
    }

    /// Remembers the node of a key that is not in the memo yet.
    pub fn insert(&mut self, key: Key, node: Node) {
        if self.len == MOST_ENTRIES {
            *self = Self::default();
        }
        if self.is_crowded() {
            self.grow();
        }

        let position = self.probe(key).position;
        self.slots[position] = key.with_node(node);
        self.len += 1;
    }

    fn is_crowded(&self) -> bool {
        // A collision costs more than an empty slot, until the table outgrows the cache.
        let is_small = self.slots.len() < LARGE_TABLE_SLOTS;
        let slots_per_entry = if is_small { 8 } else { 2 };
        self.len * slots_per_entry >= self.slots.len()
    }

    fn grow(&mut self) {
        let doubled = vec![Key::EMPTY; 2 * self.slots.len()];
        let old_slots = std::mem::replace(&mut self.slots, doubled);
        for slot in old_slots {
            if !slot.is_empty_slot() {
                let position = self.probe(slot.without_node()).position;
                self.slots[position] = slot;
            }
        }
    }

    pub fn footprint(&self) -> usize {
        size_of_val(self.slots.as_slice())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::cpu::testing::without_and_with_avx512;
    use crate::column::view;

    #[test]
    fn keys_survive_growth() {
        let mut memo = ShortMemo::default();
        for node in 0..5000 {
            memo.insert(Key::from_int(-i64::from(node)), node);
        }
        for node in 0..5000 {
            assert_eq!(memo.get(Key::from_int(-i64::from(node))), Some(node));
        }
        assert_eq!(memo.get(Key::from_int(1)), None);
        assert_eq!(memo.get(Key::from_float(0.0)), None);
    }

    #[test]
    fn a_block_finds_exactly_the_known_labels_that_are_at_home() {
        let mut memo = ShortMemo {
            low_seed: 0x1234_5678_9abc_def1,
            high_seed: 0x0fed_cba9_8765_4321,
            ..ShortMemo::default()
        };
        // Row n has the label "code n", and the even ones are known as node n.
        let views = std::array::from_fn(|row| view::for_test(&format!("code {row}"), 0));
        for row in (0..BLOCK_ROWS).step_by(2) {
            memo.insert(Key::from_view(&views[row]), row as Node);
        }
        let is_at_home = |row: usize| {
            let key = Key::from_view(&views[row]);
            memo.probe(key).position == memo.home(key) % memo.slots.len()
        };
        let (found, missed): (Vec<_>, Vec<_>) =
            (0..BLOCK_ROWS).partition(|&row| row % 2 == 0 && is_at_home(row));
        assert!(found.len() > 100);

        without_and_with_avx512(|| {
            let mut nodes = [0; BLOCK_ROWS];
            let bits = memo.get_block(&views, &[], &mut nodes);
            assert_eq!(block::missed_rows(bits, 0).collect::<Vec<_>>(), missed);
            for &row in &found {
                assert_eq!(nodes[row], row as Node);
            }
        });
    }
}

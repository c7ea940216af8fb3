//! Long labels by where they lie. Views from one Parquet dictionary, a join or a gather point at the same
//! bytes, so most rows need neither a hash nor a comparison of their text.

use super::block::{self, BLOCK, Missed, Views};
use super::key::Key;
use crate::hierarchy::tree::Node;

/// Enough for a Parquet dictionary page, in a table that stays in the second-level cache.
const MOST_SLOTS: usize = 1 << 16;

/// Each place has one slot, and the latest keeps it. Labels that lie in a row fill slots in a row, so a
/// column that shares nothing pays little.
#[derive(Default)]
pub(super) struct PlaceMemo {
    /// Views with their node in place of the prefix.
    slots: Vec<Key>,
    /// Buffers are numbered on from those before, so that no slot needs clearing when they change.
    first_buffer: u32,
    buffers: u32,
    rows: usize,
}

impl PlaceMemo {
    pub fn start_chunk(&mut self, rows: usize, buffers: usize, are_same_buffers: bool) {
        self.rows += rows;
        let slots = (4 * self.rows).clamp(1, MOST_SLOTS).next_power_of_two();
        let is_worn =
            self.first_buffer as usize + self.buffers as usize + buffers >= u32::MAX as usize;
        if slots > self.slots.len() || is_worn {
            (self.slots, self.first_buffer) = (vec![Key(0, u64::MAX); slots], 0);
        } else if !are_same_buffers {
            self.first_buffer += self.buffers;
        }
        self.buffers = buffers as u32;
    }

    /// Labels of like length do not overlap, so their offsets over that length differ.
    #[inline]
    fn home(Key(len, place): Key) -> usize {
        let (buffer, offset) = (place as u32, (place >> 32) as u32);
        (offset >> (len as u32 | 1).ilog2()).wrapping_add(buffer.wrapping_mul(0x9e37_79b9)) as usize
    }

    #[inline]
    fn slot(&self, Key(len, place): Key, node: Node) -> Key {
        Key(
            len & 0xffff_ffff | u64::from(node) << 32,
            place.wrapping_add(self.first_buffer.into()),
        )
    }

    /// A short view matches no slot, since only long ones are inserted.
    #[inline]
    fn found(&self, view: Key, slot: Key) -> (u64, Node) {
        let node = (slot.0 >> 32) as Node;
        (self.slot(view, node).difference(slot), node)
    }

    #[inline]
    pub fn get(&self, view: Key) -> Option<Node> {
        let (difference, node) =
            self.found(view, self.slots[Self::home(view) & (self.slots.len() - 1)]);
        (difference == 0).then_some(node)
    }

    /// Writes the node of each known view, and sets a bit for each of the others.
    pub fn get_many(&self, views: Views, out: &mut [Node; BLOCK]) -> Missed {
        block::probe(&self.slots, views, out, Self::home, |view, slot| {
            self.found(view, slot)
        })
    }

    #[inline]
    pub fn insert(&mut self, view: Key, node: Node) {
        let at = Self::home(view) & (self.slots.len() - 1);
        self.slots[at] = self.slot(view, node);
    }

    pub fn footprint(&self) -> usize {
        size_of_val(self.slots.as_slice())
    }
}

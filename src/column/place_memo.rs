//! Long labels, remembered by where they lie.
//!
//! Views from one Parquet dictionary, a join or a gather point at the same bytes again and again.
//! Once the 17 bytes at offset 340 of buffer 0 are known to be node 9, every view of that *place*
//! is node 9, so most rows need neither a hash nor a comparison of their text.
//!
//! Each place has just one slot that it can go to, and the latest place keeps it. Labels that
//! follow each other in a buffer fill slots that follow each other, so a column that shares nothing
//! pays little.
//!
//! A place means something else once the buffers change. Rather than clear the slots, the memo
//! numbers new buffers on from the old ones: after a chunk with two buffers, the next chunk's
//! buffer 0 is stored as buffer 2, and so matches no old slot.

use super::block::{self, BLOCK_ROWS, Comparison, Missed};
use super::key::Key;
use super::view::View;
use crate::hierarchy::tree::Node;

/// Enough for a Parquet dictionary page, in a table that stays in the second-level cache.
const MOST_SLOTS: usize = 1 << 16;
/// No view has a length of 0 and a place.
const UNUSED_SLOT: Key = Key {
    low: 0,
    high: u64::MAX,
};
/// The bits of a view's low half that hold the length.
const LENGTH_BITS: u64 = 0xffff_ffff;
/// 2³² over the golden ratio, which sets the slots of different buffers far apart.
const BUFFER_STRIDE: u32 = 0x9e37_79b9;

#[derive(Default)]
pub(super) struct PlaceMemo {
    /// Views with their node in place of the first four bytes of text.
    slots: Vec<Key>,
    /// The number under which buffer 0 of the current chunk is stored.
    first_buffer: u32,
    /// How many buffers the current chunk has.
    buffer_count: u32,
    /// The rows of all chunks so far, by which the table grows.
    rows_seen: usize,
}

impl PlaceMemo {
    /// Must be called before the views of a chunk are looked up.
    pub fn start_chunk(&mut self, rows: usize, buffer_count: usize, has_same_buffers: bool) {
        self.rows_seen += rows;
        let slot_count = (4 * self.rows_seen)
            .clamp(1, MOST_SLOTS)
            .next_power_of_two();
        let buffers_end = self.first_buffer as usize + self.buffer_count as usize + buffer_count;
        let is_out_of_numbers = buffers_end >= u32::MAX as usize;

        if slot_count > self.slots.len() || is_out_of_numbers {
            self.slots = vec![UNUSED_SLOT; slot_count];
            self.first_buffer = 0;
        } else if !has_same_buffers {
            self.first_buffer += self.buffer_count;
        }
        self.buffer_count = buffer_count as u32;
    }

    /// The slot of a view, which still has to be masked to the size of the table.
    #[inline]
    fn home(view: Key) -> usize {
        let len = view.low as u32;
        let buffer = view.high as u32;
        let offset = (view.high >> 32) as u32;
        // Labels do not overlap, so those of like length differ in their offset over that length.
        let position_in_buffer = offset >> (len | 1).ilog2();
        position_in_buffer.wrapping_add(buffer.wrapping_mul(BUFFER_STRIDE)) as usize
    }

    #[inline]
    fn position(&self, view: Key) -> usize {
        Self::home(view) & (self.slots.len() - 1)
    }

    /// The slot that remembers `node` for a view of the current chunk.
    #[inline]
    fn slot_for(&self, view: Key, node: Node) -> Key {
        Key {
            low: (view.low & LENGTH_BITS) | (u64::from(node) << 32),
            high: view.high.wrapping_add(self.first_buffer.into()),
        }
    }

    /// A short view matches no slot, since only long ones are inserted.
    #[inline]
    fn compare(&self, view: Key, slot: Key) -> Comparison {
        let node = (slot.low >> 32) as Node;
        let difference = self.slot_for(view, node).difference(slot);
        Comparison { difference, node }
    }

    #[inline]
    pub fn get(&self, view: Key) -> Option<Node> {
        let comparison = self.compare(view, self.slots[self.position(view)]);
        (comparison.difference == 0).then_some(comparison.node)
    }

    /// Writes the node of each known view, and sets a bit for each of the others.
    pub fn get_block(
        &self,
        views: &[View; BLOCK_ROWS],
        later_views: &[View],
        out: &mut [Node; BLOCK_ROWS],
    ) -> Missed {
        let compare = |view, slot| self.compare(view, slot);
        block::probe(&self.slots, views, later_views, out, Self::home, compare)
    }

    #[inline]
    pub fn insert(&mut self, view: Key, node: Node) {
        let position = self.position(view);
        self.slots[position] = self.slot_for(view, node);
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

    const LABEL: &str = "Handlers-cleaners";

    #[test]
    fn places_are_forgotten_when_the_buffers_change() {
        let view = Key::from_view(&view::for_test(LABEL, 340));
        let mut memo = PlaceMemo::default();
        memo.start_chunk(MOST_SLOTS, 1, false);
        memo.insert(view, 9);

        memo.start_chunk(10, 1, true);
        assert_eq!(memo.get(view), Some(9));
        memo.start_chunk(10, 1, false);
        assert_eq!(memo.get(view), None);
    }

    #[test]
    fn a_block_finds_exactly_the_known_places() {
        let mut views = std::array::from_fn(|row| view::for_test(LABEL, row * LABEL.len()));
        views[1] = view::for_test("", 0);
        views[3] = view::for_test("short", 0);
        let mut memo = PlaceMemo::default();
        memo.start_chunk(BLOCK_ROWS, 1, false);
        for row in (0..BLOCK_ROWS).step_by(2) {
            memo.insert(Key::from_view(&views[row]), row as Node);
        }

        without_and_with_avx512(|| {
            let mut nodes = [0; BLOCK_ROWS];
            let odd_rows = [0xaaaa_aaaa_aaaa_aaaa; 4];
            assert_eq!(memo.get_block(&views, &[], &mut nodes), odd_rows);
            for row in (0..BLOCK_ROWS).step_by(2) {
                assert_eq!(nodes[row], row as Node);
            }
        });
    }
}

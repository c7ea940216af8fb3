//! Probing a memo for a block of 256 string views at once.
//!
//! Looking up one row after another waits for memory and branches on every row. Here each step is
//! taken for many rows before the next begins:
//!
//! 1. hash each view to its *home*, the slot where it is expected, and prefetch those slots;
//! 2. copy the slots into an array;
//! 3. compare each view with its slot, and write the slot's node whether they match or not;
//! 4. pack the mismatches into a bit per row.
//!
//! Each step is a loop without a branch, which the compiler turns into vector code; measure before
//! you merge or reorder them. Only the home is tried, so the caller looks the missed rows up again
//! one by one. If a memo holds `a` and `b`, the rows `a b x a` give the nodes of `a` and `b`, an
//! arbitrary node, the node of `a`, and the bits `0b0100`.

use super::key::Key;
use super::view::View;
use crate::base::cpu::{prefetch, set_bits, vectorised};
use crate::hierarchy::tree::Node;

pub(super) const BLOCK_ROWS: usize = 256;
/// A block is compared in *strips* of so many rows, whose bits fill one word.
pub(super) const STRIP_ROWS: usize = 64;

/// A bit for each row of a block, which is set if the row's node is still to be found.
pub(super) type Missed = [u64; BLOCK_ROWS / STRIP_ROWS];
pub(super) const ALL_MISSED: Missed = [u64::MAX; _];

/// The outcome of comparing a view with a slot.
pub(super) struct Comparison {
    /// Zero if the slot holds the view.
    pub difference: u64,
    /// The node in the slot, which means nothing unless they match.
    pub node: Node,
}

/// Looks each view up in its home among `slots`, whose number is a power of two.
///
/// `later_views` follow the block in its column, and are only prefetched.
#[inline(always)]
pub(super) fn probe(
    slots: &[Key],
    views: &[View; BLOCK_ROWS],
    later_views: &[View],
    out: &mut [Node; BLOCK_ROWS],
    home_of: impl Fn(Key) -> usize,
    compare: impl Fn(Key, Key) -> Comparison,
) -> Missed {
    let Some(mask) = slots.len().checked_sub(1) else {
        return ALL_MISSED;
    };
    vectorised(
        #[inline(always)]
        || {
            let mut homes = [0; BLOCK_ROWS];
            for (home, view) in homes.iter_mut().zip(views) {
                *home = home_of(Key::from_view(view)) as u32;
            }
            for &home in &homes {
                prefetch(std::slice::from_ref(&slots[home as usize & mask]));
            }

            let (view_strips, _) = views.as_chunks::<STRIP_ROWS>();
            let (home_strips, _) = homes.as_chunks::<STRIP_ROWS>();
            let (out_strips, _) = out.as_chunks_mut::<STRIP_ROWS>();
            let mut missed: Missed = [0; _];
            let mut candidates = [Key::ZERO; STRIP_ROWS];
            let mut nodes = [0; STRIP_ROWS];
            let mut is_missed = [0; STRIP_ROWS];

            for (strip, missed_bits) in missed.iter_mut().enumerate() {
                // The block after the next is fetched in small doses, so that reading the column
                // goes on beside the work.
                let ahead = later_views
                    .get(BLOCK_ROWS + STRIP_ROWS * strip..)
                    .and_then(<[View]>::first_chunk::<STRIP_ROWS>);
                if let Some(ahead) = ahead {
                    prefetch(&ahead[..STRIP_ROWS / 2]);
                }
                for (candidate, &home) in candidates.iter_mut().zip(&home_strips[strip]) {
                    *candidate = slots[home as usize & mask];
                }
                if let Some(ahead) = ahead {
                    prefetch(&ahead[STRIP_ROWS / 2..]);
                }

                let strip_views = &view_strips[strip];
                for row in 0..STRIP_ROWS {
                    let comparison = compare(Key::from_view(&strip_views[row]), candidates[row]);
                    is_missed[row] = u8::from(comparison.difference != 0);
                    nodes[row] = comparison.node;
                }
                out_strips[strip] = nodes;
                *missed_bits = pack_bits(&is_missed);
            }
            missed
        },
    )
}

/// Packs bytes that are 0 or 1 into a word, with the first as its lowest bit.
#[inline(always)]
fn pack_bits(flags: &[u8; STRIP_ROWS]) -> u64 {
    /// A product with this gathers the lowest bits of eight bytes in its top byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;

    let (octets, _) = flags.as_chunks::<8>();
    octets.iter().rev().fold(0, |word, &octet| {
        let bits = u64::from_le_bytes(octet).wrapping_mul(GATHER) >> 56;
        (word << 8) | bits
    })
}

/// The missed rows in ascending order, for a block that starts at `first_row`.
#[inline(always)]
pub(super) fn missed_rows(missed: Missed, first_row: usize) -> impl Iterator<Item = usize> {
    (0..missed.len()).flat_map(move |strip| {
        set_bits(missed[strip]).map(move |bit| first_row + STRIP_ROWS * strip + bit)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flags_become_bits_and_bits_become_rows() {
        let mut flags = [0; STRIP_ROWS];
        for row in [0, 9, 63] {
            flags[row] = 1;
        }
        let bits = pack_bits(&flags);
        assert_eq!(bits, 0x8000_0000_0000_0201);

        let rows: Vec<_> = missed_rows([bits, 0, 0b100, 0], 1000).collect();
        assert_eq!(rows, [1000, 1009, 1063, 1130]);
    }
}

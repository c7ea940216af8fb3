//! Probing a table for many string views at once.

use super::chunk::View;
use super::key::Key;
use crate::base::cpu::{prefetch, vectorised};
use crate::hierarchy::tree::Node;

pub(super) const BLOCK: usize = 256;
/// A bit per row.
pub(super) type Missed = [u64; BLOCK / 64];

/// A block, and the views after it.
pub(super) type Views<'a> = (&'a [View; BLOCK], &'a [View]);

/// Looks each view up in one slot of a table whose size is a power of two. `found` gives 0 for a match, and the node.
/// Each step is a loop of its own without a branch, which the compiler turns into vector code.
#[inline(always)]
pub(super) fn probe(
    slots: &[Key],
    (views, later): Views,
    out: &mut [Node; BLOCK],
    home: impl Fn(Key) -> usize,
    found: impl Fn(Key, Key) -> (u64, Node),
) -> Missed {
    let Some(mask) = slots.len().checked_sub(1) else {
        return [u64::MAX; _];
    };
    vectorised(
        #[inline(always)]
        || {
            let mut homes = [0; BLOCK];
            homes
                .iter_mut()
                .zip(views)
                .for_each(|(at, view)| *at = home(Key::of_view(view)) as u32);
            homes
                .iter()
                .for_each(|&at| prefetch(std::slice::from_ref(&slots[at as usize & mask])));
            let (mut missed, mut held, mut nodes, mut flags) =
                ([0; _], [Key(0, 0); 64], [0; 64], [0; 64]);
            for (part, missed) in missed.iter_mut().enumerate() {
                let (views, homes) = (
                    &views.as_chunks::<64>().0[part],
                    &homes.as_chunks::<64>().0[part],
                );
                // In small doses, so that reading the column goes on beside the work.
                let ahead = later
                    .get(BLOCK + 64 * part..)
                    .and_then(<[View]>::first_chunk::<64>);
                ahead.inspect(|ahead| prefetch(&ahead[..32]));
                held.iter_mut()
                    .zip(homes)
                    .for_each(|(slot, &at)| *slot = slots[at as usize & mask]);
                ahead.inspect(|ahead| prefetch(&ahead[32..]));
                for row in 0..64 {
                    let (difference, node) = found(Key::of_view(&views[row]), held[row]);
                    (flags[row], nodes[row]) = (u8::from(difference != 0), node);
                }
                out.as_chunks_mut().0[part] = nodes;
                // The product gathers the lowest bits of eight bytes in its top byte.
                let bits = |bytes: [u8; 8]| {
                    u64::from_le_bytes(bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56
                };
                *missed = flags
                    .as_chunks()
                    .0
                    .iter()
                    .rev()
                    .fold(0, |all, &bytes| all << 8 | bits(bytes));
            }
            missed
        },
    )
}

/// The positions of the bits that are set.
#[inline(always)]
pub(super) fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let at = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        at
    })
}

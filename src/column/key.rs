//! A number or a short label in sixteen bytes, with room for its node.

use super::chunk::{LONGEST_INLINE, View};
use crate::hierarchy::tree::Node;

/// A string view. Its length needs four bits, so a slot keeps the node in the other 28 of that word.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Key(pub u64, pub u64);

const NODE_BITS: u64 = 0xffff_fff0;
/// No string that fits has these lengths, and a column has either integers or text.
const INT_TAG: u64 = 13;
const FLOAT_TAG: u64 = 14;
/// No view is like this one, of 15 bytes in a buffer past the last.
pub(super) const EMPTY: Key = Key(15, u64::MAX);

impl Key {
    #[inline]
    fn from_bits(bits: u128) -> Self {
        Self(bits as u64, (bits >> 64) as u64)
    }

    #[inline]
    pub fn of_view(view: &View) -> Self {
        let halves = view.as_chunks().0;
        Self(u64::from_le_bytes(halves[0]), u64::from_le_bytes(halves[1]))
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
        let padded = rest
            .first_chunk()
            .copied()
            .unwrap_or_else(|| std::array::from_fn(|at| *rest.get(at).unwrap_or(&0)));
        Self::from_bits((u128::from_le_bytes(padded) & MASKS[len]) << 32 | len as u128)
    }

    /// The view that holds a short text, and for a long one a view that equals no key.
    #[inline]
    pub fn view_of_text(rest: &[u8], len: usize) -> View {
        let Self(low, high) = Self::of_text(rest, len.min(LONGEST_INLINE));
        (u128::from(high) << 64 | u128::from(if len > LONGEST_INLINE { NODE_BITS } else { low }))
            .to_le_bytes()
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
    pub fn node(self) -> Node {
        (self.0 as i32 >> 4) as Node
    }

    #[inline]
    pub fn difference(self, other: Self) -> u64 {
        (self.0 ^ other.0) | (self.1 ^ other.1)
    }

    #[inline]
    pub fn without_node(self) -> Self {
        Self(self.0 & !NODE_BITS, self.1)
    }
}

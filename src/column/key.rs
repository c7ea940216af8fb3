//! A number or a short label in sixteen bytes, with room for its node.
//!
//! The key of a short label is its string view. That gives the length 32 bits where four would do,
//! so a memo's slot keeps the node in the other 28:
//!
//! ```text
//! bits    0..4     4..32   32..64       64..128
//! label   length   node    bytes 0..4   bytes 4..12
//! number  a tag    node    zeros        the integer, or the bits of the float
//! ```

use super::view::{LONGEST_INLINE, View};
use crate::hierarchy::tree::Node;

/// Sixteen bytes as two little-endian halves.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Key {
    pub low: u64,
    pub high: u64,
}

const NODE_SHIFT: u32 = 4;
const NODE_BITS: u64 = 0xffff_fff0;
/// Tags stand in place of the length. No short text has these lengths, and a long view that does
/// is never mistaken for a number, since a column has either numbers or text.
const INT_TAG: u64 = 13;
const FLOAT_TAG: u64 = 14;

/// For each length of short text, the mask that keeps so many bytes.
const TEXT_MASKS: [u128; LONGEST_INLINE + 1] = {
    let mut masks = [0; LONGEST_INLINE + 1];
    let mut len = 0;
    while len <= LONGEST_INLINE {
        masks[len] = (1 << (8 * len)) - 1;
        len += 1;
    }
    masks
};

impl Key {
    pub const ZERO: Self = Self { low: 0, high: 0 };
    /// An unused slot. It equals no view, since it reads as 15 bytes in a buffer past the last.
    pub const EMPTY: Self = Self {
        low: 15,
        high: u64::MAX,
    };

    #[inline]
    pub fn from_view(view: &View) -> Self {
        let (halves, _) = view.as_chunks();
        Self {
            low: u64::from_le_bytes(halves[0]),
            high: u64::from_le_bytes(halves[1]),
        }
    }

    /// The key of the first `len` of `bytes`, where `len` is at most 12.
    ///
    /// `bytes` should go on past the text if it can: one load and a mask then replace a copy.
    #[inline(always)]
    pub fn from_text(bytes: &[u8], len: usize) -> Self {
        let padded = match bytes.first_chunk() {
            Some(&first_bytes) => first_bytes,
            None => std::array::from_fn(|index| *bytes.get(index).unwrap_or(&0)),
        };
        let text = u128::from_le_bytes(padded) & TEXT_MASKS[len];
        let bits = (text << 32) | len as u128;
        Self {
            low: bits as u64,
            high: (bits >> 64) as u64,
        }
    }

    /// The view of the first `len` of `bytes` if that text is short, and otherwise a view that
    /// equals no key.
    #[inline(always)]
    pub fn view_of_text(bytes: &[u8], len: usize) -> View {
        let key = Self::from_text(bytes, len.min(LONGEST_INLINE));
        let low = if len > LONGEST_INLINE {
            NODE_BITS
        } else {
            key.low
        };
        ((u128::from(key.high) << 64) | u128::from(low)).to_le_bytes()
    }

    #[inline]
    pub fn from_int(int: i64) -> Self {
        Self {
            low: INT_TAG,
            high: int as u64,
        }
    }

    #[inline]
    pub fn from_float(float: f64) -> Self {
        Self {
            low: FLOAT_TAG,
            high: float.to_bits(),
        }
    }

    #[inline]
    pub fn is_empty_slot(self) -> bool {
        self.low == Self::EMPTY.low
    }

    /// The slot that remembers `node` for this key.
    #[inline]
    pub fn with_node(self, node: Node) -> Self {
        Self {
            low: self.low | u64::from(node << NODE_SHIFT),
            high: self.high,
        }
    }

    /// The key that this slot was made from.
    #[inline]
    pub fn without_node(self) -> Self {
        Self {
            low: self.low & !NODE_BITS,
            high: self.high,
        }
    }

    /// The node in this slot.
    #[inline]
    pub fn node(self) -> Node {
        // The arithmetic shift restores the high bits of the marks for null and unmatched.
        ((self.low as i32) >> NODE_SHIFT) as Node
    }

    /// Zero if the keys are equal. Unlike `==`, it needs no branch.
    #[inline]
    pub fn difference(self, other: Self) -> u64 {
        (self.low ^ other.low) | (self.high ^ other.high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::column::view;
    use crate::hierarchy::tree::NULL;

    #[test]
    fn short_text_has_the_key_of_its_view_whatever_follows_it() {
        let alphabet = "abcdefghijklmnopqrstuvwxyz";
        for len in 0..=LONGEST_INLINE {
            let text = &alphabet[..len];
            let expected = Key::from_view(&view::for_test(text, 0));
            assert!(Key::from_text(text.as_bytes(), len) == expected);
            assert!(Key::from_text(alphabet.as_bytes(), len) == expected);
        }
    }

    #[test]
    fn a_slot_gives_back_its_key_and_its_node() {
        let key = Key::from_int(-7);
        for node in [0, 1, (1 << 27) - 1, NULL - 1, NULL] {
            assert_eq!(key.with_node(node).node(), node);
            assert!(key.with_node(node).without_node() == key);
        }
    }
}

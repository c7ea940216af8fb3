//! Variable-length integers and byte strings: the building blocks of every binary form here.
//!
//! A number is LEB128: seven bits to a byte, lowest first, with the top bit set on every byte but
//! the last. So 5 is `05`, and 300 is `ac 02`. A string is its length and then its bytes, and a
//! float is its eight little-endian bytes.

use crate::base::error::Error;

/// The bit that says that another byte of the number follows.
const CONTINUES: u8 = 0x80;

#[inline]
pub(crate) fn put_number(out: &mut Vec<u8>, mut number: u64) {
    while number >= u64::from(CONTINUES) {
        out.push(number as u8 | CONTINUES);
        number >>= 7;
    }
    out.push(number as u8);
}

pub(crate) fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_number(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

pub(crate) fn put_float(out: &mut Vec<u8>, number: f64) {
    out.extend_from_slice(&number.to_le_bytes());
}

/// The bytes that are still to be read. Each method takes an item from their front, and gives
/// `None` if they are cut short or malformed.
#[derive(Clone)]
pub(crate) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    #[inline(always)]
    pub fn number(&mut self) -> Option<u64> {
        let Self(unread) = self;
        let mut number = 0;
        let mut shift = 0;
        loop {
            let (&byte, rest) = unread.split_first()?;
            *unread = rest;
            number |= u64::from(byte & !CONTINUES).checked_shl(shift)?;
            if byte < CONTINUES {
                return Some(number);
            }
            shift += 7;
        }
    }

    /// Reads a number that is a length or a position.
    pub fn size(&mut self) -> Option<usize> {
        self.number()?.try_into().ok()
    }

    /// Reads `len` bytes that have no length in front of them.
    pub fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        let Self(unread) = self;
        unread.split_off(..len)
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    /// Reads what [`put_bytes`] wrote.
    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let len = self.size()?;
        self.take(len)
    }

    pub fn text(&mut self) -> Option<&'a str> {
        str::from_utf8(self.bytes()?).ok()
    }

    pub fn float(&mut self) -> Option<f64> {
        self.array().map(f64::from_le_bytes)
    }
}

/// The error for bytes that cannot be read, where `what` names what they should hold.
pub(crate) fn damage_error(what: &str) -> Error {
    Error::new(format!(
        "the {what} is damaged or cut short; create it again from its source"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_have_their_documented_bytes() {
        let mut bytes = Vec::new();
        put_number(&mut bytes, 300);
        put_bytes(&mut bytes, "é".as_bytes());
        put_float(&mut bytes, 1.0);
        assert_eq!(bytes, b"\xac\x02\x02\xc3\xa9\0\0\0\0\0\0\xf0\x3f");

        let mut reader = Reader(&bytes);
        assert_eq!(reader.number(), Some(300));
        assert_eq!(reader.text(), Some("é"));
        assert_eq!(reader.float(), Some(1.0));
        assert_eq!(reader.number(), None);
    }

    #[test]
    fn a_number_takes_a_byte_for_every_seven_bits() {
        for bits in 1..=64_usize {
            for number in [1 << (bits - 1), u64::MAX >> (64 - bits)] {
                let mut bytes = Vec::new();
                put_number(&mut bytes, number);
                assert_eq!(bytes.len(), bits.div_ceil(7));
                assert_eq!(Reader(&bytes).number(), Some(number));
            }
        }
    }

    #[test]
    fn malformed_bytes_are_refused() {
        assert_eq!(Reader(b"\x80").number(), None);
        assert_eq!(Reader(&[[0x80; 10], [0x01; 10]].concat()).number(), None);
        assert_eq!(Reader(b"\x03ab").bytes(), None);
        assert_eq!(Reader(b"\x01\xff").text(), None);
        assert_eq!(Reader(&[0; 7]).float(), None);
    }
}

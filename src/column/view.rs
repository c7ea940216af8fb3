//! Arrow's string views, which both engines use.
//!
//! A view is four little-endian words of 32 bits. The first is the length of the text.
//!
//! ```text
//! up to 12 bytes:  length | the text, padded with zeros
//! longer:          length | its first four bytes | buffer | offset in the buffer
//! ```

pub(crate) type View = [u8; 16];

/// The longest text that lies in the view itself. Such text is *short*, and any other is *long*.
pub(super) const LONGEST_INLINE: usize = 12;

const LENGTH_WORD: usize = 0;
const BUFFER_WORD: usize = 2;
const OFFSET_WORD: usize = 3;

#[inline]
fn word(view: &View, index: usize) -> usize {
    let (words, _) = view.as_chunks();
    u32::from_le_bytes(words[index]) as usize
}

#[inline]
pub(super) fn is_long(view: &View) -> bool {
    word(view, LENGTH_WORD) > LONGEST_INLINE
}

#[inline]
pub(super) fn text<'a>(view: &'a View, buffers: &[&'a [u8]]) -> &'a [u8] {
    let len = word(view, LENGTH_WORD);
    if len <= LONGEST_INLINE {
        return &view[4..4 + len];
    }
    let buffer = buffers[word(view, BUFFER_WORD)];
    &buffer[word(view, OFFSET_WORD)..][..len]
}

/// Makes the view of `text`, which lies at `offset` in the first buffer if it is long.
#[cfg(test)]
pub(super) fn for_test(text: &str, offset: usize) -> View {
    let mut view = View::default();
    view[..4].copy_from_slice(&(text.len() as u32).to_le_bytes());
    if text.len() <= LONGEST_INLINE {
        view[4..][..text.len()].copy_from_slice(text.as_bytes());
    } else {
        view[4..8].copy_from_slice(&text.as_bytes()[..4]);
        view[12..].copy_from_slice(&(offset as u32).to_le_bytes());
    }
    view
}

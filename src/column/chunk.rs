//! Columns as the core sees them: borrowed buffers in Arrow's layout, from either engine.

use std::ops::Range;
use std::sync::Arc;

use crate::hierarchy::value::Cell;

/// A string of up to 12 bytes after its length, or where a longer one lies.
pub(crate) type View = [u8; 16];
pub(super) const LONGEST_INLINE: usize = 12;

#[derive(Clone, Copy)]
pub(crate) struct Bits<'a> {
    pub bytes: &'a [u8],
    pub offset: usize,
}

impl Bits<'_> {
    #[inline]
    pub fn get(self, index: usize) -> bool {
        let at = self.offset + index;
        self.bytes[at / 8] >> (at % 8) & 1 == 1
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Ints<'a> {
    I8(&'a [i8]),
    I16(&'a [i16]),
    I32(&'a [i32]),
    I64(&'a [i64]),
    I128(&'a [i128]),
    U8(&'a [u8]),
    U16(&'a [u16]),
    U32(&'a [u32]),
    U64(&'a [u64]),
}

/// Compiles `$body` once per integer width, so that a loop in it has no branch on the type.
macro_rules! with_ints {
    ($ints:expr, |$slice:ident| $body:expr) => {
        $crate::column::chunk::with_ints!(@each $ints, $slice, $body, I8 I16 I32 I64 I128 U8 U16 U32 U64)
    };
    (@each $ints:expr, $slice:ident, $body:expr, $($width:ident)*) => {
        match $ints { $($crate::column::chunk::Ints::$width($slice) => $body,)* }
    };
}
pub(crate) use with_ints;

#[inline]
pub(crate) fn widened(int: impl Into<i128>) -> i128 {
    int.into()
}

#[derive(Clone)]
pub(crate) enum Values<'a> {
    Null,
    Views {
        views: &'a [View],
        buffers: Arc<[&'a [u8]]>,
    },
    Text {
        offsets: Ints<'a>,
        bytes: &'a [u8],
    },
    Ints(Ints<'a>),
    /// With the number of digits after the point.
    Decimals(Ints<'a>, u8),
    F32(&'a [f32]),
    F64(&'a [f64]),
    Bool(Bits<'a>),
    Dictionary {
        keys: Ints<'a>,
        values: Arc<Chunk<'a>>,
    },
}

#[derive(Clone)]
pub(crate) struct Chunk<'a> {
    pub len: usize,
    pub validity: Option<Bits<'a>>,
    pub values: Values<'a>,
}

#[inline]
pub(super) fn view_word(view: &View, index: usize) -> usize {
    u32::from_le_bytes(view.as_chunks().0[index]) as usize
}

#[inline]
pub(super) fn view_bytes<'a>(view: &'a View, buffers: &[&'a [u8]]) -> &'a [u8] {
    match view_word(view, 0) {
        len @ ..=LONGEST_INLINE => &view[4..4 + len],
        len => &buffers[view_word(view, 2)][view_word(view, 3)..][..len],
    }
}

impl<'a> Chunk<'a> {
    #[inline]
    pub fn is_valid(&self, row: usize) -> bool {
        self.validity.is_none_or(|validity| validity.get(row))
    }

    /// Integers as the digits of decimals, which is how Polars hands those over.
    pub fn with_scale(self, scale: u8) -> Self {
        match self.values {
            Values::Ints(digits) if scale > 0 => Self {
                values: Values::Decimals(digits, scale),
                ..self
            },
            _ => self,
        }
    }

    pub fn shares_buffers_with(&self, other: &Self) -> bool {
        matches!((&self.values, &other.values),
            (Values::Views { buffers, .. }, Values::Views { buffers: others, .. }) if Arc::ptr_eq(buffers, others))
    }

    pub fn slice(&self, rows: Range<usize>) -> Self {
        let mut slice = Self {
            len: rows.len(),
            ..self.clone()
        };
        slice
            .validity
            .iter_mut()
            .for_each(|validity| validity.offset += rows.start);
        match &mut slice.values {
            Values::Null => {}
            Values::Views { views, .. } => *views = &views[rows],
            Values::Text { offsets, .. } => with_ints!(offsets, |offsets| *offsets =
                &offsets[rows.start..=rows.end]),
            Values::Ints(ints)
            | Values::Decimals(ints, _)
            | Values::Dictionary { keys: ints, .. } => {
                with_ints!(ints, |ints| *ints = &ints[rows])
            }
            Values::F32(floats) => *floats = &floats[rows],
            Values::F64(floats) => *floats = &floats[rows],
            Values::Bool(bits) => bits.offset += rows.start,
        }
        slice
    }

    /// One value at a time, for everything but the hot loops.
    pub fn get(&self, row: usize) -> Cell<'a> {
        let text = |bytes| str::from_utf8(bytes).map_or(Cell::Text("\u{fffd}"), Cell::Text);
        let int = |ints: &Ints, at: usize| with_ints!(ints, |ints| widened(ints[at]));
        match &self.values {
            _ if !self.is_valid(row) => Cell::Null,
            Values::Null => Cell::Null,
            Values::Views { views, buffers } => text(view_bytes(&views[row], buffers)),
            Values::Text { offsets, bytes } => {
                text(&bytes[int(offsets, row) as usize..int(offsets, row + 1) as usize])
            }
            Values::Ints(ints) => Cell::Int(int(ints, row)),
            Values::Decimals(digits, scale) => Cell::Decimal(int(digits, row), *scale),
            Values::F32(floats) => Cell::Single(floats[row]),
            Values::F64(floats) => Cell::Float(floats[row]),
            Values::Bool(bits) => Cell::Bool(bits.get(row)),
            Values::Dictionary { keys, values } => values.get(int(keys, row) as usize),
        }
    }
}

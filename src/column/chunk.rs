//! Columns as the core sees them: borrowed buffers in Arrow's layout, from either engine.

use std::ops::Range;
use std::sync::Arc;

use super::view::{self, View};
use crate::hierarchy::value::Cell;

/// A pass over a whole dictionary pays if it has at most so many values for each row.
pub(super) const MOST_VALUES_PER_ROW: usize = 4;

/// A bit per row, lowest first.
#[derive(Clone, Copy)]
pub(crate) struct Bits<'a> {
    pub bytes: &'a [u8],
    /// The position of the first row's bit.
    pub offset: usize,
}

impl Bits<'_> {
    #[inline]
    pub fn get(self, row: usize) -> bool {
        let bit = self.offset + row;
        (self.bytes[bit / 8] >> (bit % 8)) & 1 == 1
    }
}

/// A slice of integers of any width.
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
        $crate::column::chunk::with_ints!(
            @each $ints, $slice, $body, I8 I16 I32 I64 I128 U8 U16 U32 U64
        )
    };
    (@each $ints:expr, $slice:ident, $body:expr, $($width:ident)*) => {
        match $ints { $($crate::column::chunk::Ints::$width($slice) => $body,)* }
    };
}
pub(crate) use with_ints;

#[inline]
pub(crate) fn widen(int: impl Into<i128>) -> i128 {
    int.into()
}

impl Ints<'_> {
    #[inline]
    fn get(&self, index: usize) -> i128 {
        with_ints!(self, |ints| widen(ints[index]))
    }

    fn narrow_to(&mut self, range: Range<usize>) {
        with_ints!(self, |ints| *ints = &ints[range])
    }
}

/// The buffers that hold a chunk's values. What lies under a null is arbitrary.
#[derive(Clone)]
pub(crate) enum Values<'a> {
    Null,
    /// Text as string views, of which the long ones point into `buffers`.
    Views {
        views: &'a [View],
        buffers: Arc<[&'a [u8]]>,
    },
    /// Text end to end. A row reaches from its offset to the next.
    Text {
        offsets: Ints<'a>,
        bytes: &'a [u8],
    },
    Ints(Ints<'a>),
    /// The digits as integers, and how many of them are after the point.
    Decimals(Ints<'a>, u8),
    F32(&'a [f32]),
    F64(&'a [f64]),
    Bool(Bits<'a>),
    /// Each key is a row of `values`.
    Dictionary {
        keys: Ints<'a>,
        values: Arc<Chunk<'a>>,
    },
}

/// Consecutive rows of one column.
#[derive(Clone)]
pub(crate) struct Chunk<'a> {
    pub len: usize,
    /// A row is null if its bit is clear. A chunk without nulls needs no bits.
    pub validity: Option<Bits<'a>>,
    pub values: Values<'a>,
}

impl<'a> Chunk<'a> {
    #[inline]
    pub fn is_valid(&self, row: usize) -> bool {
        self.validity.is_none_or(|validity| validity.get(row))
    }

    /// Reads integers as the digits of decimals, which is how Polars hands those over.
    pub fn with_scale(self, scale: u8) -> Self {
        match self.values {
            Values::Ints(digits) if scale > 0 => Self {
                values: Values::Decimals(digits, scale),
                ..self
            },
            _ => self,
        }
    }

    /// Whether both chunks are string views with one list of buffers, as slices of a chunk are.
    pub fn shares_buffers_with(&self, other: &Self) -> bool {
        match (&self.values, &other.values) {
            (Values::Views { buffers: a, .. }, Values::Views { buffers: b, .. }) => {
                Arc::ptr_eq(a, b)
            }
            _ => false,
        }
    }

    pub fn slice(&self, rows: Range<usize>) -> Self {
        let mut slice = self.clone();
        slice.len = rows.len();
        if let Some(validity) = &mut slice.validity {
            validity.offset += rows.start;
        }
        match &mut slice.values {
            Values::Null => {}
            Values::Views { views, .. } => *views = &views[rows],
            Values::Text { offsets, .. } => offsets.narrow_to(rows.start..rows.end + 1),
            Values::Ints(ints) | Values::Decimals(ints, _) => ints.narrow_to(rows),
            Values::Dictionary { keys, .. } => keys.narrow_to(rows),
            Values::F32(floats) => *floats = &floats[rows],
            Values::F64(floats) => *floats = &floats[rows],
            Values::Bool(bits) => bits.offset += rows.start,
        }
        slice
    }

    /// The value of one row. Hot loops read the buffers directly.
    pub fn get(&self, row: usize) -> Cell<'a> {
        if !self.is_valid(row) {
            return Cell::Null;
        }
        match &self.values {
            Values::Null => Cell::Null,
            Values::Views { views, buffers } => text_cell(view::text(&views[row], buffers)),
            Values::Text { offsets, bytes } => {
                let start = offsets.get(row) as usize;
                let end = offsets.get(row + 1) as usize;
                text_cell(&bytes[start..end])
            }
            Values::Ints(ints) => Cell::Int(ints.get(row)),
            Values::Decimals(digits, scale) => Cell::Decimal(digits.get(row), *scale),
            Values::F32(floats) => Cell::Float32(floats[row]),
            Values::F64(floats) => Cell::Float(floats[row]),
            Values::Bool(bits) => Cell::Bool(bits.get(row)),
            Values::Dictionary { keys, values } => values.get(keys.get(row) as usize),
        }
    }
}

/// Bytes that are not UTF-8 read as the replacement character.
fn text_cell(bytes: &[u8]) -> Cell<'_> {
    Cell::Text(str::from_utf8(bytes).unwrap_or("\u{fffd}"))
}

//! Conversions between Polars' series and the core's chunks and vectors.

use std::borrow::Cow;
use std::sync::Arc;

use polars::prelude::*;
use polars_arrow::array::{Array, BooleanArray, PrimitiveArray, Utf8ViewArray};
use polars_arrow::bitmap::Bitmap;
use polars_arrow::types::NativeType;

use crate::base::error::{Error, Result, bail};
use crate::column::chunk::{Bits, Chunk, Ints, Values};
use crate::column::numbers::{has_nan, read_amounts};
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

impl From<PolarsError> for Error {
    fn from(error: PolarsError) -> Self {
        Self::new(error.to_string())
    }
}

/// The core's view of a series, without a copy. With `labels`, the series holds the keys of an
/// Enum or a Categorical.
pub(crate) fn to_chunks<'a>(
    series: &'a Series,
    labels: Option<&'a Series>,
) -> Result<Vec<Chunk<'a>>> {
    let dictionary = match labels {
        Some(labels) => to_chunks(labels, None)?.pop().map(Arc::new),
        None => None,
    };

    let mut chunks = Vec::with_capacity(series.n_chunks());
    for array in series.chunks() {
        let values = match (as_values(array.as_ref()), &dictionary) {
            (Some(Values::Ints(keys)), Some(dictionary)) => Values::Dictionary {
                keys,
                values: Arc::clone(dictionary),
            },
            (Some(values), None) => values,
            _ => bail!(
                "a column of type {} cannot be read; cast it to String",
                series.dtype()
            ),
        };
        let validity = array.validity().filter(|bitmap| bitmap.unset_bits() > 0);
        chunks.push(Chunk {
            len: array.len(),
            validity: validity.map(as_bits),
            values,
        });
    }
    Ok(chunks)
}

fn as_values(array: &dyn Array) -> Option<Values<'_>> {
    if let Some(texts) = array.as_any().downcast_ref::<Utf8ViewArray>() {
        let buffers = texts.data_buffers().iter().map(|buffer| buffer.as_slice());
        return Some(Values::Views {
            views: bytemuck::cast_slice(texts.views()),
            buffers: buffers.collect(),
        });
    }
    if let Some(booleans) = array.as_any().downcast_ref::<BooleanArray>() {
        return Some(Values::Bool(as_bits(booleans.values())));
    }
    as_ints(array)
        .map(Values::Ints)
        .or_else(|| as_numbers(array).map(Values::F64))
        .or_else(|| as_numbers(array).map(Values::F32))
}

fn as_ints(array: &dyn Array) -> Option<Ints<'_>> {
    as_numbers(array)
        .map(Ints::I8)
        .or_else(|| as_numbers(array).map(Ints::I16))
        .or_else(|| as_numbers(array).map(Ints::I32))
        .or_else(|| as_numbers(array).map(Ints::I64))
        .or_else(|| as_numbers(array).map(Ints::I128))
        .or_else(|| as_numbers(array).map(Ints::U8))
        .or_else(|| as_numbers(array).map(Ints::U16))
        .or_else(|| as_numbers(array).map(Ints::U32))
        .or_else(|| as_numbers(array).map(Ints::U64))
}

fn as_bits(bitmap: &Bitmap) -> Bits<'_> {
    let (bytes, offset, _len) = bitmap.as_slice();
    Bits { bytes, offset }
}

/// The values of an array, if they are of type `T`.
pub(super) fn as_numbers<T: NativeType>(array: &dyn Array) -> Option<&[T]> {
    let array = array.as_any().downcast_ref::<PrimitiveArray<T>>()?;
    Some(array.values().as_slice())
}

/// The values of each piece of a series, if they are of type `T`.
pub(super) fn as_pieces<T: NativeType>(series: &Series) -> Option<Vec<&[T]>> {
    let arrays = series.chunks().iter();
    arrays.map(|array| as_numbers(array.as_ref())).collect()
}

/// The values of a series that the first stage wrote, and that therefore has no nulls.
pub(crate) fn to_slice<T: NativeType>(series: &Series) -> Result<Cow<'_, [T]>> {
    match as_pieces(series).as_deref() {
        Some(&[whole]) => Ok(Cow::Borrowed(whole)),
        Some(pieces) => Ok(Cow::Owned(pieces.concat())),
        None => bail!(
            "an intermediate column has the unexpected type {}",
            series.dtype()
        ),
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum NegativeWeights {
    Allowed,
    Refused,
}

/// A weight per row, and 0 for a null. An error names the column `name`.
pub(crate) fn read_weights(
    name: &str,
    series: &Series,
    negative_weights: NegativeWeights,
) -> Result<Vec<f64>> {
    let is_signed = negative_weights == NegativeWeights::Allowed;
    let mut weights = Vec::with_capacity(series.len());
    for chunk in to_chunks(series, None)? {
        read_amounts(is_signed, &chunk, |_| true, &mut weights)
            .map_err(|error| error.in_column(name))?;
    }
    Ok(weights)
}

pub(crate) fn number_series<T: NativeType>(name: &PlSmallStr, values: Vec<T>) -> Result<Series> {
    let array = PrimitiveArray::from_vec(values);
    Ok(Series::from_arrow(name.clone(), array.boxed())?)
}

/// A series of floats in which NaN has become null.
pub(crate) fn nullable_float_series(name: &PlSmallStr, values: Vec<f64>) -> Result<Series> {
    let validity = has_nan(&values).then(|| values.iter().map(|value| !value.is_nan()).collect());
    let array = PrimitiveArray::from_vec(values).with_validity(validity);
    Ok(Series::from_arrow(name.clone(), array.boxed())?)
}

pub(crate) fn text_series(
    name: &PlSmallStr,
    texts: impl IntoIterator<Item = Option<impl AsRef<str>>>,
) -> Series {
    StringChunked::from_iter_options(name.clone(), texts.into_iter()).into_series()
}

/// The result of `coarsen`, from the node of each row.
pub(crate) fn label_series(nodes: &Nodes, column: Vec<Node>) -> Result<Series> {
    let dictionary = nodes.label_dictionary(&column);
    // Its memory can serve the result.
    drop(column);
    Ok(text_series(&PlSmallStr::EMPTY, dictionary.labels).take_slice(&dictionary.keys)?)
}

/// The length that inputs share once a literal, which has length 1, is repeated.
pub(super) fn common_len(inputs: &[Series]) -> Result<usize> {
    let lengths = inputs.iter().map(|input| input.len());
    let mut column_lengths = lengths.filter(|&len| len != 1);
    let len = column_lengths.next().unwrap_or(1);
    if let Some(other_len) = column_lengths.find(|&other_len| other_len != len) {
        bail!("the columns have different lengths, {len} and {other_len}; filter them all alike");
    }
    Ok(len)
}

/// A row's value in a column, or the only value of a literal.
#[inline]
pub(super) fn value_in_row<T: Copy>(values: &[T], row: usize) -> T {
    values[row.min(values.len() - 1)]
}

//! Between Polars' series and the core.

use std::borrow::Cow;
use std::sync::Arc;

use polars::prelude::*;
use polars_arrow::array::{Array, BooleanArray, ListArray, PrimitiveArray, Utf8ViewArray};
use polars_arrow::bitmap::{Bitmap, MutableBitmap};
use polars_arrow::offset::OffsetsBuffer;
use polars_arrow::types::NativeType;

use crate::base::error::{Error, Result, bail};
use crate::column::chunk::{Bits, Chunk, Ints, Values};
use crate::column::numbers::{amounts, has_nan};

impl From<PolarsError> for Error {
    fn from(error: PolarsError) -> Self {
        Self::new(error.to_string())
    }
}

fn bits(bitmap: &Bitmap) -> Bits<'_> {
    let (bytes, offset, _) = bitmap.as_slice();
    Bits { bytes, offset }
}

fn numbers<T: NativeType>(array: &dyn Array) -> Option<&[T]> {
    array
        .as_any()
        .downcast_ref::<PrimitiveArray<T>>()
        .map(|array| array.values().as_slice())
}

fn values_of(array: &dyn Array) -> Option<Values<'_>> {
    if let Some(text) = array.as_any().downcast_ref::<Utf8ViewArray>() {
        let buffers = text
            .data_buffers()
            .iter()
            .map(|buffer| buffer.as_slice())
            .collect();
        return Some(Values::Views {
            views: bytemuck::cast_slice(text.views()),
            buffers,
        });
    }
    let signed = || {
        numbers(array)
            .map(Ints::I8)
            .or(numbers(array).map(Ints::I16))
            .or(numbers(array).map(Ints::I32))
            .or(numbers(array).map(Ints::I64))
    };
    let unsigned = || {
        numbers(array)
            .map(Ints::U8)
            .or(numbers(array).map(Ints::U16))
            .or(numbers(array).map(Ints::U32))
            .or(numbers(array).map(Ints::U64))
    };
    let truths = array
        .as_any()
        .downcast_ref::<BooleanArray>()
        .map(|truths| Values::Bool(bits(truths.values())));
    let floats = numbers(array)
        .map(Values::F64)
        .or(numbers(array).map(Values::F32));
    signed()
        .or_else(unsigned)
        .or(numbers(array).map(Ints::I128))
        .map(Values::Ints)
        .or(truths)
        .or(floats)
}

/// With `labels`, the series holds the physical values of an Enum or a Categorical.
pub(crate) fn chunks_of<'a>(
    series: &'a Series,
    labels: Option<&'a Series>,
) -> Result<Vec<Chunk<'a>>> {
    let labels = labels
        .map(|labels| chunks_of(labels, None))
        .transpose()?
        .and_then(|mut chunks| chunks.pop())
        .map(Arc::new);
    let chunks = series.chunks().iter().map(|array| {
        let values = match (values_of(array.as_ref()), &labels) {
            (Some(Values::Ints(keys)), Some(labels)) => Values::Dictionary {
                keys,
                values: labels.clone(),
            },
            (Some(values), None) => values,
            _ => bail!(
                "a column of type {} cannot be read; cast it to String",
                series.dtype()
            ),
        };
        Ok(Chunk {
            len: array.len(),
            validity: array
                .validity()
                .filter(|validity| validity.unset_bits() > 0)
                .map(bits),
            values,
        })
    });
    chunks.collect()
}

/// A weight per row of the column `name`, and 0 for a null.
pub(crate) fn weights_of(name: &str, series: &Series, is_signed: bool) -> Result<Vec<f64>> {
    let mut weights = Vec::with_capacity(series.len());
    for chunk in chunks_of(series, None)? {
        amounts(is_signed, &chunk, |_| true, &mut weights)
            .map_err(|error| error.in_column(name))?;
    }
    Ok(weights)
}

/// A series that an earlier stage wrote, and that therefore has no nulls, as one slice.
pub(crate) fn slice_of<T: NativeType>(series: &Series) -> Result<Cow<'_, [T]>> {
    let slices: Option<Vec<_>> = series
        .chunks()
        .iter()
        .map(|array| numbers(array.as_ref()))
        .collect();
    match slices.as_deref() {
        Some(&[only]) => Ok(only.into()),
        Some(slices) => Ok(slices.concat().into()),
        None => bail!(
            "an intermediate column has the unexpected type {}",
            series.dtype()
        ),
    }
}

pub(crate) fn series_of<T: NativeType>(name: &PlSmallStr, values: Vec<T>) -> Result<Series> {
    Ok(Series::from_arrow(
        name.clone(),
        PrimitiveArray::from_vec(values).boxed(),
    )?)
}

/// NaN becomes null.
pub(crate) fn nullable_floats(name: &PlSmallStr, values: Vec<f64>) -> Result<Series> {
    let validity = has_nan(&values).then(|| values.iter().map(|value| !value.is_nan()).collect());
    Ok(Series::from_arrow(
        name.clone(),
        PrimitiveArray::from_vec(values)
            .with_validity(validity)
            .boxed(),
    )?)
}

/// The length that inputs share once a literal, which has length 1, is repeated.
pub(super) fn common_len(inputs: &[Series]) -> Result<usize> {
    let len = inputs
        .iter()
        .map(|input| input.len())
        .find(|&len| len != 1)
        .unwrap_or(1);
    match inputs.iter().find(|input| ![1, len].contains(&input.len())) {
        Some(other) => bail!(
            "the columns have different lengths, {len} and {}; filter them all alike",
            other.len()
        ),
        None => Ok(len),
    }
}

/// The value for a row, from a column or a literal.
#[inline]
pub(super) fn at<T: Copy>(values: &[T], row: usize) -> T {
    values[row.min(values.len() - 1)]
}

/// An imploded column with one list per group, or a plain one with a list per piece.
pub(super) struct Lists<'a, T> {
    pub lists: Vec<&'a [T]>,
}

impl<'a, T: NativeType> Lists<'a, T> {
    pub fn of(series: &'a Series) -> Result<Self> {
        if let Some(lists) = series
            .chunks()
            .iter()
            .map(|array| numbers(array.as_ref()))
            .collect()
        {
            return Ok(Self { lists });
        }
        let mut lists = Vec::with_capacity(series.len());
        for array in series.list()?.downcast_iter() {
            let values = numbers(array.values().as_ref())
                .ok_or_else(|| Error::new("an intermediate list has an unexpected type"))?;
            lists.extend(
                array
                    .offsets()
                    .windows(2)
                    .map(|ends| &values[ends[0] as usize..ends[1] as usize]),
            );
        }
        Ok(Self { lists })
    }

    pub fn lengths(&self) -> impl Iterator<Item = usize> {
        self.lists.iter().map(|list| list.len())
    }
}

/// Cuts `items` into lists. One without a length is null.
pub(crate) fn lists_of(
    items: &Series,
    lengths: impl Iterator<Item = impl Into<Option<usize>>>,
) -> Result<Series> {
    let (mut offsets, mut validity) = (vec![0], MutableBitmap::new());
    for length in lengths.map(Into::into) {
        offsets.push(offsets[offsets.len() - 1] + length.unwrap_or(0) as i64);
        validity.push(length.is_some());
    }
    let values = items.rechunk().to_arrow(0, CompatLevel::newest());
    let lists = ListArray::try_new(
        ListArray::<i64>::default_datatype(values.dtype().clone()),
        OffsetsBuffer::try_from(offsets)?,
        values,
        validity.into(),
    )?;
    Ok(Series::from_arrow(items.name().clone(), lists.boxed())?)
}

/// The columns that the first stage wrote, plain or imploded, each in as many pieces as it came.
pub(super) fn columns_of(encoded: &Series) -> Result<Vec<Series>> {
    Ok(match encoded.dtype() {
        DataType::Struct(_) => encoded.struct_()?.fields_as_series(),
        DataType::List(item) if item.is_struct() => {
            let encoded = encoded.rechunk();
            let lists = encoded.list()?;
            let around = |field: &Series| {
                let (values, offsets) = (
                    field.chunks()[0].clone(),
                    lists.downcast_as_array().offsets().clone(),
                );
                let list_type = ListArray::<i64>::default_datatype(values.dtype().clone());
                Ok(Series::from_arrow(
                    PlSmallStr::EMPTY,
                    ListArray::try_new(list_type, offsets, values, None)?.boxed(),
                )?)
            };
            lists
                .get_inner()
                .struct_()?
                .fields_as_series()
                .iter()
                .map(around)
                .collect::<Result<_>>()?
        }
        _ => vec![encoded.clone()],
    })
}

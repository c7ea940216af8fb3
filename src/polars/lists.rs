//! Columns with a list per group, as the second stage reads and writes them.

use polars::prelude::*;
use polars_arrow::array::{Array, ListArray};
use polars_arrow::bitmap::{Bitmap, MutableBitmap};
use polars_arrow::offset::OffsetsBuffer;
use polars_arrow::types::NativeType;

use super::series::{as_numbers, as_pieces};
use crate::base::error::{Error, Result};

/// A slice per group of an imploded column, or a slice per piece of a plain one.
pub(super) fn as_lists<T: NativeType>(series: &Series) -> Result<Vec<&[T]>> {
    if let Some(pieces) = as_pieces(series) {
        return Ok(pieces);
    }

    let mut lists = Vec::with_capacity(series.len());
    for array in series.list()?.downcast_iter() {
        let items = as_numbers(array.values().as_ref())
            .ok_or_else(|| Error::new("an intermediate list has an unexpected type"))?;
        let bounds = array.offsets().windows(2);
        lists.extend(bounds.map(|bounds| &items[bounds[0] as usize..bounds[1] as usize]));
    }
    Ok(lists)
}

/// Cuts `items` into lists of these lengths. A length of `None` gives a null.
pub(crate) fn cut_into_lists(
    items: &Series,
    lengths: impl Iterator<Item = impl Into<Option<usize>>>,
) -> Result<Series> {
    let mut offsets = vec![0];
    let mut validity = MutableBitmap::new();
    let mut end = 0;
    for length in lengths {
        let length: Option<usize> = length.into();
        end += length.unwrap_or(0) as i64;
        offsets.push(end);
        validity.push(length.is_some());
    }

    list_series(
        items.name().clone(),
        items.rechunk().to_arrow(0, CompatLevel::newest()),
        OffsetsBuffer::try_from(offsets)?,
        validity.into(),
    )
}

/// Takes apart the struct in which the first stage packs several columns. An imploded struct gives
/// imploded columns, and a plain one gives columns in as many pieces as it has itself.
pub(super) fn unpack_columns(encoded: &Series) -> Result<Vec<Series>> {
    match encoded.dtype() {
        DataType::Struct(_) => Ok(encoded.struct_()?.fields_as_series()),
        DataType::List(item) if item.is_struct() => unpack_imploded_struct(encoded),
        _ => Ok(vec![encoded.clone()]),
    }
}

fn unpack_imploded_struct(encoded: &Series) -> Result<Vec<Series>> {
    let encoded = encoded.rechunk();
    let lists = encoded.list()?;
    let offsets = lists.downcast_as_array().offsets();

    let mut columns = Vec::new();
    for field in lists.get_inner().struct_()?.fields_as_series() {
        let items = field.chunks()[0].clone();
        columns.push(list_series(
            PlSmallStr::EMPTY,
            items,
            offsets.clone(),
            None,
        )?);
    }
    Ok(columns)
}

fn list_series(
    name: PlSmallStr,
    items: Box<dyn Array>,
    offsets: OffsetsBuffer<i64>,
    validity: Option<Bitmap>,
) -> Result<Series> {
    let list_type = ListArray::<i64>::default_datatype(items.dtype().clone());
    let lists = ListArray::try_new(list_type, offsets, items, validity)?;
    Ok(Series::from_arrow(name, lists.boxed())?)
}

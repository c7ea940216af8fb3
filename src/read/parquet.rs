//! Parquet files as grids.

use std::panic::{AssertUnwindSafe, catch_unwind};

use ::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use arrow::array::{Array, ArrayRef, AsArray, StringArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};

use super::grid::Grid;
use super::limits::check_expansion;
use crate::base::error::{Error, Result};
use crate::hierarchy::draft::check_node_count;
use crate::hierarchy::value::Cell;

/// Parquet packs repeated values far better than gzip does, so it may expand this much further.
const EXTRA_EXPANSION_FACTOR: usize = 5;
/// Rows may repeat, so a file may have this many for each node that a hierarchy can have.
const MOST_ROWS_PER_NODE: usize = 2;

pub(super) fn read(bytes: Vec<u8>) -> Result<Grid> {
    // The decoder asserts on some kinds of damage.
    catch_unwind(AssertUnwindSafe(|| decode(bytes)))
        .unwrap_or_else(|_| Err(unreadable("its pages are damaged")))
}

fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::new(format!(
        "not a readable Parquet file ({error}); write it again"
    ))
}

fn decode(bytes: Vec<u8>) -> Result<Grid> {
    let packed_size = bytes.len().saturating_mul(EXTRA_EXPANSION_FACTOR);
    let builder =
        ParquetRecordBatchReaderBuilder::try_new(bytes::Bytes::from(bytes)).map_err(unreadable)?;
    let declared_rows = builder.metadata().file_metadata().num_rows() as usize;
    check_node_count(declared_rows / MOST_ROWS_PER_NODE)?;

    let mut grid = Grid::named(builder.schema().fields().iter().map(|field| field.name()))?;
    let mut row_number = 0;
    let mut expanded_size = 0;
    for batch in builder.build().map_err(unreadable)? {
        let batch = batch.map_err(unreadable)?;
        expanded_size += batch.get_array_memory_size() as u64;
        check_expansion(expanded_size, packed_size)?;

        let columns: Vec<_> = batch.columns().iter().map(to_texts).collect();
        for row in 0..batch.num_rows() {
            row_number += 1;
            let cells = columns.iter().map(|texts| cell_text(texts.as_ref(), row));
            grid.push(row_number, cells)?;
        }
    }
    Ok(grid)
}

/// A null is an empty cell, and so is every cell of a column without texts.
fn cell_text(texts: Option<&StringArray>, row: usize) -> &str {
    match texts {
        Some(texts) if texts.is_valid(row) => texts.value(row),
        _ => "",
    }
}

/// `None` for a type that cannot be part of the tree, such as dates.
fn to_texts(column: &ArrayRef) -> Option<StringArray> {
    let data_type = column.data_type();
    if let DataType::Dictionary(_, value_type) = data_type {
        to_texts(&cast(column, value_type).ok()?)
    } else if data_type.is_floating() {
        floats_to_texts(column)
    } else if data_type.is_string() || data_type.is_numeric() || *data_type == DataType::Boolean {
        let texts = cast(column, &DataType::Utf8).ok()?;
        Some(texts.as_string::<i32>().clone())
    } else {
        None
    }
}

/// Spells floats as they are spelt when values are matched, so that 38.0 is `38`.
fn floats_to_texts(column: &ArrayRef) -> Option<StringArray> {
    let is_float32 = *column.data_type() == DataType::Float32;
    let to_cell = |float: f64| {
        if is_float32 {
            Cell::Float32(float as f32)
        } else {
            Cell::Float(float)
        }
    };
    let widened = cast(column, &DataType::Float64).ok()?;
    let floats = widened.as_primitive::<Float64Type>().iter();
    let texts: StringArray = floats.map(|float| Some(to_cell(float?).text())).collect();
    Some(texts)
}

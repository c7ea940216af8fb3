//! Parquet files as grids.

use std::panic::{AssertUnwindSafe, catch_unwind};

use ::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use arrow::array::{Array, ArrayRef, AsArray, StringArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};

use super::grid::Grid;
use super::limits::check_expansion;
use crate::base::error::{Error, Result};
use crate::hierarchy::value::Cell;

fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::new(format!(
        "not a readable Parquet file ({error}); write it again"
    ))
}

pub(super) fn read(bytes: Vec<u8>) -> Result<Grid> {
    // The decoder asserts on some kinds of damage.
    catch_unwind(AssertUnwindSafe(|| decode(bytes)))
        .unwrap_or_else(|_| Err(unreadable("its pages are damaged")))
}

/// Columns of other types, such as dates, cannot be part of the tree.
fn texts_of(column: &ArrayRef) -> Option<StringArray> {
    match column.data_type() {
        DataType::Dictionary(_, values) => texts_of(&cast(column, values).ok()?),
        own if own.is_floating() => {
            let floats = cast(column, &DataType::Float64).ok()?;
            let cell = |float: f64| {
                if *own == DataType::Float32 {
                    Cell::Float32(float as f32)
                } else {
                    Cell::Float(float)
                }
            };
            Some(
                floats
                    .as_primitive::<Float64Type>()
                    .iter()
                    .map(|float| Some(cell(float?).text()))
                    .collect(),
            )
        }
        own if own.is_string() || own.is_numeric() || *own == DataType::Boolean => {
            Some(cast(column, &DataType::Utf8).ok()?.as_string().clone())
        }
        _ => None,
    }
}

fn decode(bytes: Vec<u8>) -> Result<Grid> {
    // Parquet packs repeated values far better than gzip does.
    let packed_size = bytes.len().saturating_mul(5);
    let builder =
        ParquetRecordBatchReaderBuilder::try_new(bytes::Bytes::from(bytes)).map_err(unreadable)?;
    crate::hierarchy::draft::check_node_count(
        builder.metadata().file_metadata().num_rows() as usize / 2,
    )?;
    let mut grid = Grid::named(builder.schema().fields().iter().map(|field| field.name()))?;
    let (mut rows, mut size) = (0, 0);
    for batch in builder.build().map_err(unreadable)? {
        let batch = batch.map_err(unreadable)?;
        size += batch.get_array_memory_size() as u64;
        check_expansion(size, packed_size)?;
        let columns: Vec<_> = batch.columns().iter().map(texts_of).collect();
        for row in 0..batch.num_rows() {
            rows += 1;
            grid.push(
                rows,
                columns.iter().map(|own| {
                    own.as_ref()
                        .filter(|own| own.is_valid(row))
                        .map_or("", |own| own.value(row))
                }),
            )?;
        }
    }
    Ok(grid)
}

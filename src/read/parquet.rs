//! Parquet files as grids.

use std::panic::{AssertUnwindSafe, catch_unwind};

use ::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::grid::Grid;
use super::limits::check_expansion;
use crate::column::arrow::chunk_of;
use crate::error::{Error, Result};

fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::new(format!("not a readable Parquet file ({error}); write it again"))
}

pub(super) fn read(bytes: Vec<u8>) -> Result<Grid> {
    // The decoder asserts on some kinds of damage.
    catch_unwind(AssertUnwindSafe(|| decode(bytes))).unwrap_or_else(|_| Err(unreadable("its pages are damaged")))
}

fn decode(bytes: Vec<u8>) -> Result<Grid> {
    // Parquet packs repeated values far better than gzip does.
    let packed_size = bytes.len().saturating_mul(5);
    let builder = ParquetRecordBatchReaderBuilder::try_new(bytes::Bytes::from(bytes)).map_err(unreadable)?;
    crate::hierarchy::draft::check_node_count(builder.metadata().file_metadata().num_rows() as usize / 2)?;
    let mut grid = Grid::named(builder.schema().fields().iter().map(|field| field.name()))?;
    let (mut rows, mut size) = (0, 0);
    for batch in builder.build().map_err(unreadable)? {
        let batch = batch.map_err(unreadable)?;
        size += batch.get_array_memory_size() as u64;
        check_expansion(size, packed_size)?;
        // Columns of other types, such as dates, cannot be part of the tree.
        let chunks: Vec<_> = batch.columns().iter().map(|column| chunk_of(column).ok()).collect();
        for row in 0..batch.num_rows() {
            rows += 1;
            grid.push(
                rows,
                chunks.iter().map(|chunk| chunk.as_ref().map(|chunk| chunk.get(row).text()).unwrap_or_default()),
            )?;
        }
    }
    Ok(grid)
}

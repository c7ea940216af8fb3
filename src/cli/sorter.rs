//! An external sort for rows of 64-bit numbers.
//!
//! The sorting itself is DataFusion's. A [`Sorter`] starts the query `SELECT * FROM feed ORDER BY`
//! its first columns, in a context of its own. The caller pushes rows into the feed, and afterwards
//! iterates over the result. Under a memory limit, DataFusion sorts as many rows as fit in the
//! sorter's share, writes them to a file, and in the end merges those files.
//!
//! Every column is `u64`, so that one sorter serves every purpose. Row numbers and fingerprints go
//! in as they are, and a point goes in as the bits of its float. Sorting by such bits brings equal
//! points together, though not in the order of their values.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt64Array};
use arrow::buffer::ScalarBuffer;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use datafusion::execution::memory_pool::GreedyMemoryPool;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext, ident};

use super::budget::Budget;
use super::errors::describe;
use super::feed::{Batches, Feed};

/// A sort gets the memory limit divided by this. At most two sorts run at once.
const SORT_LIMIT_DIVISOR: usize = 5;
const MIN_SORT_BYTES: usize = 4 << 20;
/// A merge holds batches of each file that it has open.
const MAX_MERGED_FILES: usize = 24;
/// Batches are sized so that this many fit in a sort's memory.
const BATCHES_IN_MEMORY: usize = 256;
const MIN_BATCH_ROWS: usize = 16;
const MAX_BATCH_ROWS: usize = 8192;

pub(super) fn points_to_bits(points: &[f64]) -> &[u64] {
    bytemuck::cast_slice(points)
}

pub(super) fn bits_to_points(bits: &[u64]) -> &[f64] {
    bytemuck::cast_slice(bits)
}

pub(super) struct Sorter {
    schema: SchemaRef,
    batch_rows: usize,
    input: Feed,
    output: Batches,
}

impl Sorter {
    /// Starts a sort of rows with `width` columns, by the first `key_columns` of them.
    pub fn new(width: usize, key_columns: usize, budget: &Budget) -> Result<Self> {
        let fields: Vec<_> = (0..width)
            .map(|column| Field::new(column.to_string(), DataType::UInt64, false))
            .collect();
        let schema = Arc::new(Schema::new(fields));
        let (input, table) = Feed::new(schema.clone())?;

        let ctx = sort_context(width, budget)?;
        let keys = (0..key_columns).map(|column| ident(column.to_string()));
        let query = ctx.read_table(table)?.sort_by(keys.collect())?;
        Ok(Self {
            schema,
            batch_rows: ctx.copied_config().batch_size(),
            input,
            output: Batches::start(query),
        })
    }

    /// Adds rows, which are given as columns of equal length.
    pub fn push(&mut self, columns: &[impl AsRef<[u64]>]) -> Result<()> {
        let row_count = columns[0].as_ref().len();
        for start in (0..row_count).step_by(self.batch_rows) {
            let end = row_count.min(start + self.batch_rows);
            let arrays = columns
                .iter()
                .map(|column| copy_to_array(column.as_ref(), start..end))
                .collect();
            let batch = RecordBatch::try_new(self.schema.clone(), arrays)?;
            if !self.input.send(batch) {
                return Err(self.take_error());
            }
        }
        Ok(())
    }

    /// Ends the input, and gives the rows in order.
    pub fn finish(self) -> SortedBatches {
        self.input.finish();
        SortedBatches {
            batches: self.output,
        }
    }

    /// Tells why the sort takes no more rows.
    fn take_error(&mut self) -> DataFusionError {
        let error = self.output.find_map(Result::err);
        explain_sort_error(error.unwrap_or_else(|| exec_datafusion_err!("it stopped early")))
    }
}

/// The result of a sort, a batch at a time.
pub(super) struct SortedBatches {
    batches: Batches,
}

impl Iterator for SortedBatches {
    type Item = Result<SortedBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        let batch = self.batches.next()?.map_err(explain_sort_error);
        Some(batch.map(SortedBatch::from))
    }
}

pub(super) struct SortedBatch {
    pub columns: Vec<ScalarBuffer<u64>>,
}

impl SortedBatch {
    pub fn row_count(&self) -> usize {
        self.columns[0].len()
    }

    /// Adds each of its columns to the end of the matching one of `columns`.
    pub fn append_to(&self, columns: &mut [Vec<u64>]) {
        for (column, more) in columns.iter_mut().zip(&self.columns) {
            column.extend_from_slice(more);
        }
    }
}

impl From<RecordBatch> for SortedBatch {
    fn from(batch: RecordBatch) -> Self {
        let values = |array: &ArrayRef| array.as_primitive::<UInt64Type>().values().clone();
        Self {
            columns: batch.columns().iter().map(values).collect(),
        }
    }
}

/// Makes a context for one sort of rows with `width` columns.
fn sort_context(width: usize, budget: &Budget) -> Result<SessionContext> {
    let mut config = SessionConfig::new().with_target_partitions(1);
    let mut runtime = RuntimeEnvBuilder::new();

    if let Budget::Limited {
        bytes,
        spill_folder,
    } = budget
    {
        let sort_bytes = (bytes / SORT_LIMIT_DIVISOR).max(MIN_SORT_BYTES);
        let row_bytes = size_of::<u64>() * width;
        let batch_rows = sort_bytes / BATCHES_IN_MEMORY / row_bytes;
        config = config
            .with_batch_size(batch_rows.clamp(MIN_BATCH_ROWS, MAX_BATCH_ROWS))
            .with_sort_spill_reservation_bytes(sort_bytes / 4);
        runtime = runtime
            .with_memory_pool(Arc::new(GreedyMemoryPool::new(sort_bytes)))
            .with_temp_file_path(spill_folder)
            .with_max_temp_directory_size(u64::MAX)
            .with_max_spill_merge_fan_in(MAX_MERGED_FILES);
    }

    let runtime = runtime.build_arc()?;
    Ok(SessionContext::new_with_config_rt(config, runtime))
}

/// Copies the rows, since DataFusion would count a slice of an array as all of its buffer.
fn copy_to_array(column: &[u64], rows: Range<usize>) -> ArrayRef {
    Arc::new(UInt64Array::from(column[rows].to_vec()))
}

/// Unless memory ran out or a task was lost, a sort can only have failed at its files.
fn explain_sort_error(error: DataFusionError) -> DataFusionError {
    match error.find_root() {
        DataFusionError::ResourcesExhausted(_) | DataFusionError::ExecutionJoin(_) => error,
        _ => exec_datafusion_err!(
            "cannot sort in {} ({}); free some space, or set TMPDIR",
            std::env::temp_dir().display(),
            describe(&error)
        ),
    }
}

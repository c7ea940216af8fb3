//! Rows of numbers sorted by DataFusion, which spills them to disk past a share of the memory limit.

use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt64Array};
use arrow::buffer::ScalarBuffer;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use datafusion::execution::memory_pool::GreedyMemoryPool;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext, ident};

use super::errors::described;
use super::feed::{self, Feed};
use super::scratch::Scratch;

/// A sort gets one part in so many of the limit. At most two run at once.
const SORT_SHARE: usize = 5;
const LEAST_SORT_BYTES: usize = 4 << 20;
/// A merge holds batches of each file that it has open.
const MOST_MERGED_FILES: usize = 24;
const BATCHES_IN_MEMORY: usize = 256;

/// Per column. A point is kept as its bits.
pub(super) type Rows = Vec<ScalarBuffer<u64>>;

pub(super) fn bits(points: Vec<f64>) -> Vec<u64> {
    points.into_iter().map(f64::to_bits).collect()
}

pub(super) fn points(bits: &[u64]) -> &[f64] {
    bytemuck::cast_slice(bits)
}

#[derive(Clone)]
pub(super) struct Budget {
    /// The bytes, and the folder for what does not fit in them.
    limit: Option<(usize, PathBuf)>,
}

impl Budget {
    pub fn new(limit: Option<u64>, scratch: &Scratch) -> Result<Self> {
        let with_folder = |limit: u64| {
            scratch
                .folder()
                .map(|folder| (limit.try_into().unwrap_or(usize::MAX), folder))
        };
        Ok(Self {
            limit: limit.map(with_folder).transpose()?,
        })
    }

    pub fn bytes(&self) -> Option<usize> {
        self.limit.as_ref().map(|limit| limit.0)
    }

    /// A context for one sort, and the rows of its batches.
    fn context(&self, width: usize) -> Result<(SessionContext, usize)> {
        let (mut config, mut runtime) = (
            SessionConfig::new().with_target_partitions(1),
            RuntimeEnvBuilder::new(),
        );
        if let Some((limit, folder)) = &self.limit {
            let bytes = (limit / SORT_SHARE).max(LEAST_SORT_BYTES);
            config = config
                .with_batch_size((bytes / BATCHES_IN_MEMORY / (8 * width)).clamp(16, 8192))
                .with_sort_spill_reservation_bytes(bytes / 4);
            runtime = runtime
                .with_memory_pool(Arc::new(GreedyMemoryPool::new(bytes)))
                .with_temp_file_path(folder)
                .with_max_temp_directory_size(u64::MAX)
                .with_max_spill_merge_fan_in(MOST_MERGED_FILES);
        }
        let batch_rows = config.batch_size();
        Ok((
            SessionContext::new_with_config_rt(config, runtime.build_arc()?),
            batch_rows,
        ))
    }
}

fn sort_failed(error: DataFusionError) -> DataFusionError {
    match error.find_root() {
        DataFusionError::ResourcesExhausted(_) | DataFusionError::ExecutionJoin(_) => error,
        _ => exec_datafusion_err!(
            "cannot sort in {} ({}); free some space, or set TMPDIR",
            std::env::temp_dir().display(),
            described(&error)
        ),
    }
}

pub(super) struct Sorter {
    schema: SchemaRef,
    batch_rows: usize,
    feed: Feed,
    sorted: Box<dyn Iterator<Item = Result<RecordBatch>> + Send>,
}

impl Sorter {
    /// It sorts by the first `keys` columns.
    pub fn new(width: usize, keys: usize, budget: &Budget) -> Result<Self> {
        let schema = Arc::new(Schema::new(Vec::from_iter(
            (0..width).map(|at| Field::new(at.to_string(), DataType::UInt64, false)),
        )));
        let ((feed, table), (ctx, batch_rows)) =
            (Feed::new(schema.clone())?, budget.context(width)?);
        let frame = ctx
            .read_table(table)?
            .sort_by((0..keys).map(|at| ident(at.to_string())).collect())?;
        Ok(Self {
            schema,
            batch_rows,
            feed,
            sorted: Box::new(feed::batches(frame)),
        })
    }

    pub fn push(&mut self, columns: &[impl AsRef<[u64]>]) -> Result<()> {
        let rows = columns[0].as_ref().len();
        for start in (0..rows).step_by(self.batch_rows) {
            // A copy, since DataFusion would count a slice as all of its buffer.
            let piece = |column: &[u64]| {
                UInt64Array::from(column[start..rows.min(start + self.batch_rows)].to_vec())
            };
            let pieces = columns
                .iter()
                .map(|column| Arc::new(piece(column.as_ref())) as ArrayRef);
            if !self
                .feed
                .send(RecordBatch::try_new(self.schema.clone(), pieces.collect())?)
            {
                let error = self
                    .sorted
                    .find_map(Result::err)
                    .unwrap_or_else(|| exec_datafusion_err!("it stopped early"));
                return Err(sort_failed(error));
            }
        }
        Ok(())
    }

    pub fn sorted(self) -> impl Iterator<Item = Result<Rows>> + Send {
        self.feed.finish();
        let values = |column: &ArrayRef| column.as_primitive::<UInt64Type>().values().clone();
        self.sorted.map(move |batch| {
            Ok(batch
                .map_err(sort_failed)?
                .columns()
                .iter()
                .map(values)
                .collect())
        })
    }
}

//! Batches that are kept to be read again: the first in DataFusion's memory pool, and the rest in
//! a file of its disk manager.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::common::utils::memory::RecordBatchMemoryCounter;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, SpillFile, TaskContext};
use datafusion::physical_plan::SpillManager;
use datafusion::physical_plan::coop::make_cooperative;
use datafusion::physical_plan::metrics::SpillMetrics;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, TryStreamExt, stream};

/// The most bytes of rows that one operator holds, with or without a memory limit.
pub(crate) const MOST_HELD_BYTES: usize = 64 << 20;
/// Under a limit, it holds at most one in so many bytes of that.
const HELD_SHARE_DIVISOR: usize = 16;
const PURPOSE: &str = "the rows of two passes";

/// Appends a batch to a file. Without a batch, it finishes the file and gives it. DataFusion's own
/// type for this has no public name.
type FileWriter = Box<dyn FnMut(Option<&RecordBatch>) -> Result<Option<Arc<dyn SpillFile>>> + Send>;

/// The memory and the disk of one running operator.
#[derive(Clone)]
pub(super) struct Storage {
    pub context: Arc<TaskContext>,
    pub metrics: SpillMetrics,
}

pub(super) fn memory_limit(context: &TaskContext) -> usize {
    match context.memory_pool().memory_limit() {
        MemoryLimit::Finite(bytes) => bytes,
        _ => usize::MAX,
    }
}

pub(super) fn has_memory_limit(context: &TaskContext) -> bool {
    memory_limit(context) < usize::MAX
}

/// How many bytes of rows an operator may hold.
pub(super) fn held_bytes(context: &TaskContext) -> usize {
    MOST_HELD_BYTES.min(memory_limit(context) / HELD_SHARE_DIVISOR)
}

impl Storage {
    /// A spool that keeps up to `most_bytes` in memory.
    pub fn spool(&self, schema: SchemaRef, most_bytes: usize) -> Spool {
        let runtime = self.context.runtime_env();
        let has_disk = runtime.disk_manager.tmp_files_enabled();
        let reservation = MemoryConsumer::new(PURPOSE).register(&runtime.memory_pool);
        let files = SpillManager::new(runtime, self.metrics.clone(), schema)
            .with_compression_type(self.context.session_config().spill_compression());
        Spool {
            kept: Spooled {
                batches: Vec::new(),
                reservation: Arc::new(reservation),
                files,
                file: None,
            },
            most_bytes: if has_disk { most_bytes } else { usize::MAX },
            counter: RecordBatchMemoryCounter::new(),
            writer: None,
        }
    }
}

pub(super) struct Spool {
    kept: Spooled,
    most_bytes: usize,
    /// It counts a buffer once, however many batches share it.
    counter: RecordBatchMemoryCounter,
    writer: Option<FileWriter>,
}

impl Spool {
    pub fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        if let Some(write) = &mut self.writer {
            return write(Some(batch)).map(drop);
        }

        let bytes = self.counter.count_batch(batch);
        let fits = self.counter.memory_usage() <= self.most_bytes;
        if fits && self.kept.reservation.try_grow(bytes).is_ok() {
            self.kept.batches.push(batch.clone());
            return Ok(());
        }

        let mut file = self.kept.files.create_in_progress_file(PURPOSE)?;
        file.append_batch(batch)?;
        self.writer = Some(Box::new(move |batch| match batch {
            Some(batch) => file.append_batch(batch).map(|_| None),
            None => file.finish(),
        }));
        Ok(())
    }

    /// No batch may be pushed after this.
    pub fn finish(&mut self) -> Result<Spooled> {
        let file = match self.writer.take() {
            Some(mut write) => write(None)?,
            None => None,
        };
        Ok(Spooled {
            batches: std::mem::take(&mut self.kept.batches),
            file,
            ..self.kept.clone()
        })
    }
}

/// A finished spool. Its memory and its file are freed with its last clone and its last stream.
#[derive(Clone)]
pub(super) struct Spooled {
    batches: Vec<RecordBatch>,
    reservation: Arc<MemoryReservation>,
    files: SpillManager,
    file: Option<Arc<dyn SpillFile>>,
}

impl Spooled {
    pub fn schema(&self) -> SchemaRef {
        self.files.schema().clone()
    }

    /// The batches in the order in which they were pushed.
    pub fn read(self) -> SendableRecordBatchStream {
        let schema = self.schema();
        let Self {
            batches,
            reservation,
            files,
            file,
        } = self;
        let from_memory = stream::iter(batches).map(move |batch| {
            let _held_until_read = &reservation;
            Ok(batch)
        });
        let open = move |file| files.read_spill_as_stream_unbuffered(file, None);
        let from_file = stream::iter(file).map(open).try_flatten();
        let all = RecordBatchStreamAdapter::new(schema, from_memory.chain(from_file));
        make_cooperative(Box::pin(all))
    }
}

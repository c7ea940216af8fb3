//! The second pass: streams of rows become streams of the same rows with their results.
//!
//! Usually the tables of all groups fit in memory, and each batch is looked up as it comes. If they
//! do not, counts and rows are divided into parts on disk, and each part has a second pass of its
//! own. All rows then come out of the first stream.

use std::sync::{Arc, Mutex};

use arrow::array::{ArrayRef, RecordBatch, new_null_array};
use arrow::datatypes::{FieldRef, Schema, SchemaRef};
use datafusion::common::{Result, resources_err};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::EmptyRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::future::BoxFuture;
use futures::{FutureExt, Stream, StreamExt, TryStreamExt, stream};

use super::Plan;
use super::file_versions::check_files;
use super::first_pass::Counted;
use super::job::Job;
use super::lookup::Lookup;
use super::merge::merge_states;
use super::parts::{Division, Gather, Scatter, in_full_batches};
use super::spool::{Spooled, Storage};
use super::tables::{Table, Tables};
use crate::base::cache::lock;
use crate::datafusion::functions::guard::guard;
use crate::stats::two_passes::checksum::Checksum;

type Streams = Vec<SendableRecordBatchStream>;

/// Sixteen to this power is more parts than any table needs.
const MOST_DIVISIONS: u64 = 8;

#[derive(Clone)]
pub(super) struct SecondPass {
    pub job: Arc<Job>,
    pub storage: Storage,
    pub counts_are_states: bool,
    /// The schema of the rows, and where the job's columns stand in it.
    pub schema: SchemaRef,
    pub columns: Vec<usize>,
    pub result_fields: Vec<FieldRef>,
    /// The plan whose files are read anew, unless the rows come from a spool.
    pub reread: Option<Plan>,
    /// A task of a cluster gets the counts of all rows, and only some of the rows.
    pub sees_all_rows: bool,
}

/// The schema of some rows with their results after them.
pub(super) fn with_result_fields(rows: &Schema, result_fields: &[FieldRef]) -> SchemaRef {
    let fields = [&rows.fields()[..], result_fields].concat();
    Arc::new(Schema::new_with_metadata(fields, rows.metadata().clone()))
}

impl SecondPass {
    pub async fn start(self, counted: Counted) -> Result<Streams> {
        match counted.counts {
            Some(counts) => self.look_up(counts, counted.rows, 0).await,
            None => Ok(counted
                .rows
                .into_iter()
                .map(|rows| self.with_null_results(rows))
                .collect()),
        }
    }

    fn look_up(
        self,
        counts: Spooled,
        rows: Streams,
        depth: u64,
    ) -> BoxFuture<'static, Result<Streams>> {
        async move {
            let stream_count = rows.len();
            if let Some(tables) = self.tables(counts.clone(), stream_count).await? {
                return Ok(self.look_up_in_memory(Arc::new(tables), rows));
            }
            if depth == MOST_DIVISIONS {
                return resources_err!("the scores of a few groups do not fit");
            }

            let empty = |_| -> SendableRecordBatchStream {
                Box::pin(EmptyRecordBatchStream::new(self.output_schema()))
            };
            let mut streams = vec![self.look_up_in_parts(counts, rows, depth).await?];
            streams.extend((1..stream_count).map(empty));
            Ok(streams)
        }
        .boxed()
    }

    /// `None` if the groups do not fit in memory together.
    async fn tables(&self, counts: Spooled, stream_count: usize) -> Result<Option<Tables>> {
        let counts = if self.counts_are_states {
            let columns = Arc::new(self.schema.project(&self.columns)?);
            merge_states(&self.job, &columns, counts, &self.storage).await?
        } else {
            Some(counts)
        };
        match counts {
            Some(counts) => {
                Tables::build(&self.job, counts, stream_count, &self.storage.context).await
            }
            None => Ok(None),
        }
    }

    fn look_up_in_memory(&self, tables: Arc<Tables>, rows: Streams) -> Streams {
        let progress = Arc::new(Mutex::new(Progress {
            running_streams: rows.len(),
            seen: vec![Checksum::default(); self.job.tasks.len()],
        }));
        let start = |rows| {
            let stream = LookupStream {
                pass: self.clone(),
                rows,
                lookup: Lookup::new(self.job.clone(), tables.clone()),
                tables: tables.clone(),
                progress: progress.clone(),
            };
            self.output(stream::try_unfold(stream, LookupStream::next))
        };
        rows.into_iter().map(start).collect()
    }

    async fn look_up_in_parts(
        &self,
        counts: Spooled,
        rows: Streams,
        depth: u64,
    ) -> Result<SendableRecordBatchStream> {
        let key_count = self.job.key_count;
        let division = Division { key_count, depth };
        let mut count_parts = Scatter::new(division, &counts.schema(), &self.storage);
        let mut counts = counts.read();
        while let Some(batch) = counts.try_next().await? {
            count_parts.push(&batch)?;
        }
        drop(counts);

        let pass_of_part = self.of_a_part()?;
        let mut all_rows = self.storage.spool(self.schema.clone(), 0);
        let mut row_parts = Scatter::new(division, &pass_of_part.schema, &self.storage);
        let mut rows = stream::select_all(rows);
        while let Some(batch) = rows.try_next().await? {
            all_rows.push(&batch)?;
            row_parts.push(&batch.project(&self.columns)?)?;
        }
        self.check_files().await?;

        let mut results = Vec::new();
        for (counts, rows) in count_parts.finish()?.into_iter().zip(row_parts.finish()?) {
            results.push(pass_of_part.keep_results(counts, rows, depth + 1).await?);
        }
        let gathering = (
            self.clone(),
            all_rows.finish()?.read(),
            Gather::new(division, results),
        );
        let batches = stream::try_unfold(gathering, |(pass, mut rows, mut gather)| async move {
            let Some(batch) = rows.try_next().await? else {
                return Ok(None);
            };
            let results = gather.results(&batch.project(&pass.columns)?).await?;
            let batch = pass.append(&batch, results.columns().to_vec())?;
            Ok(Some((batch, (pass, rows, gather))))
        });
        Ok(self.output(batches))
    }

    /// A part has only the job's columns.
    fn of_a_part(&self) -> Result<Self> {
        Ok(Self {
            schema: Arc::new(self.schema.project(&self.columns)?),
            columns: (0..self.columns.len()).collect(),
            reread: None,
            ..self.clone()
        })
    }

    /// The results of a part's rows, on disk.
    async fn keep_results(&self, counts: Spooled, rows: Spooled, depth: u64) -> Result<Spooled> {
        let streams = self
            .clone()
            .look_up(counts, vec![in_full_batches(rows)], depth)
            .await?;
        let schema = self.output_schema();
        let results: Vec<usize> = (self.columns.len()..schema.fields().len()).collect();

        let mut spool = self.storage.spool(Arc::new(schema.project(&results)?), 0);
        let mut batches = stream::iter(streams).flatten();
        while let Some(batch) = batches.try_next().await? {
            spool.push(&batch.project(&results)?)?;
        }
        spool.finish()
    }

    fn with_null_results(&self, rows: SendableRecordBatchStream) -> SendableRecordBatchStream {
        let pass = self.clone();
        self.output(rows.map(move |batch| {
            let batch = batch?;
            let nulls = |field: &FieldRef| new_null_array(field.data_type(), batch.num_rows());
            pass.append(&batch, pass.result_fields.iter().map(nulls).collect())
        }))
    }

    async fn check_files(&self) -> Result<()> {
        match &self.reread {
            Some(plan) => check_files(plan, &self.storage.context).await,
            None => Ok(()),
        }
    }

    fn output_schema(&self) -> SchemaRef {
        with_result_fields(&self.schema, &self.result_fields)
    }

    fn append(&self, batch: &RecordBatch, results: Vec<ArrayRef>) -> Result<RecordBatch> {
        let columns = [batch.columns().to_vec(), results].concat();
        Ok(RecordBatch::try_new(self.output_schema(), columns)?)
    }

    fn output(
        &self,
        batches: impl Stream<Item = Result<RecordBatch>> + Send + 'static,
    ) -> SendableRecordBatchStream {
        Box::pin(RecordBatchStreamAdapter::new(self.output_schema(), batches))
    }
}

/// What the streams that have ended have seen.
struct Progress {
    running_streams: usize,
    seen: Vec<Checksum>,
}

struct LookupStream {
    pass: SecondPass,
    rows: SendableRecordBatchStream,
    lookup: Lookup,
    tables: Arc<Tables>,
    progress: Arc<Mutex<Progress>>,
}

impl LookupStream {
    async fn next(mut self) -> Result<Option<(RecordBatch, Self)>> {
        match self.look_up_batch().await {
            Ok(Some(batch)) => Ok(Some((batch, self))),
            Ok(None) => self.finish().await.map(|()| None),
            Err(error) => {
                // A file that was replaced is the better explanation.
                self.pass.check_files().await?;
                Err(error)
            }
        }
    }

    async fn look_up_batch(&mut self) -> Result<Option<RecordBatch>> {
        let Some(batch) = self.rows.try_next().await? else {
            return Ok(None);
        };
        let results = self.lookup.results(&batch.project(&self.pass.columns)?)?;
        self.pass.append(&batch, results).map(Some)
    }

    /// The last stream to end compares the two passes.
    async fn finish(self) -> Result<()> {
        let Some(seen) = self.report_end() else {
            return Ok(());
        };
        self.pass.check_files().await?;
        if !self.pass.sees_all_rows {
            return Ok(());
        }

        let tasks = self.pass.job.tasks.iter().zip(&self.tables.tables);
        for ((task, table), seen) in tasks.zip(&seen) {
            if let (Some(counted), Table::ByNode(table)) = (task.counted_nodes(), table) {
                guard(counted.function.definition.name, || {
                    Ok(table.scores.check(seen)?)
                })?;
            }
        }
        Ok(())
    }

    /// What all streams have seen, if this one is the last.
    fn report_end(&self) -> Option<Vec<Checksum>> {
        let mut progress = lock(&self.progress);
        for (total, &own) in progress.seen.iter_mut().zip(&self.lookup.seen) {
            total.merge(own);
        }
        progress.running_streams -= 1;
        (progress.running_streams == 0).then(|| progress.seen.clone())
    }
}

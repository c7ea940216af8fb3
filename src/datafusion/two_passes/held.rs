//! The start of the rows that are read once, and the scores of all of them if that is their end.
//!
//! A small input is scored straight from memory, without an aggregate and without tables.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::SchemaRef;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::utils::memory::RecordBatchMemoryCounter;
use datafusion::common::{DataFusionError, Result};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::aggregates::group_values::new_group_values;
use datafusion::physical_plan::aggregates::order::GroupOrdering;
use datafusion::physical_plan::memory::MemoryStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::future::try_join_all;
use futures::{StreamExt, TryStreamExt, stream};

use super::count_nodes::CountNodes;
use super::job::{Job, Task};
use super::lookup::score_array;
use super::spool::MOST_HELD_BYTES;
use crate::datafusion::functions::guard::guard;
use crate::datafusion::functions::inputs::Inputs;
use crate::stats::two_passes::held::HeldRows;
use crate::stats::two_passes::table::Score;

type Streams = Vec<SendableRecordBatchStream>;

pub(super) enum Held {
    /// All rows, with their results.
    Scored(Streams),
    /// The same rows as were given.
    TooMany(Streams),
}

/// Whether each result of a job is a score of one column.
pub(super) fn has_only_scores(job: &Job) -> bool {
    let is_score = |counted: &CountNodes| counted.score != Score::CovarianceTerms;
    job.tasks
        .iter()
        .all(|task| task.counted_nodes().is_some_and(is_score))
}

/// `schema` is that of the rows with their results.
pub(super) async fn score_if_few(job: &Job, rows: Streams, schema: SchemaRef) -> Result<Held> {
    let most_bytes = MOST_HELD_BYTES / rows.len().max(1);
    let read_on_a_thread = |rows| async move {
        let start = SpawnedTask::spawn(Start::read(rows, most_bytes))
            .join_unwind()
            .await;
        start.map_err(|error| DataFusionError::ExecutionJoin(error.into()))?
    };
    let starts = try_join_all(rows.into_iter().map(read_on_a_thread)).await?;
    if starts.iter().any(|start| !start.is_whole) {
        return Ok(Held::TooMany(
            starts.into_iter().map(Start::into_stream).collect(),
        ));
    }

    let all_batches = starts.iter().flat_map(|start| &start.batches);
    let columns = all_batches.map(|batch| batch.project(&job.columns));
    let results = results(job, &columns.collect::<Result<Vec<_>, _>>()?)?;

    let mut streams: Streams = Vec::new();
    let mut first_row = 0;
    for start in starts {
        let mut batches = Vec::new();
        for batch in start.batches {
            let own_results = results
                .iter()
                .map(|all| all.slice(first_row, batch.num_rows()));
            let columns = batch.columns().iter().cloned().chain(own_results);
            batches.push(RecordBatch::try_new(schema.clone(), columns.collect())?);
            first_row += batch.num_rows();
        }
        streams.push(Box::pin(MemoryStream::try_new(
            batches,
            schema.clone(),
            None,
        )?));
    }
    Ok(Held::Scored(streams))
}

/// The first batches of a partition.
struct Start {
    batches: Vec<RecordBatch>,
    rest: SendableRecordBatchStream,
    is_whole: bool,
}

impl Start {
    async fn read(mut rest: SendableRecordBatchStream, most_bytes: usize) -> Result<Self> {
        let mut batches = Vec::new();
        let mut counter = RecordBatchMemoryCounter::new();
        let mut is_whole = false;
        while !is_whole && counter.memory_usage() <= most_bytes {
            match rest.try_next().await? {
                Some(batch) => {
                    counter.count_batch(&batch);
                    batches.push(batch);
                }
                None => is_whole = true,
            }
        }
        Ok(Self {
            batches,
            rest,
            is_whole,
        })
    }

    fn into_stream(self) -> SendableRecordBatchStream {
        let schema = self.rest.schema();
        // A stream that has ended must not be polled again.
        let rest = stream::iter((!self.is_whole).then_some(self.rest)).flatten();
        let batches = stream::iter(self.batches).map(Ok).chain(rest);
        Box::pin(RecordBatchStreamAdapter::new(schema, batches))
    }
}

/// For each task, the results of all rows of some batches with the job's columns.
fn results(job: &Job, batches: &[RecordBatch]) -> Result<Vec<ArrayRef>> {
    let groups = number_groups(job.key_count, batches)?;
    let mut results = Vec::new();
    for (task, counted) in job
        .tasks
        .iter()
        .filter_map(|task| Some((task, task.counted_nodes()?)))
    {
        let score = || score_rows(task, counted, batches, groups.as_deref());
        results.push(guard(counted.function.definition.name, score)?);
    }
    Ok(results)
}

fn number_groups(key_count: usize, batches: &[RecordBatch]) -> Result<Option<Vec<usize>>> {
    let Some(first_batch) = batches.first().filter(|_| key_count > 0) else {
        return Ok(None);
    };
    let key_schema = first_batch
        .schema()
        .project(&Vec::from_iter(0..key_count))?;
    let mut keys = new_group_values(Arc::new(key_schema), &GroupOrdering::None)?;

    let mut groups = Vec::new();
    let mut groups_of_batch = Vec::new();
    for batch in batches {
        keys.intern(&batch.columns()[..key_count], &mut groups_of_batch)?;
        groups.extend_from_slice(&groups_of_batch);
    }
    Ok(Some(groups))
}

fn score_rows(
    task: &Task,
    counted: &CountNodes,
    batches: &[RecordBatch],
    groups: Option<&[usize]>,
) -> Result<ArrayRef> {
    let mut inputs = Inputs::new(counted.call.clone())?;
    let mut ids = Vec::new();
    let mut weights: Option<Vec<f64>> = None;
    for batch in batches {
        task.read_sample(batch, &mut inputs)?;
        ids.extend_from_slice(&inputs.columns[0]);
        if let Some(weights_of_batch) = &inputs.weights {
            weights
                .get_or_insert_default()
                .extend_from_slice(weights_of_batch);
        }
    }

    let nodes = inputs.hierarchy_nodes();
    let rows = HeldRows {
        nodes: &nodes,
        ids: &ids,
        weights: weights.as_deref(),
    };
    score_array(counted.score, rows.scores(counted.score, groups), &nodes)
}

//! The first pass: the counts of each group, and the rows that the second will get.

use std::fmt;
use std::sync::{Arc, Mutex};

use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::Partitioning;
use datafusion::physical_plan::aggregates::AggregateMode;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::{ExecutionPlanProperties, execute_stream};
use futures::{StreamExt, TryStreamExt, stream};

use super::Plan;
use super::file_versions::check_files;
use super::job::{Job, final_phase};
use super::spool::{Spool, Spooled, Storage, held_bytes, memory_limit};
use crate::base::cache::lock;
use crate::stats::two_passes::table::Score;

pub(super) struct Counted {
    /// A row for each group, or `None` if counting gave up.
    pub counts: Option<Spooled>,
    /// Whether the counts are instead the states of a partial aggregate, which have to be merged.
    pub are_states: bool,
    /// A stream for each partition.
    pub rows: Vec<SendableRecordBatchStream>,
}

/// Runs a plan that gives the counts, and leaves the rows to be read anew.
pub(super) async fn count_and_reread(
    job: &Job,
    rows: &Plan,
    counts: &Plan,
    are_states: bool,
    storage: &Storage,
) -> Result<Counted> {
    let context = &storage.context;
    let counts = keep_counts(job, counts.clone(), storage).await;
    // A file that was replaced may also be why counting has failed.
    check_files(rows, context).await?;

    let partitions = 0..rows.output_partitioning().partition_count();
    let rows = partitions.map(|partition| rows.execute(partition, context.clone()));
    Ok(Counted {
        counts: counts?,
        are_states,
        rows: rows.collect::<Result<_>>()?,
    })
}

/// Reads the rows once, and keeps them while they are counted.
pub(super) async fn count_and_spool(job: &Job, rows: &Plan, storage: &Storage) -> Result<Counted> {
    let partition_count = rows.output_partitioning().partition_count();
    let schema = Arc::new(rows.schema().project(&job.columns)?);
    let mut spools = Vec::new();
    let mut partitions: Vec<Arc<dyn PartitionStream>> = Vec::new();
    for partition in 0..partition_count {
        let most_bytes = held_bytes(&storage.context) / partition_count;
        let spool = Arc::new(Mutex::new(storage.spool(rows.schema(), most_bytes)));
        spools.push(spool.clone());
        partitions.push(Arc::new(SpoolingPartition {
            rows: rows.clone(),
            partition,
            spool,
            columns: job.columns.clone(),
            schema: schema.clone(),
        }));
    }

    let columns = StreamingTableExec::try_new(schema, partitions, None, [], false, None)?;
    let are_states = job.key_count > 0 && memory_limit(&storage.context) < usize::MAX;
    let plan = if are_states {
        Arc::new(job.aggregate(AggregateMode::Partial, Arc::new(columns))?)
    } else {
        plan_counts(job, Arc::new(columns))?
    };
    let counts = keep_counts(job, plan, storage).await?;
    let replays = spools.iter().map(|spool| Ok(lock(spool).finish()?.read()));
    Ok(Counted {
        counts,
        are_states,
        rows: replays.collect::<Result<_>>()?,
    })
}

/// This plan is made while the query runs, so no rule adds its shuffle.
fn plan_counts(job: &Job, columns: Plan) -> Result<Plan> {
    let partition_count = columns.output_partitioning().partition_count();
    if partition_count == 1 {
        return Ok(Arc::new(job.aggregate(AggregateMode::Single, columns)?));
    }

    let partial = Arc::new(job.aggregate(AggregateMode::Partial, columns)?);
    if job.key_count == 0 {
        let states = CoalescePartitionsExec::new(partial.clone());
        return final_phase(&partial, AggregateMode::Final, Arc::new(states));
    }
    let by_keys = Partitioning::Hash(partial.output_group_expr(), partition_count);
    let states = RepartitionExec::try_new(partial.clone(), by_keys)?;
    final_phase(&partial, AggregateMode::FinalPartitioned, Arc::new(states))
}

/// The counts are kept, so that their aggregate has freed its memory before tables are made.
async fn keep_counts(job: &Job, plan: Plan, storage: &Storage) -> Result<Option<Spooled>> {
    let mut may_give_up = Vec::new();
    for (position, task) in job.tasks.iter().enumerate() {
        let counted = task.counted_nodes();
        if counted.is_some_and(|counted| counted.score == Score::CovarianceTerms) {
            may_give_up.push(job.key_count + position);
        }
    }

    let mut spool = storage.spool(plan.schema(), held_bytes(&storage.context));
    let mut batches = execute_stream(plan, storage.context.clone())?;
    let mut has_given_up = false;
    // It is read to its end even after a null, so that a spool below it gets all rows.
    while let Some(batch) = batches.try_next().await? {
        let has_null = |&column: &usize| batch.column(column).null_count() > 0;
        has_given_up |= may_give_up.iter().any(has_null);
        if !has_given_up {
            spool.push(&batch)?;
        }
    }
    if has_given_up {
        Ok(None)
    } else {
        spool.finish().map(Some)
    }
}

/// Gives some columns of a partition, and leaves its whole rows in a spool.
struct SpoolingPartition {
    rows: Plan,
    partition: usize,
    spool: Arc<Mutex<Spool>>,
    columns: Vec<usize>,
    schema: SchemaRef,
}

impl PartitionStream for SpoolingPartition {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let (spool, columns) = (self.spool.clone(), self.columns.clone());
        let rows = stream::iter([self.rows.execute(self.partition, context)]).try_flatten();
        let batches = rows.map(move |batch| {
            let batch = batch?;
            lock(&spool).push(&batch)?;
            Ok(batch.project(&columns)?)
        });
        Box::pin(RecordBatchStreamAdapter::new(self.schema.clone(), batches))
    }
}

impl fmt::Debug for SpoolingPartition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SpoolingPartition({})", self.partition)
    }
}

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
use super::spool::{Spool, Spooled, Storage, has_memory_limit, held_bytes};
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

/// A stream for each partition of a plan.
pub(super) fn execute_partitions(
    plan: &Plan,
    context: &Arc<TaskContext>,
) -> Result<Vec<SendableRecordBatchStream>> {
    let partitions = 0..plan.output_partitioning().partition_count();
    partitions
        .map(|partition| plan.execute(partition, context.clone()))
        .collect()
}

/// Runs a plan that gives the counts, and leaves the rows to be read anew.
pub(super) async fn count_and_reread(
    job: &Job,
    rows: &Plan,
    counts: &Plan,
    are_states: bool,
    storage: &Storage,
) -> Result<Counted> {
    let counts = tokio::select! {
        counts = keep_counts(job, counts.clone(), storage) => counts,
        () = until_given_up(job) => Ok(None),
    };
    // A file that was replaced may also be why counting has failed.
    check_files(rows, &storage.context).await?;
    Ok(Counted {
        counts: counts?,
        are_states,
        rows: execute_partitions(rows, &storage.context)?,
    })
}

/// It never returns on a cluster, where other tasks count.
async fn until_given_up(job: &Job) {
    match job.tasks[0].counted_nodes() {
        Some(counted) => counted.given_up.notified().await,
        None => std::future::pending().await,
    }
}

/// Counts rows that can be read only once, and keeps them meanwhile.
pub(super) async fn count_and_spool(
    job: &Job,
    row_schema: SchemaRef,
    rows: Vec<SendableRecordBatchStream>,
    storage: &Storage,
) -> Result<Counted> {
    let most_bytes = held_bytes(&storage.context) / rows.len().max(1);
    let schema = Arc::new(row_schema.project(&job.columns)?);
    let mut spools = Vec::new();
    let mut partitions: Vec<Arc<dyn PartitionStream>> = Vec::new();
    for rows in rows {
        let spool = Arc::new(Mutex::new(storage.spool(row_schema.clone(), most_bytes)));
        spools.push(spool.clone());
        partitions.push(Arc::new(SpoolingPartition {
            rows: Mutex::new(Some(rows)),
            spool,
            columns: job.columns.clone(),
            schema: schema.clone(),
        }));
    }

    let columns = StreamingTableExec::try_new(schema, partitions, None, [], false, None)?;
    let are_states = job.key_count > 0 && has_memory_limit(&storage.context);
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
    /// They can be taken once.
    rows: Mutex<Option<SendableRecordBatchStream>>,
    spool: Arc<Mutex<Spool>>,
    columns: Vec<usize>,
    schema: SchemaRef,
}

impl PartitionStream for SpoolingPartition {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let (spool, columns) = (self.spool.clone(), self.columns.clone());
        let rows = stream::iter(lock(&self.rows).take()).flatten();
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
        f.write_str("SpoolingPartition")
    }
}

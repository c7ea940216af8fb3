//! The final phase of a first pass with groups, under a memory limit.
//!
//! DataFusion's own would get a small share of the limit, although the rest of the query is waiting.
//! And it spills and shuffles thousands of groups to a batch, however large their counts are. So
//! the states are merged here in memory, and if they do not fit, the caller divides them.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{FieldRef, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};
use datafusion::physical_expr::GroupsAccumulatorAdapter;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_plan::aggregates::group_values::new_group_values;
use datafusion::physical_plan::aggregates::order::GroupOrdering;
use futures::TryStreamExt;

use super::job::Job;
use super::room::Room;
use super::spool::{Spooled, Storage, held_bytes};

const BYTES_PER_BATCH: usize = 1 << 20;

/// One task's accumulator.
struct Merger {
    accumulator: Box<dyn GroupsAccumulator>,
    state_column_count: usize,
    result: FieldRef,
}

impl Merger {
    fn new(call: AggregateFunctionExpr) -> Result<Self> {
        let (state_column_count, result) = (call.state_fields()?.len(), call.field());
        let accumulator = if call.groups_accumulator_supported() {
            call.create_groups_accumulator()?
        } else {
            Box::new(GroupsAccumulatorAdapter::new(move || {
                call.create_accumulator()
            }))
        };
        Ok(Self {
            accumulator,
            state_column_count,
            result,
        })
    }
}

/// The keys and results of each group, from the states of a partial aggregate over rows with the
/// job's `columns`. `None` if they do not fit in memory.
pub(super) async fn merge_states(
    job: &Job,
    columns: &SchemaRef,
    states: Spooled,
    storage: &Storage,
) -> Result<Option<Spooled>> {
    let key_fields = states.schema().fields()[..job.key_count].to_vec();
    let mut keys = new_group_values(
        Arc::new(Schema::new(key_fields.clone())),
        &GroupOrdering::None,
    )?;
    let mut mergers = Vec::new();
    for task in &job.tasks {
        mergers.push(Merger::new(task.aggregate_call(columns)?)?);
    }

    let room = Room::new(&storage.context);
    let mut groups = Vec::new();
    let mut batches = states.read();
    while let Some(batch) = batches.try_next().await? {
        let (key_columns, mut state_columns) = batch.columns().split_at(job.key_count);
        keys.intern(key_columns, &mut groups)?;
        let mut bytes = keys.size();
        for merger in &mut mergers {
            let (own_columns, later_columns) = state_columns.split_at(merger.state_column_count);
            merger
                .accumulator
                .merge_batch(own_columns, &groups, keys.len())?;
            bytes += merger.accumulator.size();
            state_columns = later_columns;
        }
        if !room.holds(bytes, keys.len())? {
            return Ok(None);
        }
    }

    let result_fields = mergers.iter().map(|merger| merger.result.clone());
    let schema = Arc::new(Schema::new([key_fields, result_fields.collect()].concat()));
    let mut spool = storage.spool(schema.clone(), held_bytes(&storage.context));
    if keys.is_empty() {
        return spool.finish().map(Some);
    }

    let mut arrays = keys.emit(EmitTo::All)?;
    for mut merger in mergers {
        arrays.push(merger.accumulator.evaluate(EmitTo::All)?);
    }
    drop(room);
    for batch in small_slices(&RecordBatch::try_new(schema, arrays)?) {
        spool.push(&batch)?;
    }
    spool.finish().map(Some)
}

fn small_slices(batch: &RecordBatch) -> impl Iterator<Item = RecordBatch> {
    let row_count = batch.num_rows();
    let slice_count = batch.get_array_memory_size().div_ceil(BYTES_PER_BATCH);
    let length = row_count.div_ceil(slice_count.max(1));
    let starts = (0..row_count).step_by(length);
    starts.map(move |start| batch.slice(start, length.min(row_count - start)))
}

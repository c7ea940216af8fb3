//! The operator that gives the partitions of its input one after another.
//!
//! The next few are read ahead on other threads, each up to a number of bytes. So the input should
//! be in many small partitions, of which none waits for another.

use std::fmt;
use std::future::ready;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, Partitioning, PhysicalExprRef};
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use datafusion::physical_plan::stream::{
    RecordBatchReceiverStreamBuilder, RecordBatchStreamAdapter,
};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties,
};
use futures::{Stream, StreamExt, TryStreamExt, stream};
use tokio::sync::Semaphore;

use super::Plan;
use super::spool::held_bytes;

/// One thread takes all rows, and more readers than this would only wait for it.
const MOST_READERS: usize = 8;
const MOST_WAITING_BATCHES: usize = 1024;

#[derive(Debug)]
pub(crate) struct InOrderExec {
    input: Plan,
    properties: Arc<PlanProperties>,
}

impl InOrderExec {
    pub fn new(input: Plan) -> Self {
        let properties = PlanProperties::new(
            EquivalenceProperties::new(input.schema()),
            Partitioning::UnknownPartitioning(1),
            input.pipeline_behavior(),
            input.boundedness(),
        );
        Self {
            input,
            properties: Arc::new(properties),
        }
    }
}

/// Starts a task that reads a partition until `most_bytes` of it are waiting.
fn read_ahead(
    input: Plan,
    partition: usize,
    most_bytes: usize,
    context: Arc<TaskContext>,
) -> impl Stream<Item = Result<RecordBatch>> {
    let room = Arc::new(Semaphore::new(most_bytes));
    let room_for = move |batch: &RecordBatch| get_record_batch_memory_size(batch).min(most_bytes);

    let mut channel = RecordBatchReceiverStreamBuilder::new(input.schema(), MOST_WAITING_BATCHES);
    let (sender, readers_room) = (channel.tx(), room.clone());
    channel.spawn(async move {
        let mut batches = input.execute(partition, context)?;
        while let Some(batch) = batches.try_next().await? {
            if let Ok(taken) = readers_room.acquire_many(room_for(&batch) as u32).await {
                taken.forget();
            }
            if sender.send(Ok(batch)).await.is_err() {
                break;
            }
        }
        Ok(())
    });
    channel
        .build()
        .inspect_ok(move |batch| room.add_permits(room_for(batch)))
}

impl ExecutionPlan for InOrderExec {
    fn name(&self) -> &str {
        "InOrderExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&PhysicalExprRef) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(Self::new(children[0].clone())))
    }

    fn execute(&self, _: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let readers = context
            .session_config()
            .target_partitions()
            .min(MOST_READERS);
        let most_bytes = held_bytes(&context) / 2 / readers;
        let input = self.input.clone();

        let partitions = stream::iter(0..input.output_partitioning().partition_count());
        let start = move |partition| {
            ready(read_ahead(
                input.clone(),
                partition,
                most_bytes.max(1),
                context.clone(),
            ))
        };
        let batches = partitions.map(start).buffered(readers).flatten();
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            batches,
        )))
    }
}

impl DisplayAs for InOrderExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        match format {
            DisplayFormatType::TreeRender => Ok(()),
            _ => f.write_str("InOrderExec"),
        }
    }
}

//! A query on the cluster, submitted again when an executor is lost.
//!
//! Two runs may give their rows in different orders, so a second cannot go on where the first broke
//! off. Hence no row is passed on until all have arrived.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::compute::cast;
use arrow::datatypes::SchemaRef;
use ballista_core::execution_plans::DistributedQueryExec;
use ballista_core::extension::SessionConfigExt;
use ballista_core::serde::protobuf::GetJobStatusParams;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err, exec_err};
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use datafusion_proto::bytes::logical_plan_to_bytes_with_extension_codec;
use datafusion_proto::protobuf::LogicalPlanNode;
use futures::{StreamExt, TryStreamExt, stream};

use super::codec::Codec;
use super::failure::{Failure, describe_loss, innermost_error, reported_failure, too_large};
use super::spool::Spool;

/// A query that itself brings executors down must not go on for ever.
const MAX_SUBMISSIONS: usize = 4;
const PROBE_TIMEOUT: Duration = Duration::from_secs(5);
/// Room for the session's settings, which travel with each plan.
const SETTINGS_BYTES: usize = 32 << 10;

/// An extension of a session's settings. Its function is told why a query is submitted again.
pub(crate) struct OnResubmission(pub fn(&str));

#[derive(Clone, Debug)]
pub(super) struct RemoteQuery {
    /// Ballista's planner.
    pub planner: Arc<dyn QueryPlanner + Send + Sync>,
    /// The scheduler's address, as `host:port`.
    pub scheduler: String,
    pub session: Arc<SessionState>,
    pub plan: LogicalPlan,
    pub schema: SchemaRef,
}

impl PartitionStream for RemoteQuery {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let query = self.clone();
        let batches = stream::once(async move {
            let result = query.whole_result(context).await?;
            result.into_batches().map(stream::iter)
        });
        Box::pin(RecordBatchStreamAdapter::new(
            self.schema.clone(),
            batches.try_flatten(),
        ))
    }
}

impl RemoteQuery {
    async fn whole_result(&self, context: Arc<TaskContext>) -> Result<Spool> {
        let mut submissions = 0;
        loop {
            submissions += 1;
            let loss = match self.submit(&context).await {
                Ok(result) => return Ok(result),
                Err(Failure::Final(error)) => return Err(error),
                Err(Failure::Loss(loss)) => loss,
            };
            if submissions == MAX_SUBMISSIONS {
                return exec_err!(
                    "gave up after {submissions} tries, of which the last {loss}; \
                     check that the executors have enough memory, \
                     and that the client and the other executors can reach them"
                );
            }
            if let Some(listener) = context.session_config().get_extension::<OnResubmission>() {
                let OnResubmission(notify) = *listener;
                notify(&loss);
            }
        }
    }

    async fn submit(&self, context: &Arc<TaskContext>) -> Result<Spool, Failure> {
        // Each submission needs a new plan, since a plan keeps the id of its first job.
        let job = self
            .planner
            .create_physical_plan(&self.plan, self.session.as_ref())
            .await?;
        let mut batches = execute_stream(job.clone(), context.clone())
            .map_err(|error| innermost_error(&error.find_root().message()))?;
        let mut result = Spool::new(&self.schema)?;
        while let Some(batch) = batches.next().await {
            match batch {
                Ok(batch) => result.push(&self.with_planned_schema(&batch)?)?,
                Err(error) => return Err(self.diagnose(error, &job).await),
            }
        }
        Ok(result)
    }

    /// A dictionary column arrives as plain values, and is encoded again.
    fn with_planned_schema(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let mut columns = Vec::new();
        for (column, field) in batch.columns().iter().zip(self.schema.fields()) {
            columns.push(cast(column, field.data_type())?);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        let batch = RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)?;
        Ok(batch)
    }

    async fn diagnose(&self, error: DataFusionError, job: &Arc<dyn ExecutionPlan>) -> Failure {
        if let Some(size_error) = self.oversized_plan() {
            return Failure::Final(size_error);
        }
        if let Some(failure) = reported_failure(&error) {
            return failure;
        }
        if !self.scheduler_answers().await {
            return Failure::Final(exec_datafusion_err!(
                "lost the scheduler at {}, which has stopped or does not answer; \
                 start it and its executors again, and run the query again",
                self.scheduler
            ));
        }
        let message = error.find_root().message();
        if was_accepted(job) {
            // The job did not fail and the scheduler is there, so the fetch of the result broke
            // off.
            Failure::Loss(describe_loss(&message))
        } else {
            Failure::Final(innermost_error(&message))
        }
    }

    /// Past its own limit, the client reports only a broken stream.
    fn oversized_plan(&self) -> Option<DataFusionError> {
        let limit = self
            .session
            .config()
            .ballista_grpc_client_max_message_size();
        let encoded =
            logical_plan_to_bytes_with_extension_codec(&self.plan, &Codec::default()).ok()?;
        let size = encoded.len() + SETTINGS_BYTES;
        (size > limit).then(|| too_large(&format!("{size} bytes against {limit}")))
    }

    /// A frozen process still accepts connections, so it is asked a question.
    async fn scheduler_answers(&self) -> bool {
        let url = format!("http://{}", self.scheduler);
        let probe = async {
            let Ok(mut scheduler) = SchedulerGrpcClient::connect(url).await else {
                return false;
            };
            let question = GetJobStatusParams::default();
            scheduler.get_job_status(question).await.is_ok()
        };
        tokio::time::timeout(PROBE_TIMEOUT, probe)
            .await
            .unwrap_or(false)
    }
}

/// Whether the scheduler has given the job an id.
fn was_accepted(job: &Arc<dyn ExecutionPlan>) -> bool {
    match job.downcast_ref::<DistributedQueryExec<LogicalPlanNode>>() {
        Some(query) => query.job_id().is_some(),
        None => job.children().into_iter().any(was_accepted),
    }
}

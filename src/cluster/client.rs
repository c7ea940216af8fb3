//! A session whose queries run on the cluster.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Schema, SchemaRef};
use async_trait::async_trait;
use ballista_core::extension::{SessionConfigExt, SessionStateExt};
use datafusion::catalog::streaming::StreamingTable;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use datafusion::datasource::file_format::csv::CsvFormat;
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::{MemTable, provider_as_source, source_as_provider};
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SendableRecordBatchStream, SessionStateBuilder, TaskContext};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder, WriteOp};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use datafusion::prelude::{SessionConfig, SessionContext, ident};
use datafusion_proto::bytes::logical_plan_to_bytes_with_extension_codec;
use futures::TryStreamExt;

use super::codec::Codec;
use super::patterns::wrap_pattern_tables;
use super::settings::{Settings, reach};
use super::subqueries::ProjectSubqueries;
use crate::datafusion::stores::runtime_with_stores;
use crate::datafusion::unbuffer::AggregateThenJoin;

/// Room for the session's settings, which travel with each plan.
const SETTINGS_BYTES: usize = 32 << 10;

/// A session on the scheduler at `url`, such as `df://localhost:50050`, with every function
/// registered. [`register`](crate::datafusion::register) gives its catalog.
pub async fn connect(url: &str, settings: &Settings) -> Result<SessionContext> {
    let (host, port) = reach(url, Duration::ZERO).await?;
    let config = SessionConfig::new_with_ballista()
        // Ballista 55's adaptive planner repeats the rows of an aggregate below a UNION ALL.
        .with_ballista_adaptive_query_planner(false)
        .with_ballista_logical_extension_codec(Arc::new(Codec::default()))
        .with_ballista_physical_extension_codec(Arc::new(Codec::default()))
        .with_ballista_grpc_client_max_message_size(settings.max_message_size as usize);
    let state = SessionStateBuilder::new()
        .with_default_features()
        .with_config(config)
        .with_runtime_env(runtime_with_stores().build_arc()?);
    let state = state
        .with_optimizer_rule(Arc::new(AggregateThenJoin))
        .build()
        .upgrade_for_ballista(format!("http://{host}:{port}"))?;
    let planner = Arc::new(Planner(state.query_planner().clone()));
    let ctx = SessionContext::new_with_state(
        SessionStateBuilder::new_from_existing(state).with_query_planner(planner).build(),
    );
    crate::datafusion::register(&ctx);
    ctx.add_analyzer_rule(Arc::new(ProjectSubqueries));
    Ok(ctx)
}

/// In a session's settings, it has the client write CSV to S3 too, so that the cells pass through it.
pub(crate) struct ClientWritesCsv;

/// Ballista's planner, except that the client writes what lives on the client.
#[derive(Debug)]
struct Planner(Arc<dyn QueryPlanner + Send + Sync>);

impl Planner {
    /// A scan of what the cluster makes of `plan`.
    async fn remote(&self, plan: &LogicalPlan, session: &dyn Session) -> Result<LogicalPlan> {
        let plan = &wrap_pattern_tables(plan.clone())?;
        // Names may repeat between the tables of a join, and a scan has only one table.
        let numbered = plan
            .schema()
            .fields()
            .iter()
            .enumerate()
            .map(|(at, field)| field.as_ref().clone().with_name(at.to_string()).with_nullable(true));
        let results = Results {
            schema: Arc::new(Schema::new(numbered.collect::<Vec<_>>())),
            plan: self.0.create_physical_plan(plan, session).await?,
            logical: plan.clone(),
        };
        let table = StreamingTable::try_new(results.schema.clone(), vec![Arc::new(results)])?;
        let names = plan
            .schema()
            .iter()
            .enumerate()
            .map(|(at, (table, field))| ident(at.to_string()).alias_qualified(table.cloned(), field.name()));
        LogicalPlanBuilder::scan("cluster", provider_as_source(Arc::new(table)), None)?.project(names)?.build()
    }
}

fn is_written_here(table: &Arc<dyn TableProvider>, writes_csv: bool) -> bool {
    let is_csv = table.downcast_ref::<ListingTable>().is_some_and(|table| table.options().format.is::<CsvFormat>());
    table.is::<MemTable>() || (writes_csv && is_csv)
}

#[async_trait]
impl QueryPlanner for Planner {
    async fn create_physical_plan(&self, plan: &LogicalPlan, session: &dyn Session) -> Result<Arc<dyn ExecutionPlan>> {
        let (mut local, writes_csv) = (plan.clone(), session.config().get_extension::<ClientWritesCsv>().is_some());
        match &mut local {
            LogicalPlan::Explain(_) | LogicalPlan::Analyze(_) | LogicalPlan::EmptyRelation(_) => {
                return self.0.create_physical_plan(plan, session).await;
            }
            LogicalPlan::DescribeTable(_) => {}
            LogicalPlan::Copy(copy)
                if !copy.output_url.starts_with("s3://") || (writes_csv && copy.file_type.get_ext() == "csv") =>
            {
                copy.input = Arc::new(self.remote(&copy.input, session).await?)
            }
            LogicalPlan::Dml(change) if is_written_here(&source_as_provider(&change.target)?, writes_csv) => {
                if matches!(change.op, WriteOp::Insert(_)) {
                    change.input = Arc::new(self.remote(&change.input, session).await?);
                }
            }
            _ => local = self.remote(plan, session).await?,
        }
        DefaultPhysicalPlanner::default().create_physical_plan(&local, session).await
    }
}

#[derive(Debug)]
struct Results {
    plan: Arc<dyn ExecutionPlan>,
    logical: LogicalPlan,
    schema: SchemaRef,
}

impl PartitionStream for Results {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let (plan, schema) = (self.plan.clone(), self.schema.clone());
        let (logical, limit) = (self.logical.clone(), context.session_config().ballista_grpc_client_max_message_size());
        // Past its own limit, the client reports only a broken stream.
        let explained = move |error| match logical_plan_to_bytes_with_extension_codec(&logical, &Codec::default()) {
            Ok(bytes) if bytes.len() + SETTINGS_BYTES > limit => {
                too_large(&format!("{} bytes against {limit}", bytes.len() + SETTINGS_BYTES))
            }
            _ => explained(error),
        };
        let batches = futures::stream::once(async move { execute_stream(plan, context) }).try_flatten();
        let renamed = batches.map_err(explained).and_then(move |batch| {
            let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
            std::future::ready(
                RecordBatch::try_new_with_options(schema.clone(), batch.columns().to_vec(), &rows).map_err(Into::into),
            )
        });
        Box::pin(RecordBatchStreamAdapter::new(self.schema.clone(), renamed))
    }
}

/// The text of a string literal that `Debug` wrote, from after its opening quote.
fn unescaped(literal: &str) -> String {
    let (mut text, mut chars) = (String::new(), literal.chars());
    while let Some(c) = chars.next().filter(|&c| c != '"') {
        text.extend(if c == '\\' { chars.next().map(|c| if c == 'n' { '\n' } else { c }) } else { Some(c) });
    }
    text
}

fn too_large(detail: &str) -> DataFusionError {
    exec_datafusion_err!(
        "the plan with its hierarchies, or a result, is past the cluster's message limit; \
         raise --max-message-size on the client, the scheduler and every executor ({detail})"
    )
}

/// Ballista reports an executor's error in its `Debug` form, wrapped in one layer per hop.
fn explained(error: DataFusionError) -> DataFusionError {
    const OPENING: &str = "Execution(\"";
    let mut message = error.find_root().message().into_owned();
    if message.contains("message length too large") {
        return too_large(&message);
    }
    while let Some((_, literal)) = message.split_once(OPENING) {
        message = unescaped(literal);
    }
    DataFusionError::Execution(message)
}

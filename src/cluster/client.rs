//! A session whose queries run on the cluster.

use std::sync::Arc;
use std::time::Duration;

use arrow::datatypes::{Schema, SchemaRef};
use async_trait::async_trait;
use ballista_core::extension::{SessionConfigExt, SessionStateExt};
use datafusion::catalog::Session;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::common::{Result, internal_err};
use datafusion::datasource::provider_as_source;
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder, WriteOp};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use datafusion::prelude::{SessionConfig, SessionContext, ident};

use super::address::SchedulerAddress;
use super::codec::Codec;
use super::patterns::wrap_pattern_tables;
use super::settings::Settings;
use super::submission::RemoteQuery;
use super::subqueries::ProjectSubqueries;
use crate::datafusion::stores::runtime_with_stores;

/// A frozen process or a machine without power closes no connection, and only a ping finds that
/// out.
const PING_INTERVAL: Duration = Duration::from_secs(2);
const PING_TIMEOUT: Duration = Duration::from_secs(20);

/// A session on the scheduler at `url`, such as `df://localhost:50050`, with every function
/// registered. [`register`](crate::datafusion::register) gives its catalog.
///
/// A query that loses an executor is submitted again, so its rows are passed on only once all have
/// arrived.
pub async fn connect(url: &str, settings: &Settings) -> Result<SessionContext> {
    let address = SchedulerAddress::parse(url)?;
    address.wait_until_reachable(Duration::ZERO).await?;

    let ballista_state = SessionStateBuilder::new()
        .with_default_features()
        .with_config(session_config(settings))
        .with_runtime_env(runtime_with_stores().build_arc()?)
        .build()
        .upgrade_for_ballista(format!("http://{address}"))?;
    let planner = Planner {
        ballista: ballista_state.query_planner().clone(),
        scheduler: address.to_string(),
    };
    let state = SessionStateBuilder::new_from_existing(ballista_state)
        .with_query_planner(Arc::new(planner))
        .build();

    let ctx = SessionContext::new_with_state(state);
    crate::datafusion::register(&ctx);
    ctx.add_analyzer_rule(Arc::new(ProjectSubqueries));
    Ok(ctx)
}

fn session_config(settings: &Settings) -> SessionConfig {
    SessionConfig::new_with_ballista()
        // Ballista 55's adaptive planner repeats the rows of an aggregate below a UNION ALL.
        .with_ballista_adaptive_query_planner(false)
        .with_ballista_logical_extension_codec(Arc::new(Codec::default()))
        .with_ballista_physical_extension_codec(Arc::new(Codec::default()))
        .with_ballista_override_create_grpc_client_endpoint(Arc::new(|endpoint| {
            Ok(endpoint
                .http2_keep_alive_interval(PING_INTERVAL)
                .keep_alive_timeout(PING_TIMEOUT))
        }))
        .with_ballista_grpc_client_max_message_size(settings.max_message_size as usize)
}

/// Ballista's planner, except that the client does all writing. An executor that died while it
/// wrote would leave files behind, and one that died just after would have the rows written twice.
#[derive(Debug)]
struct Planner {
    ballista: Arc<dyn QueryPlanner + Send + Sync>,
    /// The scheduler's address, as `host:port`.
    scheduler: String,
}

impl Planner {
    /// A scan of the rows that the cluster gives for `plan`.
    fn remote_scan(&self, plan: &LogicalPlan, session: &SessionState) -> Result<LogicalPlan> {
        let plan = wrap_pattern_tables(plan.clone())?;

        // Names may repeat between the tables of a join, and a scan has only one table. So the
        // scan's columns are numbered, and get their names back in a projection.
        let schema = numbered_schema(&plan);
        let mut named_columns = Vec::new();
        for (column, (table, field)) in plan.schema().iter().enumerate() {
            let numbered = ident(column.to_string());
            named_columns.push(numbered.alias_qualified(table.cloned(), field.name()));
        }

        let query = RemoteQuery {
            planner: self.ballista.clone(),
            scheduler: self.scheduler.clone(),
            session: Arc::new(session.clone()),
            plan,
            schema: schema.clone(),
        };
        let table = StreamingTable::try_new(schema, vec![Arc::new(query)])?;
        LogicalPlanBuilder::scan("cluster", provider_as_source(Arc::new(table)), None)?
            .project(named_columns)?
            .build()
    }

    /// What the client runs of `plan`, over a scan of what the cluster runs.
    fn client_part(&self, plan: &LogicalPlan, session: &SessionState) -> Result<LogicalPlan> {
        let mut local = plan.clone();
        match &mut local {
            LogicalPlan::DescribeTable(_) => {}
            LogicalPlan::Copy(copy) => {
                copy.input = Arc::new(self.remote_scan(&copy.input, session)?)
            }
            LogicalPlan::Dml(change) => {
                if matches!(change.op, WriteOp::Insert(_)) {
                    change.input = Arc::new(self.remote_scan(&change.input, session)?);
                }
            }
            LogicalPlan::Analyze(analyze) if is_write(&analyze.input) => {
                analyze.input = Arc::new(self.client_part(&analyze.input, session)?)
            }
            _ => return self.remote_scan(plan, session),
        }
        Ok(local)
    }
}

/// The plan's columns, all nullable, under the names 0, 1, 2 and so on.
fn numbered_schema(plan: &LogicalPlan) -> SchemaRef {
    let mut fields = Vec::new();
    for (column, field) in plan.schema().fields().iter().enumerate() {
        let field = field.as_ref().clone();
        fields.push(field.with_name(column.to_string()).with_nullable(true));
    }
    Arc::new(Schema::new(fields))
}

fn is_write(plan: &LogicalPlan) -> bool {
    matches!(plan, LogicalPlan::Copy(_) | LogicalPlan::Dml(_))
}

#[async_trait]
impl QueryPlanner for Planner {
    async fn create_physical_plan(
        &self,
        plan: &LogicalPlan,
        session: &dyn Session,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        if matches!(plan, LogicalPlan::EmptyRelation(_)) {
            return self.ballista.create_physical_plan(plan, session).await;
        }
        let Some(state) = session.as_any().downcast_ref::<SessionState>() else {
            return internal_err!("a cluster's session must be a SessionState");
        };

        let local = self.client_part(plan, state)?;
        DefaultPhysicalPlanner::default()
            .create_physical_plan(&local, session)
            .await
    }
}

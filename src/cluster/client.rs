//! A session whose queries run on the cluster.

use std::sync::Arc;
use std::time::Duration;

use arrow::datatypes::Schema;
use async_trait::async_trait;
use ballista_core::extension::{SessionConfigExt, SessionStateExt};
use datafusion::catalog::Session;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::datasource::provider_as_source;
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder, WriteOp};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use datafusion::prelude::{SessionConfig, SessionContext, ident};

use super::codec::Codec;
use super::patterns::wrap_pattern_tables;
use super::settings::{Settings, reach};
use super::submission::RemoteQuery;
use super::subqueries::ProjectSubqueries;
use crate::datafusion::stores::runtime_with_stores;
use crate::datafusion::unbuffer::AggregateThenJoin;

/// A frozen process or a machine without power closes no connection, and only a ping finds that out.
const PING_INTERVAL: Duration = Duration::from_secs(2);
const PING_TIMEOUT: Duration = Duration::from_secs(20);

/// A session on the scheduler at `url`, such as `df://localhost:50050`, with every function
/// registered. [`register`](crate::datafusion::register) gives its catalog.
///
/// A query that loses an executor is submitted again, so its rows are passed on only once all have arrived.
pub async fn connect(url: &str, settings: &Settings) -> Result<SessionContext> {
    let (host, port) = reach(url, Duration::ZERO).await?;
    let scheduler = format!("{host}:{port}");
    let config = SessionConfig::new_with_ballista()
        // Ballista 55's adaptive planner repeats the rows of an aggregate below a UNION ALL.
        .with_ballista_adaptive_query_planner(false)
        .with_ballista_logical_extension_codec(Arc::new(Codec::default()))
        .with_ballista_physical_extension_codec(Arc::new(Codec::default()))
        .with_ballista_override_create_grpc_client_endpoint(Arc::new(|endpoint| {
            Ok(endpoint
                .http2_keep_alive_interval(PING_INTERVAL)
                .keep_alive_timeout(PING_TIMEOUT))
        }))
        .with_ballista_grpc_client_max_message_size(settings.max_message_size as usize);
    let state = SessionStateBuilder::new()
        .with_default_features()
        .with_config(config)
        .with_runtime_env(runtime_with_stores().build_arc()?);
    let state = state
        .with_optimizer_rule(Arc::new(AggregateThenJoin))
        .build()
        .upgrade_for_ballista(format!("http://{scheduler}"))?;
    let planner = Arc::new(Planner {
        ballista: state.query_planner().clone(),
        scheduler,
    });
    let ctx = SessionContext::new_with_state(
        SessionStateBuilder::new_from_existing(state)
            .with_query_planner(planner)
            .build(),
    );
    crate::datafusion::register(&ctx);
    ctx.add_analyzer_rule(Arc::new(ProjectSubqueries));
    Ok(ctx)
}

/// Ballista's planner, except that the client does all writing. An executor that died while it wrote would leave
/// files behind, and one that died just after would have the rows written twice.
#[derive(Debug)]
struct Planner {
    ballista: Arc<dyn QueryPlanner + Send + Sync>,
    /// As `host:port`.
    scheduler: String,
}

impl Planner {
    /// A scan of what the cluster makes of `plan`.
    fn remote(&self, plan: &LogicalPlan, session: &SessionState) -> Result<LogicalPlan> {
        let plan = &wrap_pattern_tables(plan.clone())?;
        // Names may repeat between the tables of a join, and a scan has only one table.
        let numbered = plan
            .schema()
            .fields()
            .iter()
            .enumerate()
            .map(|(at, field)| {
                field
                    .as_ref()
                    .clone()
                    .with_name(at.to_string())
                    .with_nullable(true)
            });
        let query = RemoteQuery {
            planner: self.ballista.clone(),
            scheduler: self.scheduler.clone(),
            session: Arc::new(session.clone()),
            plan: plan.clone(),
            schema: Arc::new(Schema::new(numbered.collect::<Vec<_>>())),
        };
        let table = StreamingTable::try_new(query.schema.clone(), vec![Arc::new(query)])?;
        let names = plan
            .schema()
            .iter()
            .enumerate()
            .map(|(at, (table, field))| {
                ident(at.to_string()).alias_qualified(table.cloned(), field.name())
            });
        LogicalPlanBuilder::scan("cluster", provider_as_source(Arc::new(table)), None)?
            .project(names)?
            .build()
    }

    /// What the client runs of `plan`, over a scan of what the cluster runs.
    fn client_part(&self, plan: &LogicalPlan, session: &SessionState) -> Result<LogicalPlan> {
        let mut local = plan.clone();
        match &mut local {
            LogicalPlan::DescribeTable(_) => {}
            LogicalPlan::Copy(copy) => copy.input = Arc::new(self.remote(&copy.input, session)?),
            LogicalPlan::Dml(change) => {
                if matches!(change.op, WriteOp::Insert(_)) {
                    change.input = Arc::new(self.remote(&change.input, session)?);
                }
            }
            LogicalPlan::Analyze(analyze) if is_write(&analyze.input) => {
                analyze.input = Arc::new(self.client_part(&analyze.input, session)?)
            }
            _ => return self.remote(plan, session),
        }
        Ok(local)
    }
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
        let state = session.as_any().downcast_ref::<SessionState>();
        let state = state.ok_or_else(|| {
            internal_datafusion_err!("a cluster's session must be a SessionState")
        })?;
        let local = self.client_part(plan, state)?;
        DefaultPhysicalPlanner::default()
            .create_physical_plan(&local, session)
            .await
    }
}

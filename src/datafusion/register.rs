//! Everything that a session needs, in one call.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::execution::{FunctionRegistry, SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::{AnalyzerRule, OptimizerConfig, OptimizerRule};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::join_selection::JoinSelection;
use datafusion::prelude::SessionContext;

use super::bind::Bind;
use super::catalog::Catalog;
use super::functions::definitions::{Body, DEFINITIONS};
use super::functions::function::{Binding, Function};
use super::hold::{HoldCalls, confine_pushdowns};
use super::implied_over::{PlaceWindows, PlanWindows, StandIn};
use super::table::HierarchyFactory;
use super::unbuffer::{AggregateThenJoin, HoldTheCounts};

/// Adds every function and `STORED AS HIERARCHY` to a session, and gives its catalog of hierarchies.
///
/// If the session has a memory limit, `marginality(...)` reads a file twice rather than hold it in memory.
/// A second call gives the same catalog. Call it before `PREPARE`: DataFusion forgets prepared statements
/// when a session's rules change.
pub fn register(ctx: &SessionContext) -> Catalog {
    let state = ctx.state_ref();
    if let Some(catalog) = state.read().config().get_extension::<Catalog>() {
        return Catalog::clone(&catalog);
    }
    let catalog = Catalog::default();
    register_functions(ctx, &catalog);

    let mut state = state.write();
    *state = with_our_rules(&state);
    state.table_factories_mut().insert(
        "HIERARCHY".into(),
        Arc::new(HierarchyFactory(catalog.clone())),
    );
    state.config_mut().set_extension(Arc::new(catalog.clone()));
    catalog
}

fn register_functions(ctx: &SessionContext, catalog: &Catalog) {
    for definition in &DEFINITIONS {
        let function = Function::new(definition, Binding::Open(catalog.clone()));
        match definition.body {
            Body::Statistic | Body::Aggregate(_) => ctx.register_udaf(function.into()),
            Body::Window(..) => {
                ctx.register_udaf(StandIn::new(function.clone()).into());
                ctx.register_udwf(function.into());
            }
            Body::Scalar(..) => ctx.register_udf(function.into()),
        }
    }
}

fn with_our_rules(state: &SessionState) -> SessionState {
    let has_memory_limit = matches!(
        state.runtime_env().memory_pool.memory_limit(),
        MemoryLimit::Finite(_)
    );

    let mut analyzer = state.analyzer().clone();
    analyzer.rules.insert(0, Arc::new(PlaceWindows));
    analyzer.rules.push(Arc::new(Bind { has_memory_limit }));
    analyzer.rules.push(Arc::new(HoldCalls));

    let mut builder = SessionStateBuilder::new_from_existing(state.clone())
        .with_session_id(state.session_id().into());
    *builder.analyzer() = Some(analyzer);
    let mut optimizer = state.optimizer().clone();
    optimizer
        .rules
        .insert(0, Arc::new(AlsoInPrepare(PlaceWindows)));
    optimizer
        .rules
        .insert(1, Arc::new(AlsoInPrepare(HoldCalls)));
    *builder.optimizer() = Some(optimizer);
    builder
        .expr_planners()
        .get_or_insert_default()
        .insert(0, Arc::new(PlanWindows));

    let mut physical_rules = confine_pushdowns(state.physical_optimizers());
    if has_memory_limit {
        builder = builder.with_optimizer_rule(Arc::new(AggregateThenJoin));
        if let Some(position) = physical_rules
            .iter()
            .position(|rule| rule.name() == JoinSelection::new().name())
        {
            physical_rules.insert(position + 1, Arc::new(HoldTheCounts));
        }
    }
    let mut rebuilt = builder
        .with_physical_optimizer_rules(physical_rules)
        .build();
    restore_functions(state, &mut rebuilt);
    rebuilt
}

/// `PREPARE` optimises a plan before it is analysed. The rule must find nothing to do in a plan that it has seen.
#[derive(Debug)]
struct AlsoInPrepare<R>(R);

impl<R: AnalyzerRule> OptimizerRule for AlsoInPrepare<R> {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        self.0
            .analyze(plan, &config.options())
            .map(Transformed::yes)
    }
}

/// A rebuilt session registers its functions in any order. So a built-in function that is still there under an alias
/// may take its name back from the user's function that had replaced it.
fn restore_functions(original: &SessionState, rebuilt: &mut SessionState) {
    // Registering in a session state cannot fail.
    for function in displaced(original.scalar_functions(), rebuilt.scalar_functions()) {
        let _ = rebuilt.register_udf(function);
    }
    for function in displaced(
        original.aggregate_functions(),
        rebuilt.aggregate_functions(),
    ) {
        let _ = rebuilt.register_udaf(function);
    }
    for function in displaced(original.window_functions(), rebuilt.window_functions()) {
        let _ = rebuilt.register_udwf(function);
    }
}

fn displaced<F: PartialEq>(
    original: &HashMap<String, Arc<F>>,
    rebuilt: &HashMap<String, Arc<F>>,
) -> Vec<Arc<F>> {
    let lost = original
        .iter()
        .filter(|(name, function)| rebuilt.get(*name) != Some(function));
    lost.map(|(_, function)| function.clone()).collect()
}

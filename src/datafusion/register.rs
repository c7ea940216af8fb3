//! Everything that a session needs, in one call.

use std::sync::Arc;

use datafusion::execution::SessionStateBuilder;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::join_selection::JoinSelection;
use datafusion::prelude::SessionContext;

use super::bind::Bind;
use super::catalog::Catalog;
use super::functions::definitions::{Body, DEFINITIONS};
use super::functions::function::{Binding, Function};
use super::table::HierarchyFactory;
use super::unbuffer::{AggregateThenJoin, HoldTheCounts};

/// Adds every function and `STORED AS HIERARCHY` to a session, and gives its catalog of hierarchies.
///
/// If the session has a memory limit, `marginality(...) OVER (...)` reads a file twice rather than
/// hold it in memory. A second call gives the same catalog.
pub fn register(ctx: &SessionContext) -> Catalog {
    let state = ctx.state_ref();
    if let Some(catalog) = state.read().config().get_extension::<Catalog>() {
        return Catalog::clone(&catalog);
    }
    let catalog = Catalog::default();
    for definition in &DEFINITIONS {
        let function = Function::new(definition, Binding::Open(catalog.clone()));
        match definition.body {
            Body::Statistic | Body::Aggregate(_) => ctx.register_udaf(function.into()),
            Body::Window(..) => ctx.register_udwf(function.into()),
            Body::Scalar(..) => ctx.register_udf(function.into()),
        }
    }
    let has_memory_limit = matches!(ctx.runtime_env().memory_pool.memory_limit(), MemoryLimit::Finite(_));
    ctx.add_analyzer_rule(Arc::new(Bind { has_memory_limit }));
    let mut state = state.write();
    if has_memory_limit {
        let mut rules = state.physical_optimizers().to_vec();
        if let Some(at) = rules.iter().position(|rule| rule.name() == JoinSelection::new().name()) {
            rules.insert(at + 1, Arc::new(HoldTheCounts));
        }
        let rebuilt = SessionStateBuilder::new_from_existing(state.clone()).with_session_id(state.session_id().into());
        *state = rebuilt.with_optimizer_rule(Arc::new(AggregateThenJoin)).with_physical_optimizer_rules(rules).build();
    }
    state.table_factories_mut().insert("HIERARCHY".into(), Arc::new(HierarchyFactory(catalog.clone())));
    state.config_mut().set_extension(Arc::new(catalog.clone()));
    catalog
}

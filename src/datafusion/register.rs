//! Everything that a session needs, in one call.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::prelude::SessionContext;

use super::catalog::Catalog;
use super::functions::definitions::{Body, DEFINITIONS};
use super::functions::function::{Binding, Function};
use super::rules::implied_over::stand_in::StandIn;
use super::rules::with_our_rules;
use super::table::HierarchyFactory;

/// Adds every function and `STORED AS HIERARCHY` to a session, and gives its catalog of
/// hierarchies.
///
/// A second call gives the same catalog. Call it before `PREPARE`: DataFusion forgets prepared
/// statements when a session's rules change.
pub fn register(ctx: &SessionContext) -> Catalog {
    let state = ctx.state_ref();
    if let Some(catalog) = state.read().config().get_extension::<Catalog>() {
        return Catalog::clone(&catalog);
    }
    let catalog = Catalog::default();
    register_functions(ctx, &catalog);

    let mut state = state.write();
    let mut rebuilt = with_our_rules(&state);
    restore_functions(&state, &mut rebuilt);
    *state = rebuilt;

    let factory = Arc::new(HierarchyFactory::new(catalog.clone()));
    state
        .table_factories_mut()
        .insert("HIERARCHY".into(), factory);
    state.config_mut().set_extension(Arc::new(catalog.clone()));
    catalog
}

fn register_functions(ctx: &SessionContext, catalog: &Catalog) {
    for definition in &DEFINITIONS {
        let function = Function::new(definition, Binding::Open(catalog.clone()));
        match definition.body {
            Body::Statistic | Body::Aggregate(_) => ctx.register_udaf(function.into()),
            Body::Window { .. } => {
                ctx.register_udaf(StandIn::new(function.clone()).into());
                ctx.register_udwf(function.into());
            }
            Body::Scalar(..) => ctx.register_udf(function.into()),
        }
    }
}

/// A rebuilt session registers its functions in any order. So a built-in function that is still
/// there under an alias may take its name back from the user's function that had replaced it.
fn restore_functions(original: &SessionState, rebuilt: &mut SessionState) {
    // Registering in a session state cannot fail.
    for function in displaced_functions(original.scalar_functions(), rebuilt.scalar_functions()) {
        let _ = rebuilt.register_udf(function);
    }
    for function in displaced_functions(
        original.aggregate_functions(),
        rebuilt.aggregate_functions(),
    ) {
        let _ = rebuilt.register_udaf(function);
    }
    for function in displaced_functions(original.window_functions(), rebuilt.window_functions()) {
        let _ = rebuilt.register_udwf(function);
    }
}

/// The functions whose names no longer lead to them.
fn displaced_functions<F: PartialEq>(
    original: &HashMap<String, Arc<F>>,
    rebuilt: &HashMap<String, Arc<F>>,
) -> Vec<Arc<F>> {
    original
        .iter()
        .filter(|(name, function)| rebuilt.get(*name) != Some(function))
        .map(|(_, function)| function.clone())
        .collect()
}

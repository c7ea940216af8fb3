//! The rules that we add to DataFusion's planning, in the order in which they run.
//!
//! | module | stage | does |
//! |---|---|---|
//! | `implied_over` | SQL planner, analyzer | gives a window function its `OVER ()` |
//! | `bind` | analyzer | ties each call to its hierarchies |
//! | `hold_calls` | analyzer | keeps row-wise calls behind the filters and joins before them |
//! | `count_first` | physical optimizer | runs scores and covariances in two passes, to save memory |
//! | `keep_order` | physical optimizer | has the second pass give the rows in their order |
//! | `confine_pushdowns` | physical optimizer | keeps the held calls in their places |
//! | `keep_dictionaries` | physical optimizer | has a scan of Parquet give our aggregates keys, and not text |

mod bind;
mod confine_pushdowns;
pub(crate) mod count_first;
mod hold_calls;
pub(super) mod implied_over;
mod keep_dictionaries;
mod keep_order;
pub(crate) mod plans;

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::{AnalyzerRule, OptimizerConfig, OptimizerRule};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::ensure_requirements::EnsureRequirements;

use self::bind::Bind;
use self::confine_pushdowns::{PhysicalRule, confine_pushdowns};
use self::count_first::{CountFirst, Place};
use self::hold_calls::HoldCalls;
use self::implied_over::place::PlaceWindows;
use self::implied_over::stand_in::PlanWindows;
use self::keep_dictionaries::KeepDictionaries;
use self::keep_order::KeepOrder;
use super::functions::function::Priority;

/// The same session, with our rules among its own.
pub(super) fn with_our_rules(state: &SessionState) -> SessionState {
    let memory_limit = state.runtime_env().memory_pool.memory_limit();
    let has_memory_limit = matches!(memory_limit, MemoryLimit::Finite(_));
    let priority = if has_memory_limit {
        Priority::SmallState
    } else {
        Priority::Speed
    };

    let mut builder = SessionStateBuilder::new_from_existing(state.clone())
        .with_session_id(state.session_id().into());
    let planners = builder.expr_planners().get_or_insert_default();
    planners.insert(0, Arc::new(PlanWindows));

    let mut analyzer = state.analyzer().clone();
    analyzer.rules.insert(0, Arc::new(PlaceWindows));
    analyzer.rules.push(Arc::new(Bind { priority }));
    analyzer.rules.push(Arc::new(HoldCalls));
    *builder.analyzer() = Some(analyzer);

    let mut optimizer = state.optimizer().clone();
    optimizer.rules.insert(0, also_in_prepare(PlaceWindows));
    optimizer.rules.insert(1, also_in_prepare(HoldCalls));
    *builder.optimizer() = Some(optimizer);

    let place = Place::ThisProcess { has_memory_limit };
    let mut physical_rules = with_our_physical_rules(state.physical_optimizers(), place);
    let footers = state.runtime_env().cache_manager.get_file_metadata_cache();
    physical_rules.push(Arc::new(KeepDictionaries { footers }));
    builder
        .with_physical_optimizer_rules(physical_rules)
        .build()
}

/// A session's physical rules, with those of ours that a cluster's scheduler needs too.
pub(crate) fn with_our_physical_rules(rules: &[PhysicalRule], place: Place) -> Vec<PhysicalRule> {
    let mut all_rules: Vec<PhysicalRule> = Vec::new();
    for rule in confine_pushdowns(rules) {
        if rule.name() != EnsureRequirements::new().name() {
            all_rules.push(rule);
            continue;
        }
        // This rule adds the sorts and shuffles of a window, which two passes do without.
        all_rules.push(Arc::new(CountFirst { place }));
        all_rules.push(rule);
        all_rules.push(Arc::new(KeepOrder { place }));
    }
    all_rules
}

/// An analyzer rule as an optimizer rule too, since `PREPARE` optimises a plan before it is
/// analysed. The rule must find nothing to do in a plan that it has seen.
#[derive(Debug)]
struct AlsoInPrepare<R> {
    rule: R,
}

fn also_in_prepare<R>(rule: R) -> Arc<AlsoInPrepare<R>> {
    Arc::new(AlsoInPrepare { rule })
}

impl<R: AnalyzerRule> OptimizerRule for AlsoInPrepare<R> {
    fn name(&self) -> &str {
        self.rule.name()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let plan = self.rule.analyze(plan, &config.options())?;
        Ok(Transformed::yes(plan))
    }
}

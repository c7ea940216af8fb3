//! Lets Ctrl-C stop a join that gives far more rows than it reads.
//!
//! A task can be aborted only where it yields, and DataFusion yields in its scans. A cross join of
//! two large tables, which is the commonest reason to press Ctrl-C, runs for minutes between two
//! batches of a scan. So at the prompt the joins yield as well.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::execution::SessionStateBuilder;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec, NestedLoopJoinExec};
use datafusion::prelude::SessionContext;

type Plan = Arc<dyn ExecutionPlan>;

/// Call this before any `PREPARE`, since a session with new rules forgets those.
pub(super) fn make_joins_yield(ctx: &SessionContext) {
    let state = SessionStateBuilder::new_from_existing(ctx.state())
        .with_session_id(ctx.session_id())
        .with_physical_optimizer_rule(Arc::new(YieldAfterJoins))
        .build();
    *ctx.state_ref().write() = state;
}

#[derive(Debug)]
struct YieldAfterJoins;

impl PhysicalOptimizerRule for YieldAfterJoins {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let rewritten = plan.transform_up(|operator| {
            if is_join(&operator) {
                let yielding: Plan = Arc::new(CooperativeExec::new(operator));
                Ok(Transformed::yes(yielding))
            } else {
                Ok(Transformed::no(operator))
            }
        })?;
        Ok(rewritten.data)
    }

    fn name(&self) -> &str {
        "yield_after_joins"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn is_join(operator: &Plan) -> bool {
    operator.downcast_ref::<CrossJoinExec>().is_some()
        || operator.downcast_ref::<HashJoinExec>().is_some()
        || operator.downcast_ref::<NestedLoopJoinExec>().is_some()
}

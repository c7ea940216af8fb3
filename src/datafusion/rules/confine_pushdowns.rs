//! Keeps the physical optimizer from moving the calls that `hold_calls` has put in their places.
//!
//! Two of DataFusion's physical rules push projections and filters towards the scan, volatile or
//! not. Each is wrapped, so that it sees only the parts of a plan below our calls.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::physical_expr::{PhysicalExprRef, ScalarFunctionExpr};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::filter_pushdown::FilterPushdown;
use datafusion::physical_optimizer::projection_pushdown::ProjectionPushdown;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::projection::ProjectionExec;

use super::hold_calls::our_function;

pub(crate) type PhysicalRule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

/// A session's physical rules, with those confined that would move a call.
pub(super) fn confine_pushdowns(rules: &[PhysicalRule]) -> Vec<PhysicalRule> {
    let mut confined: Vec<PhysicalRule> = Vec::new();
    for rule in rules {
        if moves_calls(rule) {
            confined.push(Arc::new(BelowCalls { rule: rule.clone() }));
        } else {
            confined.push(rule.clone());
        }
    }
    confined
}

fn moves_calls(rule: &PhysicalRule) -> bool {
    rule.name() == ProjectionPushdown::new().name() || rule.name() == FilterPushdown::new().name()
}

/// Runs a rule on the largest parts of a plan that compute none of our calls.
#[derive(Debug)]
struct BelowCalls {
    rule: PhysicalRule,
}

pub(super) fn is_our_call(expr: &PhysicalExprRef) -> bool {
    expr.downcast_ref::<ScalarFunctionExpr>()
        .is_some_and(|call| our_function(call.fun()).is_some())
}

fn projects_a_call(node: &Arc<dyn ExecutionPlan>) -> Result<bool> {
    let Some(projection) = node.downcast_ref::<ProjectionExec>() else {
        return Ok(false);
    };
    for column in projection.expr() {
        if column.expr.exists(|part| Ok(is_our_call(part)))? {
            return Ok(true);
        }
    }
    Ok(false)
}

impl PhysicalOptimizerRule for BelowCalls {
    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        config: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        if !plan.exists(projects_a_call)? {
            return self.rule.optimize(plan, config);
        }
        let optimize_child = |child| self.optimize(child, config).map(Transformed::yes);
        Ok(plan.map_children(optimize_child)?.data)
    }

    fn name(&self) -> &str {
        self.rule.name()
    }

    fn schema_check(&self) -> bool {
        self.rule.schema_check()
    }
}

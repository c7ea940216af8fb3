//! The analyzer rule that lets an aggregate take a scalar subquery, such as the baseline of
//! `drift_m`.
//!
//! Ballista runs such a subquery as a join, which DataFusion makes only for a projection or a
//! filter. So it is moved into a projection below the aggregate or window.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan, LogicalPlanBuilder, Window, ident};
use datafusion::optimizer::AnalyzerRule;

use crate::datafusion::rules::plans::all_columns;

#[derive(Debug)]
pub(super) struct ProjectSubqueries;

impl AnalyzerRule for ProjectSubqueries {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let mut moved_count = 0;
        let rewritten =
            plan.transform_up_with_subqueries(|node| move_subqueries(node, &mut moved_count))?;
        Ok(rewritten.data)
    }

    fn name(&self) -> &str {
        "marginality_project_subqueries"
    }
}

/// Moves the subqueries of an aggregate or window into a projection below it.
///
/// `moved_count` counts the subqueries of the whole query, so that each gets a name of its own.
fn move_subqueries(plan: LogicalPlan, moved_count: &mut usize) -> Result<Transformed<LogicalPlan>> {
    let (calls, input) = match &plan {
        LogicalPlan::Aggregate(aggregate) => (&aggregate.aggr_expr, &aggregate.input),
        LogicalPlan::Window(window) => (&window.window_expr, &window.input),
        _ => return Ok(Transformed::no(plan)),
    };

    let mut subqueries = Vec::new();
    let mut replace_subquery = |part: Expr| {
        if !matches!(part, Expr::ScalarSubquery(_)) {
            return Ok(Transformed::no(part));
        }
        *moved_count += 1;
        let name = format!("__marginality_subquery_{moved_count}");
        subqueries.push(part.alias(&name));
        Ok(Transformed::yes(ident(name)))
    };

    let names = NamePreserver::new(&plan);
    let mut new_calls = Vec::new();
    for call in calls {
        let name = names.save(call);
        let new_call = call.clone().transform_up(&mut replace_subquery)?.data;
        new_calls.push(name.restore(new_call));
    }
    if subqueries.is_empty() {
        return Ok(Transformed::no(plan));
    }

    let columns = [all_columns(input), subqueries].concat();
    let projection = LogicalPlanBuilder::from(input.clone())
        .project(columns)?
        .build()?;
    rebuild_node(&plan, new_calls, Arc::new(projection)).map(Transformed::yes)
}

/// The aggregate or window `original`, with other calls over another input.
fn rebuild_node(
    original: &LogicalPlan,
    calls: Vec<Expr>,
    input: Arc<LogicalPlan>,
) -> Result<LogicalPlan> {
    if let LogicalPlan::Aggregate(aggregate) = original {
        let keys = aggregate.group_expr.clone();
        return Aggregate::try_new(input, keys, calls).map(LogicalPlan::Aggregate);
    }

    // A window passes all its input on, so the columns of the subqueries are dropped again.
    let window = LogicalPlan::Window(Window::try_new(calls, input)?);
    LogicalPlanBuilder::from(window)
        .project(all_columns(original))?
        .build()
}

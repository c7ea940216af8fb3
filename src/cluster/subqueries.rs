//! The analyzer rule that lets an aggregate take a scalar subquery, such as the baseline of `drift_m`.
//!
//! Ballista runs such a subquery as a join, which DataFusion makes only for a projection or a filter. So it is moved
//! into a projection below the aggregate or window.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan, LogicalPlanBuilder, Window, ident};
use datafusion::optimizer::AnalyzerRule;

use crate::datafusion::plans::all_columns;

#[derive(Debug)]
pub(super) struct ProjectSubqueries;

/// `moved` counts the subqueries of the whole query, so that each gets a name of its own.
fn projected(plan: LogicalPlan, moved: &mut usize) -> Result<Transformed<LogicalPlan>> {
    let (LogicalPlan::Aggregate(Aggregate {
        aggr_expr: calls,
        input,
        ..
    })
    | LogicalPlan::Window(Window {
        window_expr: calls,
        input,
        ..
    })) = &plan
    else {
        return Ok(Transformed::no(plan));
    };
    let (names, mut subqueries) = (NamePreserver::new(&plan), Vec::new());
    let mut as_column = |expr: Expr| {
        if !matches!(expr, Expr::ScalarSubquery(_)) {
            return Ok(Transformed::no(expr));
        }
        *moved += 1;
        let name = format!("__marginality_subquery_{moved}");
        subqueries.push(expr.alias(&name));
        Ok(Transformed::yes(ident(name)))
    };
    let calls = calls.iter().map(|call| {
        Ok(names
            .save(call)
            .restore(call.clone().transform_up(&mut as_column)?.data))
    });
    let calls = calls.collect::<Result<Vec<_>>>()?;
    if subqueries.is_empty() {
        return Ok(Transformed::no(plan));
    }
    let input = Arc::new(
        LogicalPlanBuilder::from(input.clone())
            .project([all_columns(input), subqueries].concat())?
            .build()?,
    );
    Ok(Transformed::yes(match &plan {
        LogicalPlan::Aggregate(own) => {
            LogicalPlan::Aggregate(Aggregate::try_new(input, own.group_expr.clone(), calls)?)
        }
        _ => LogicalPlanBuilder::from(LogicalPlan::Window(Window::try_new(calls, input)?))
            .project(all_columns(&plan))?
            .build()?,
    }))
}

impl AnalyzerRule for ProjectSubqueries {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let mut moved = 0;
        Ok(plan
            .transform_up_with_subqueries(|plan| projected(plan, &mut moved))?
            .data)
    }

    fn name(&self) -> &str {
        "marginality_project_subqueries"
    }
}

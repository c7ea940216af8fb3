//! The analyzer rule that checks where each of our window functions stands, and gives those without
//! `OVER` their `OVER ()`.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, plan_err};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::expr::WindowFunctionDefinition;
use datafusion::logical_expr::expr_rewriter::{NamePreserver, normalize_col};
use datafusion::logical_expr::utils::find_window_exprs;
use datafusion::logical_expr::{
    Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Sort, Window, ident,
};
use datafusion::optimizer::AnalyzerRule;

use super::hidden::hidden_argument;
use crate::datafusion::functions::function::Function;
use crate::datafusion::rules::plans::{all_columns, rewrite_sort_keys};

fn our_window(expr: &Expr) -> Option<&Function> {
    let Expr::WindowFunction(call) = expr else {
        return None;
    };
    let WindowFunctionDefinition::WindowUDF(udf) = &call.fun else {
        return None;
    };
    udf.inner().downcast_ref()
}

fn our_windows(plan: &LogicalPlan) -> Vec<Function> {
    find_window_exprs(&plan.expressions())
        .iter()
        .filter_map(our_window)
        .cloned()
        .collect()
}

fn refuse_beside_groups<T>(function: &Function) -> Result<T> {
    plan_err!(
        "{function:?}: it has a result per row, so it cannot stand in or beside GROUP BY or an \
         aggregate; compute it in a subquery and group that, as in \
         SELECT count(*) FROM (SELECT *, {function:?}(...) AS m FROM t) GROUP BY m, \
         or leave GROUP BY out and write {function:?}(...) OVER (PARTITION BY ...) \
         to stay within each group"
    )
}

fn refuse_in_condition<T>(function: &Function) -> Result<T> {
    plan_err!(
        "{function:?}: it needs all rows at once, so it cannot stand in WHERE, HAVING, ON or a \
         filter; write QUALIFY in place of WHERE, or compute it first, as in \
         SELECT * FROM (SELECT *, {function:?}(...) AS m FROM t) WHERE ..."
    )
}

/// Whether the rows of a window's input are the groups of the same `SELECT`.
fn gives_groups(input: &LogicalPlan) -> bool {
    match input {
        LogicalPlan::Aggregate(_) => true,
        LogicalPlan::Filter(having) => gives_groups(&having.input),
        LogicalPlan::Window(window) => gives_groups(&window.input),
        _ => false,
    }
}

fn check_place(plan: &LogicalPlan) -> Result<TreeNodeRecursion> {
    for function in our_windows(plan) {
        match plan {
            LogicalPlan::Window(window) if function.lacks_over() && gives_groups(&window.input) => {
                return refuse_beside_groups(&function);
            }
            LogicalPlan::Aggregate(_) => return refuse_beside_groups(&function),
            LogicalPlan::Filter(_) | LogicalPlan::Join(_) => return refuse_in_condition(&function),
            _ => {}
        }
    }
    Ok(TreeNodeRecursion::Continue)
}

/// The planner computes the windows of a plain `ORDER BY`, but not those after a `UNION` or in
/// `DataFrame::sort`.
fn compute_sort_keys(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Sort(sort) = &plan else {
        return Ok(Transformed::no(plan));
    };
    if our_windows(&plan).is_empty() {
        return Ok(Transformed::no(plan));
    }

    let mut calls = Vec::new();
    let mut replace_call = |part: Expr| {
        if our_window(&part).is_none() {
            return Ok(Transformed::no(part));
        }
        let name = format!("__marginality_order_{}", calls.len());
        calls.push(part.alias(&name));
        Ok(Transformed::yes(ident(name)))
    };
    let keys = rewrite_sort_keys(sort, |key| Ok(key.transform_down(&mut replace_call)?.data))?;

    let mut input = sort.input.clone();
    for call in calls {
        let window = Window::try_new(vec![call], input)?;
        input = Arc::new(LogicalPlan::Window(window));
    }
    let sorted = LogicalPlan::Sort(Sort {
        expr: keys,
        input,
        fetch: sort.fetch,
    });
    LogicalPlanBuilder::from(sorted)
        .project(all_columns(&plan))?
        .build()
        .map(Transformed::yes)
}

/// Makes a part of a call without `OVER` what it would be with `OVER ()`.
fn spell_out(mut expr: Expr, input: &LogicalPlan) -> Result<Transformed<Expr>> {
    if let Some(argument) = hidden_argument(&expr) {
        let argument = normalize_col(argument.clone(), input)?;
        // This reports a column that does not exist.
        argument.get_type(input.schema())?;
        return Ok(Transformed::yes(argument));
    }

    let function = match our_window(&expr) {
        Some(function) if function.lacks_over() => function.with_over(),
        _ => return Ok(Transformed::no(expr)),
    };
    if let Expr::WindowFunction(call) = &mut expr {
        call.fun = WindowFunctionDefinition::WindowUDF(Arc::new(function.into()));
    }
    Ok(Transformed::yes(expr))
}

fn spell_out_calls(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Window(window) = &plan else {
        return Ok(Transformed::no(plan));
    };
    let input = window.input.clone();
    let names = NamePreserver::new(&plan);
    plan.map_expressions(|call| {
        let name = names.save(&call);
        let spelled_out = call.transform_up(|part| spell_out(part, &input))?;
        Ok(spelled_out.update_data(|call| name.restore(call)))
    })
}

/// This rule must run before DataFusion's own analyzer rules, which are to see the hidden
/// arguments.
#[derive(Debug)]
pub(crate) struct PlaceWindows;

impl AnalyzerRule for PlaceWindows {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        plan.apply_with_subqueries(check_place)?;
        let plan = plan.transform_up_with_subqueries(compute_sort_keys)?.data;
        Ok(plan.transform_up_with_subqueries(spell_out_calls)?.data)
    }

    fn name(&self) -> &str {
        "marginality_place_windows"
    }
}

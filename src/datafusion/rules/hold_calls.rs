//! Keeps a row-wise call, such as `is_under`, away from rows that the query has removed before it.
//!
//! DataFusion moves conditions and projections towards the scan as if they could not fail. Ours
//! fail on an unknown value, so they must stay where they are written. [`HoldCalls`] marks each
//! call as volatile, and computes it in a projection of its own. The logical optimizer moves no
//! condition on a volatile column below its projection, but still moves all the others. The
//! physical optimizer does not heed volatility, and `confine_pushdowns` sees to that.
//!
//! ```text
//! Filter: is_under(diag) AND age > 40           Filter: held
//!   Join                                  ->      Projection: *, is_under(diag) AS held
//!                                                   Join, with age > 40 pushed into its scan
//! ```

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{
    Aggregate, BinaryExpr, Expr, Filter, Join, JoinType, LogicalPlan, LogicalPlanBuilder, Operator,
    Projection, ScalarUDF, Sort, WriteOp, build_join_schema, ident,
};
use datafusion::optimizer::AnalyzerRule;

use super::plans::{all_columns, rewrite_sort_keys};
use crate::datafusion::functions::function::Function;

pub(super) fn our_function(udf: &ScalarUDF) -> Option<&Function> {
    udf.inner().downcast_ref()
}

/// Whether this node is a call of ours that reads a column. It is volatile only in name.
fn is_held_call(expr: &Expr) -> bool {
    let Expr::ScalarFunction(call) = expr else {
        return false;
    };
    our_function(&call.func).is_some() && expr.any_column_refs()
}

fn has_held_call(expr: &Expr) -> Result<bool> {
    expr.exists(|part| Ok(is_held_call(part)))
}

fn mark_volatile(mut expr: Expr) -> Result<Transformed<Expr>> {
    if is_held_call(&expr)
        && !expr.is_volatile_node()
        && let Expr::ScalarFunction(call) = &mut expr
        && let Some(function) = our_function(&call.func)
    {
        call.func = Arc::new(function.clone().into_volatile().into());
        return Ok(Transformed::yes(expr));
    }
    Ok(Transformed::no(expr))
}

/// DataFusion makes joins of these, which it does only in a condition.
fn becomes_a_join(expr: &Expr) -> bool {
    matches!(
        expr,
        Expr::InSubquery(_)
            | Expr::Exists(_)
            | Expr::SetComparison(_)
            | Expr::OuterReferenceColumn(..)
    )
}

/// Whether a condition equates two columns. Hidden in a held column, it would leave a cross join.
fn may_be_join_key(condition: &Expr) -> bool {
    let Expr::BinaryExpr(BinaryExpr { left, op, right }) = condition else {
        return false;
    };
    let is_equality = matches!(op, Operator::Eq | Operator::IsNotDistinctFrom);
    is_equality && left.any_column_refs() && right.any_column_refs()
}

fn reads_only_from(expr: &Expr, plan: &LogicalPlan) -> bool {
    let columns = expr.column_refs();
    columns
        .iter()
        .all(|column| plan.schema().has_column(column))
}

/// The expressions that are to be computed in a projection over one input.
struct HeldColumns<'a> {
    input: &'a Arc<LogicalPlan>,
    columns: Vec<Expr>,
    /// Counts the held columns of the whole query, so that each gets a name of its own.
    held_count: &'a mut usize,
}

impl<'a> HeldColumns<'a> {
    fn new(input: &'a Arc<LogicalPlan>, held_count: &'a mut usize) -> Self {
        Self {
            input,
            columns: Vec::new(),
            held_count,
        }
    }

    fn can_compute(&self, expr: &Expr) -> Result<bool> {
        Ok(reads_only_from(expr, self.input) && !expr.exists(|part| Ok(becomes_a_join(part)))?)
    }

    /// Puts a column in the place of each part with a call. The largest parts are taken, to keep a
    /// `CASE` whole.
    fn take_calls(&mut self, expr: Expr) -> Result<Expr> {
        let rewritten = expr.transform_down(|part| {
            if !has_held_call(&part)? {
                return Ok(Transformed::new(part, false, TreeNodeRecursion::Jump));
            }
            if !self.can_compute(&part)? {
                return Ok(Transformed::no(part));
            }
            *self.held_count += 1;
            let name = format!("__marginality_held_{}", self.held_count);
            self.columns.push(part.alias(&name));
            Ok(Transformed::yes(ident(name)))
        });
        Ok(rewritten?.data)
    }

    fn take_calls_from_each(&mut self, exprs: Vec<Expr>) -> Result<Vec<Expr>> {
        exprs
            .into_iter()
            .map(|expr| self.take_calls(expr))
            .collect()
    }

    /// The input, with the held columns after its own.
    fn into_plan(self) -> Result<Arc<LogicalPlan>> {
        if self.columns.is_empty() {
            return Ok(self.input.clone());
        }
        let columns = [all_columns(self.input), self.columns].concat();
        let projection = Projection::try_new(columns, self.input.clone())?;
        Ok(Arc::new(LogicalPlan::Projection(projection)))
    }
}

fn with_filter(input: Arc<LogicalPlan>, conditions: Vec<Expr>) -> Result<Arc<LogicalPlan>> {
    let Some(predicate) = conjunction(conditions) else {
        return Ok(input);
    };
    let filter = Filter::try_new(predicate, input)?;
    Ok(Arc::new(LogicalPlan::Filter(filter)))
}

fn is_cross_join(plan: &LogicalPlan) -> Result<bool> {
    Ok(matches!(plan, LogicalPlan::Join(join) if join.on.is_empty() && join.filter.is_none()))
}

/// Filters by the conditions without a call first, and by the others only after that.
fn hold_in_filter(
    input: &Arc<LogicalPlan>,
    conditions: Vec<Expr>,
    held_count: &mut usize,
) -> Result<LogicalPlan> {
    let needs_join_keys = input.exists(is_cross_join)?;
    let mut early = Vec::new();
    let mut late = Vec::new();
    for condition in conditions {
        if has_held_call(&condition)? && !(needs_join_keys && may_be_join_key(&condition)) {
            late.push(condition);
        } else {
            early.push(condition);
        }
    }

    let filtered = with_filter(input.clone(), early)?;
    let mut held = HeldColumns::new(&filtered, held_count);
    let late = held.take_calls_from_each(late)?;
    with_filter(held.into_plan()?, late).map(Arc::unwrap_or_clone)
}

fn hold_in_sort(sort: &Sort, held_count: &mut usize) -> Result<LogicalPlan> {
    let mut held = HeldColumns::new(&sort.input, held_count);
    let keys = rewrite_sort_keys(sort, |key| held.take_calls(key))?;
    Ok(LogicalPlan::Sort(Sort {
        expr: keys,
        input: held.into_plan()?,
        fetch: sort.fetch,
    }))
}

/// A condition on a group's key would be pushed below the aggregate, with the call in the place of
/// the key.
fn hold_in_group_keys(aggregate: &Aggregate, held_count: &mut usize) -> Result<LogicalPlan> {
    let mut held = HeldColumns::new(&aggregate.input, held_count);
    let mut keys = Vec::new();
    for key in aggregate.group_expr.iter().cloned() {
        // No condition is pushed below grouping sets.
        if matches!(key, Expr::GroupingSet(_)) {
            keys.push(key);
            continue;
        }
        let name = NamePreserver::new_for_projection().save(&key);
        let key = held.take_calls(key)?;
        keys.push(name.restore(key));
    }

    let calls = aggregate.aggr_expr.clone();
    Aggregate::try_new(held.into_plan()?, keys, calls).map(LogicalPlan::Aggregate)
}

/// A condition on one side alone would be pushed into that side. In an inner join it can wait for
/// the rows that match. In another join it is computed on the finished side.
fn hold_in_join(join: &Join, held_count: &mut usize) -> Result<LogicalPlan> {
    let conditions = match &join.filter {
        Some(filter) => split_conjunction_owned(filter.clone()),
        None => Vec::new(),
    };
    let mut in_join = Vec::new();
    let mut after_join = Vec::new();
    for condition in conditions {
        let is_one_sided =
            reads_only_from(&condition, &join.left) || reads_only_from(&condition, &join.right);
        if join.join_type == JoinType::Inner && is_one_sided && has_held_call(&condition)? {
            after_join.push(condition);
        } else {
            in_join.push(condition);
        }
    }

    let mut held_join = join.clone();
    for side in [&mut held_join.left, &mut held_join.right] {
        let mut held = HeldColumns::new(side, held_count);
        in_join = held.take_calls_from_each(in_join)?;
        *side = held.into_plan()?;
    }
    held_join.filter = conjunction(in_join);
    held_join.schema = Arc::new(build_join_schema(
        held_join.left.schema(),
        held_join.right.schema(),
        &join.join_type,
    )?);

    let held_join = Arc::new(LogicalPlan::Join(held_join));
    hold_in_filter(&held_join, after_join, held_count)
}

fn hold_in_node(plan: LogicalPlan, held_count: &mut usize) -> Result<Transformed<LogicalPlan>> {
    let marked = plan.map_expressions(|expr| expr.transform_up(mark_volatile))?;
    if !marked.transformed {
        return Ok(marked);
    }

    let count_before = *held_count;
    let held = match &marked.data {
        LogicalPlan::Filter(filter) => {
            let conditions = split_conjunction_owned(filter.predicate.clone());
            hold_in_filter(&filter.input, conditions, held_count)?
        }
        LogicalPlan::Sort(sort) => hold_in_sort(sort, held_count)?,
        LogicalPlan::Aggregate(aggregate) => hold_in_group_keys(aggregate, held_count)?,
        LogicalPlan::Join(join) => hold_in_join(join, held_count)?,
        _ => return Ok(marked),
    };
    if *held_count == count_before {
        return Ok(marked);
    }

    // The held columns are no part of what the node gives.
    LogicalPlanBuilder::from(held)
        .project(all_columns(&marked.data))?
        .build()
        .map(Transformed::yes)
}

/// `UPDATE` and `DELETE` hand their conditions to the table, which knows only its own columns.
fn changes_rows_in_place(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Dml(change) => !matches!(change.op, WriteOp::Insert(_) | WriteOp::Ctas),
        _ => false,
    }
}

/// This rule must run after binding, which makes new functions.
#[derive(Debug)]
pub(super) struct HoldCalls;

impl AnalyzerRule for HoldCalls {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        if changes_rows_in_place(&plan) {
            return Ok(plan);
        }
        let mut held_count = 0;
        let held = plan.transform_up_with_subqueries(|node| hold_in_node(node, &mut held_count))?;
        Ok(held.data)
    }

    fn name(&self) -> &str {
        "marginality_hold_calls"
    }
}

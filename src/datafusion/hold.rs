//! Keeps a row-wise call, such as `is_under`, away from rows that the query has removed before it.
//!
//! DataFusion moves conditions and projections towards the scan as if they could not fail. Ours fail on an unknown
//! value, so they must stay where they are written. That takes two rules:
//!
//! - [`HoldCalls`] marks each call as volatile, and computes it in a projection of its own. The logical optimizer
//!   moves no condition on a volatile column below its projection, but still moves all the others.
//! - [`BelowCalls`] confines two physical rules, which do not heed volatility, to the parts of a plan without calls.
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
use datafusion::physical_expr::{PhysicalExprRef, ScalarFunctionExpr};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::filter_pushdown::FilterPushdown;
use datafusion::physical_optimizer::projection_pushdown::ProjectionPushdown;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::projection::ProjectionExec;

use super::functions::function::Function;
use super::plans::{all_columns, with_sort_keys};

fn our_function(udf: &ScalarUDF) -> Option<&Function> {
    udf.inner().downcast_ref()
}

/// Whether this node is a call of ours that reads a column. It is volatile only in name.
pub(super) fn is_held_call(expr: &Expr) -> bool {
    matches!(expr, Expr::ScalarFunction(call) if our_function(&call.func).is_some())
        && expr.any_column_refs()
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

/// Hidden in a column, an equality between two tables would leave a cross join.
fn may_be_join_key(condition: &Expr) -> bool {
    matches!(condition, Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq | Operator::IsNotDistinctFrom, right })
        if left.any_column_refs() && right.any_column_refs())
}

/// The expressions that are to be computed in a projection over one input.
struct HeldColumns<'a> {
    input: &'a Arc<LogicalPlan>,
    columns: Vec<Expr>,
    /// The held columns of the whole query, so that each has a name of its own.
    count: &'a mut usize,
}

impl<'a> HeldColumns<'a> {
    fn over(input: &'a Arc<LogicalPlan>, count: &'a mut usize) -> Self {
        Self {
            input,
            columns: Vec::new(),
            count,
        }
    }

    fn can_compute(&self, expr: &Expr) -> Result<bool> {
        let has_columns = expr
            .column_refs()
            .iter()
            .all(|column| self.input.schema().has_column(column));
        Ok(has_columns && !expr.exists(|part| Ok(becomes_a_join(part)))?)
    }

    /// Puts a column in the place of each part with a call. The largest parts are taken, to keep a `CASE` whole.
    fn take_calls(&mut self, expr: Expr) -> Result<Expr> {
        let taken = expr.transform_down(|part| {
            if !has_held_call(&part)? {
                return Ok(Transformed::new(part, false, TreeNodeRecursion::Jump));
            }
            if !self.can_compute(&part)? {
                return Ok(Transformed::no(part));
            }
            *self.count += 1;
            let name = format!("__marginality_held_{}", self.count);
            self.columns.push(part.alias(&name));
            Ok(Transformed::yes(ident(name)))
        });
        Ok(taken?.data)
    }

    fn into_plan(self) -> Result<Arc<LogicalPlan>> {
        if self.columns.is_empty() {
            return Ok(self.input.clone());
        }
        let columns = [all_columns(self.input), self.columns].concat();
        Ok(Arc::new(LogicalPlan::Projection(Projection::try_new(
            columns,
            self.input.clone(),
        )?)))
    }
}

fn with_filter(input: Arc<LogicalPlan>, conditions: Vec<Expr>) -> Result<Arc<LogicalPlan>> {
    let Some(predicate) = conjunction(conditions) else {
        return Ok(input);
    };
    Ok(Arc::new(LogicalPlan::Filter(Filter::try_new(
        predicate, input,
    )?)))
}

fn is_cross_join(plan: &LogicalPlan) -> Result<bool> {
    Ok(matches!(plan, LogicalPlan::Join(join) if join.on.is_empty() && join.filter.is_none()))
}

/// The conditions without a call go first.
fn hold_in_filter(
    input: &Arc<LogicalPlan>,
    conditions: Vec<Expr>,
    count: &mut usize,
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
    let mut held = HeldColumns::over(&filtered, count);
    let late = late
        .into_iter()
        .map(|condition| held.take_calls(condition))
        .collect::<Result<_>>()?;
    with_filter(held.into_plan()?, late).map(Arc::unwrap_or_clone)
}

fn hold_in_sort(sort: &Sort, count: &mut usize) -> Result<LogicalPlan> {
    let mut held = HeldColumns::over(&sort.input, count);
    let keys = with_sort_keys(sort, |key| held.take_calls(key))?;
    Ok(LogicalPlan::Sort(Sort {
        expr: keys,
        input: held.into_plan()?,
        fetch: sort.fetch,
    }))
}

/// A condition on a group's key would be pushed below the aggregate, with the call in the place of the key.
fn hold_in_group_keys(aggregate: &Aggregate, count: &mut usize) -> Result<LogicalPlan> {
    let mut held = HeldColumns::over(&aggregate.input, count);
    let mut keys = Vec::new();
    for key in aggregate.group_expr.iter().cloned() {
        // No condition is pushed below grouping sets.
        if matches!(key, Expr::GroupingSet(_)) {
            keys.push(key);
            continue;
        }
        let name = NamePreserver::new_for_projection().save(&key);
        keys.push(name.restore(held.take_calls(key)?));
    }
    Ok(LogicalPlan::Aggregate(Aggregate::try_new(
        held.into_plan()?,
        keys,
        aggregate.aggr_expr.clone(),
    )?))
}

/// A condition on one side alone would be pushed into that side. In an inner join it can wait for the rows that
/// match. In another join it is computed on the finished side.
fn hold_in_join(join: &Join, count: &mut usize) -> Result<LogicalPlan> {
    let mut conditions = Vec::new();
    let mut after_join = Vec::new();
    for condition in join
        .filter
        .clone()
        .map_or_else(Vec::new, split_conjunction_owned)
    {
        let is_about = |side: &LogicalPlan| {
            condition
                .column_refs()
                .iter()
                .all(|column| side.schema().has_column(column))
        };
        let is_one_sided = is_about(&join.left) || is_about(&join.right);
        if join.join_type == JoinType::Inner && is_one_sided && has_held_call(&condition)? {
            after_join.push(condition);
        } else {
            conditions.push(condition);
        }
    }
    let mut held_join = join.clone();
    for side in [&mut held_join.left, &mut held_join.right] {
        let mut held = HeldColumns::over(side, count);
        conditions = conditions
            .into_iter()
            .map(|condition| held.take_calls(condition))
            .collect::<Result<_>>()?;
        *side = held.into_plan()?;
    }
    held_join.filter = conjunction(conditions);
    held_join.schema = Arc::new(build_join_schema(
        held_join.left.schema(),
        held_join.right.schema(),
        &join.join_type,
    )?);
    hold_in_filter(&Arc::new(LogicalPlan::Join(held_join)), after_join, count)
}

fn hold_in_node(plan: LogicalPlan, count: &mut usize) -> Result<Transformed<LogicalPlan>> {
    let marked = plan.map_expressions(|expr| expr.transform_up(mark_volatile))?;
    if !marked.transformed {
        return Ok(marked);
    }
    let count_before = *count;
    let held = match &marked.data {
        LogicalPlan::Filter(filter) => hold_in_filter(
            &filter.input,
            split_conjunction_owned(filter.predicate.clone()),
            count,
        )?,
        LogicalPlan::Sort(sort) => hold_in_sort(sort, count)?,
        LogicalPlan::Aggregate(aggregate) => hold_in_group_keys(aggregate, count)?,
        LogicalPlan::Join(join) => hold_in_join(join, count)?,
        _ => return Ok(marked),
    };
    if *count == count_before {
        return Ok(marked);
    }
    LogicalPlanBuilder::from(held)
        .project(all_columns(&marked.data))?
        .build()
        .map(Transformed::yes)
}

/// It must run after binding, which makes new functions.
#[derive(Debug)]
pub(super) struct HoldCalls;

impl AnalyzerRule for HoldCalls {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        // These hand their conditions to the table, which knows only its own columns.
        if matches!(&plan, LogicalPlan::Dml(change) if !matches!(change.op, WriteOp::Insert(_) | WriteOp::Ctas))
        {
            return Ok(plan);
        }
        let mut count = 0;
        Ok(plan
            .transform_up_with_subqueries(|node| hold_in_node(node, &mut count))?
            .data)
    }

    fn name(&self) -> &str {
        "marginality_hold_calls"
    }
}

pub(crate) type PhysicalRule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

/// A session's physical rules, with those confined that would move a call.
pub(crate) fn confine_pushdowns(rules: &[PhysicalRule]) -> Vec<PhysicalRule> {
    let moves_calls = |rule: &PhysicalRule| {
        rule.name() == ProjectionPushdown::new().name()
            || rule.name() == FilterPushdown::new().name()
    };
    let confine = |rule: &PhysicalRule| match moves_calls(rule) {
        true => Arc::new(BelowCalls(rule.clone())),
        false => rule.clone(),
    };
    rules.iter().map(confine).collect()
}

/// Runs a rule on the largest parts of a plan that compute none of our calls.
#[derive(Debug)]
struct BelowCalls(PhysicalRule);

fn is_physical_call(expr: &PhysicalExprRef) -> bool {
    expr.downcast_ref::<ScalarFunctionExpr>()
        .is_some_and(|call| our_function(call.fun()).is_some())
}

fn projects_a_call(node: &Arc<dyn ExecutionPlan>) -> Result<bool> {
    let Some(projection) = node.downcast_ref::<ProjectionExec>() else {
        return Ok(false);
    };
    for column in projection.expr() {
        if column.expr.exists(|part| Ok(is_physical_call(part)))? {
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
            return self.0.optimize(plan, config);
        }
        Ok(plan
            .map_children(|child| self.optimize(child, config).map(Transformed::yes))?
            .data)
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn schema_check(&self) -> bool {
        self.0.schema_check()
    }
}

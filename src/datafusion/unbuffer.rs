//! The optimizer rule that runs `marginality` and `coarsen` without holding their input.
//!
//! A window over a whole partition buffers every row and cannot spill. So the rows are counted by
//! value, the window runs over the counts, and its result is joined to a second scan of the input.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, NullEquality, Result};
use datafusion::config::ConfigOptions;
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::source_as_provider;
use datafusion::functions_aggregate::count::count_all;
use datafusion::logical_expr::expr::{WindowFunction, WindowFunctionDefinition};
use datafusion::logical_expr::{
    Expr, ExprFunctionExt, ExprSchemable, JoinType, LogicalPlan, LogicalPlanBuilder, Window,
    WindowUDF, ident,
};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use datafusion::physical_expr::{PhysicalExprRef, expressions};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};

use super::functions::call::{Call, Input};
use super::functions::function::{Binding, Function};
use super::hold::is_held_call;
use super::plans::all_columns;

#[derive(Debug)]
pub(crate) struct AggregateThenJoin;

const PREFIX: &str = "__marginality_";

/// Whether a second scan is sure to give the same rows.
fn is_repeatable(plan: &LogicalPlan) -> Result<bool> {
    let differs = plan.exists(|node| {
        let is_plain = match node {
            LogicalPlan::TableScan(scan) => {
                scan.fetch.is_none()
                    && source_as_provider(&scan.source)
                        .is_ok_and(|table| table.is::<ListingTable>())
            }
            LogicalPlan::Projection(_)
            | LogicalPlan::Filter(_)
            | LogicalPlan::SubqueryAlias(_)
            | LogicalPlan::Union(_) => true,
            _ => false,
        };
        Ok(!is_plain || !node.expressions().iter().all(is_repeatable_expr))
    });
    Ok(!differs?)
}

fn is_repeatable_expr(expr: &Expr) -> bool {
    let may_differ = |part: &Expr| {
        let is_subquery = matches!(
            part,
            Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_)
        );
        Ok(is_subquery || (part.is_volatile_node() && !is_held_call(part)))
    };
    expr.exists(may_differ).is_ok_and(|differs| !differs)
}

/// The partition keys and then the value, and the same function with a weight.
///
/// A call that has a weight is left alone: summing weights first would round them and hide bad ones.
fn counted_form(expr: &Expr, input: &LogicalPlan) -> Option<(Vec<Expr>, WindowUDF)> {
    let Expr::WindowFunction(window) = expr.clone().unalias_nested().data else {
        return None;
    };
    let WindowFunction {
        fun: WindowFunctionDefinition::WindowUDF(udf),
        params,
    } = *window
    else {
        return None;
    };
    let function: &Function = udf.inner().downcast_ref()?;
    let (Binding::Bound(call), "marginality" | "coarsen", [_]) = (
        &function.binding,
        function.definition.name,
        &params.args[..],
    ) else {
        return None;
    };
    let keys: Vec<Expr> = params.partition_by.into_iter().chain(params.args).collect();
    // A join does not compare floats and nested values quite as a partition does.
    let joins_alike = |key: &Expr| {
        key.get_type(input.schema())
            .is_ok_and(|own| !own.is_floating() && !own.is_nested() && !own.is_null())
    };
    let mut call = Call::clone(call);
    call.inputs.push(Input {
        position: 1,
        name: "count".into(),
        kind: None,
    });
    let weighted = Function::planned(function.definition, call, true);
    keys.iter()
        .all(|key| joins_alike(key) && is_repeatable_expr(key))
        .then(|| (keys, weighted.into()))
}

fn joined(window: &Window, forms: Vec<(Vec<Expr>, WindowUDF)>) -> Result<LogicalPlan> {
    let input = || LogicalPlanBuilder::from(window.input.clone());
    let mut outputs = all_columns(&window.input);
    let name = |side: &str, form: usize, key: usize| format!("{PREFIX}{side}_{form}_{key}");
    // Ballista fails on joins that rely on two names being one column, so no key gets a second name.
    let mut computed: Vec<Expr> = Vec::new();
    let mut row_key = |key: &Expr| {
        key.try_as_col().cloned().unwrap_or_else(|| {
            let at = computed
                .iter()
                .position(|known| known == key)
                .unwrap_or(computed.len());
            computed.extend((at == computed.len()).then(|| key.clone()));
            Column::new_unqualified(name("row", 0, at))
        })
    };
    let row_keys: Vec<Vec<Column>> = forms
        .iter()
        .map(|(keys, _)| keys.iter().map(&mut row_key).collect())
        .collect();
    let computed = computed
        .into_iter()
        .enumerate()
        .map(|(at, key)| key.alias(name("row", 0, at)));
    let mut rows = input()
        .project(outputs.iter().cloned().chain(computed))?
        .build()?;
    for (form, ((keys, weighted), row_keys)) in forms.into_iter().zip(row_keys).enumerate() {
        let names = |side: &str| {
            (0..keys.len())
                .map(|at| name(side, form, at))
                .collect::<Vec<_>>()
        };
        let (mut grouping, result): (Vec<_>, _) = (
            names("counted").into_iter().map(ident).collect(),
            name("result", form, 0),
        );
        let keyed = input().project(
            keys.iter()
                .zip(names("counted"))
                .map(|(key, name)| key.clone().alias(name)),
        )?;
        let counts = keyed.aggregate(
            grouping.clone(),
            [count_all().unalias().alias(name("count", form, 0))],
        )?;
        let of_counts = weighted
            .call(
                grouping
                    .pop()
                    .into_iter()
                    .chain([ident(name("count", form, 0))])
                    .collect(),
            )
            .partition_by(grouping)
            .build()?;
        let on = (
            names("counted")
                .into_iter()
                .map(Column::new_unqualified)
                .collect(),
            row_keys,
        );
        let table = counts.window([of_counts.alias(&result)])?;
        // Every row has a match, but the optimizer would reorder several inner joins.
        rows = table
            .join_detailed(
                rows,
                JoinType::Right,
                on,
                None,
                NullEquality::NullEqualsNull,
            )?
            .build()?;
        outputs.push(ident(result).alias(window.schema.field(outputs.len()).name()));
    }
    LogicalPlanBuilder::from(rows).project(outputs)?.build()
}

impl OptimizerRule for AggregateThenJoin {
    fn name(&self) -> &str {
        "marginality_aggregate_then_join"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        if let LogicalPlan::Window(window) = &plan
            && let Some(forms) = window
                .window_expr
                .iter()
                .map(|expr| counted_form(expr, &window.input))
                .collect()
            && is_repeatable(&window.input)?
        {
            return joined(window, forms).map(Transformed::yes);
        }
        Ok(Transformed::no(plan))
    }
}

/// Corrects DataFusion's choice of sides for the joins made above, and for no other. That choice expects as
/// many counts as rows, and so might hold the rows in memory and stream the counts.
#[derive(Debug)]
pub(super) struct HoldTheCounts;

fn is_key_of_counts(key: &PhysicalExprRef) -> bool {
    let side = key
        .downcast_ref::<expressions::Column>()
        .and_then(|key| key.name().strip_prefix(PREFIX));
    side.is_some_and(|side| side.starts_with("counted"))
}

impl PhysicalOptimizerRule for HoldTheCounts {
    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        _: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let held = plan.transform_up(|plan| {
            let Some(join) = plan.downcast_ref::<HashJoinExec>() else {
                return Ok(Transformed::no(plan));
            };
            match join.on() {
                [(left, _), ..] if is_key_of_counts(left) => {
                    let collecting = join
                        .builder()
                        .with_partition_mode(PartitionMode::CollectLeft);
                    collecting
                        .recompute_properties()
                        .build_exec()
                        .map(Transformed::yes)
                }
                [(_, right), ..] if is_key_of_counts(right) => join
                    .swap_inputs(PartitionMode::CollectLeft)
                    .map(Transformed::yes),
                _ => Ok(Transformed::no(plan)),
            }
        });
        Ok(held?.data)
    }

    fn name(&self) -> &str {
        "marginality_hold_the_counts"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

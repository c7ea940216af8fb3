//! The analyzer rule that ties each call to its hierarchies.
//!
//! It reports a bad call before any row is read. It runs before the optimizer renames the columns
//! that short forms go by. It drops constant arguments, which DataFusion would expand for each batch.
//! And it leaves a plan that needs no catalog, so that a cluster can run it.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, DataFusionError, Result, plan_err};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::execution_props::ExecutionProps;
use datafusion::logical_expr::expr::WindowFunctionDefinition;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, ident};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_expr::create_physical_expr;

use super::functions::call::{Argument, Call};
use super::functions::function::{Function, constant_of};
use super::functions::groups::T_CLOSENESS;
use super::functions::udf::{NO_DISTINCT, NO_SLIDING};
use super::plans::all_columns;

const NO_PARTITIONS: &str = "t is measured against the whole table, which PARTITION BY hides; give 'strata', column as arguments, and use OVER ()";
pub(super) const NO_FILTER: &str = "FILTER is not supported; use a weight of 1 or 0";

#[derive(Debug)]
pub(super) struct Bind {
    pub has_memory_limit: bool,
}

pub(super) fn column_name(expr: &Expr) -> String {
    match expr {
        Expr::Column(column) | Expr::OuterReferenceColumn(_, column) => column.name.clone(),
        _ => expr.human_display().to_string(),
    }
}

fn argument(expr: &Expr, schema: &DFSchema) -> Result<Argument> {
    let physical = (!expr.any_column_refs() && !expr.is_volatile()).then(|| {
        create_physical_expr(expr, schema, &ExecutionProps::new(), &Default::default()).ok()
    });
    let constant = physical
        .flatten()
        .and_then(|physical| constant_of(physical.as_ref()));
    Ok(Argument {
        name: column_name(expr),
        data_type: expr.get_type(schema)?,
        constant,
    })
}

impl Bind {
    /// The function tied to its call, if it is not yet. Only the inputs stay in `args`.
    fn bound(
        &self,
        function: Option<&Function>,
        args: &mut Vec<Expr>,
        schema: &DFSchema,
        refusal: Option<&str>,
    ) -> Result<Option<Function>> {
        let Some(function) = function else {
            return Ok(None);
        };
        if let Some(refusal) = refusal {
            return plan_err!("{function:?}: {refusal}");
        }
        if function.is_planned() {
            return Ok(None);
        }
        let arguments = args
            .iter()
            .map(|expr| argument(expr, schema))
            .collect::<Result<_>>()?;
        let mut call = Call::clone(
            &*function
                .call(|| arguments)
                .map_err(|error| DataFusionError::Plan(format!("{function:?}: {error}")))?,
        );
        *args = call
            .inputs
            .iter()
            .map(|input| args[input.position].clone())
            .collect();
        call.inputs
            .iter_mut()
            .enumerate()
            .for_each(|(position, input)| input.position = position);
        Ok(Some(Function::planned(
            function.definition,
            call,
            self.has_memory_limit,
        )))
    }

    fn bind(&self, mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
        let changed = match &mut expr {
            Expr::ScalarFunction(call) => self
                .bound(
                    call.func.inner().downcast_ref(),
                    &mut call.args,
                    schema,
                    None,
                )?
                .map(|function| call.func = Arc::new(function.into())),
            Expr::AggregateFunction(call) => {
                let refusal = call.params.distinct.then_some(NO_DISTINCT);
                self.bound(
                    call.func.inner().downcast_ref(),
                    &mut call.params.args,
                    schema,
                    refusal,
                )?
                .map(|function| call.func = Arc::new(function.into()))
            }
            Expr::WindowFunction(call) => {
                let slides = !call.params.window_frame.start_bound.is_unbounded();
                let refusal = call
                    .params
                    .distinct
                    .then_some(NO_DISTINCT)
                    .or(slides.then_some(NO_SLIDING));
                match &mut call.fun {
                    WindowFunctionDefinition::AggregateUDF(udf) => self
                        .bound(
                            udf.inner().downcast_ref(),
                            &mut call.params.args,
                            schema,
                            refusal,
                        )?
                        .map(|function| *udf = Arc::new(function.into())),
                    WindowFunctionDefinition::WindowUDF(udf) => {
                        let refusal = refusal.or(call.params.filter.as_ref().map(|_| NO_FILTER));
                        let asks_for_t = call
                            .params
                            .args
                            .iter()
                            .filter_map(|arg| arg.as_literal()?.try_as_str()?)
                            .any(|text| text.eq_ignore_ascii_case(T_CLOSENESS));
                        let refusal = refusal
                            .or((asks_for_t && !call.params.partition_by.is_empty())
                                .then_some(NO_PARTITIONS));
                        self.bound(
                            udf.inner().downcast_ref(),
                            &mut call.params.args,
                            schema,
                            refusal,
                        )?
                        .map(|function| *udf = Arc::new(function.into()))
                    }
                }
            }
            _ => None,
        };
        Ok(Transformed::new_transformed(expr, changed.is_some()))
    }
}

/// Two spellings of a call are equal once bound, and DataFusion cannot plan a window that has one call twice.
fn merge_equal_windows(plan: LogicalPlan) -> Result<LogicalPlan> {
    let LogicalPlan::Window(window) = &plan else {
        return Ok(plan);
    };
    let mut outputs = all_columns(&window.input);
    let mut distinct_calls: Vec<Expr> = Vec::new();
    for call in &window.window_expr {
        let is_equal = |earlier: &&Expr| (*earlier).clone().unalias() == call.clone().unalias();
        let name = call.schema_name().to_string();
        match distinct_calls.iter().find(is_equal) {
            Some(earlier) => outputs.push(ident(earlier.schema_name().to_string()).alias(name)),
            None => {
                outputs.push(ident(name));
                distinct_calls.push(call.clone());
            }
        }
    }
    if distinct_calls.len() == window.window_expr.len() {
        return Ok(plan);
    }
    LogicalPlanBuilder::from(window.input.clone())
        .window(distinct_calls)?
        .project(outputs)?
        .build()
}

impl AnalyzerRule for Bind {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let bound = plan.transform_up_with_subqueries(|plan| {
            let mut schema = merge_schema(&plan.inputs());
            if let LogicalPlan::TableScan(scan) = &plan {
                schema.merge(&DFSchema::try_from_qualified_schema(
                    scan.table_name.clone(),
                    &scan.source.schema(),
                )?);
            }
            let names = NamePreserver::new(&plan);
            let keeping_name = |expr: Expr| {
                let name = names.save(&expr);
                Ok(expr
                    .transform_up(|expr| self.bind(expr, &schema))?
                    .update_data(|expr| name.restore(expr)))
            };
            // Each member of a grouping set is a column of its own.
            let bound = plan.map_expressions(|expr| match expr {
                Expr::GroupingSet(_) => expr.map_children(keeping_name),
                _ => keeping_name(expr),
            })?;
            if bound.transformed {
                bound.map_data(merge_equal_windows)
            } else {
                Ok(bound)
            }
        });
        Ok(bound?.data)
    }

    fn name(&self) -> &str {
        "marginality_bind"
    }
}

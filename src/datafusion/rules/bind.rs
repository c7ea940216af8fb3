//! The analyzer rule that ties each call to its hierarchies.
//!
//! It turns `var_m(diag, 'icd')` into `var_m#<tag>(diag)`, a function that holds the hierarchy
//! itself. Doing that in the analyzer has four uses:
//!
//! - A bad call is reported before any row is read.
//! - The optimizer has not yet renamed the columns that short forms go by.
//! - The constant arguments are dropped, which DataFusion would expand for each batch.
//! - The plan needs no catalog, so that a cluster can run it.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, DataFusionError, Result, ScalarValue, plan_err};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::execution_props::ExecutionProps;
use datafusion::logical_expr::expr::{
    AggregateFunction, ScalarFunction, WindowFunction, WindowFunctionDefinition,
    WindowFunctionParams,
};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, ident};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_expr::create_physical_expr;

use super::plans::{all_columns, column_name};
use crate::datafusion::functions::function::{Function, Priority, evaluate_constant};
use crate::datafusion::functions::microaggregation::T_CLOSENESS;
use crate::datafusion::functions::parser::Argument;
use crate::datafusion::functions::udf::NO_DISTINCT;

const NO_PARTITIONS: &str = "t is measured against the whole table, which PARTITION BY hides; \
                             give 'strata', column as arguments, and use OVER ()";
const NO_SLIDING: &str = "a sliding frame is not supported, since this function always sees its \
                          whole partition; leave the frame out";
pub(super) const NO_FILTER: &str = "FILTER is not supported; use a weight of 1 or 0";

#[derive(Debug)]
pub(super) struct Bind {
    pub priority: Priority,
}

impl AnalyzerRule for Bind {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let bound = plan.transform_up_with_subqueries(|node| self.bind_node(node))?;
        Ok(bound.data)
    }

    fn name(&self) -> &str {
        "marginality_bind"
    }
}

impl Bind {
    fn bind_node(&self, plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
        let schema = input_schema(&plan)?;
        let names = NamePreserver::new(&plan);
        let bind_column = |expr: Expr| {
            let name = names.save(&expr);
            let bound = expr.transform_up(|part| self.bind_expr(part, &schema))?;
            Ok(bound.update_data(|expr| name.restore(expr)))
        };

        let bound = plan.map_expressions(|expr| match expr {
            // Each member of a grouping set is a column of its own.
            Expr::GroupingSet(_) => expr.map_children(bind_column),
            _ => bind_column(expr),
        })?;
        if bound.transformed {
            bound.map_data(|plan| merge_equal_windows(name_every_window_call(plan)))
        } else {
            Ok(bound)
        }
    }

    fn bind_expr(&self, mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
        let is_changed = match &mut expr {
            Expr::ScalarFunction(call) => self.bind_scalar(call, schema)?,
            Expr::AggregateFunction(call) => self.bind_aggregate(call, schema)?,
            Expr::WindowFunction(call) => self.bind_window(call, schema)?,
            _ => false,
        };
        Ok(Transformed::new_transformed(expr, is_changed))
    }

    /// Binds the call if it is ours and is not yet planned, and says whether it did.
    fn bind_scalar(&self, call: &mut ScalarFunction, schema: &DFSchema) -> Result<bool> {
        let Some(function) = call.func.inner().downcast_ref::<Function>() else {
            return Ok(false);
        };
        let Some(planned) = self.plan_call(function, &mut call.args, schema)? else {
            return Ok(false);
        };
        call.func = Arc::new(planned.into());
        Ok(true)
    }

    fn bind_aggregate(&self, call: &mut AggregateFunction, schema: &DFSchema) -> Result<bool> {
        let Some(function) = call.func.inner().downcast_ref::<Function>() else {
            return Ok(false);
        };
        if call.params.distinct {
            return plan_err!("{function:?}: {NO_DISTINCT}");
        }
        let Some(planned) = self.plan_call(function, &mut call.params.args, schema)? else {
            return Ok(false);
        };
        call.func = Arc::new(planned.into());
        Ok(true)
    }

    fn bind_window(&self, call: &mut WindowFunction, schema: &DFSchema) -> Result<bool> {
        let function: Option<&Function> = match &call.fun {
            WindowFunctionDefinition::AggregateUDF(udf) => udf.inner().downcast_ref(),
            WindowFunctionDefinition::WindowUDF(udf) => udf.inner().downcast_ref(),
        };
        let Some(function) = function else {
            return Ok(false);
        };
        if let Some(reason) = window_refusal(call) {
            return plan_err!("{function:?}: {reason}");
        }
        let Some(planned) = self.plan_call(function, &mut call.params.args, schema)? else {
            return Ok(false);
        };

        match &mut call.fun {
            WindowFunctionDefinition::AggregateUDF(udf) => *udf = Arc::new(planned.into()),
            WindowFunctionDefinition::WindowUDF(udf) => *udf = Arc::new(planned.into()),
        }
        Ok(true)
    }

    /// The function tied to its call, or `None` if it already is. Only the inputs stay in `args`.
    fn plan_call(
        &self,
        function: &Function,
        args: &mut Vec<Expr>,
        schema: &DFSchema,
    ) -> Result<Option<Function>> {
        if function.is_planned() {
            return Ok(None);
        }
        let arguments = args
            .iter()
            .map(|expr| describe_argument(expr, schema))
            .collect::<Result<_>>()?;
        let call = function
            .resolve_call(|| arguments)
            .map_err(|error| DataFusionError::Plan(format!("{function:?}: {error}")))?;

        let mut call = Arc::unwrap_or_clone(call);
        let mut input_args = Vec::new();
        for (new_position, input) in call.inputs.iter_mut().enumerate() {
            input_args.push(args[input.position].clone());
            input.position = new_position;
        }
        *args = input_args;

        let planned = Function::for_call(function.definition, call, self.priority);
        Ok(Some(planned))
    }
}

/// The columns that the expressions of a node can read.
fn input_schema(plan: &LogicalPlan) -> Result<DFSchema> {
    let mut schema = merge_schema(&plan.inputs());
    if let LogicalPlan::TableScan(scan) = plan {
        let table_name = scan.table_name.clone();
        let table_schema = DFSchema::try_from_qualified_schema(table_name, &scan.source.schema())?;
        schema.merge(&table_schema);
    }
    Ok(schema)
}

fn describe_argument(expr: &Expr, schema: &DFSchema) -> Result<Argument> {
    Ok(Argument {
        name: column_name(expr),
        constant: constant_value(expr, schema),
        data_type: expr.get_type(schema)?,
    })
}

fn constant_value(expr: &Expr, schema: &DFSchema) -> Option<ScalarValue> {
    if expr.any_column_refs() || expr.is_volatile() {
        return None;
    }
    let properties = ExecutionProps::new();
    let physical = create_physical_expr(expr, schema, &properties, &Default::default()).ok()?;
    evaluate_constant(physical.as_ref())
}

/// Why a call of ours cannot run over this window, if it cannot.
fn window_refusal(call: &WindowFunction) -> Option<&'static str> {
    let params = &call.params;
    let is_aggregate = matches!(call.fun, WindowFunctionDefinition::AggregateUDF(_));

    if params.distinct {
        Some(NO_DISTINCT)
    } else if is_aggregate {
        None
    } else if !params.window_frame.start_bound.is_unbounded() {
        Some(NO_SLIDING)
    } else if params.filter.is_some() {
        Some(NO_FILTER)
    } else if asks_for_t_closeness(params) && !params.partition_by.is_empty() {
        Some(NO_PARTITIONS)
    } else {
        None
    }
}

fn asks_for_t_closeness(params: &WindowFunctionParams) -> bool {
    params
        .args
        .iter()
        .filter_map(|arg| arg.as_literal()?.try_as_str()?)
        .any(|text| text.eq_ignore_ascii_case(T_CLOSENESS))
}

/// Computes equal calls of a window once, and gives the result each of their names.
///
/// Two spellings of a call are equal once bound, and DataFusion cannot plan a window that has one
/// call twice.
fn merge_equal_windows(plan: LogicalPlan) -> Result<LogicalPlan> {
    let LogicalPlan::Window(window) = &plan else {
        return Ok(plan);
    };

    let mut outputs = all_columns(&window.input);
    let mut distinct_calls: Vec<Expr> = Vec::new();
    for call in &window.window_expr {
        let name = call.schema_name().to_string();
        let equal_call = distinct_calls
            .iter()
            .find(|earlier| is_same_call(earlier, call));
        if let Some(earlier) = equal_call {
            outputs.push(ident(earlier.schema_name().to_string()).alias(name));
        } else {
            outputs.push(ident(name));
            distinct_calls.push(call.clone());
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

fn is_same_call(a: &Expr, b: &Expr) -> bool {
    a.clone().unalias() == b.clone().unalias()
}

/// Binding gives our calls an alias, and the others of their window get one too. Otherwise a
/// computed key is rewritten in two ways, at which a debug build of DataFusion's planner panics.
fn name_every_window_call(plan: LogicalPlan) -> LogicalPlan {
    let LogicalPlan::Window(mut window) = plan else {
        return plan;
    };
    for call in &mut window.window_expr {
        if !matches!(call, Expr::Alias(_)) {
            let name = call.schema_name().to_string();
            *call = call.clone().alias(name);
        }
    }
    LogicalPlan::Window(window)
}

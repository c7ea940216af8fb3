//! `marginality(diag, 'icd')` as short for `marginality(diag, 'icd') OVER ()`, and the other window functions alike.
//!
//! DataFusion takes a call without `OVER` for a scalar or an aggregate. So each window function has an aggregate of
//! the same name, which never runs: the SQL planner hands its calls to [`PlanWindows`], which makes windows of them.
//! [`PlaceWindows`] then sees the whole plan, and refuses the places where a result per row has no meaning.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, internal_err, plan_err};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::expr::{WindowFunction, WindowFunctionDefinition};
use datafusion::logical_expr::expr_rewriter::{NamePreserver, normalize_col};
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::planner::{
    ExprPlanner, PlannerResult, RawAggregateExpr, RawWindowExpr,
};
use datafusion::logical_expr::utils::find_window_exprs;
use datafusion::logical_expr::{
    Accumulator, AggregateUDFImpl, ColumnarValue, Documentation, Expr, ExprSchemable, LogicalPlan,
    LogicalPlanBuilder, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Sort, Volatility,
    Window, WindowUDF, ident,
};
use datafusion::optimizer::AnalyzerRule;

use super::bind::NO_FILTER;
use super::functions::function::Function;
use super::plans::{all_columns, with_sort_keys};

/// The aggregate that stands in for a window function.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct StandIn {
    window: Function,
    signature: Signature,
    documentation: Documentation,
}

impl StandIn {
    pub fn new(window: Function) -> Self {
        let definition = window.definition;
        let syntax = format!("{}({})", definition.name, definition.arguments);
        let description = format!(
            "Short for the same call with OVER (). {}",
            definition.description
        );
        let documentation = Documentation::builder(Default::default(), description, syntax).build();
        Self {
            window,
            signature: Signature::variadic_any(Volatility::Immutable),
            documentation,
        }
    }

    fn misuse<T>(&self) -> Result<T> {
        let name = self.name();
        plan_err!("{name} is a window function; get it with udwf(\"{name}\"), or from expr_fn")
    }
}

impl AggregateUDFImpl for StandIn {
    fn name(&self) -> &str {
        self.window.definition.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&self.documentation)
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        self.misuse()
    }

    fn accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        self.misuse()
    }
}

/// An argument that the SQL planner is not to look into.
///
/// Beside `GROUP BY`, the planner would tell users to group by the argument, which gives a wrong number.
/// Hidden, it lets the call reach [`PlaceWindows`], which knows the remedy.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Hidden {
    argument: Expr,
    name: String,
    signature: Signature,
}

impl ScalarUDFImpl for Hidden {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Null)
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        internal_err!("the argument {} was run without being analysed", self.name)
    }
}

/// Whether the planner has work to do on this part of an argument.
fn needs_the_planner(expr: &Expr) -> bool {
    matches!(
        expr,
        Expr::AggregateFunction(_)
            | Expr::WindowFunction(_)
            | Expr::ScalarSubquery(_)
            | Expr::InSubquery(_)
            | Expr::Exists(_)
            | Expr::SetComparison(_)
            | Expr::OuterReferenceColumn(..)
            | Expr::Placeholder(_)
            | Expr::Unnest(_)
    )
}

fn hide(argument: Expr) -> Result<Expr> {
    if !argument.any_column_refs() || argument.exists(|part| Ok(needs_the_planner(part)))? {
        return Ok(argument);
    }
    let name = argument.schema_name().to_string();
    let hidden = Hidden {
        argument,
        name,
        signature: Signature::nullary(Volatility::Immutable),
    };
    Ok(ScalarUDF::from(hidden).call(Vec::new()))
}

/// Makes a part of a call without `OVER` what it would be with `OVER ()`.
fn spell_out(mut expr: Expr, input: &LogicalPlan) -> Result<Transformed<Expr>> {
    if let Some(function) = our_window(&expr)
        .filter(|function| function.lacks_over())
        .map(Function::with_over)
        && let Expr::WindowFunction(call) = &mut expr
    {
        call.fun = WindowFunctionDefinition::WindowUDF(Arc::new(function.into()));
        return Ok(Transformed::yes(expr));
    }
    let Expr::ScalarFunction(call) = &expr else {
        return Ok(Transformed::no(expr));
    };
    let Some(hidden) = call.func.inner().downcast_ref::<Hidden>() else {
        return Ok(Transformed::no(expr));
    };
    let argument = normalize_col(hidden.argument.clone(), input)?;
    // This reports a column that does not exist.
    argument.get_type(input.schema())?;
    Ok(Transformed::yes(argument))
}

#[derive(Debug)]
pub(super) struct PlanWindows;

impl ExprPlanner for PlanWindows {
    fn plan_aggregate(&self, call: RawAggregateExpr) -> Result<PlannerResult<RawAggregateExpr>> {
        let Some(stand_in) = call.func.inner().downcast_ref::<StandIn>() else {
            return Ok(PlannerResult::Original(call));
        };
        let name = stand_in.name();
        if call.args.is_empty() {
            return plan_err!(
                "{name}: found no arguments; the call is {}",
                stand_in.documentation.syntax_example
            );
        }
        if !call.order_by.is_empty() {
            return plan_err!(
                "{name}: ORDER BY is no argument; write OVER (ORDER BY ...) after the call"
            );
        }
        if call.filter.is_some() {
            return plan_err!("{name}: {NO_FILTER}");
        }
        let argument_names: Vec<String> = call
            .args
            .iter()
            .map(|argument| argument.schema_name().to_string())
            .collect();
        let column_name = format!("{name}({})", argument_names.join(","));

        let function = WindowUDF::from(stand_in.window.without_over());
        let arguments = call.args.into_iter().map(hide).collect::<Result<_>>()?;
        let mut window = WindowFunction::new(Arc::new(function), arguments);
        window.params.distinct = call.distinct;
        Ok(PlannerResult::Planned(
            Expr::from(window).alias(column_name),
        ))
    }

    /// With `OVER`, too, the planner finds the aggregate first.
    fn plan_window(&self, mut call: RawWindowExpr) -> Result<PlannerResult<RawWindowExpr>> {
        if let WindowFunctionDefinition::AggregateUDF(aggregate) = &call.func_def
            && let Some(stand_in) = aggregate.inner().downcast_ref::<StandIn>()
        {
            call.func_def =
                WindowFunctionDefinition::WindowUDF(Arc::new(stand_in.window.clone().into()));
        }
        Ok(PlannerResult::Original(call))
    }
}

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

fn beside_groups<T>(function: &Function) -> Result<T> {
    plan_err!(
        "{function:?}: it has a result per row, so it cannot stand in or beside GROUP BY or an aggregate; \
         compute it in a subquery and group that, as in \
         SELECT count(*) FROM (SELECT *, {function:?}(...) AS m FROM t) GROUP BY m, \
         or leave GROUP BY out and write {function:?}(...) OVER (PARTITION BY ...) to stay within each group"
    )
}

fn in_condition<T>(function: &Function) -> Result<T> {
    plan_err!(
        "{function:?}: it needs all rows at once, so it cannot stand in WHERE, HAVING, ON or a filter; \
         write QUALIFY in place of WHERE, or compute it first, as in \
         SELECT * FROM (SELECT *, {function:?}(...) AS m FROM t) WHERE ..."
    )
}

/// Whether the rows of a window's input are the groups of the same `SELECT`.
fn gives_groups(input: &LogicalPlan) -> bool {
    match input {
        LogicalPlan::Aggregate(_) => true,
        LogicalPlan::Filter(having) => gives_groups(&having.input),
        LogicalPlan::Window(other) => gives_groups(&other.input),
        _ => false,
    }
}

fn check_place(plan: &LogicalPlan) -> Result<TreeNodeRecursion> {
    for function in our_windows(plan) {
        match plan {
            LogicalPlan::Window(window) if function.lacks_over() && gives_groups(&window.input) => {
                return beside_groups(&function);
            }
            LogicalPlan::Aggregate(_) => return beside_groups(&function),
            LogicalPlan::Filter(_) | LogicalPlan::Join(_) => return in_condition(&function),
            _ => {}
        }
    }
    Ok(TreeNodeRecursion::Continue)
}

/// The planner computes the windows of a plain `ORDER BY`, but not those after a `UNION` or in `DataFrame::sort`.
fn compute_sort_keys(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Sort(sort) = &plan else {
        return Ok(Transformed::no(plan));
    };
    if our_windows(&plan).is_empty() {
        return Ok(Transformed::no(plan));
    }
    let mut calls = Vec::new();
    let keys = with_sort_keys(sort, |key| {
        key.transform_down(|part| {
            if our_window(&part).is_none() {
                return Ok(Transformed::no(part));
            }
            let name = format!("__marginality_order_{}", calls.len());
            calls.push(part.alias(&name));
            Ok(Transformed::yes(ident(name)))
        })
        .map(|key| key.data)
    })?;
    let mut input = sort.input.clone();
    for call in calls {
        input = Arc::new(LogicalPlan::Window(Window::try_new(vec![call], input)?));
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

/// It must run before DataFusion's own analyzer rules, which are to see the hidden arguments.
#[derive(Debug)]
pub(super) struct PlaceWindows;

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

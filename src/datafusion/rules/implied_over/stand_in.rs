//! The aggregate that has a window function's name, and the planner that makes windows of its
//! calls.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::expr::{WindowFunction, WindowFunctionDefinition};
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::planner::{
    ExprPlanner, PlannerResult, RawAggregateExpr, RawWindowExpr,
};
use datafusion::logical_expr::{
    Accumulator, AggregateUDFImpl, Documentation, Expr, Signature, Volatility, WindowUDF,
};

use super::hidden::hide;
use crate::datafusion::functions::function::Function;
use crate::datafusion::rules::bind::NO_FILTER;

/// The aggregate that stands in for a window function.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct StandIn {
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

    /// Refuses what an aggregate may be written with, but a window function may not.
    fn check_call(&self, call: &RawAggregateExpr) -> Result<()> {
        let name = self.name();
        if call.args.is_empty() {
            let syntax = &self.documentation.syntax_example;
            return plan_err!("{name}: found no arguments; the call is {syntax}");
        }
        if !call.order_by.is_empty() {
            return plan_err!(
                "{name}: ORDER BY is no argument; write OVER (ORDER BY ...) after the call"
            );
        }
        if call.filter.is_some() {
            return plan_err!("{name}: {NO_FILTER}");
        }
        Ok(())
    }

    fn refuse_as_aggregate<T>(&self) -> Result<T> {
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
        self.refuse_as_aggregate()
    }

    fn accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        self.refuse_as_aggregate()
    }
}

/// Turns each call of a [`StandIn`] into a call of its window function.
#[derive(Debug)]
pub(crate) struct PlanWindows;

impl ExprPlanner for PlanWindows {
    fn plan_aggregate(&self, call: RawAggregateExpr) -> Result<PlannerResult<RawAggregateExpr>> {
        let Some(stand_in) = call.func.inner().downcast_ref::<StandIn>() else {
            return Ok(PlannerResult::Original(call));
        };
        stand_in.check_call(&call)?;

        let argument_names: Vec<String> = call
            .args
            .iter()
            .map(|argument| argument.schema_name().to_string())
            .collect();
        let column_name = format!("{}({})", stand_in.name(), argument_names.join(","));

        let function = WindowUDF::from(stand_in.window.without_over());
        let arguments = call.args.into_iter().map(hide).collect::<Result<_>>()?;
        let mut window = WindowFunction::new(Arc::new(function), arguments);
        window.params.distinct = call.distinct;

        let column = Expr::from(window).alias(column_name);
        Ok(PlannerResult::Planned(column))
    }

    /// With `OVER`, too, the planner finds the aggregate first.
    fn plan_window(&self, mut call: RawWindowExpr) -> Result<PlannerResult<RawWindowExpr>> {
        if let WindowFunctionDefinition::AggregateUDF(aggregate) = &call.func_def
            && let Some(stand_in) = aggregate.inner().downcast_ref::<StandIn>()
        {
            let function = WindowUDF::from(stand_in.window.clone());
            call.func_def = WindowFunctionDefinition::WindowUDF(Arc::new(function));
        }
        Ok(PlannerResult::Original(call))
    }
}

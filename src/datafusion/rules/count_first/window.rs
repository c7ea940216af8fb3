//! A window with calls of ours over whole partitions, as two passes.
//!
//! The plain aggregates of the same partitions come along, as in `marginality(a) / count(*) OVER ()`.
//! Any other call stays in a window of its own, above the two passes.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::config::ConfigOptions;
use datafusion::functions_aggregate::average::Avg;
use datafusion::functions_aggregate::count::Count;
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::functions_aggregate::sum::Sum;
use datafusion::logical_expr::AggregateUDF;
use datafusion::physical_expr::expressions::lit;
use datafusion::physical_expr::window::{PlainAggregateWindowExpr, StandardWindowExpr, WindowExpr};
use datafusion::physical_plan::InputOrderMode;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec, WindowUDFExpr};

use super::job_builder::{JobBuilder, Place};
use crate::datafusion::functions::function::Function;
use crate::datafusion::two_passes::Plan;
use crate::datafusion::two_passes::count_nodes::CountNodes;
use crate::datafusion::two_passes::job::{function_of, named_columns};

type WindowCall = Arc<dyn WindowExpr>;

/// `None` unless the window has a call of ours that can run in two passes.
pub(super) fn in_two_passes(
    window: &WindowAggExec,
    place: Place,
    config: &ConfigOptions,
) -> Result<Option<Plan>> {
    let calls = window.window_expr();
    let aggregates: Vec<Option<AggregateUDF>> =
        calls.iter().map(first_pass_of).collect::<Result<_>>()?;
    let Some(first_of_ours) = aggregates
        .iter()
        .position(|aggregate| aggregate.as_ref().is_some_and(is_ours))
    else {
        return Ok(None);
    };

    let keys = calls[first_of_ours].partition_by();
    let (mut builder, _) = JobBuilder::new(window.input(), keys)?;
    let mut taken = Vec::new();
    let mut left = Vec::new();
    for (position, (call, aggregate)) in calls.iter().zip(aggregates).enumerate() {
        match aggregate {
            Some(aggregate) if call.partition_by() == keys => {
                let arguments = builder.add_columns(&call.expressions())?;
                builder.add_task(call.name(), aggregate, &arguments, None);
                taken.push(position);
            }
            _ => left.push(position),
        }
    }

    let mut plan = builder.build(place, config)?;
    if !left.is_empty() {
        plan = window_over(
            plan,
            left.iter().map(|&at| calls[at].clone()).collect(),
            config,
        )?;
    }

    // The results are the last columns, and get back the order of their calls.
    let schema = plan.schema();
    let first_result = schema.fields().len() - calls.len();
    let mut results: Vec<(usize, usize)> =
        taken.into_iter().chain(left).zip(first_result..).collect();
    results.sort_unstable();
    let inputs = 0..window.input().schema().fields().len();
    let columns = inputs.chain(results.into_iter().map(|(_, column)| column));
    Ok(Some(Arc::new(ProjectionExec::try_new(
        named_columns(&schema, columns),
        plan,
    )?)))
}

/// The aggregate that a first pass would compute for a call, if that is all the call needs.
fn first_pass_of(call: &WindowCall) -> Result<Option<AggregateUDF>> {
    if let Some(standard) = call.as_any().downcast_ref::<StandardWindowExpr>()
        && let Some(udf) = standard
            .get_standard_func_expr()
            .as_any()
            .downcast_ref::<WindowUDFExpr>()
        && let Some(function) = udf.fun().inner().downcast_ref::<Function>()
    {
        return Ok(CountNodes::new(function)?.map(AggregateUDF::from));
    }

    let Some(plain) = call.as_any().downcast_ref::<PlainAggregateWindowExpr>() else {
        return Ok(None);
    };
    let (aggregate, frame) = (plain.get_aggregate_expr(), plain.get_window_frame());
    let is_whole_partition = frame.start_bound.is_unbounded() && frame.end_bound.is_unbounded();
    let is_taken = is_whole_partition
        && (is_ours(aggregate.fun()) || is_plain_aggregate(aggregate.fun()))
        && !aggregate.is_distinct()
        && surely_has_no_filter(plain);
    Ok(is_taken.then(|| aggregate.fun().clone()))
}

fn is_ours(aggregate: &AggregateUDF) -> bool {
    function_of(aggregate).is_some()
}

/// These do not depend on the order of rows, and have small states.
fn is_plain_aggregate(aggregate: &AggregateUDF) -> bool {
    let inner = aggregate.inner();
    inner.is::<Count>()
        || inner.is::<Sum>()
        || inner.is::<Avg>()
        || inner.is::<Min>()
        || inner.is::<Max>()
}

/// DataFusion has no accessor for the `FILTER` of a window. So the call is compared, as printed,
/// with a twin that has none. That proves something only if a twin with one is printed otherwise.
fn surely_has_no_filter(call: &PlainAggregateWindowExpr) -> bool {
    let printed_twin = |filter| {
        let twin = PlainAggregateWindowExpr::new(
            Arc::new(call.get_aggregate_expr().clone()),
            call.partition_by(),
            call.order_by(),
            call.get_window_frame().clone(),
            filter,
        );
        format!("{twin:?}")
    };
    let unfiltered = printed_twin(None);
    format!("{call:?}") == unfiltered && printed_twin(Some(lit(true))) != unfiltered
}

/// The window that DataFusion's planner would choose for these calls alone.
fn window_over(input: Plan, calls: Vec<WindowCall>, config: &ConfigOptions) -> Result<Plan> {
    let can_repartition =
        config.execution.target_partitions > 1 && config.optimizer.repartition_windows;
    if calls.iter().all(|call| call.uses_bounded_memory()) {
        let window =
            BoundedWindowAggExec::try_new(calls, input, InputOrderMode::Sorted, can_repartition)?;
        Ok(Arc::new(window))
    } else {
        Ok(Arc::new(WindowAggExec::try_new(
            calls,
            input,
            can_repartition,
        )?))
    }
}

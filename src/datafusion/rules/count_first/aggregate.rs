//! An aggregate with covariances, as one that sums the terms of two passes.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::config::ConfigOptions;
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::aggregate::{AggregateExprBuilder, AggregateFunctionExpr};
use datafusion::physical_expr::expressions::{CaseExpr, Column};
use datafusion::physical_plan::aggregates::{
    AggregateExec, AggregateInputMode, AggregateMode, PhysicalGroupBy,
};

use super::job_builder::{JobBuilder, Place, with_final_phase};
use super::sources::{is_volatile, scanned_rows};
use crate::counts::pair_log;
use crate::datafusion::functions::function::Function;
use crate::datafusion::two_passes::Plan;
use crate::datafusion::two_passes::count_nodes::CountNodes;
use crate::datafusion::two_passes::job::column_at;
use crate::datafusion::two_passes::sum_terms::SumTerms;

/// Up to so many rows, holding their nodes in one pass is faster than reading them twice.
const MOST_HELD_ROWS: usize = 2 * pair_log::MOST_ROWS;

/// A covariance among the aggregate's calls, with the columns of its arguments and filter.
struct Covariance {
    position: usize,
    sum_terms: SumTerms,
    arguments: Vec<usize>,
    filter: Option<usize>,
}

/// `None` unless this is the final phase of an aggregate that gains from two passes.
pub(super) fn in_two_passes(
    last: &AggregateExec,
    place: Place,
    config: &ConfigOptions,
) -> Result<Option<Plan>> {
    let Some(partial) = last.input().downcast_ref::<AggregateExec>() else {
        return Ok(None);
    };
    let are_phases = last.mode().input_mode() == AggregateInputMode::Partial
        && *partial.mode() == AggregateMode::Partial;
    // With grouping sets, a row is in several groups, and would need terms for each.
    let grouping = partial.group_expr();
    let is_small = scanned_rows(partial.input()).is_some_and(|rows| rows <= MOST_HELD_ROWS);
    if !are_phases || grouping.has_grouping_set() || (is_small && place.has_memory_to_spare()) {
        return Ok(None);
    }

    let (mut builder, key_columns) = JobBuilder::new(partial.input(), &grouping.input_exprs())?;
    let mut covariances = Vec::new();
    for position in 0..partial.aggr_expr().len() {
        covariances.extend(add_if_covariance(partial, position, &mut builder)?);
    }
    if covariances.is_empty() {
        return Ok(None);
    }
    let rows = builder.build(place, config)?;
    let schema = rows.schema();

    let mut calls = partial.aggr_expr().to_vec();
    let mut filters = partial.filter_expr().to_vec();
    let first_terms = schema.fields().len() - covariances.len();
    for (terms, covariance) in (first_terms..).zip(covariances) {
        let position = covariance.position;
        filters[position] = covariance.filter.map(|column| column_at(&schema, column));
        calls[position] = Arc::new(covariance.into_call(calls[position].name(), terms, &schema)?);
    }

    let mut keys = Vec::new();
    for (column, (_, name)) in key_columns.into_iter().zip(grouping.expr()) {
        keys.push((column_at(&schema, column), name.clone()));
    }
    let keys = PhysicalGroupBy::new_single(keys);
    let partial =
        AggregateExec::try_new(AggregateMode::Partial, keys, calls, filters, rows, schema)?;
    with_final_phase(partial, config).map(Some)
}

fn add_if_covariance(
    partial: &AggregateExec,
    position: usize,
    builder: &mut JobBuilder,
) -> Result<Option<Covariance>> {
    let call = &partial.aggr_expr()[position];
    let Some(function) = call.fun().inner().downcast_ref::<Function>() else {
        return Ok(None);
    };
    let Some(counts) = CountNodes::new(function)? else {
        return Ok(None);
    };

    let filter = partial.filter_expr()[position].as_ref();
    let mut arguments = Vec::new();
    for argument in call.expressions() {
        arguments.push(only_where(filter, argument)?);
    }
    let arguments = builder.add_columns(&arguments)?;
    let filter = builder.add_columns(filter.cloned().as_slice())?.pop();
    builder.add_task(
        &format!("terms of {}", call.name()),
        counts.into(),
        &arguments,
        filter,
    );
    Ok(Some(Covariance {
        position,
        sum_terms: SumTerms::new(function),
        arguments,
        filter,
    }))
}

/// A `FILTER` may be there to keep rows from an argument that would fail on them.
fn only_where(
    filter: Option<&PhysicalExprRef>,
    argument: PhysicalExprRef,
) -> Result<PhysicalExprRef> {
    match filter {
        Some(filter) if !argument.is::<Column>() && !is_volatile(filter)? => {
            let branches = vec![(filter.clone(), argument)];
            Ok(Arc::new(CaseExpr::try_new(None, branches, None)?))
        }
        _ => Ok(argument),
    }
}

impl Covariance {
    fn into_call(
        self,
        name: &str,
        terms: usize,
        schema: &SchemaRef,
    ) -> Result<AggregateFunctionExpr> {
        let columns = self.arguments.into_iter().chain([terms]);
        let arguments = columns.map(|column| column_at(schema, column)).collect();
        AggregateExprBuilder::new(Arc::new(self.sum_terms.into()), arguments)
            .schema(schema.clone())
            .alias(name)
            .build()
    }
}

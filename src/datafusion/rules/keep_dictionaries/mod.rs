//! The physical rule that has a scan of Parquet keep a column's dictionary, where the column feeds
//! only our aggregates or the look-ups of two passes, without groups.
//!
//! The file holds small integers. The scan then need not expand them to text, and we need not look
//! each row's text up again. Only the arrays between the two change their type, and no result does.
//!
//! This file follows the columns from their reader down to the scan. `scan` changes that, and
//! `reader` gets the dictionaries out of each file.

mod reader;
mod scan;

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::cache::cache_manager::FileMetadataCache;
use datafusion::logical_expr::AggregateUDF;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{Partitioning, PhysicalExprRef};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateInputMode};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::replace_children_if_necessary;

use self::scan::{columns_read_by, with_dictionaries};
use crate::datafusion::functions::call::Role;
use crate::datafusion::functions::function::Binding;
use crate::datafusion::two_passes::Plan;
use crate::datafusion::two_passes::in_order::InOrderExec;
use crate::datafusion::two_passes::job::{Job, function_of};
use crate::datafusion::two_passes::operator::TwoPassExec;

pub(super) struct KeepDictionaries {
    /// The footers that planning has read, which tell how each column is stored.
    pub footers: Arc<FileMetadataCache>,
}

impl PhysicalOptimizerRule for KeepDictionaries {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let optimized = plan.transform_up(|node| {
            let columns = columns_of_any_type(&node);
            if columns.is_empty() {
                return Ok(Transformed::no(node));
            }
            node.map_children(|input| self.keep(input, &columns))
        })?;
        Ok(optimized.data)
    }

    fn name(&self) -> &str {
        "marginality_keep_dictionaries"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

impl KeepDictionaries {
    /// Has as many of a plan's `columns` come as dictionaries as can.
    fn keep(&self, plan: Plan, columns: &BTreeSet<usize>) -> Result<Transformed<Plan>> {
        if let Some(scan) = plan.downcast_ref::<DataSourceExec>() {
            return Ok(
                match with_dictionaries(scan, columns, self.footers.as_ref())? {
                    Some(scan) => Transformed::yes(scan),
                    None => Transformed::no(plan),
                },
            );
        }
        let input_columns = passed_through(&plan, columns);
        if input_columns.is_empty() {
            return Ok(Transformed::no(plan));
        }
        // The rows are the first input. Any other has the counts of two passes.
        let mut inputs: Vec<Plan> = plan.children().into_iter().cloned().collect();
        let rows = self.keep(inputs[0].clone(), &input_columns)?;
        rows.map_data(|rows| {
            inputs[0] = rows;
            replace_children_if_necessary(plan, inputs)
        })
    }
}

impl fmt::Debug for KeepDictionaries {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The columns of a node's input that may as well be dictionaries, and are not in its output.
fn columns_of_any_type(node: &Plan) -> BTreeSet<usize> {
    if let Some(aggregate) = node.downcast_ref::<AggregateExec>()
        && reads_rows_as_one_group(aggregate)
    {
        columns_only_we_read(aggregate)
    } else if let Some(projection) = node.downcast_ref::<ProjectionExec>()
        && projection.input().is::<TwoPassExec>()
    {
        let all_columns: BTreeSet<usize> =
            (0..projection.input().schema().fields().len()).collect();
        &all_columns - &columns_read_by(projection.expr().iter().map(|column| &column.expr))
    } else {
        BTreeSet::new()
    }
}

/// With groups, a dictionary gained nothing, and a flat hierarchy lost a quarter.
fn reads_rows_as_one_group(aggregate: &AggregateExec) -> bool {
    aggregate.mode().input_mode() == AggregateInputMode::Raw && aggregate.group_expr().is_empty()
}

/// The columns of an aggregate's input that are the values of our functions, and nothing else.
fn columns_only_we_read(aggregate: &AggregateExec) -> BTreeSet<usize> {
    let mut ours = BTreeSet::new();
    let filters = aggregate.filter_expr().iter().flatten();
    let mut others: Vec<PhysicalExprRef> = filters.cloned().collect();

    for call in aggregate.aggr_expr() {
        others.extend(call.order_bys().iter().map(|key| key.expr.clone()));
        for (position, argument) in call.expressions().into_iter().enumerate() {
            match argument.downcast_ref::<Column>() {
                Some(column) if takes_values_at(call.fun(), position) => {
                    _ = ours.insert(column.index())
                }
                _ => others.push(argument),
            }
        }
    }
    &ours - &columns_read_by(&others)
}

/// The columns of the rows that a job reads as the values of our functions, and as nothing else.
fn columns_only_looked_up(job: &Job) -> BTreeSet<usize> {
    let mut ours = BTreeSet::new();
    let mut others = BTreeSet::new();
    for task in &job.tasks {
        for (position, &argument) in task.arguments.iter().enumerate() {
            let readers = if takes_values_at(&task.aggregate, position) {
                &mut ours
            } else {
                &mut others
            };
            readers.insert(job.columns[argument]);
        }
    }
    &ours - &others
}

fn takes_values_at(aggregate: &AggregateUDF, position: usize) -> bool {
    let function = function_of(aggregate);
    let Some(Binding::Bound(call)) = function.map(|function| &function.binding) else {
        return false;
    };
    let mut inputs = call.inputs.iter();
    inputs.any(|input| input.position == position && input.role == Role::Values)
}

/// The columns of a node's input that become its `columns`, and that it does not read itself.
fn passed_through(plan: &Plan, columns: &BTreeSet<usize>) -> BTreeSet<usize> {
    if let Some(TwoPassExec { passes, .. }) = plan.downcast_ref() {
        if passes.counts.is_none() || passes.job.key_count > 0 {
            return BTreeSet::new();
        }
        return columns & &columns_only_looked_up(&passes.job);
    }
    if plan.is::<InOrderExec>() {
        return columns.clone();
    }
    if let Some(repartition) = plan.downcast_ref::<RepartitionExec>()
        && matches!(repartition.partitioning(), Partitioning::RoundRobinBatch(_))
        && !repartition.preserve_order()
    {
        return columns.clone();
    }
    let Some(filter) = plan.downcast_ref::<FilterExec>() else {
        return BTreeSet::new();
    };

    let mut passed = BTreeSet::new();
    let mut needed_as_text = columns_read_by([filter.predicate()]);
    for output in 0..plan.schema().fields().len() {
        let input = filter
            .projection()
            .as_ref()
            .map_or(output, |inputs| inputs[output]);
        if columns.contains(&output) {
            passed.insert(input);
        } else {
            needed_as_text.insert(input);
        }
    }
    &passed - &needed_as_text
}

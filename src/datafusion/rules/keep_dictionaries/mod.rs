//! The physical rule that has a scan of Parquet keep a column's dictionary, where the column feeds
//! only our aggregates, without groups.
//!
//! The file holds small integers. The scan then need not expand them to text, and we need not look
//! each row's text up again. Only the arrays between the two change their type, and no result does.
//!
//! This file follows the columns from the aggregate down to the scan. `scan` changes that, and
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
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{Partitioning, PhysicalExprRef};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateInputMode};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::repartition::RepartitionExec;

use self::scan::{columns_read_by, with_dictionaries};
use crate::datafusion::functions::call::Role;
use crate::datafusion::functions::function::{Binding, Function};
use crate::datafusion::two_passes::count_nodes::CountNodes;

type Plan = Arc<dyn ExecutionPlan>;

pub(super) struct KeepDictionaries {
    /// The footers that planning has read, which tell how each column is stored.
    pub footers: Arc<FileMetadataCache>,
}

impl PhysicalOptimizerRule for KeepDictionaries {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let optimized = plan.transform_up(|node| match node.downcast_ref::<AggregateExec>() {
            Some(aggregate) if reads_rows_as_one_group(aggregate) => {
                let columns = columns_only_we_read(aggregate);
                node.map_children(|input| self.keep(input, &columns))
            }
            _ => Ok(Transformed::no(node)),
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
        plan.map_children(|input| self.keep(input, &input_columns))
    }
}

impl fmt::Debug for KeepDictionaries {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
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
                Some(column) if takes_values_at(call, position) => _ = ours.insert(column.index()),
                _ => others.push(argument),
            }
        }
    }
    &ours - &columns_read_by(&others)
}

fn takes_values_at(call: &AggregateFunctionExpr, position: usize) -> bool {
    let aggregate = call.fun().inner();
    let counted = aggregate
        .downcast_ref::<CountNodes>()
        .map(|counts| &counts.function);
    let function = counted.or(aggregate.downcast_ref::<Function>());
    let Some(Binding::Bound(call)) = function.map(|function| &function.binding) else {
        return false;
    };
    let mut inputs = call.inputs.iter();
    inputs.any(|input| input.position == position && input.role == Role::Values)
}

/// The columns of a node's input that become its `columns`, and that it does not read itself.
fn passed_through(plan: &Plan, columns: &BTreeSet<usize>) -> BTreeSet<usize> {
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

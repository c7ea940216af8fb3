//! What two passes are to compute, in terms of the columns of their rows.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{FieldRef, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::common::cast::as_boolean_array;
use datafusion::logical_expr::AggregateUDF;
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::aggregate::{AggregateExprBuilder, AggregateFunctionExpr};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode, PhysicalGroupBy};

use super::Plan;
use super::count_nodes::CountNodes;
use super::sum_terms::{SumTerms, terms_type};
use crate::datafusion::functions::function::Function;
use crate::datafusion::functions::inputs::Inputs;
use crate::datafusion::functions::udf::nullable_field;
use crate::stats::two_passes::table::Score;

#[derive(Debug)]
pub(crate) struct Job {
    /// The columns of the rows that it reads. All its other positions are among these.
    pub columns: Vec<usize>,
    /// The first so many of them tell the groups apart.
    pub key_count: usize,
    pub tasks: Vec<Task>,
}

/// One new column.
#[derive(Debug)]
pub(crate) struct Task {
    pub name: String,
    /// What the first pass computes for each group. If that is `CountNodes`, a row's result is
    /// looked up by its values. Otherwise each row gets the result of its group.
    pub aggregate: Arc<AggregateUDF>,
    pub arguments: Vec<usize>,
    /// The Boolean column that says which rows count.
    pub filter: Option<usize>,
}

/// The function of ours that an aggregate is, or is one pass of.
pub(crate) fn function_of(aggregate: &AggregateUDF) -> Option<&Function> {
    let inner = aggregate.inner();
    let counted = inner
        .downcast_ref()
        .map(|counts: &CountNodes| &counts.function);
    let summed = inner.downcast_ref().map(|sums: &SumTerms| &sums.function);
    counted.or(summed).or(inner.downcast_ref())
}

pub(crate) fn column_at(schema: &Schema, position: usize) -> PhysicalExprRef {
    Arc::new(Column::new(schema.field(position).name(), position))
}

/// Some columns of a schema, each with its name, as a projection or a grouping takes them.
pub(crate) fn named_columns(
    schema: &Schema,
    positions: impl IntoIterator<Item = usize>,
) -> Vec<(PhysicalExprRef, String)> {
    let named = |position| {
        (
            column_at(schema, position),
            schema.field(position).name().clone(),
        )
    };
    positions.into_iter().map(named).collect()
}

impl Task {
    pub fn counted_nodes(&self) -> Option<&CountNodes> {
        self.aggregate.inner().downcast_ref()
    }

    /// Reads the task's arguments from a batch with the job's columns.
    pub(super) fn read_sample(&self, columns: &RecordBatch, inputs: &mut Inputs) -> Result<()> {
        let column = |&position: &usize| columns.column(position);
        let arguments: Vec<ArrayRef> = self.arguments.iter().map(column).cloned().collect();
        let filter = self.filter.as_ref().map(|at| as_boolean_array(column(at)));
        inputs.read_sample(&arguments, filter.transpose()?)
    }

    pub(super) fn aggregate_call(&self, columns: &SchemaRef) -> Result<AggregateFunctionExpr> {
        let arguments = self.arguments.iter().map(|&at| column_at(columns, at));
        AggregateExprBuilder::new(self.aggregate.clone(), arguments.collect())
            .schema(columns.clone())
            .alias(&self.name)
            .build()
    }

    fn result_field(&self, columns: &SchemaRef) -> Result<FieldRef> {
        let Some(counted) = self.counted_nodes() else {
            return Ok(self.aggregate_call(columns)?.field());
        };
        let data_type = match counted.score {
            Score::CovarianceTerms => terms_type(&counted.call),
            _ => counted.function.result_type(&[])?,
        };
        Ok(nullable_field(&self.name, data_type))
    }
}

impl Job {
    /// The fields of the new columns, for rows of this schema.
    pub fn result_fields(&self, rows: &Schema) -> Result<Vec<FieldRef>> {
        let columns = Arc::new(rows.project(&self.columns)?);
        let fields = self.tasks.iter().map(|task| task.result_field(&columns));
        fields.collect()
    }

    /// The first pass, or its first phase, over a plan that gives the job's columns. Its own are
    /// the keys, and then one for each task.
    pub fn aggregate(&self, mode: AggregateMode, columns: Plan) -> Result<AggregateExec> {
        let schema = columns.schema();
        let keys = PhysicalGroupBy::new_single(named_columns(&schema, 0..self.key_count));
        let mut calls = Vec::new();
        let mut filters = Vec::new();
        for task in &self.tasks {
            calls.push(Arc::new(task.aggregate_call(&schema)?));
            filters.push(task.filter.map(|at| column_at(&schema, at)));
        }
        AggregateExec::try_new(mode, keys, calls, filters, columns, schema)
    }
}

/// The phase that merges the states of `partial`, which reach it through `states`.
pub(crate) fn final_phase(
    partial: &AggregateExec,
    mode: AggregateMode,
    states: Plan,
) -> Result<Plan> {
    let aggregate = AggregateExec::try_new(
        mode,
        partial.group_expr().as_final(),
        partial.aggr_expr().to_vec(),
        partial.filter_expr().to_vec(),
        states,
        partial.input_schema(),
    )?;
    Ok(Arc::new(aggregate))
}

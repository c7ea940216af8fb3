//! Plans two passes for some calls on the rows of one input.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::AggregateUDF;
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::execution_plan::reset_plan_states;
use datafusion::physical_plan::projection::ProjectionExec;

use super::sources::{can_be_read_twice, is_volatile, scanned_rows};
use crate::datafusion::two_passes::Plan;
use crate::datafusion::two_passes::job::{Job, Task, final_phase, named_columns};
use crate::datafusion::two_passes::operator::TwoPasses;
use crate::datafusion::two_passes::spool::MOST_HELD_BYTES;

/// That of a string view.
const BYTES_PER_CELL: usize = 16;

/// Where a plan will run.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Place {
    ThisProcess { has_memory_limit: bool },
    Cluster,
}

impl Place {
    /// Whether a small input may be held whole, because that is faster.
    pub(super) fn has_memory_to_spare(self) -> bool {
        self == Self::ThisProcess {
            has_memory_limit: false,
        }
    }
}

/// Keys and arguments that are no columns of the input are computed after its own, once.
pub(super) struct JobBuilder {
    input: Plan,
    computed: Vec<PhysicalExprRef>,
    job: Job,
}

impl JobBuilder {
    /// Also gives the column of the rows that holds each key.
    pub fn new(input: &Plan, keys: &[PhysicalExprRef]) -> Result<(Self, Vec<usize>)> {
        let mut builder = Self {
            input: input.clone(),
            computed: Vec::new(),
            job: Job {
                columns: Vec::new(),
                key_count: 0,
                tasks: Vec::new(),
            },
        };
        let key_columns = builder.add_columns(keys)?;
        builder.job.key_count = builder.job.columns.len();
        Ok((builder, key_columns))
    }

    /// Has the job read these expressions, and gives the column of the rows that holds each.
    pub fn add_columns(&mut self, exprs: &[PhysicalExprRef]) -> Result<Vec<usize>> {
        let mut columns = Vec::new();
        for expr in exprs {
            let column = self.find_or_compute(expr)?;
            if !self.job.columns.contains(&column) {
                self.job.columns.push(column);
            }
            columns.push(column);
        }
        Ok(columns)
    }

    fn find_or_compute(&mut self, expr: &PhysicalExprRef) -> Result<usize> {
        if let Some(column) = expr.downcast_ref::<Column>() {
            return Ok(column.index());
        }
        let position = match self.computed.iter().position(|known| known == expr) {
            Some(position) if !is_volatile(expr)? => position,
            _ => {
                self.computed.push(expr.clone());
                self.computed.len() - 1
            }
        };
        Ok(self.input.schema().fields().len() + position)
    }

    /// The arguments and the filter are columns that `add_columns` gave.
    pub fn add_task(
        &mut self,
        name: &str,
        aggregate: AggregateUDF,
        arguments: &[usize],
        filter: Option<usize>,
    ) {
        let in_job = |column: &usize| self.job.columns.iter().position(|own| own == column);
        let task = Task {
            name: name.to_owned(),
            aggregate: Arc::new(aggregate),
            arguments: arguments.iter().filter_map(in_job).collect(),
            filter: filter.as_ref().and_then(in_job),
        };
        self.job.tasks.push(task);
    }

    /// A plan whose first columns are those of the input, and whose last are those of the tasks.
    pub fn build(self, place: Place, config: &ConfigOptions) -> Result<Plan> {
        let rows = self.plan_rows()?;
        let is_held = place.has_memory_to_spare() && fits_in_memory(&rows);
        let has_limit = place
            == Place::ThisProcess {
                has_memory_limit: true,
            };
        let counts_are_states = has_limit && self.job.key_count > 0;
        let counts = if is_held || !can_be_read_twice(&rows)? {
            None
        } else if counts_are_states {
            Some(Arc::new(self.plan_partial_counts(&rows)?) as Plan)
        } else {
            Some(with_final_phase(self.plan_partial_counts(&rows)?, config)?)
        };
        let passes = TwoPasses {
            job: Arc::new(self.job),
            rows_as_planned: rows.clone(),
            rows,
            counts,
            counts_are_states,
            is_on_cluster: place == Place::Cluster,
        };
        passes.into_plan()
    }

    fn plan_rows(&self) -> Result<Plan> {
        if self.computed.is_empty() {
            return Ok(self.input.clone());
        }
        let schema = self.input.schema();
        let mut columns = named_columns(&schema, 0..schema.fields().len());
        for expr in &self.computed {
            columns.push((
                expr.clone(),
                format!("__marginality_input_{}", columns.len()),
            ));
        }
        Ok(Arc::new(ProjectionExec::try_new(
            columns,
            self.input.clone(),
        )?))
    }

    fn plan_partial_counts(&self, rows: &Plan) -> Result<AggregateExec> {
        // A scan shares its list of unread files with its clones.
        let rows = reset_plan_states(rows.clone())?;
        let columns = named_columns(&rows.schema(), self.job.columns.iter().copied());
        let columns = Arc::new(ProjectionExec::try_new(columns, rows)?);
        self.job.aggregate(AggregateMode::Partial, columns)
    }
}

/// Both phases of an aggregate, as DataFusion's planner leaves them to its rules.
pub(super) fn with_final_phase(partial: AggregateExec, config: &ConfigOptions) -> Result<Plan> {
    let is_shuffled = !partial.group_expr().is_empty()
        && config.execution.target_partitions > 1
        && config.optimizer.repartition_aggregations;
    let mode = if is_shuffled {
        AggregateMode::FinalPartitioned
    } else {
        AggregateMode::Final
    };
    let partial = Arc::new(partial);
    final_phase(&partial, mode, partial.clone())
}

/// Only with room to spare, since rows that do not fit after all would go to disk.
fn fits_in_memory(rows: &Plan) -> bool {
    let row_bytes = rows.schema().fields().len() * BYTES_PER_CELL;
    scanned_rows(rows).is_some_and(|row_count| row_count <= MOST_HELD_BYTES / 2 / row_bytes)
}

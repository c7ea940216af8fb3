//! The operator that runs both passes, as DataFusion sees it.
//!
//! It promises no order and no partitioning, although it keeps the order of each partition. If it
//! did, the optimizer could move a sort with its limit below it, and so change what is counted.

use std::fmt;
use std::sync::{Arc, Mutex};

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{ColumnStatistics, DataFusionError, Result, Statistics, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{
    Distribution, EquivalenceProperties, Partitioning, PhysicalExprRef,
};
use datafusion::physical_plan::execution_plan::EmissionType;
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet, SpillMetrics,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    ChildStats, DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, PlanProperties, StatisticsArgs,
};
use futures::future::{BoxFuture, Shared};
use futures::{FutureExt, StreamExt, TryStreamExt, stream};

use super::Plan;
use super::first_pass::{count_and_reread, count_and_spool, execute_partitions};
use super::held::{Held, has_only_scores, score_if_few};
use super::job::{Job, column_at};
use super::second_pass::{SecondPass, with_result_fields};
use super::spool::{Storage, has_memory_limit};
use crate::base::cache::lock;

#[derive(Debug, Clone)]
pub(crate) struct TwoPasses {
    pub job: Arc<Job>,
    pub rows: Plan,
    /// The first pass, over a second reading of the rows. Without it, the rows are spooled.
    pub counts: Option<Plan>,
    /// Whether that plan is only the partial phase of its aggregate.
    pub counts_are_states: bool,
    /// There each task runs some partitions, and shares nothing with the others.
    pub is_on_cluster: bool,
    /// The rows before DataFusion spread them over its threads, which loses their order.
    pub rows_as_planned: Plan,
}

pub(crate) struct TwoPassExec {
    pub passes: TwoPasses,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
    run: Mutex<Option<Run>>,
}

/// The output of each partition, until that partition takes it.
type Outputs = Arc<Mutex<Vec<Option<SendableRecordBatchStream>>>>;

/// One execution, whose first pass all partitions wait for.
struct Run {
    outputs: Shared<BoxFuture<'static, Result<Outputs, Arc<DataFusionError>>>>,
    has_started: Vec<bool>,
}

impl TwoPasses {
    pub fn into_plan(self) -> Result<Plan> {
        let rows = self.rows.schema();
        let schema = with_result_fields(&rows, &self.job.result_fields(&rows)?);
        let properties = PlanProperties::new(
            EquivalenceProperties::new(schema),
            Partitioning::UnknownPartitioning(self.partition_count()),
            EmissionType::Final,
            self.rows.boundedness(),
        );
        Ok(Arc::new(TwoPassExec {
            passes: self,
            properties: Arc::new(properties),
            metrics: ExecutionPlanMetricsSet::new(),
            run: Mutex::new(None),
        }))
    }

    fn partition_count(&self) -> usize {
        self.rows.output_partitioning().partition_count()
    }

    /// Runs the first pass, and gives a stream of the second for each partition.
    async fn start(self, storage: Storage) -> Result<Vec<SendableRecordBatchStream>> {
        let schema = self.rows.schema();
        let result_fields = self.job.result_fields(&schema)?;
        let counted = if let Some(counts) = &self.counts {
            count_and_reread(
                &self.job,
                &self.rows,
                counts,
                self.counts_are_states,
                &storage,
            )
            .await?
        } else {
            let mut rows = execute_partitions(&self.rows, &storage.context)?;
            if !has_memory_limit(&storage.context) && has_only_scores(&self.job) {
                rows = match score_if_few(
                    &self.job,
                    rows,
                    with_result_fields(&schema, &result_fields),
                )
                .await?
                {
                    Held::Scored(outputs) => return Ok(outputs),
                    Held::TooMany(rows) => rows,
                };
            }
            count_and_spool(&self.job, schema.clone(), rows, &storage).await?
        };

        let is_reread = self.counts.is_some();
        let second_pass = SecondPass {
            storage,
            counts_are_states: counted.are_states,
            schema,
            columns: self.job.columns.clone(),
            result_fields,
            reread: is_reread.then_some(self.rows),
            sees_all_rows: !(is_reread && self.is_on_cluster),
            job: self.job,
        };
        second_pass.start(counted).await
    }

    /// A task that counts for itself must have whole groups.
    fn distribution_of_rows(&self) -> Distribution {
        if !self.is_on_cluster || self.counts.is_some() {
            return Distribution::UnspecifiedDistribution;
        }
        let schema = self.rows.schema();
        match &self.job.columns[..self.job.key_count] {
            [] => Distribution::SinglePartition,
            keys => Distribution::KeyPartitioned(
                keys.iter().map(|&at| column_at(&schema, at)).collect(),
            ),
        }
    }
}

impl TwoPassExec {
    fn new_run(&self, context: Arc<TaskContext>) -> Run {
        let metrics = SpillMetrics::new(&self.metrics, 0);
        let started = self.passes.clone().start(Storage { context, metrics });
        let outputs = started.map(|streams| match streams {
            Ok(streams) => Ok(Arc::new(Mutex::new(
                streams.into_iter().map(Some).collect(),
            ))),
            Err(error) => Err(Arc::new(error)),
        });
        Run {
            outputs: outputs.boxed().shared(),
            has_started: vec![false; self.passes.partition_count()],
        }
    }
}

impl ExecutionPlan for TwoPassExec {
    fn name(&self) -> &str {
        "TwoPassExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        [&self.passes.rows]
            .into_iter()
            .chain(&self.passes.counts)
            .collect()
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        let mut distributions = vec![self.passes.distribution_of_rows()];
        distributions.extend(
            self.passes
                .counts
                .iter()
                .map(|_| Distribution::SinglePartition),
        );
        InputDistributionRequirements::new(distributions)
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false; self.children().len()]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&PhysicalExprRef) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        let passes = TwoPasses {
            rows: children[0].clone(),
            counts: children.get(1).cloned(),
            ..self.passes.clone()
        };
        passes.into_plan()
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let mut current_run = lock(&self.run);
        // A partition that starts again belongs to another execution of the plan.
        let mut run = match current_run.take() {
            Some(run) if !run.has_started[partition] => run,
            _ => self.new_run(context),
        };
        run.has_started[partition] = true;
        let outputs = run.outputs.clone();
        // Once all have started, the run ends with its streams, even if the plan is kept.
        if run.has_started.contains(&false) {
            *current_run = Some(run);
        }

        let output = async move {
            let outputs = outputs.await.map_err(DataFusionError::Shared)?;
            match lock(&outputs)[partition].take() {
                Some(output) => Ok(output),
                None => internal_err!("a partition of two passes ran twice"),
            }
        };
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let batches = stream::once(output).try_flatten().inspect(move |batch| {
            metrics.record_output(batch.as_ref().map_or(0, |batch| batch.num_rows()));
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            batches,
        )))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn child_stats_requests(&self, _: Option<usize>) -> Vec<ChildStats> {
        let mut requests = vec![ChildStats::At(None)];
        requests.extend(self.passes.counts.iter().map(|_| ChildStats::Skip));
        requests
    }

    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let schema = self.schema();
        if args.partition().is_some() {
            return Ok(Arc::new(Statistics::new_unknown(&schema)));
        }
        let mut statistics = Statistics::clone(&inputs[0]).to_inexact();
        statistics
            .column_statistics
            .resize(schema.fields().len(), ColumnStatistics::new_unknown());
        Ok(Arc::new(statistics))
    }
}

impl DisplayAs for TwoPassExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let TwoPasses {
            job, rows, counts, ..
        } = &self.passes;
        let schema = rows.schema();
        let key_name = |&at: &usize| schema.field(at).name().as_str();
        let keys: Vec<&str> = job.columns[..job.key_count].iter().map(key_name).collect();
        let results: Vec<&str> = job.tasks.iter().map(|task| task.name.as_str()).collect();
        let source = if counts.is_some() {
            "read twice"
        } else {
            "spooled"
        };

        let (title, separator) = match format {
            DisplayFormatType::TreeRender => ("", "\n"),
            _ => ("TwoPassExec: ", ", "),
        };
        write!(f, "{title}rows={source}{separator}")?;
        write!(f, "keys=[{}]{separator}", keys.join(", "))?;
        write!(f, "results=[{}]", results.join(", "))
    }
}

impl fmt::Debug for TwoPassExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_as(DisplayFormatType::Default, f)
    }
}

//! The physical rule that has two passes give their rows in the order of the table.
//!
//! DataFusion's threads hand rows over as they come. That is right below an aggregate or a sort.
//! But where nothing between two passes and the result disturbs the order, the rule has their rows
//! read in order, and takes out the steps that would deal them to other threads.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::datasource::physical_plan::FileScanConfigBuilder;
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_expr::Partitioning;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::analyze::AnalyzeExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::scalar_subquery::ScalarSubqueryExec;
use datafusion::physical_plan::{ExecutionPlanProperties, replace_children_if_necessary};

use super::count_first::Place;
use super::count_first::sources::{file_scan, is_plain};
use crate::datafusion::two_passes::Plan;
use crate::datafusion::two_passes::in_order::InOrderExec;
use crate::datafusion::two_passes::operator::{TwoPassExec, TwoPasses};

/// A piece of a file should be small enough to be read ahead whole.
const PIECE_BYTES: u64 = 2 << 20;
/// DataFusion keeps metrics for each piece.
const MOST_PIECES: usize = 1024;

#[derive(Debug)]
pub(super) struct KeepOrder {
    pub place: Place,
}

impl PhysicalOptimizerRule for KeepOrder {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let reading = Reading {
            place: self.place,
            config,
        };
        Ok(keep_order(&plan, Side::AboveTwoPasses, reading)?.unwrap_or(plan))
    }

    fn name(&self) -> &str {
        "marginality_keep_order"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    AboveTwoPasses,
    BelowTwoPasses,
}

/// Where and under which settings the rows are read.
#[derive(Clone, Copy)]
struct Reading<'a> {
    place: Place,
    config: &'a ConfigOptions,
}

/// Follows the rows down for as long as their order shows. `None` if there is nothing to change.
fn keep_order(plan: &Plan, side: Side, reading: Reading) -> Result<Option<Plan>> {
    if let Some(operator) = plan.downcast_ref::<TwoPassExec>() {
        let passes = TwoPasses {
            rows: rows_in_order(&operator.passes, reading)?,
            ..operator.passes.clone()
        };
        return passes.into_plan().map(Some);
    }

    let mut children: Vec<Plan> = plan.children().into_iter().cloned().collect();
    if !passes_order_on(plan) {
        return Ok(None);
    }
    let input = keep_order(&children[0], side, reading)?;
    if is_round_robin(plan) {
        return Ok(input.or((side == Side::BelowTwoPasses).then(|| children.remove(0))));
    }
    let Some(input) = input else {
        return Ok(None);
    };
    children[0] = input;
    replace_children_if_necessary(plan.clone(), children).map(Some)
}

/// Whether a node gives the rows of its first input in their order, if that has one partition.
fn passes_order_on(node: &Plan) -> bool {
    if node.is::<RepartitionExec>() {
        return is_round_robin(node);
    }
    let keeps_order = node.maintains_input_order().first() == Some(&true);
    let has_one_source = node.children().len() == 1 || node.is::<ScalarSubqueryExec>();
    (keeps_order && has_one_source)
        || node.is::<CoalescePartitionsExec>()
        || node.is::<AnalyzeExec>()
}

fn is_round_robin(node: &Plan) -> bool {
    let repartition = node.downcast_ref::<RepartitionExec>();
    repartition.is_some_and(|node| matches!(node.partitioning(), Partitioning::RoundRobinBatch(_)))
}

fn rows_in_order(passes: &TwoPasses, reading: Reading) -> Result<Plan> {
    let is_one_stream = |node: &Plan| node.children().is_empty() && partition_count(node) == 1;
    let planned = &passes.rows_as_planned;
    if planned.exists(|node| Ok(!is_plain(node) && !is_one_stream(node)))? {
        let rows = keep_order(&passes.rows, Side::BelowTwoPasses, reading)?;
        return Ok(rows.unwrap_or_else(|| passes.rows.clone()));
    }

    // A cluster's tasks end in any order, so there one task reads all files.
    if reading.place == Place::Cluster {
        let whole = planned
            .clone()
            .transform_up(|node| Ok(join_file_groups(node)))?
            .data;
        let is_one_task = partition_count(&whole) == 1;
        return Ok(if is_one_task {
            whole
        } else {
            passes.rows.clone()
        });
    }

    let pieces = planned
        .clone()
        .transform_up(|node| cut_files_into_pieces(node, reading.config))?;
    if partition_count(&pieces.data) == 1 {
        return Ok(pieces.data);
    }
    Ok(Arc::new(InOrderExec::new(pieces.data)))
}

fn partition_count(node: &Plan) -> usize {
    node.output_partitioning().partition_count()
}

fn join_file_groups(node: Plan) -> Transformed<Plan> {
    let Some(scan) = file_scan(&node).filter(|scan| scan.output_partitioning.is_none()) else {
        return Transformed::no(node);
    };
    let files = scan.file_groups.iter().flat_map(|group| group.iter());
    let scan = FileScanConfigBuilder::from(scan.clone())
        .with_file_groups(vec![files.cloned().collect()])
        .with_output_ordering(Vec::new())
        .with_preserve_order(true);
    Transformed::yes(DataSourceExec::from_data_source(scan.build()))
}

/// A scan whose partitions, one after another, are its files from first to last.
fn cut_files_into_pieces(node: Plan, config: &ConfigOptions) -> Result<Transformed<Plan>> {
    let Some(scan) = file_scan(&node) else {
        return Ok(Transformed::no(node));
    };
    // Otherwise a partition would take whichever file is next.
    let mut scan = FileScanConfigBuilder::from(scan.clone())
        .with_preserve_order(true)
        .build();

    let threads = config.execution.target_partitions;
    if threads > 1
        && config.optimizer.repartition_file_scans
        && scan.output_partitioning.is_none()
        && scan.limit.is_none()
    {
        let files = scan.file_groups.iter().flat_map(|group| group.iter());
        let bytes: u64 = files.map(|file| file.effective_size()).sum();
        let piece_count = ((bytes / PIECE_BYTES) as usize)
            .min(MOST_PIECES)
            .max(threads);
        let least_bytes = config.optimizer.repartition_file_min_size;
        let source = scan.file_source().clone();
        scan = source
            .repartitioned(piece_count, least_bytes, None, &scan)?
            .unwrap_or(scan);
    }
    Ok(Transformed::yes(DataSourceExec::from_data_source(scan)))
}

//! What is known of a plan's rows before it runs.

use datafusion::common::Result;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::{CrossJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::unnest::UnnestExec;

use crate::datafusion::rules::confine_pushdowns::is_our_call;
use crate::datafusion::two_passes::Plan;

/// A guess for files that do not say how many rows they have.
const TEXT_BYTES_PER_ROW: u64 = 16;
const COMPRESSION_RATIO: u64 = 8;

pub(crate) fn file_scan(node: &Plan) -> Option<&FileScanConfig> {
    node.downcast_ref::<DataSourceExec>()?
        .data_source()
        .downcast_ref()
}

fn memory_scan(node: &Plan) -> Option<&MemorySourceConfig> {
    node.downcast_ref::<DataSourceExec>()?
        .data_source()
        .downcast_ref()
}

/// Whether a node takes each batch by itself, so that its partitions do not depend on each other.
pub(crate) fn is_plain(node: &Plan) -> bool {
    node.is::<ProjectionExec>()
        || node.is::<FilterExec>()
        || node.is::<UnionExec>()
        || file_scan(node).is_some()
        || memory_scan(node).is_some()
}

/// Whether a second reading gives the same rows, as long as no file changes.
pub(super) fn can_be_read_twice(plan: &Plan) -> Result<bool> {
    let may_differ = plan.exists(|node| {
        let takes_some_rows = node.fetch().is_some();
        Ok(!is_plain(node) || takes_some_rows || may_read_a_pipe(node) || has_volatile_expr(node)?)
    })?;
    Ok(!may_differ)
}

/// A pipe has no size.
fn may_read_a_pipe(node: &Plan) -> bool {
    let groups = file_scan(node)
        .into_iter()
        .flat_map(|scan| &scan.file_groups);
    groups
        .flat_map(|group| group.iter())
        .any(|file| file.object_meta.size == 0)
}

/// Our own calls are volatile only in name.
pub(super) fn is_volatile(expr: &PhysicalExprRef) -> Result<bool> {
    expr.exists(|part| Ok(part.is_volatile_node() && !is_our_call(part)))
}

fn has_volatile_expr(node: &Plan) -> Result<bool> {
    let mut is_found = false;
    node.apply_expressions(&mut |expr| {
        is_found |= is_volatile(expr)?;
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(is_found)
}

/// About how many rows a plan's scans give, or `None` if the plan is likely to give far more.
pub(super) fn scanned_rows(plan: &Plan) -> Option<usize> {
    if let Some(scan) = memory_scan(plan) {
        let batches = scan.partitions().iter().flatten();
        Some(batches.map(|batch| batch.num_rows()).sum())
    } else if let Some(scan) = file_scan(plan) {
        Some(rows_in_files(scan))
    } else if plan.children().is_empty() || multiplies_rows(plan) {
        None
    } else {
        plan.children().into_iter().map(scanned_rows).sum()
    }
}

fn multiplies_rows(node: &Plan) -> bool {
    node.is::<CrossJoinExec>() || node.is::<NestedLoopJoinExec>() || node.is::<UnnestExec>()
}

fn rows_in_files(scan: &FileScanConfig) -> usize {
    if let Some(&rows) = scan.statistics().num_rows.get_value() {
        return rows;
    }
    let files = scan.file_groups.iter().flat_map(|group| group.iter());
    let mut bytes: u64 = files.map(|file| file.object_meta.size).sum();
    if scan.file_compression_type.is_compressed() {
        bytes *= COMPRESSION_RATIO;
    }
    (bytes / TEXT_BYTES_PER_ROW) as usize
}

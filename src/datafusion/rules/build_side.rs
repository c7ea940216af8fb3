//! Corrects DataFusion's choice of sides for the joins that `unbuffer` makes, and for no other.
//!
//! A hash join holds its left side in memory and streams its right. DataFusion expects as many
//! counts as rows, and so might hold the rows and stream the counts.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};

use super::unbuffer::COUNTED_KEY_PREFIX;

#[derive(Debug)]
pub(super) struct HoldTheCounts;

impl PhysicalOptimizerRule for HoldTheCounts {
    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        _: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(plan.transform_up(put_counts_on_the_left)?.data)
    }

    fn name(&self) -> &str {
        "marginality_hold_the_counts"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn put_counts_on_the_left(
    plan: Arc<dyn ExecutionPlan>,
) -> Result<Transformed<Arc<dyn ExecutionPlan>>> {
    let Some(join) = plan.downcast_ref::<HashJoinExec>() else {
        return Ok(Transformed::no(plan));
    };
    let corrected = match join.on().first() {
        Some((left_key, _)) if is_key_of_counts(left_key) => join
            .builder()
            .with_partition_mode(PartitionMode::CollectLeft)
            .recompute_properties()
            .build_exec()?,
        Some((_, right_key)) if is_key_of_counts(right_key) => {
            join.swap_inputs(PartitionMode::CollectLeft)?
        }
        _ => return Ok(Transformed::no(plan)),
    };
    Ok(Transformed::yes(corrected))
}

fn is_key_of_counts(key: &PhysicalExprRef) -> bool {
    key.downcast_ref::<Column>()
        .is_some_and(|column| column.name().starts_with(COUNTED_KEY_PREFIX))
}

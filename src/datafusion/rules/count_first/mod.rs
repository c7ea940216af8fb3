//! The physical rule that has scores and covariances run in two passes.
//!
//! DataFusion's window holds all rows and cannot spill, and a covariance in one pass holds every
//! pair of values. `window` and `aggregate` say which calls are taken over, `job_builder` plans the
//! operator for them, and `sources` knows whether its rows can be read twice.

mod aggregate;
mod job_builder;
pub(super) mod sources;
mod window;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::windows::WindowAggExec;

pub(crate) use self::job_builder::Place;
use crate::datafusion::two_passes::Plan;

#[derive(Debug)]
pub(super) struct CountFirst {
    pub place: Place,
}

impl CountFirst {
    fn rewrite(&self, plan: &Plan, config: &ConfigOptions) -> Result<Option<Plan>> {
        if let Some(window) = plan.downcast_ref::<WindowAggExec>() {
            window::in_two_passes(window, self.place, config)
        } else if let Some(aggregate) = plan.downcast_ref::<AggregateExec>() {
            aggregate::in_two_passes(aggregate, self.place, config)
        } else {
            Ok(None)
        }
    }
}

impl PhysicalOptimizerRule for CountFirst {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let optimized = plan.transform_up(|node| match self.rewrite(&node, config)? {
            Some(rewritten) => Ok(Transformed::yes(rewritten)),
            None => Ok(Transformed::no(node)),
        })?;
        Ok(optimized.data)
    }

    fn name(&self) -> &str {
        "marginality_count_first"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

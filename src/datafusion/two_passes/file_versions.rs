//! Whether the files that a plan reads are still those that were listed for it.
//!
//! The checksum of two passes knows only the counted columns, and needs all rows in one process.
//! This check also serves a query with a `LIMIT`, and each task of a cluster.

use std::collections::BTreeMap;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, exec_err};
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::TaskContext;
use datafusion::execution::object_store::ObjectStoreUrl;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::{ObjectMeta, ObjectStoreExt};

use super::Plan;
use crate::base::error::quote;

const CONCURRENT_REQUESTS: usize = 32;

pub(super) async fn check_files(plan: &Plan, context: &TaskContext) -> Result<()> {
    let mut checks = Vec::new();
    for (store, listed) in listed_files(plan)? {
        checks.push(check_file(store, listed, context));
    }
    let outcomes = stream::iter(checks).buffer_unordered(CONCURRENT_REQUESTS);
    outcomes.try_collect().await
}

/// Each file once, however many ranges of it are read.
fn listed_files(plan: &Plan) -> Result<Vec<(ObjectStoreUrl, ObjectMeta)>> {
    let mut files = BTreeMap::new();
    plan.apply(|node| {
        if let Some(scan) = node.downcast_ref::<DataSourceExec>()
            && let Some(config) = scan.data_source().downcast_ref::<FileScanConfig>()
        {
            for file in config.file_groups.iter().flat_map(|group| group.iter()) {
                let key = (config.object_store_url.clone(), file.path().clone());
                files.insert(key, file.object_meta.clone());
            }
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    let with_stores = files
        .into_iter()
        .map(|((store, _), listed)| (store, listed));
    Ok(with_stores.collect())
}

async fn check_file(
    store: ObjectStoreUrl,
    listed: ObjectMeta,
    context: &TaskContext,
) -> Result<()> {
    // A table may name its files without having asked the store about them.
    if listed.e_tag.is_none() && listed.last_modified.timestamp() == 0 {
        return Ok(());
    }
    let store = context.runtime_env().object_store(store)?;
    match store.head(&listed.location).await {
        Ok(current) if is_same_version(&listed, &current) => Ok(()),
        Ok(_) | Err(object_store::Error::NotFound { .. }) => exec_err!(
            "the file {} has changed since it was listed, and this query reads it twice; \
             run the query again once nothing writes to the table",
            quote(listed.location.as_ref())
        ),
        Err(error) => Err(error.into()),
    }
}

fn is_same_version(listed: &ObjectMeta, current: &ObjectMeta) -> bool {
    if let (Some(listed), Some(current)) = (&listed.e_tag, &current.e_tag) {
        return listed.trim_matches('"') == current.trim_matches('"');
    }
    // A plan loses the tags on its way to a cluster. And HTTP gives times only in whole seconds.
    let is_same_time = if current.last_modified.timestamp_subsec_nanos() == 0 {
        listed.last_modified.timestamp() == current.last_modified.timestamp()
    } else {
        listed.last_modified == current.last_modified
    };
    is_same_time && listed.size == current.size
}

//! Tables whose location has a pattern, on their way to the cluster.
//!
//! DataFusion's codec writes such a table as its folder alone, so the cluster would read every file
//! there. Wrapped in a [`PatternTable`], it is left to our codec, which writes the patterns too.

use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{Result, exec_datafusion_err, exec_err};
use datafusion::datasource::listing::{ListingTable, ListingTableConfig};
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{
    Expr, LogicalPlan, LogicalPlanBuilder, TableProviderFilterPushDown, TableType,
};
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::bytes::{logical_plan_from_bytes, logical_plan_to_bytes};

use crate::base::wire::{self, Reader};

#[derive(Debug)]
pub(super) struct PatternTable {
    files: ListingTable,
}

#[async_trait]
impl TableProvider for PatternTable {
    fn schema(&self) -> SchemaRef {
        self.files.schema()
    }

    fn table_type(&self) -> TableType {
        self.files.table_type()
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        self.files.supports_filters_pushdown(filters)
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.files.scan(state, projection, filters, limit).await
    }
}

fn scanned_files(plan: &LogicalPlan) -> Option<ListingTable> {
    let LogicalPlan::TableScan(scan) = plan else {
        return None;
    };
    source_as_provider(&scan.source)
        .ok()?
        .downcast_ref::<ListingTable>()
        .cloned()
}

/// The same plan, with each table that has a pattern wrapped.
pub(super) fn wrap_pattern_tables(plan: LogicalPlan) -> Result<LogicalPlan> {
    Ok(plan.transform_up_with_subqueries(wrap_scan)?.data)
}

fn wrap_scan(mut node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if let Some(files) = scanned_files(&node)
        && has_pattern(&files)
        && let LogicalPlan::TableScan(scan) = &mut node
    {
        scan.source = provider_as_source(Arc::new(PatternTable { files }));
        return Ok(Transformed::yes(node));
    }
    Ok(Transformed::no(node))
}

fn has_pattern(files: &ListingTable) -> bool {
    files
        .table_paths()
        .iter()
        .any(|url| url.get_glob().is_some())
}

impl PatternTable {
    /// Writes a scan of the folders as DataFusion does, then each folder's pattern, which is empty
    /// if it has none.
    pub fn encode(&self, out: &mut Vec<u8>) -> Result<()> {
        let source = provider_as_source(Arc::new(self.files.clone()));
        let scan = LogicalPlanBuilder::scan("files", source, None)?.build()?;
        wire::put_bytes(out, &logical_plan_to_bytes(&scan)?);
        for url in self.files.table_paths() {
            let pattern = url.get_glob().as_ref().map_or("", |glob| glob.as_str());
            wire::put_bytes(out, pattern.as_bytes());
        }
        Ok(())
    }

    pub fn decode(bytes: &[u8], context: &TaskContext) -> Result<ListingTable> {
        let cut_short = || {
            exec_datafusion_err!(
                "a table is cut short; run one release of marginality on all machines"
            )
        };
        let mut reader = Reader(bytes);
        let scan_bytes = reader.bytes().ok_or_else(cut_short)?;
        let scan = logical_plan_from_bytes(scan_bytes, context)?;
        let Some(folders) = scanned_files(&scan) else {
            return exec_err!(
                "a table of files was expected; run one release of marginality on all machines"
            );
        };

        let mut urls = Vec::new();
        for folder in folders.table_paths() {
            let url = match reader.text().ok_or_else(cut_short)? {
                "" => folder.clone(),
                pattern => folder.clone().with_glob(pattern)?,
            };
            urls.push(url);
        }

        // The columns that the folders' names hold come last.
        let schema = folders.schema();
        let width = schema.fields().len() - folders.options().table_partition_cols.len();
        let file_schema =
            Schema::new_with_metadata(&schema.fields()[..width], schema.metadata().clone());
        let config = ListingTableConfig::new_with_multi_paths(urls)
            .with_listing_options(folders.options().clone())
            .with_schema(Arc::new(file_schema));
        ListingTable::try_new(config)
    }
}

//! `CREATE EXTERNAL TABLE ... STORED AS HIERARCHY`, and the table of nodes that it makes.

use std::fmt::Display;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Int32Array, RecordBatch, StringViewArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use async_trait::async_trait;
use bytes::Bytes;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use datafusion::common::{Result, plan_err};
use datafusion::datasource::MemTable;
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::logical_expr::{CreateExternalTable, Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use object_store::ObjectStoreExt;
use tokio::task::spawn_blocking;

use super::catalog::Catalog;
use crate::hierarchy::listing::COLUMNS;
use crate::read::file;
use crate::read::limits::check_size;
use crate::{Error, Hierarchy, ReadOptions};

/// Reads a hierarchy from a local path, or from a URL of one of the session's object stores.
pub(crate) async fn read_hierarchy(
    runtime: &RuntimeEnv,
    location: &str,
    options: ReadOptions,
) -> Result<Hierarchy> {
    let name = location.to_owned();
    let reading = if location.contains("://") {
        let bytes = download(runtime, location).await?;
        spawn_blocking(move || file::from_bytes(&name, bytes.into(), &options))
    } else {
        spawn_blocking(move || Hierarchy::read_with(name, &options))
    };

    let hierarchy = reading
        .await
        .map_err(|error| cannot_read(location, error))?;
    Ok(hierarchy?)
}

async fn download(runtime: &RuntimeEnv, location: &str) -> Result<Bytes> {
    let url = ListingTableUrl::parse(location)?;
    let store = runtime.object_store(&url)?;
    let unreadable = |error| cannot_read(location, error);

    let object = store.get(url.prefix()).await.map_err(unreadable)?;
    check_size(object.meta.size).map_err(|error| error.with_place(location))?;
    Ok(object.bytes().await.map_err(unreadable)?)
}

fn cannot_read(location: &str, cause: impl Display) -> Error {
    Error::new(format!("cannot read the hierarchy {location}: {cause}"))
}

/// Runs `CREATE EXTERNAL TABLE ... STORED AS HIERARCHY`.
#[derive(Debug)]
pub(super) struct HierarchyFactory {
    catalog: Catalog,
}

impl HierarchyFactory {
    pub fn new(catalog: Catalog) -> Self {
        Self { catalog }
    }
}

#[async_trait]
impl TableProviderFactory for HierarchyFactory {
    async fn create(
        &self,
        state: &dyn Session,
        command: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        let location = match command.locations.as_slice() {
            [location] if command.schema.fields().is_empty() => location,
            _ => {
                return plan_err!(
                    "the hierarchy {} takes one LOCATION and no list of columns; \
                     name columns in OPTIONS",
                    command.name
                );
            }
        };
        let options = read_options(command).map_err(|error| error.with_place(&command.name))?;
        let hierarchy = read_hierarchy(state.runtime_env(), location, options).await?;

        let table = HierarchyTable::new_in_catalog(&self.catalog, command.name.table(), hierarchy);
        Ok(Arc::new(table))
    }
}

fn read_options(command: &CreateExternalTable) -> Result<ReadOptions, Error> {
    let mut options = ReadOptions::default();
    for (key, value) in &command.options {
        // DataFusion puts this prefix before a key that has none.
        let name = key.strip_prefix("format.").unwrap_or(key);
        options = options.with(name, value)?;
    }
    Ok(options)
}

/// A hierarchy as a table with a row for each node.
#[derive(Debug)]
pub(crate) struct HierarchyTable(pub Arc<Hierarchy>);

impl HierarchyTable {
    /// A table whose hierarchy is in the catalog for as long as the table lives.
    pub fn new_in_catalog(catalog: &Catalog, name: &str, hierarchy: Hierarchy) -> Self {
        let hierarchy = Arc::new(hierarchy);
        catalog.insert_table(name, &hierarchy);
        Self(hierarchy)
    }

    fn rows(&self) -> Result<RecordBatch> {
        let Self(hierarchy) = self;
        let nodes = hierarchy.listing();

        let labels = StringViewArray::from_iter_values(nodes.iter().map(|node| &node.label));
        let parents: StringViewArray = nodes.iter().map(|node| node.parent.as_ref()).collect();
        let depths = Int32Array::from_iter_values(nodes.iter().map(|node| node.depth));
        let is_leaf: BooleanArray = nodes.iter().map(|node| Some(node.is_leaf)).collect();
        let descriptions: StringViewArray = nodes.iter().map(|node| node.description).collect();

        let columns: Vec<ArrayRef> = vec![
            Arc::new(labels),
            Arc::new(parents),
            Arc::new(depths),
            Arc::new(is_leaf),
            Arc::new(descriptions),
        ];
        Ok(RecordBatch::try_new(self.schema(), columns)?)
    }
}

#[async_trait]
impl TableProvider for HierarchyTable {
    fn schema(&self) -> SchemaRef {
        let types = [
            DataType::Utf8View,
            DataType::Utf8View,
            DataType::Int32,
            DataType::Boolean,
            DataType::Utf8View,
        ];
        let fields: Vec<Field> = COLUMNS
            .into_iter()
            .zip(types)
            .map(|(name, data_type)| Field::new(name, data_type, true))
            .collect();
        Arc::new(Schema::new(fields))
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let table = MemTable::try_new(self.schema(), vec![vec![self.rows()?]])?;
        table.scan(state, projection, filters, limit).await
    }
}

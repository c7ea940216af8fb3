//! `CREATE EXTERNAL TABLE ... STORED AS HIERARCHY`, and the table of nodes that it makes.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Int32Array, RecordBatch, StringViewArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use datafusion::common::{Result, plan_err};
use datafusion::datasource::MemTable;
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::logical_expr::{CreateExternalTable, Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use object_store::ObjectStoreExt;

use super::catalog::Catalog;
use crate::hierarchy::listing::COLUMNS;
use crate::read::file;
use crate::read::limits::check_size;
use crate::{Error, Hierarchy, ReadOptions};

/// From a local path, or from a URL of one of the session's object stores.
pub(crate) async fn read_hierarchy(
    runtime: &RuntimeEnv,
    location: &str,
    options: ReadOptions,
) -> Result<Hierarchy> {
    let (name, mut bytes) = (location.to_owned(), None);
    if location.contains("://") {
        let url = ListingTableUrl::parse(location)?;
        let unreadable =
            |error| Error::new(format!("cannot read the hierarchy {location}: {error}"));
        let object = runtime
            .object_store(&url)?
            .get(url.prefix())
            .await
            .map_err(unreadable)?;
        check_size(object.meta.size).map_err(|error| error.at(location))?;
        bytes = Some(object.bytes().await.map_err(unreadable)?);
    }
    let reading = tokio::task::spawn_blocking(move || match bytes {
        Some(bytes) => file::from_bytes(&name, bytes.into(), &options),
        None => Hierarchy::read_with(name, &options),
    });
    Ok(reading
        .await
        .map_err(|error| Error::new(format!("cannot read the hierarchy {location}: {error}")))??)
}

#[derive(Debug)]
pub(super) struct HierarchyFactory(pub Catalog);

#[async_trait]
impl TableProviderFactory for HierarchyFactory {
    async fn create(
        &self,
        state: &dyn Session,
        command: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        let ([location], true) = (&command.locations[..], command.schema.fields().is_empty())
        else {
            return plan_err!(
                "the hierarchy {} takes one LOCATION and no list of columns; name columns in OPTIONS",
                command.name
            );
        };
        let mut options = ReadOptions::default();
        for (key, value) in &command.options {
            options = options
                .with(key.strip_prefix("format.").unwrap_or(key), value)
                .map_err(|error| error.at(&command.name))?;
        }
        let hierarchy = read_hierarchy(state.runtime_env(), location, options).await?;
        Ok(Arc::new(HierarchyTable::listed_in(
            &self.0,
            command.name.table(),
            hierarchy,
        )))
    }
}

#[derive(Debug)]
pub(crate) struct HierarchyTable(pub Arc<Hierarchy>);

impl HierarchyTable {
    /// The catalog has the hierarchy for as long as the table lives.
    pub fn listed_in(catalog: &Catalog, name: &str, hierarchy: Hierarchy) -> Self {
        let table = Self(Arc::new(hierarchy));
        catalog.insert_table(name, &table.0);
        table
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
        Arc::new(Schema::new(
            COLUMNS
                .into_iter()
                .zip(types)
                .map(|(name, data_type)| Field::new(name, data_type, true))
                .collect::<Vec<_>>(),
        ))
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
        let nodes = self.0.listing();
        let columns: Vec<ArrayRef> = vec![
            Arc::new(StringViewArray::from_iter_values(
                nodes.iter().map(|node| &node.label),
            )),
            Arc::new(StringViewArray::from_iter(
                nodes.iter().map(|node| node.parent.as_ref()),
            )),
            Arc::new(Int32Array::from_iter_values(
                nodes.iter().map(|node| node.depth),
            )),
            Arc::new(BooleanArray::from_iter(
                nodes.iter().map(|node| Some(node.is_leaf)),
            )),
            Arc::new(StringViewArray::from_iter(
                nodes.iter().map(|node| node.description),
            )),
        ];
        let rows = MemTable::try_new(
            self.schema(),
            vec![vec![RecordBatch::try_new(self.schema(), columns)?]],
        )?;
        rows.scan(state, projection, filters, limit).await
    }
}

//! Patterns in URLs, such as `s3://bucket/folder/*.csv`. DataFusion reads them only in local paths.

use std::sync::Arc;

use arrow::datatypes::{DataType, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use datafusion::common::{Result, exec_datafusion_err, exec_err};
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::datasource::listing_table_factory::ListingTableFactory;
use datafusion::execution::SessionState;
use datafusion::logical_expr::CreateExternalTable;
use futures::TryStreamExt;

use crate::base::error::quoted;

pub(super) const WILDCARDS: [char; 3] = ['*', '?', '['];

async fn has_files(state: &dyn Session, url: &ListingTableUrl) -> Result<bool> {
    let store = state.runtime_env().object_store(url)?;
    let mut files = url.list_all_files(state, &store, "").await?;
    Ok(files.try_next().await?.is_some())
}

/// A location as a file, a folder, or a folder with a pattern.
pub(super) async fn table_url(state: &dyn Session, location: &str) -> Result<ListingTableUrl> {
    let Some((_, after_scheme)) = location.split_once("://") else {
        return ListingTableUrl::parse(location);
    };
    let path_start =
        location.len() - after_scheme.len() + after_scheme.find('/').unwrap_or(after_scheme.len());
    if !location[path_start..].contains(WILDCARDS) {
        return ListingTableUrl::parse(location);
    }
    // A key may have such a character in its name. In a URL, though, `?` would end the name.
    let literal = ListingTableUrl::parse(location)?;
    if !location.contains('?') && has_files(state, &literal).await? {
        return Ok(literal);
    }
    let (folder, pattern) = location.split_at(location.rfind('/').map_or(0, |slash| slash + 1));
    if folder[path_start..].contains(['*', '?']) {
        return exec_err!(
            "{} has a pattern in a folder's name, but it may stand only after the last /; \
             name each folder in LOCATION, or read them with UNION ALL",
            quoted(location)
        );
    }
    let url = ListingTableUrl::parse(folder)?
        .with_glob(pattern)
        .map_err(|error| {
            exec_datafusion_err!(
                "{} is no pattern ({}); use *, ? and [abc]",
                quoted(location),
                error.find_root()
            )
        })?;
    if !has_files(state, &url).await? {
        return exec_err!(
            "no file matches {}; check the folder and the pattern",
            quoted(location)
        );
    }
    Ok(url)
}

/// DataFusion's tables of files, and those whose URLs have patterns.
#[derive(Debug)]
pub(super) struct FilesFactory;

#[async_trait]
impl TableProviderFactory for FilesFactory {
    async fn create(
        &self,
        state: &dyn Session,
        command: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        let mut urls = Vec::new();
        let mut has_url_pattern = false;
        for location in &command.locations {
            let url = table_url(state, location).await?;
            has_url_pattern |= location.contains("://") && url.get_glob().is_some();
            urls.push(url.with_table_ref(command.name.clone()));
        }
        if !has_url_pattern {
            return ListingTableFactory::new().create(state, command).await;
        }
        if urls
            .iter()
            .any(|url| url.object_store() != urls[0].object_store())
        {
            return exec_err!(
                "the locations of {} lie in several buckets; make a table for each",
                command.name
            );
        }
        let config = ListingTableConfig::new_with_multi_paths(urls)
            .with_listing_options(listing_options(state, command)?);
        let config = match declared_file_schema(command) {
            Some(schema) => config.with_schema(schema),
            None if command.table_partition_cols.is_empty() => {
                config.infer_partitions_from_path(state).await?
            }
            None => config,
        };
        Ok(Arc::new(ListingTable::try_new(
            config.infer_schema(state).await?,
        )?))
    }
}

fn listing_options(state: &dyn Session, command: &CreateExternalTable) -> Result<ListingOptions> {
    let session = state.as_any().downcast_ref::<SessionState>();
    let Some(factory) =
        session.and_then(|session| session.get_file_format_factory(&command.file_type))
    else {
        return exec_err!("this build cannot read {}", command.file_type);
    };
    let partition_column = |name: &String| {
        let declared = command.schema.field_with_unqualified_name(name);
        (
            name.clone(),
            declared.map_or(DataType::Utf8, |field| field.data_type().clone()),
        )
    };
    let options = ListingOptions::new(factory.create(state, &command.options)?)
        .with_file_extension("")
        .with_table_partition_cols(
            command
                .table_partition_cols
                .iter()
                .map(partition_column)
                .collect(),
        );
    Ok(options)
}

/// The declared columns but those that the folders' names hold.
fn declared_file_schema(command: &CreateExternalTable) -> Option<SchemaRef> {
    let in_files = command
        .schema
        .fields()
        .iter()
        .filter(|field| !command.table_partition_cols.contains(field.name()));
    let fields: Vec<_> = in_files.cloned().collect();
    (!fields.is_empty()).then(|| Arc::new(Schema::new(fields)))
}

//! Patterns in URLs, such as `s3://bucket/folder/*.csv`. DataFusion reads them only in local paths.

use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef, Schema};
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

use crate::base::error::quote;

pub(super) const WILDCARDS: [char; 3] = ['*', '?', '['];

/// Reads a location as a file, a folder, or a folder with a pattern.
pub(super) async fn table_url(state: &dyn Session, location: &str) -> Result<ListingTableUrl> {
    let literal_url = ListingTableUrl::parse(location)?;
    let Some(path_start) = url_path_start(location) else {
        return Ok(literal_url);
    };
    if !location[path_start..].contains(WILDCARDS) {
        return Ok(literal_url);
    }
    // A key may have such a character in its name. In a URL, though, `?` would end the name.
    if !location.contains('?') && has_files(state, &literal_url).await? {
        return Ok(literal_url);
    }

    let pattern_start = location.rfind('/').map_or(0, |slash| slash + 1);
    let (folder, pattern) = location.split_at(pattern_start);
    if folder[path_start..].contains(['*', '?']) {
        return exec_err!(
            "{} has a pattern in a folder's name, but it may stand only after the last /; \
             name each folder in LOCATION, or read them with UNION ALL",
            quote(location)
        );
    }

    let folder_url = ListingTableUrl::parse(folder)?;
    let url = folder_url.with_glob(pattern).map_err(|error| {
        exec_datafusion_err!(
            "{} is no pattern ({}); use *, ? and [abc]",
            quote(location),
            error.find_root()
        )
    })?;
    if !has_files(state, &url).await? {
        return exec_err!(
            "no file matches {}; check the folder and the pattern",
            quote(location)
        );
    }
    Ok(url)
}

/// Gives the position after a URL's scheme and host, or `None` if the location is no URL.
fn url_path_start(location: &str) -> Option<usize> {
    let (_, host_and_path) = location.split_once("://")?;
    let host_start = location.len() - host_and_path.len();
    let host_len = host_and_path.find('/').unwrap_or(host_and_path.len());
    Some(host_start + host_len)
}

async fn has_files(state: &dyn Session, url: &ListingTableUrl) -> Result<bool> {
    let store = state.runtime_env().object_store(url)?;
    let mut files = url.list_all_files(state, &store, "").await?;
    Ok(files.try_next().await?.is_some())
}

/// Makes tables of files as DataFusion does, and also from URLs that have patterns.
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

        if has_url_pattern {
            Ok(Arc::new(listing_table(state, command, urls).await?))
        } else {
            ListingTableFactory::new().create(state, command).await
        }
    }
}

/// Makes the table that `command` describes, from `urls` in the place of its locations.
async fn listing_table(
    state: &dyn Session,
    command: &CreateExternalTable,
    urls: Vec<ListingTableUrl>,
) -> Result<ListingTable> {
    let bucket = urls[0].object_store();
    if urls.iter().any(|url| url.object_store() != bucket) {
        return exec_err!(
            "the locations of {} lie in several buckets; make a table for each",
            command.name
        );
    }

    let options = listing_options(state, command)?;
    let mut config = ListingTableConfig::new_with_multi_paths(urls).with_listing_options(options);
    let declared_fields = declared_file_fields(command);
    if !declared_fields.is_empty() {
        config = config.with_schema(Arc::new(Schema::new(declared_fields)));
    } else if command.table_partition_cols.is_empty() {
        config = config.infer_partitions_from_path(state).await?;
    }
    ListingTable::try_new(config.infer_schema(state).await?)
}

fn listing_options(state: &dyn Session, command: &CreateExternalTable) -> Result<ListingOptions> {
    let session = state.as_any().downcast_ref::<SessionState>();
    let factory = session.and_then(|session| session.get_file_format_factory(&command.file_type));
    let Some(factory) = factory else {
        return exec_err!("this build cannot read {}", command.file_type);
    };
    let format = factory.create(state, &command.options)?;

    let mut partition_columns = Vec::new();
    for name in &command.table_partition_cols {
        let data_type = match command.schema.field_with_unqualified_name(name) {
            Ok(declared) => declared.data_type().clone(),
            Err(_) => DataType::Utf8,
        };
        partition_columns.push((name.clone(), data_type));
    }

    Ok(ListingOptions::new(format)
        .with_file_extension("")
        .with_table_partition_cols(partition_columns))
}

/// Gives the declared columns that are in the files, as opposed to the names of their folders.
pub(super) fn declared_file_fields(command: &CreateExternalTable) -> Vec<FieldRef> {
    let fields = command.schema.fields().iter();
    fields
        .filter(|field| !command.table_partition_cols.contains(field.name()))
        .cloned()
        .collect()
}

//! A scan of Parquet with some of its text columns as dictionaries.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::common::{ColumnStatistics, Result};
use datafusion::datasource::physical_plan::parquet::metadata::CachedParquetMetaData;
use datafusion::datasource::physical_plan::{
    FileScanConfig, FileScanConfigBuilder, FileSource, ParquetSource,
};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::execution::cache::cache_manager::FileMetadataCache;
use datafusion::parquet::basic::{Encoding, Type};
use datafusion::parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_plan::ExecutionPlan;

use super::reader::{DictionaryReaders, as_dictionaries};

pub(super) fn columns_read_by<'a>(
    exprs: impl IntoIterator<Item = &'a PhysicalExprRef>,
) -> BTreeSet<usize> {
    let columns = exprs.into_iter().flat_map(collect_columns);
    columns.map(|column| column.index()).collect()
}

/// The scan with some of its output `columns` as dictionaries, or `None` if none of them suits.
pub(super) fn with_dictionaries(
    scan: &DataSourceExec,
    columns: &BTreeSet<usize>,
    footers: &FileMetadataCache,
) -> Result<Option<Arc<dyn ExecutionPlan>>> {
    let Some((config, source)) = scan.downcast_to_file_source::<ParquetSource>() else {
        return Ok(None);
    };
    let mut statistics = config.statistics();
    let mut names = Vec::new();
    for column in columns_only_copied(source, columns) {
        // The columns after those of the files come from the names of folders.
        if let Some(field) = config.file_schema().fields().get(column)
            && field.data_type().is_string()
            && is_dictionary_in_all_files(config, field.name(), footers)
        {
            names.push(field.name().clone());
            // Its least and greatest values have the old type.
            statistics.column_statistics[column] = ColumnStatistics::new_unknown();
        }
    }
    if names.is_empty() {
        return Ok(None);
    }

    let Some(source) = source_with_dictionaries(source, names)? else {
        return Ok(None);
    };
    let config = FileScanConfigBuilder::from(config.clone())
        .with_source(source)
        .with_statistics(statistics)
        .build();
    Ok(Some(DataSourceExec::from_data_source(config)))
}

/// The columns of the table that the scan copies to these outputs, and has no other use for.
fn columns_only_copied(source: &ParquetSource, outputs: &BTreeSet<usize>) -> BTreeSet<usize> {
    let mut copied = BTreeSet::new();
    let mut others: Vec<PhysicalExprRef> = source.filter().into_iter().collect();
    let projection = source.projection().into_iter().flat_map(|all| all.iter());
    for (output, projected) in projection.enumerate() {
        match projected.expr.downcast_ref::<Column>() {
            Some(column) if outputs.contains(&output) => _ = copied.insert(column.index()),
            _ => others.push(projected.expr.clone()),
        }
    }
    &copied - &columns_read_by(&others)
}

/// A source's schema cannot be changed, so a new source gets all its other settings.
fn source_with_dictionaries(
    source: &ParquetSource,
    names: Vec<String>,
) -> Result<Option<Arc<dyn FileSource>>> {
    let (Some(readers), Some(projection)) =
        (source.parquet_file_reader_factory(), source.projection())
    else {
        return Ok(None);
    };
    let table = source.table_schema();
    let schema = TableSchema::builder(Arc::new(as_dictionaries(table.file_schema(), &names)))
        .with_table_partition_cols(table.table_partition_cols().clone())
        .with_virtual_columns(table.virtual_columns().clone())
        .build();

    let options = source.table_parquet_options();
    let mut changed = ParquetSource::new(schema)
        .with_table_parquet_options(options.clone())
        .with_parquet_file_reader_factory(Arc::new(DictionaryReaders {
            readers: readers.clone(),
            names: names.into(),
        }));
    if let Some(predicate) = source.filter() {
        changed = changed.with_predicate(predicate);
    }
    changed.try_pushdown_projection(projection)
}

/// A reader makes a dictionary of plain text too, but that takes longer than our own look-up.
fn is_dictionary_in_all_files(
    config: &FileScanConfig,
    name: &str,
    footers: &FileMetadataCache,
) -> bool {
    let mut files = config.file_groups.iter().flat_map(|group| group.iter());
    files.all(|file| {
        let Some(cached) = footers.get(&file.object_meta.location) else {
            return false;
        };
        let footer = cached
            .file_metadata
            .as_any()
            .downcast_ref::<CachedParquetMetaData>();
        footer.is_some_and(|footer| is_dictionary_in_file(footer.parquet_metadata(), name))
    })
}

fn is_dictionary_in_file(footer: &ParquetMetaData, name: &str) -> bool {
    let mut columns = footer.file_metadata().schema_descr().columns().iter();
    let position = columns.position(|column| {
        column.path().parts() == [name] && column.physical_type() == Type::BYTE_ARRAY
    });
    position.is_some_and(|position| {
        let mut row_groups = footer.row_groups().iter();
        row_groups.all(|row_group| has_only_keys(row_group.column(position)))
    })
}

/// Some writers go over to plain text once a dictionary is full. Those also list the encodings of
/// their data pages apart.
fn has_only_keys(chunk: &ColumnChunkMetaData) -> bool {
    let is_keys = |encoding| {
        matches!(
            encoding,
            Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY
        )
    };
    match chunk.page_encoding_stats_mask() {
        Some(data_pages) => data_pages.encodings().all(is_keys),
        None => chunk.encodings().any(is_keys),
    }
}

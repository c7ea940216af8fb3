//! Gets the dictionaries out of a Parquet file.
//!
//! A file may carry an Arrow schema, which says as what types its columns are read. So each footer
//! is given one with dictionaries in it. If that had no effect, the scan would cast the text.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef, Schema};
use bytes::Bytes;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::ParquetFileReaderFactory;
use datafusion::parquet::arrow::arrow_reader::ArrowReaderOptions;
use datafusion::parquet::arrow::async_reader::AsyncFileReader;
use datafusion::parquet::arrow::{
    ARROW_SCHEMA_META_KEY, encode_arrow_schema, parquet_to_arrow_schema,
};
use datafusion::parquet::errors::Result;
use datafusion::parquet::file::metadata::{
    FileMetaData, KeyValue, ParquetMetaData, ParquetMetaDataBuilder,
};
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use futures::future::BoxFuture;

/// The schema with those of the named columns that hold text as dictionaries.
pub(super) fn as_dictionaries(schema: &Schema, names: &[String]) -> Schema {
    // The reader checks every key's range, and unsigned keys halve that work.
    let dictionary = DataType::Dictionary(DataType::UInt32.into(), DataType::Utf8.into());
    let convert = |field: &FieldRef| {
        let field = field.as_ref().clone();
        if names.contains(field.name()) && holds_text(field.data_type()) {
            field.with_data_type(dictionary.clone())
        } else {
            field
        }
    };
    let fields: Vec<_> = schema.fields().iter().map(convert).collect();
    Schema::new_with_metadata(fields, schema.metadata().clone())
}

fn holds_text(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => values.is_string(),
        _ => data_type.is_string(),
    }
}

/// The scan's own readers, with the named columns as dictionaries.
#[derive(Debug)]
pub(super) struct DictionaryReaders {
    pub readers: Arc<dyn ParquetFileReaderFactory>,
    pub names: Arc<[String]>,
}

impl ParquetFileReaderFactory for DictionaryReaders {
    fn create_reader(
        &self,
        partition: usize,
        file: PartitionedFile,
        footer_size: Option<usize>,
        metrics: &ExecutionPlanMetricsSet,
    ) -> datafusion::common::Result<Box<dyn AsyncFileReader + Send>> {
        Ok(Box::new(DictionaryReader {
            reader: self
                .readers
                .create_reader(partition, file, footer_size, metrics)?,
            names: self.names.clone(),
        }))
    }
}

struct DictionaryReader {
    reader: Box<dyn AsyncFileReader + Send>,
    names: Arc<[String]>,
}

impl AsyncFileReader for DictionaryReader {
    fn get_bytes(&mut self, range: Range<u64>) -> BoxFuture<'_, Result<Bytes>> {
        self.reader.get_bytes(range)
    }

    fn get_byte_ranges(&mut self, ranges: Vec<Range<u64>>) -> BoxFuture<'_, Result<Vec<Bytes>>> {
        self.reader.get_byte_ranges(ranges)
    }

    fn get_metadata<'a>(
        &'a mut self,
        options: Option<&'a ArrowReaderOptions>,
    ) -> BoxFuture<'a, Result<Arc<ParquetMetaData>>> {
        Box::pin(async move {
            let footer = self.reader.get_metadata(options).await?;
            Ok(Arc::new(footer_with_dictionaries(&footer, &self.names)?))
        })
    }
}

fn footer_with_dictionaries(footer: &ParquetMetaData, names: &[String]) -> Result<ParquetMetaData> {
    let file = footer.file_metadata();
    let schema = parquet_to_arrow_schema(file.schema_descr(), file.key_value_metadata())?;
    let encoded_schema = encode_arrow_schema(&as_dictionaries(&schema, names));

    let mut key_values = file.key_value_metadata().cloned().unwrap_or_default();
    key_values.retain(|entry| entry.key != ARROW_SCHEMA_META_KEY);
    key_values.push(KeyValue::new(ARROW_SCHEMA_META_KEY.into(), encoded_schema));

    let file = FileMetaData::new(
        file.version(),
        file.num_rows(),
        file.created_by().map(String::from),
        Some(key_values),
        file.schema_descr_ptr(),
        file.column_orders().cloned(),
    );
    Ok(ParquetMetaDataBuilder::new(file)
        .set_row_groups(footer.row_groups().to_vec())
        .set_column_index(footer.column_index().cloned())
        .set_offset_index(footer.offset_index().cloned())
        .build())
}

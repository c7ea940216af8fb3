//! The input's columns that are no attributes: dropped, or published unchanged and watched for
//! identifiers.

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::job::Job;
use crate::anonymize::measure::identifiers::{DistinctValues, UnchangedColumn};
use crate::cli::columns::column_array;
use crate::cli::csv::TableStyle;
use crate::column::arrow::{cast, label_type};

pub(super) struct OtherColumns {
    dropped: Vec<String>,
    /// Each unchanged column, with its values if they could be identifiers.
    unchanged: Vec<(String, Option<DistinctValues>)>,
}

impl OtherColumns {
    pub fn new(job: &Job, input_style: Option<&TableStyle>) -> Self {
        let mut unchanged = Vec::new();
        for field in job.source.schema().fields() {
            let name = field.name();
            let is_attribute = job.attributes.iter().any(|column| column.name == *name);
            if is_attribute || job.dropped.contains(name) {
                continue;
            }

            // The user has said what a sensitive column or a weight is.
            let is_explained = job
                .unmasked
                .sensitive
                .iter()
                .any(|column| column.name == *name)
                || job.unmasked.weight.as_ref() == Some(name);
            let value_type = label_type(field.data_type());
            let is_measured =
                input_style.is_some_and(|style| style.measured_columns.contains(name));
            let could_identify =
                (value_type.is_string() || value_type.is_integer()) && !is_measured;
            let values = (could_identify && !is_explained).then(DistinctValues::default);
            unchanged.push((name.clone(), values));
        }
        Self {
            dropped: job.dropped.clone(),
            unchanged,
        }
    }

    pub fn count_values(&mut self, batch: &RecordBatch) -> Result<()> {
        for (name, values) in &mut self.unchanged {
            let Some(values) = values else { continue };
            let texts = cast(column_array(batch, name)?, &DataType::Utf8View)?;
            for text in texts.as_string_view().iter().flatten() {
                values.add(text);
            }
        }
        Ok(())
    }

    pub fn without_dropped(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let fields = batch.schema_ref().fields();
        let is_kept = |index: &usize| !self.dropped.contains(fields[*index].name());
        let kept: Vec<usize> = (0..fields.len()).filter(is_kept).collect();
        Ok(batch.project(&kept)?)
    }

    pub fn unchanged(&self) -> Vec<UnchangedColumn> {
        let judge = |(name, values): &(String, Option<DistinctValues>)| UnchangedColumn {
            name: name.clone(),
            is_nearly_unique: values
                .as_ref()
                .is_some_and(DistinctValues::is_nearly_unique),
        };
        self.unchanged.iter().map(judge).collect()
    }
}

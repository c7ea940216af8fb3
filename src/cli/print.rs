//! Results on standard output.

use std::io::Write;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch, StringArray};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use arrow::{csv, json};
use datafusion::common::Result;

use super::arguments::Format;
use super::formulas::Formulas;
use crate::base::error::grouped_digits;

pub(super) fn as_text(column: &ArrayRef) -> Result<ArrayRef> {
    let text = ArrayFormatter::try_new(column, &FormatOptions::default())?;
    Ok(Arc::new(
        (0..column.len())
            .map(|row| column.is_valid(row).then(|| text.value(row).to_string()))
            .collect::<StringArray>(),
    ))
}

pub(super) enum Figure {
    Count(u64),
    Number(f64),
}

/// A line for each name and figure.
pub(super) fn aligned(figures: &[(String, Figure)]) -> String {
    let width = figures
        .iter()
        .map(|(name, _)| name.chars().count())
        .max()
        .unwrap_or(0);
    let line = |(name, figure): &(String, Figure)| match figure {
        Figure::Count(count) => format!("{name:width$}  {}\n", grouped_digits(*count)),
        Figure::Number(number) => format!("{name:width$}  {number:.4}\n"),
    };
    figures.iter().map(line).collect()
}

/// CSV has no nested values, so those become their text.
fn cells_of(batch: &RecordBatch, formulas: &Formulas) -> Result<RecordBatch> {
    let columns = batch.columns().iter().map(|column| {
        if column.data_type().is_nested() {
            as_text(column)
        } else {
            formulas.in_column(column)
        }
    });
    let names = batch
        .schema_ref()
        .fields()
        .iter()
        .map(|field| formulas.in_cell(field.name()));
    Ok(RecordBatch::try_from_iter(
        names.zip(columns.collect::<Result<Vec<_>>>()?),
    )?)
}

/// Prints one result. CSV and JSON go out batch by batch; a table needs all rows for its widths.
pub(super) struct Printer {
    format: Format,
    formulas: Formulas,
    /// An empty batch first, so that a result without rows still has its header.
    held: Vec<RecordBatch>,
    has_started: bool,
}

impl Printer {
    pub fn new(format: Format, formulas: &Formulas, schema: arrow::datatypes::SchemaRef) -> Self {
        Self {
            format,
            formulas: formulas.clone(),
            held: vec![RecordBatch::new_empty(schema)],
            has_started: false,
        }
    }

    pub fn add(&mut self, batch: RecordBatch) -> Result<()> {
        let mut text = Vec::new();
        match self.format {
            Format::Table => self.held.push(batch),
            Format::Csv => {
                let cells = cells_of(&batch, &self.formulas)?;
                csv::WriterBuilder::new()
                    .with_header(!self.has_started)
                    .build(&mut text)
                    .write(&cells)?
            }
            Format::Json if batch.num_rows() == 0 => return Ok(()),
            Format::Json => {
                let mut writer = json::WriterBuilder::new()
                    .with_explicit_nulls(true)
                    .build::<_, json::writer::JsonArray>(&mut text);
                // Left unfinished, the array stays open for the next batch.
                writer.write(&batch)?;
                text[0] = if self.has_started { b',' } else { b'[' };
            }
        }
        self.has_started = true;
        Ok(std::io::stdout().write_all(&text)?)
    }

    pub fn finish(mut self) -> Result<()> {
        let ending = match (self.format, self.has_started) {
            (Format::Table, _) => format!(
                "{}\n",
                arrow::util::pretty::pretty_format_batches(&self.held)?
            ),
            (Format::Csv, false) => return self.add(self.held[0].clone()),
            (Format::Csv, true) => String::new(),
            (Format::Json, has_started) => if has_started { "]\n" } else { "[]\n" }.into(),
        };
        Ok(std::io::stdout().write_all(ending.as_bytes())?)
    }
}

//! Results on standard output.

use std::io::Write;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch, StringArray};
use arrow::datatypes::SchemaRef;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use arrow::util::pretty::pretty_format_batches;
use arrow::{csv, json};
use datafusion::common::Result;

use super::arguments::Format;
use super::formulas::Formulas;

/// Unlike `print!`, this gives an error rather than a panic if the pipe is closed.
pub(super) fn write_stdout(bytes: impl AsRef<[u8]>) -> Result<()> {
    Ok(std::io::stdout().write_all(bytes.as_ref())?)
}

/// Prints a result that is one batch.
pub(super) fn print_batch(batch: RecordBatch, format: Format, formulas: &Formulas) -> Result<()> {
    let mut printer = Printer::new(format, formulas, batch.schema());
    printer.add(batch)?;
    printer.finish()
}

/// Gives a column of any type as the text that a table would show. Nulls stay null.
pub(super) fn as_text(column: &ArrayRef) -> Result<ArrayRef> {
    let formatter = ArrayFormatter::try_new(column, &FormatOptions::default())?;
    let text = |row: usize| {
        let is_valid = column.is_valid(row);
        is_valid.then(|| formatter.value(row).to_string())
    };
    let texts: StringArray = (0..column.len()).map(text).collect();
    Ok(Arc::new(texts))
}

/// Prints one result. CSV and JSON go out batch by batch; a table needs all rows for its widths.
pub(super) struct Printer {
    format: Format,
    formulas: Formulas,
    schema: SchemaRef,
    /// The rows of a table. An empty batch comes first, so that there is a header without rows.
    table_batches: Vec<RecordBatch>,
    /// Whether the header of CSV, or the opening bracket of JSON, has been printed.
    has_started: bool,
}

impl Printer {
    pub fn new(format: Format, formulas: &Formulas, schema: SchemaRef) -> Self {
        Self {
            format,
            formulas: formulas.clone(),
            table_batches: vec![RecordBatch::new_empty(schema.clone())],
            schema,
            has_started: false,
        }
    }

    pub fn add(&mut self, batch: RecordBatch) -> Result<()> {
        match self.format {
            Format::Table => self.table_batches.push(batch),
            Format::Csv => self.print_csv(&batch)?,
            Format::Json => self.print_json(&batch)?,
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        match self.format {
            Format::Table => {
                let table = pretty_format_batches(&self.table_batches)?;
                write_stdout(format!("{table}\n"))
            }
            Format::Csv if self.has_started => Ok(()),
            Format::Csv => self.print_csv(&RecordBatch::new_empty(self.schema.clone())),
            Format::Json if self.has_started => write_stdout("]\n"),
            Format::Json => write_stdout("[]\n"),
        }
    }

    fn print_csv(&mut self, batch: &RecordBatch) -> Result<()> {
        let cells = csv_cells(batch, &self.formulas)?;

        let mut text = Vec::new();
        csv::WriterBuilder::new()
            .with_header(!self.has_started)
            .build(&mut text)
            .write(&cells)?;
        self.has_started = true;
        write_stdout(text)
    }

    fn print_json(&mut self, batch: &RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 {
            return Ok(());
        }

        // The writer is left unfinished, so that its array stays open for the next batch.
        let mut text = Vec::new();
        json::WriterBuilder::new()
            .with_explicit_nulls(true)
            .build::<_, json::writer::JsonArray>(&mut text)
            .write(batch)?;
        // A later batch continues that array, with a comma in the place of its opening bracket.
        if self.has_started {
            text[0] = b',';
        }
        self.has_started = true;
        write_stdout(text)
    }
}

/// Prepares a batch for CSV, which has no nested values and may be opened in a spreadsheet.
fn csv_cells(batch: &RecordBatch, formulas: &Formulas) -> Result<RecordBatch> {
    let mut columns = Vec::new();
    for column in batch.columns() {
        if column.data_type().is_nested() {
            columns.push(as_text(column)?);
        } else {
            columns.push(formulas.guard_column(column)?);
        }
    }

    let fields = batch.schema_ref().fields();
    let names = fields.iter().map(|field| formulas.guard_cell(field.name()));
    Ok(RecordBatch::try_from_iter(names.zip(columns))?)
}

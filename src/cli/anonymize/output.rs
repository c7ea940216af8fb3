//! The third pass, which gives the input's rows their published values, and measures them once
//! more as they are written.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use arrow::datatypes::DataType;
use datafusion::catalog::TableProvider;
use datafusion::common::Result;

use super::group_numbers::GroupNumbers;
use super::job::Job;
use super::restyle::Restyler;
use super::results::{GROUP_FIRST_ROW, ROW, ResultLayout};
use super::solve::Outcome;
use crate::anonymize::publish::style::Published;
use crate::base::error::Error;
use crate::cli::classes::Measurement;
use crate::cli::columns::column_array;
use crate::cli::feed::Feed;
use crate::cli::sorter::{SortedBatches, Sorter, bits_to_points};
use crate::cli::source::input_changed_error;
use crate::column::arrow::{cast, label_type, nullable_floats};

/// Where the published rows go: into the style of the input, and on to the copy that writes them.
pub(super) struct Sink {
    restyler: Restyler,
    feed: Feed,
}

impl Sink {
    /// Gives the sink and the table that it fills.
    pub fn new(job: &Job, restyler: Restyler) -> Result<(Self, Arc<dyn TableProvider>)> {
        // The output's columns are those of a published batch without rows.
        let no_rows = RecordBatch::new_empty(job.source.schema().clone());
        let no_results = ResultLayout::new(job).empty_columns();
        let batch = publish_batch(job, &no_rows, &no_results, &mut GroupNumbers::default())?;

        let (feed, table) = Feed::new(restyler.restyle(batch)?.schema())?;
        Ok((Self { restyler, feed }, table))
    }

    pub fn finish(self) {
        self.feed.finish();
    }
}

/// Sends all published rows to `sink`, and checks them against the demands.
///
/// Gives `None` if the copy that reads the sink has failed. The sink is left open, so that the
/// output does not appear yet.
pub(super) fn write_rows(
    job: &Job,
    outcome: &Outcome,
    results: Sorter,
    sink: &Sink,
) -> Result<Option<Measurement>> {
    let survey = &outcome.survey;
    let mut results = ResultQueue::new(job, results);
    let mut group_numbers = GroupNumbers::default();
    let mut classes = job.new_class_sorter()?;
    let mut row_count = 0;

    job.status.start_stage("writing", Some(survey.row_count));
    for batch in job.source.scan(job.source.column_names())? {
        let batch = batch?;
        let batch_results = results.take(batch.num_rows())?;
        let published = publish_batch(job, &batch, &batch_results, &mut group_numbers)?;

        classes.add(&published)?;
        row_count += published.num_rows();
        job.status.progress.advance(published.num_rows())?;
        if !sink.feed.send(sink.restyler.restyle(published)?) {
            return Ok(None);
        }
    }
    if row_count != survey.row_count {
        return Err(input_changed_error());
    }
    // This frees the memory of one sort before the other is merged.
    drop(results);

    // The core has checked each part, but only this check sees the rows as they are written.
    job.status.start_stage("checking", Some(row_count));
    let measurement = classes.measure(&survey.request.sensitive, &job.status.progress)?;
    measurement.risk.check_demands(job.demands)?;
    Ok(Some(measurement))
}

/// The results in the order of the input, handed out in batches of the input's sizes.
struct ResultQueue {
    sorted: SortedBatches,
    columns: Vec<Vec<u64>>,
}

impl ResultQueue {
    fn new(job: &Job, results: Sorter) -> Self {
        Self {
            sorted: results.finish(),
            columns: ResultLayout::new(job).empty_columns(),
        }
    }

    fn take(&mut self, row_count: usize) -> Result<Vec<Vec<u64>>> {
        while self.columns[ROW].len() < row_count {
            let Some(batch) = self.sorted.next() else {
                return Err(input_changed_error());
            };
            batch?.append_to(&mut self.columns);
        }

        let mut taken = Vec::new();
        for column in &mut self.columns {
            taken.push(column.drain(..row_count).collect());
        }
        Ok(taken)
    }
}

/// Replaces the attributes of a batch by what its `results` say, and adds `--group-id`.
fn publish_batch(
    job: &Job,
    batch: &RecordBatch,
    results: &[Vec<u64>],
    group_numbers: &mut GroupNumbers,
) -> Result<RecordBatch> {
    let is_nullable = true;
    let mut columns = Vec::new();
    for name in job.source.column_names() {
        let original = column_array(batch, name)?;
        let attribute = job.attributes.iter().position(|other| other.name == *name);
        let array = match attribute {
            Some(attribute) => publish_attribute(job, attribute, results, original.data_type())
                .map_err(|error| error.in_column(name))?,
            None => original.clone(),
        };
        columns.push((name, array, is_nullable));
    }

    if let Some(name) = &job.arguments.group_id {
        let mut numbers = Vec::with_capacity(batch.num_rows());
        for (&row, &first_row) in results[ROW].iter().zip(&results[GROUP_FIRST_ROW]) {
            numbers.push(group_numbers.assign(row, first_row));
        }
        columns.push((name, Arc::new(Int64Array::from(numbers)), is_nullable));
    }
    Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
}

/// Turns the spans of one attribute into the column that is published.
fn publish_attribute(
    job: &Job,
    attribute: usize,
    results: &[Vec<u64>],
    column_type: &DataType,
) -> Result<ArrayRef, Error> {
    let span_columns = ResultLayout::new(job).span_columns(attribute);
    let lows = bits_to_points(&results[span_columns.start]);
    let highs = bits_to_points(&results[span_columns.end - 1]);
    let spans = lows.iter().copied().zip(highs.iter().copied());

    let style = &job.styles[attribute];
    let value_type = label_type(column_type);
    match style.publish(&job.attributes[attribute].kind, spans) {
        Published::Numbers(numbers) if style.keeps_type && !value_type.is_string() => {
            cast(&nullable_floats(numbers), &value_type)
        }
        Published::Numbers(numbers) => Ok(nullable_floats(numbers)),
        Published::Ticks(ticks) => cast_ticks(&Int64Array::from(ticks), &value_type),
        Published::Labels(labels) => cast(&StringArray::from(labels), &value_type),
        Published::Texts(texts) => Ok(Arc::new(StringArray::from(texts))),
    }
}

fn cast_ticks(ticks: &Int64Array, temporal_type: &DataType) -> Result<ArrayRef, Error> {
    match temporal_type {
        // The ticks of every date are days, whereas a Date64 holds milliseconds.
        DataType::Date64 => cast(&cast(ticks, &DataType::Date32)?, temporal_type),
        // Arrow casts only 32-bit integers to this type.
        DataType::Time32(_) => cast(&cast(ticks, &DataType::Int32)?, temporal_type),
        _ => cast(ticks, temporal_type),
    }
}

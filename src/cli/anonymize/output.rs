//! The third reading: the input's rows with their published values, measured once more as they are written.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::job::{Job, names};
use super::solve::{Outcome, points_a_span};
use crate::anonymize::publish::Published;
use crate::cli::classes::{Classes, Measured};
use crate::cli::feed::Feed;
use crate::cli::roles::array;
use crate::cli::sorter::{Sorter, points};
use crate::cli::source::changed;
use crate::column::arrow::{cast, label_type, nullable_floats};

/// Numbers groups by the order of their first rows, in a bit and a half for each row.
#[derive(Default)]
struct Numbering {
    /// For 64 rows: which of them start a group, and how many groups start before them.
    starts: Vec<u64>,
    earlier: Vec<u32>,
    groups: u32,
}

impl Numbering {
    /// Rows must come in order.
    fn number(&mut self, row: u64, first_row: u64) -> i64 {
        if row.is_multiple_of(64) {
            self.starts.push(0);
            self.earlier.push(self.groups);
        }
        let (word, bit) = ((first_row / 64) as usize, 1 << (first_row % 64));
        self.groups += u32::from(row == first_row);
        self.starts[word] |= bit;
        (self.earlier[word] + (self.starts[word] & (bit - 1)).count_ones()).into()
    }
}

fn column(
    job: &Job,
    attribute: usize,
    ends: &[Vec<u64>],
    own_type: &DataType,
) -> crate::base::error::Result<ArrayRef> {
    let (style, own_type) = (&job.styles[attribute], &label_type(own_type));
    let spans = points(&ends[0])
        .iter()
        .copied()
        .zip(points(&ends[ends.len() - 1]).iter().copied());
    match style.published(&job.attributes[attribute].1, spans) {
        Published::Numbers(numbers) if style.keeps_type && !own_type.is_string() => {
            cast(&nullable_floats(numbers), own_type)
        }
        Published::Numbers(numbers) => Ok(nullable_floats(numbers)),
        Published::Ticks(ticks) => match own_type {
            DataType::Date64 => cast(
                &cast(&Int64Array::from(ticks), &DataType::Date32)?,
                own_type,
            ),
            DataType::Time32(_) => {
                cast(&cast(&Int64Array::from(ticks), &DataType::Int32)?, own_type)
            }
            _ => cast(&Int64Array::from(ticks), own_type),
        },
        Published::Labels(labels) => cast(&StringArray::from(labels), own_type),
        Published::Texts(texts) => Ok(Arc::new(StringArray::from(texts))),
    }
}

/// `results` are those of the batch's rows.
fn published(
    job: &Job,
    batch: &RecordBatch,
    results: &[Vec<u64>],
    numbering: &mut Numbering,
) -> Result<RecordBatch> {
    let mut columns = Vec::new();
    for name in job
        .source
        .schema()
        .fields()
        .iter()
        .map(|field| field.name())
    {
        let own = array(batch, name)?;
        let masked = job
            .attributes
            .iter()
            .position(|attribute| attribute.0 == *name)
            .map(|at| {
                let ends = &results[2 + at * points_a_span(job)..][..points_a_span(job)];
                column(job, at, ends, own.data_type()).map_err(|error| error.in_column(name))
            });
        columns.push((
            name,
            masked.transpose()?.unwrap_or_else(|| own.clone()),
            true,
        ));
    }
    if let Some(name) = &job.arguments.group_id {
        let numbers = results[0]
            .iter()
            .zip(&results[1])
            .map(|(&row, &first_row)| numbering.number(row, first_row));
        columns.push((name, Arc::new(Int64Array::from_iter_values(numbers)), true));
    }
    Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
}

fn no_results(job: &Job) -> Vec<Vec<u64>> {
    vec![Vec::new(); 2 + points_a_span(job) * job.attributes.len()]
}

/// For the output's schema.
pub(super) fn no_rows(job: &Job) -> Result<RecordBatch> {
    published(
        job,
        &RecordBatch::new_empty(job.source.schema().clone()),
        &no_results(job),
        &mut Numbering::default(),
    )
}

/// `None` if the writer has failed. The feed is left open, so that the output does not yet appear.
pub(super) fn write(
    job: &Job,
    outcome: &Outcome,
    results: Sorter,
    feed: &Feed,
) -> Result<Option<Measured>> {
    let (mut results, mut held, mut numbering, mut rows) =
        (results.sorted(), no_results(job), Numbering::default(), 0);
    let mut classes = Classes::new(
        names(&job.attributes),
        names(&job.strata),
        &job.unmasked,
        &job.budget,
    )?;
    job.status.start("writing", Some(outcome.survey.rows));
    for batch in job.source.scan(
        job.source
            .schema()
            .fields()
            .iter()
            .map(|field| field.name()),
    )? {
        let batch = batch?;
        while held[0].len() < batch.num_rows() {
            held.iter_mut()
                .zip(results.next().ok_or_else(changed)??)
                .for_each(|(held, more)| held.extend_from_slice(&more));
        }
        let own = Vec::from_iter(
            held.iter_mut()
                .map(|held| held.drain(..batch.num_rows()).collect()),
        );
        let batch = published(job, &batch, &own, &mut numbering)?;
        classes.add(&batch)?;
        rows += batch.num_rows();
        job.status.progress.advance(batch.num_rows())?;
        if !feed.send(batch) {
            return Ok(None);
        }
    }
    if rows != outcome.survey.rows {
        return Err(changed());
    }
    drop(results);
    job.status.start("checking", Some(rows));
    let measured = classes.finish(&outcome.survey.request.sensitive, &job.status.progress)?;
    measured.risk.check(job.demands)?;
    Ok(Some(measured))
}

//! The first reading: scales and distributions of the whole table, and a sample of its rows.

use datafusion::common::{Result, exec_err};

use super::job::{Job, names};
use crate::anonymize::grouping::check_size;
use crate::anonymize::judge::check_diverse;
use crate::anonymize::request::{Request, as_assignments};
use crate::anonymize::risk::Risk;
use crate::anonymize::table::check_rows;
use crate::base::error::{grouped_digits, quoted};
use crate::cli::classes::Classes;
use crate::column::points::Kind;
use crate::counts::point_counts::PointCounts;
use crate::stats::sse::Spread;

const MOST_SAMPLED: usize = 1 << 18;
/// What a distinct value takes while it is counted and looked up, and how many are held whatever the limit.
const BYTES_A_VALUE: usize = 100;
const VALUES_ALWAYS_HELD: usize = 100_000;

/// A number that looks random, and is the same in every run.
pub(super) fn scrambled(row: u64) -> u64 {
    fastrand::Rng::with_seed(row).u64(..)
}

/// The rows whose scrambled number has so many leading zeros.
#[derive(Default)]
pub(super) struct Sample {
    zeros: u32,
    rows: Vec<(u64, Box<[f64]>)>,
}

impl Sample {
    fn add(&mut self, first_row: u64, columns: &[Vec<f64>], most: usize) {
        for (at, number) in (first_row..)
            .map(scrambled)
            .take(columns[0].len())
            .enumerate()
        {
            if number.leading_zeros() >= self.zeros {
                self.rows
                    .push((number, columns.iter().map(|points| points[at]).collect()));
            }
            if self.rows.len() > most {
                self.zeros += 1;
                self.rows.retain(|row| row.0.leading_zeros() >= self.zeros);
            }
        }
    }

    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.rows.iter().map(|row| &*row.1)
    }

    /// How many sampled rows stand for so many of the table.
    pub fn share_of(&self, rows: usize) -> usize {
        rows >> self.zeros
    }
}

pub(super) struct Survey {
    pub rows: usize,
    pub scales: Vec<f64>,
    pub request: Request,
    /// If there is to be a report.
    pub risk: Option<Risk>,
}

/// Flat values and sensitive ones cannot be spilled.
fn check_distinct(job: &Job, counts: &[PointCounts]) -> Result<()> {
    let distinct = job
        .columns()
        .enumerate()
        .map(|(at, (name, kind))| match kind {
            Kind::Hierarchical(nodes) if nodes.hierarchy.is_flat() => (nodes.len(), name),
            Kind::Numeric => (
                at.checked_sub(job.attributes.len())
                    .map_or(0, |at| counts[at].distinct()),
                name,
            ),
            _ => (0, name),
        });
    let distinct: Vec<_> = distinct.collect();
    let most = job.budget.bytes().map_or(usize::MAX, |bytes| {
        (bytes / 4 / BYTES_A_VALUE).max(VALUES_ALWAYS_HELD)
    });
    match distinct
        .iter()
        .max()
        .filter(|_| distinct.iter().map(|own| own.0).sum::<usize>() > most)
    {
        Some((count, name)) => exec_err!(
            "column {} has at least {} distinct values, too many to hold under this memory limit; round or group them, or raise --memory-limit",
            quoted(name),
            grouped_digits(*count as u64)
        ),
        None => Ok(()),
    }
}

pub(super) fn survey(job: &Job) -> Result<(Survey, Sample)> {
    let (mut readers, mut sample, mut rows) = (job.readers(), Sample::default(), 0);
    let mut spreads = Vec::from_iter(job.attributes.iter().map(|(_, kind)| Spread::new(kind)));
    let mut counts = Vec::from_iter(
        job.unmasked
            .sensitive
            .iter()
            .map(|_| PointCounts::default()),
    );
    let before = |_| {
        Classes::new(
            names(&job.attributes),
            names(&job.strata),
            &job.unmasked,
            &job.budget,
        )
    };
    let mut classes = job.arguments.report.as_ref().map(before).transpose()?;
    job.status.start("reading", None);
    for batch in job.source.scan(job.names())? {
        let batch = batch?;
        let columns = readers.points(&batch)?;
        spreads
            .iter_mut()
            .zip(&columns)
            .for_each(|(spread, points)| spread.add(points));
        counts
            .iter_mut()
            .zip(&columns[spreads.len()..])
            .for_each(|(counts, points)| counts.add(points.iter().copied()));
        sample.add(
            rows as u64,
            &columns,
            job.part_rows()
                .map_or(MOST_SAMPLED, |rows| MOST_SAMPLED.min(rows)),
        );
        classes
            .as_mut()
            .map(|classes| classes.add(&batch))
            .transpose()?;
        rows += batch.num_rows();
        check_rows(rows)?;
        check_distinct(job, &counts)?;
        job.status.progress.advance(batch.num_rows())?;
    }
    check_size(job.demands.k, rows, false, || None)?;
    let sensitive = job.unmasked.distributions(&counts)?;
    sensitive.iter().try_for_each(|own| {
        check_diverse(
            job.demands.l.unwrap_or(0),
            &own.name,
            || None,
            own.distinct(),
        )
    })?;
    job.status.start("measuring the risk", Some(rows));
    let risk = classes
        .map(|classes| classes.finish(&sensitive, &job.status.progress))
        .transpose()?
        .map(|own| own.risk);
    let request = Request {
        demands: job.demands,
        sensitive,
        importance: job.importance.clone(),
        stratum_name: as_assignments,
    };
    let scales = spreads
        .iter()
        .map(|spread| spread.scale(true).unwrap_or(0.0))
        .collect();
    Ok((
        Survey {
            rows,
            scales,
            request,
            risk,
        },
        sample,
    ))
}

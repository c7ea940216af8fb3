//! Each part's groups, and what they cost.

use datafusion::common::Result;

use super::job::Job;
use super::order::{ordered, regions};
use super::parts::Parts;
use super::survey::{Survey, survey};
use crate::anonymize::change::Change;
use crate::anonymize::grouping::steps_a_row;
use crate::anonymize::pipeline::microaggregate;
use crate::anonymize::spans::Replace;
use crate::cli::sorter::Sorter;
use crate::report::distribution::Distribution;

const ROWS_AT_ONCE: usize = 8192;

pub(super) struct Outcome {
    pub survey: Survey,
    pub groups: u64,
    /// The distributions stay empty without a report.
    pub attributes: Vec<(Change, Distribution)>,
    pub largest_unit: u64,
}

/// A centre is one point, and an ancestor or a range two.
pub(super) fn points_a_span(job: &Job) -> usize {
    if job.arguments.replace == Replace::Centre {
        1
    } else {
        2
    }
}

/// The sorter has each row's number, the first row of its group, and then the spans of its attributes.
pub(super) fn solve(job: &Job) -> Result<(Outcome, Sorter)> {
    let (survey, sample) = survey(job)?;
    let compared = job.attributes.iter().enumerate().map(|(at, (name, kind))| {
        let distribution = Distribution::new(
            kind,
            job.styles[at].measure,
            sample.rows().map(|row| row[at]),
        );
        (Change::new(name, kind, survey.scales[at]), distribution)
    });
    let (mut attributes, mut groups): (Vec<_>, _) = (compared.collect(), 0);
    let (sorted, largest_unit) = ordered(job, &survey, regions(job, &survey, sample)?)?;
    let mut parts = Parts::new(job, &survey.request, sorted);
    let mut results = Sorter::new(2 + points_a_span(job) * attributes.len(), 1, &job.budget)?;
    job.status.start(
        "grouping",
        Some(survey.rows * steps_a_row(job.demands, job.unmasked.unit.is_some())),
    );
    while let Some(part) = parts.next()? {
        let scales = part.is_piece_of_stratum.then_some(&survey.scales[..]);
        let masked = microaggregate(
            &part.table,
            &survey.request,
            &job.styles,
            scales,
            &job.status.progress,
        )?;
        let mut first_rows = vec![0; masked.spans[0].len()];
        masked
            .group_of_row
            .iter()
            .zip(&part.rows)
            .rev()
            .for_each(|(&group, &row)| first_rows[group as usize] = row);
        groups += first_rows.len() as u64;
        for (own_groups, start) in masked
            .group_of_row
            .chunks(ROWS_AT_ONCE)
            .zip((0..).step_by(ROWS_AT_ONCE))
        {
            let (rows, own_groups) = (
                start..start + own_groups.len(),
                own_groups.iter().map(|&group| group as usize),
            );
            let mut columns = vec![
                part.rows[rows.clone()].to_vec(),
                own_groups.clone().map(|group| first_rows[group]).collect(),
            ];
            for (at, (change, distribution)) in attributes.iter_mut().enumerate() {
                let spans = own_groups.clone().map(|group| masked.spans[at][group]);
                let middles = Vec::from_iter(spans.clone().map(|(low, high)| low.midpoint(high)));
                let original = &part.table.attributes[at].points[rows.clone()];
                change.add(original, &middles);
                if job.arguments.report.is_some() {
                    distribution.add(original, &middles);
                }
                columns.extend((0..points_a_span(job)).map(|end| {
                    spans
                        .clone()
                        .map(|span| [span.0, span.1][end].to_bits())
                        .collect()
                }));
            }
            results.push(&columns)?;
        }
    }
    drop(parts);
    Ok((
        Outcome {
            survey,
            groups,
            attributes,
            largest_unit,
        },
        results,
    ))
}

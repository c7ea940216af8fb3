//! Runs the first two passes: groups one part after another, and adds up what that costs.

use std::ops::Range;

use datafusion::common::Result;

use super::job::Job;
use super::order::{draw_regions, order_rows};
use super::parts::{Extent, Part, PartCutter};
use super::results::ResultLayout;
use super::sampled_rows::SampledRows;
use super::survey::{Survey, survey_input};
use crate::anonymize::measure::loss::Change;
use crate::anonymize::pipeline::{Microaggregation, microaggregate};
use crate::anonymize::search::strata::steps_per_row;
use crate::cli::sorter::Sorter;
use crate::report::distribution::Distribution;

/// A part's results are spelled out for this many rows at a time, to keep the copies small.
const ROWS_PER_CHUNK: usize = 8192;

/// What the summary and the report say about the grouping.
pub(super) struct Outcome {
    pub survey: Survey,
    pub group_count: u64,
    /// How each attribute was changed. The distributions stay empty without a report.
    pub comparisons: Vec<(Change, Distribution)>,
    pub largest_unit_rows: u64,
}

/// Groups all rows. The sorter has each row's result, laid out as `results` describes.
pub(super) fn solve(job: &Job) -> Result<(Outcome, Sorter)> {
    let (survey, sampled_rows) = survey_input(job)?;
    let comparisons = new_comparisons(job, &survey, &sampled_rows);
    let regions = draw_regions(job, &survey, sampled_rows)?;
    let ordered = order_rows(job, &survey, regions)?;

    let mut parts = PartCutter::new(job, &survey.request, ordered.batches);
    let mut collector = Collector::new(job, comparisons)?;
    let total_steps = survey.row_count * steps_per_row(job.demands, job.has_units());
    job.status.start_stage("grouping", Some(total_steps));
    while let Some(part) = parts.next_part()? {
        let masked = group_part(job, &survey, &part)?;
        collector.add_part(&part, &masked)?;
    }

    let outcome = Outcome {
        survey,
        group_count: collector.group_count,
        comparisons: collector.comparisons,
        largest_unit_rows: ordered.largest_unit_rows,
    };
    Ok((outcome, collector.results))
}

fn new_comparisons(
    job: &Job,
    survey: &Survey,
    sampled_rows: &SampledRows,
) -> Vec<(Change, Distribution)> {
    let mut comparisons = Vec::new();
    for (index, attribute) in job.attributes.iter().enumerate() {
        let change = Change::new(&attribute.name, &attribute.kind, survey.scales[index]);

        // A distribution sorts the sampled points to choose its bins, which only a report shows.
        let measure = job.styles[index].measure;
        let distribution = if job.has_report() {
            let points = sampled_rows.iter().map(|row| row[index]);
            Distribution::new(&attribute.kind, measure, points)
        } else {
            Distribution::new(&attribute.kind, measure, std::iter::empty())
        };
        comparisons.push((change, distribution));
    }
    comparisons
}

fn group_part(job: &Job, survey: &Survey, part: &Part) -> Result<Microaggregation> {
    // A whole stratum gets scales from its rows. A piece holds only near rows, whose scales would
    // mislead, so it takes those of the table.
    let scales = match part.extent {
        Extent::WholeStrata => None,
        Extent::PieceOfStratum => Some(&survey.scales[..]),
    };
    let progress = &job.status.progress;
    let masked = microaggregate(&part.table, &survey.request, &job.styles, scales, progress)?;
    Ok(masked)
}

/// Gathers the results of all parts.
struct Collector<'a> {
    job: &'a Job,
    layout: ResultLayout,
    results: Sorter,
    comparisons: Vec<(Change, Distribution)>,
    group_count: u64,
}

impl<'a> Collector<'a> {
    fn new(job: &'a Job, comparisons: Vec<(Change, Distribution)>) -> Result<Self> {
        let layout = ResultLayout::new(job);
        Ok(Self {
            job,
            layout,
            results: layout.new_sorter(job)?,
            comparisons,
            group_count: 0,
        })
    }

    fn add_part(&mut self, part: &Part, masked: &Microaggregation) -> Result<()> {
        let first_rows = first_row_of_each_group(part, masked);
        self.group_count += first_rows.len() as u64;

        let row_count = masked.group_of_row.len();
        for start in (0..row_count).step_by(ROWS_PER_CHUNK) {
            let rows = start..row_count.min(start + ROWS_PER_CHUNK);
            self.compare(part, masked, rows.clone());
            self.push_results(part, masked, &first_rows, rows)?;
        }
        Ok(())
    }

    /// Compares the original points of some rows of a part with those that are published. A range
    /// counts as its middle.
    fn compare(&mut self, part: &Part, masked: &Microaggregation, rows: Range<usize>) {
        let groups = &masked.group_of_row[rows.clone()];
        for (attribute, (change, distribution)) in self.comparisons.iter_mut().enumerate() {
            let spans = &masked.spans[attribute];
            let middle = |&group: &u32| {
                let (low, high) = spans[group as usize];
                low.midpoint(high)
            };
            let published: Vec<_> = groups.iter().map(middle).collect();
            let original = &part.table.attributes[attribute].points[rows.clone()];

            change.add(original, &published);
            if self.job.has_report() {
                distribution.add(original, &published);
            }
        }
    }

    fn push_results(
        &mut self,
        part: &Part,
        masked: &Microaggregation,
        first_rows: &[u64],
        rows: Range<usize>,
    ) -> Result<()> {
        let groups = masked.group_of_row[rows.clone()].iter();
        let groups = groups.map(|&group| group as usize);

        let mut columns = vec![
            part.row_numbers[rows].to_vec(),
            groups.clone().map(|group| first_rows[group]).collect(),
        ];
        for spans in &masked.spans {
            let row_spans = groups.clone().map(|group| spans[group]);
            columns.push(row_spans.clone().map(|(low, _)| low.to_bits()).collect());
            if self.layout.has_high_ends {
                columns.push(row_spans.map(|(_, high)| high.to_bits()).collect());
            }
        }
        self.results.push(&columns)
    }
}

/// Gives, for each group of a part, the number that its first row has in the input.
fn first_row_of_each_group(part: &Part, masked: &Microaggregation) -> Vec<u64> {
    let group_count = masked.spans[0].len();
    let mut first_rows = vec![0; group_count];
    // Going backwards, a group's first row is the last to be written.
    for (&group, &row) in masked.group_of_row.iter().zip(&part.row_numbers).rev() {
        first_rows[group as usize] = row;
    }
    first_rows
}

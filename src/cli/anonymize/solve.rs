//! Runs the first two passes: groups one part after another, and adds up what that costs.

use std::ops::Range;

use datafusion::common::Result;

use super::job::Job;
use super::order::{draw_regions, order_rows};
use super::parts::{Extent, Part, PartCutter};
use super::results::ResultLayout;
use super::sampled_rows::SampledRows;
use super::survey::{Survey, survey_input};
use crate::anonymize::input::table::Table;
use crate::anonymize::measure::cautions::Cautions;
use crate::anonymize::measure::loss::Change;
use crate::anonymize::pipeline::{Microaggregation, Pipeline};
use crate::anonymize::search::strata::steps_per_row;
use crate::cli::roles::column_names;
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
    pub cautions: Cautions,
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
    let total_steps = survey.row_count * steps_per_row(&survey.request, job.has_units());
    job.status.start_stage("grouping", Some(total_steps));
    while let Some(part) = parts.next_part()? {
        let masked = group_part(job, &survey, &part)?;
        collector
            .cautions
            .add(&part.table, &survey.request, &masked);
        collector.add_part(&part.table, &masked)?;
    }

    let outcome = Outcome {
        survey,
        group_count: collector.group_count,
        comparisons: collector.comparisons,
        cautions: collector.cautions,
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
    let pipeline = Pipeline {
        table: &part.table,
        request: &survey.request,
        styles: &job.styles,
        scales,
        swap_key: job.swap_key,
        progress: &job.status.progress,
    };
    Ok(pipeline.run()?)
}

/// Gathers the results of all parts.
struct Collector<'a> {
    job: &'a Job,
    layout: ResultLayout,
    results: Sorter,
    comparisons: Vec<(Change, Distribution)>,
    cautions: Cautions,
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
            cautions: Cautions::new(column_names(&job.attributes), job.arguments.replace),
            group_count: 0,
        })
    }

    fn add_part(&mut self, part: &Table, masked: &Microaggregation) -> Result<()> {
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

    /// Compares the original points of some rows of a part with those that are published.
    fn compare(&mut self, part: &Table, masked: &Microaggregation, rows: Range<usize>) {
        for (attribute, (change, distribution)) in self.comparisons.iter_mut().enumerate() {
            let published = masked.middles(part, attribute, rows.clone());
            let original = &part.attributes[attribute].points[rows.clone()];

            change.add(original, &published);
            if let Some(weights) = &part.weights {
                let measure = self.job.styles[attribute].measure;
                change.add_weighted(original, &published, &weights[rows.clone()], measure);
            }
            if self.job.has_report() {
                distribution.add(original, &published);
            }
        }
    }

    fn push_results(
        &mut self,
        part: &Table,
        masked: &Microaggregation,
        first_rows: &[u64],
        rows: Range<usize>,
    ) -> Result<()> {
        let groups = masked.group_of_row[rows.clone()].iter();
        let mut columns: Vec<Vec<u64>> = vec![
            rows.clone().map(|row| part.row_number(row)).collect(),
            groups.map(|&group| first_rows[group as usize]).collect(),
        ];
        for attribute in 0..part.attributes.len() {
            let spans = rows.clone().map(|row| masked.span(part, attribute, row));
            columns.push(spans.clone().map(|(low, _)| low.to_bits()).collect());
            if self.layout.has_high_ends {
                columns.push(spans.map(|(_, high)| high.to_bits()).collect());
            }
        }
        self.results.push(&columns)
    }
}

/// Gives, for each group of a part, the number that its first row has in the input.
fn first_row_of_each_group(part: &Table, masked: &Microaggregation) -> Vec<u64> {
    let mut first_rows = Vec::new();
    // Groups are numbered in the order of their first rows.
    for (row, &group) in masked.group_of_row.iter().enumerate() {
        if group as usize == first_rows.len() {
            first_rows.push(part.row_number(row));
        }
    }
    first_rows
}

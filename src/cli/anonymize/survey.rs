//! The first pass, which learns the scales and distributions of the whole table.

use datafusion::common::{Result, exec_err};

use super::job::Job;
use super::sampled_rows::SampledRows;
use crate::anonymize::input::request::Request;
use crate::anonymize::input::sensitive::Sensitive;
use crate::anonymize::input::table::check_row_count;
use crate::anonymize::measure::risk::Risk;
use crate::anonymize::search::feasibility::check_k_is_feasible;
use crate::anonymize::search::feasibility::check_l_is_feasible;
use crate::base::error::{grouped_digits, quote};
use crate::cli::classes::read_weights;
use crate::cli::readers::PointReaders;
use crate::column::measure::Measure;
use crate::column::points::Kind;
use crate::counts::point_counts::PointCounts;
use crate::stats::sse::Spread;

const MAX_SAMPLED_ROWS: usize = 1 << 18;
/// Distinct values get the memory limit divided by this.
const VALUES_LIMIT_DIVISOR: usize = 4;
/// What a distinct value takes while it is counted and looked up.
const BYTES_PER_VALUE: usize = 100;
/// This many distinct values are held whatever the limit.
const VALUES_ALWAYS_HELD: usize = 100_000;

pub(super) struct Survey {
    pub row_count: usize,
    /// The balanced scale of each attribute.
    pub scales: Vec<f64>,
    pub request: Request,
    /// The risk of the input, which is measured only for a report.
    pub original_risk: Option<Risk>,
}

/// Reads the input once. The sampled rows are given apart, so that they can be dropped before the
/// grouping needs the memory.
pub(super) fn survey_input(job: &Job) -> Result<(Survey, SampledRows)> {
    let mut readers = PointReaders::new(job.point_columns());
    let attribute_kinds = job.attributes.iter().map(|attribute| &attribute.kind);
    let mut spreads: Vec<_> = attribute_kinds.map(Spread::new).collect();
    let mut sensitive_counts = job.unmasked.new_sensitive_counts();
    let mut original_classes = if job.has_report() {
        Some(job.new_class_sorter()?)
    } else {
        None
    };

    // The sampled rows serve only to cut the table into parts, and to choose a report's bins.
    let part_rows = job.part_rows();
    let needs_sampled_rows = part_rows.is_some() || job.has_report();
    let mut sampled_rows = SampledRows::new(part_rows.unwrap_or(usize::MAX).min(MAX_SAMPLED_ROWS));

    let mut row_count = 0;
    job.status.start_stage("reading", None);
    for batch in job.scan_role_columns()? {
        let batch = batch?;
        if let Some(weight) = &job.weight {
            // As points, negative weights would pass.
            read_weights(&batch, &weight.name, row_count as u64)?;
        }
        let columns = readers.read(&batch)?;
        let attribute_points = &columns[..job.attributes.len()];
        let sensitive_points = &columns[job.sensitive_columns()];

        if job.swap_key.is_some() {
            check_points_are_exact(job, attribute_points)?;
        }
        for (spread, points) in spreads.iter_mut().zip(attribute_points) {
            spread.add(points);
        }
        for (counts, points) in sensitive_counts.iter_mut().zip(sensitive_points) {
            counts.add(points.iter().copied());
        }
        if needs_sampled_rows {
            sampled_rows.add(row_count as u64, &columns);
        }
        if let Some(classes) = &mut original_classes {
            classes.add_with_points(&batch, sensitive_points)?;
        }

        row_count += batch.num_rows();
        check_row_count(row_count)?;
        check_distinct_values_fit(job, &sensitive_counts)?;
        job.status.progress.advance(batch.num_rows())?;
    }

    // Demands that not even the whole table meets are refused here, before the sorting.
    let counts_units = false;
    check_k_is_feasible(job.demands.k, row_count, counts_units, || None)?;
    let sensitive = job.unmasked.distributions(&sensitive_counts)?;
    check_l_is_possible(job, &sensitive)?;

    job.status
        .start_stage("measuring the risk", Some(row_count));
    let original_risk = match original_classes {
        Some(classes) => Some(classes.measure(&sensitive, &job.status.progress)?.risk),
        None => None,
    };

    let survey = Survey {
        row_count,
        scales: spreads.iter().map(balanced_scale).collect(),
        request: Request {
            per_row: job.per_row.clone(),
            keeps_nulls: job.arguments.keep_nulls,
            keeps_totals: job.arguments.keep_totals,
            effort: job.arguments.effort,
            ..Request::new(job.demands, sensitive, job.importance.clone())
        },
        original_risk,
    };
    Ok((survey, sampled_rows))
}

/// A swap promises the values themselves, which pass through floats on their way.
fn check_points_are_exact(job: &Job, attribute_points: &[Vec<f64>]) -> Result<()> {
    const LEAST_INEXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

    for (index, points) in attribute_points.iter().enumerate() {
        let (Kind::Numeric, Measure::Decimal(digits)) =
            (&job.attributes[index].kind, job.styles[index].measure)
        else {
            continue;
        };
        let limit = LEAST_INEXACT / 10f64.powi(digits.into());
        if points.iter().any(|point| point.abs() >= limit) {
            return exec_err!(
                "column {} has numbers with too many digits to swap exactly; round them, or give \
                 the column as flat",
                quote(&job.attributes[index].name)
            );
        }
    }
    Ok(())
}

fn balanced_scale(spread: &Spread) -> f64 {
    let is_balanced = true;
    spread.scale(is_balanced).unwrap_or(0.0)
}

fn check_l_is_possible(job: &Job, sensitive: &[Sensitive]) -> Result<()> {
    let l = job.demands.l.unwrap_or(0);
    for column in sensitive {
        check_l_is_feasible(l, &column.name, || None, column.distinct_count())?;
    }
    Ok(())
}

/// The distinct values of flat columns and of sensitive ones cannot be spilled. If there are too
/// many, the error names the column that has the most.
fn check_distinct_values_fit(job: &Job, sensitive_counts: &[PointCounts]) -> Result<()> {
    let Some(limit) = job.budget.bytes() else {
        return Ok(());
    };
    let max_values = (limit / VALUES_LIMIT_DIVISOR / BYTES_PER_VALUE).max(VALUES_ALWAYS_HELD);

    let mut total_values = 0;
    let mut largest_column = None;
    for (index, column) in job.point_columns().enumerate() {
        let sensitive_index = index.checked_sub(job.attributes.len());
        let counts = sensitive_index.and_then(|index| sensitive_counts.get(index));
        let values = match (&column.kind, counts) {
            (Kind::Hierarchical(nodes), _) if nodes.hierarchy.is_flat() => nodes.len(),
            (Kind::Numeric, Some(counts)) => counts.distinct_points(),
            _ => 0,
        };
        total_values += values;
        largest_column = largest_column.max(Some((values, &column.name)));
    }

    match largest_column {
        Some((values, name)) if total_values > max_values => exec_err!(
            "column {} has at least {} distinct values, too many to hold under this memory limit; \
             round or group them, or raise --memory-limit",
            quote(name),
            grouped_digits(values as u64)
        ),
        _ => Ok(()),
    }
}

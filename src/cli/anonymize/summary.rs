//! What a run tells the user: a few lines on the terminal, and the report.

use super::job::Job;
use super::solve::Outcome;
use crate::anonymize::measure::loss::mean_loss;
use crate::anonymize::measure::risk::Risk;
use crate::anonymize::publish::spans::Replace;
use crate::cli::classes::Measurement;
use crate::cli::figures::{Figure, format_figures};
use crate::cli::roles::column_names;
use crate::report::release::Release;

pub(super) fn summary_text(job: &Job, outcome: &Outcome, measurement: &Measurement) -> String {
    let risk = &measurement.risk;
    let mut figures = vec![
        Figure::count("rows", risk.rows()),
        Figure::count("groups", outcome.group_count),
        Figure::count("smallest class", measurement.smallest_class),
    ];
    if job.has_units() {
        figures.push(Figure::count("fewest units", risk.k()));
    }
    for exposure in &risk.exposures {
        let column = &exposure.name;
        figures.push(Figure::count(format!("l of {column}"), exposure.l as u64));
        figures.push(Figure::number(format!("t of {column}"), exposure.t));
    }

    let changes = || outcome.comparisons.iter().map(|(change, _)| change);
    if changes().any(|change| change.nulls > 0) {
        let filled_nulls = changes().map(|change| change.filled_nulls).sum();
        figures.push(Figure::count("nulls given a value", filled_nulls));
    }
    figures.push(Figure::number("information loss", mean_loss(changes())));
    for change in changes() {
        figures.push(Figure::number(format!("  {}", change.name), change.loss()));
    }
    format_figures(&figures)
}

pub(super) fn report_html(
    job: &Job,
    outcome: &Outcome,
    original_risk: &Risk,
    published_risk: &Risk,
) -> String {
    let sensitive_columns = job.unmasked.sensitive.iter();
    let release = Release {
        title: "Anonymisation report",
        settings: report_settings(job),
        demands: job.demands,
        class_columns: [column_names(&job.attributes), column_names(&job.strata)].concat(),
        sensitive: sensitive_columns.map(|column| &column.kind).collect(),
        risks: [original_risk, published_risk],
        attributes: &outcome.comparisons,
        largest_unit: job.has_units().then_some(outcome.largest_unit_rows),
    };
    release.html()
}

/// Gives the name and the value of each setting that was used.
fn report_settings(job: &Job) -> Vec<(String, String)> {
    let arguments = &job.arguments;
    let demands = job.demands;
    let published = match arguments.replace {
        Replace::Ancestor => "ancestors and ranges",
        Replace::Centre if arguments.keep_types => "centres, in the columns' own types",
        Replace::Centre => "centres",
    };
    let importance: Vec<_> = arguments
        .importance
        .iter()
        .map(|(name, weight)| format!("{name}={weight}"))
        .collect();

    let settings = [
        ("input", file_name(&arguments.input)),
        ("output", file_name(&arguments.output)),
        ("k", Some(demands.k.to_string())),
        ("l-diversity", demands.l.map(|l| l.to_string())),
        ("t-closeness", demands.t.map(|t| t.to_string())),
        ("published", Some(published.into())),
        ("strata", join_unless_empty(&column_names(&job.strata))),
        ("unit", job.unmasked.unit.clone()),
        ("survey weight", job.unmasked.weight.clone()),
        ("importance", join_unless_empty(&importance)),
    ];
    settings
        .into_iter()
        .filter_map(|(name, value)| Some((name.into(), value?)))
        .collect()
}

/// Gives only the last segment of a location, since the rest may hold a user's folders or a
/// password.
fn file_name(location: &str) -> Option<String> {
    let before_query = location.split('?').next()?;
    let mut segments = before_query.rsplit(['/', '\\']);
    let name = segments.find(|segment| !segment.is_empty())?;
    Some(name.to_owned())
}

fn join_unless_empty(items: &[String]) -> Option<String> {
    (!items.is_empty()).then(|| items.join(", "))
}

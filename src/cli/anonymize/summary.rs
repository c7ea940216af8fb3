//! What a run tells the user: a few lines on the terminal, and the report.

use super::job::{Job, OPTION_NAMES};
use super::output::Written;
use super::solve::Outcome;
use crate::anonymize::input::request::Effort;
use crate::anonymize::measure::identifiers::describe_identifiers;
use crate::anonymize::measure::loss::mean_loss;
use crate::anonymize::measure::risk::Risk;
use crate::anonymize::publish::spans::Replace;
use crate::cli::classes::Measurement;
use crate::cli::figures::{Figure, format_figures, name_width};
use crate::cli::roles::column_names;
use crate::report::release::Release;

const SWAP_WARNING: &str = "a swapped table shows real combinations of the attributes, and so \
    shows who is in it; k, l and t hold only for the groups that exchanged them";

#[derive(Default)]
pub(super) struct Summary {
    pub text: String,
    pub warnings: Vec<String>,
}

impl Summary {
    pub fn new(job: &Job, outcome: &Outcome, written: &Written) -> Self {
        let figures = summary_figures(job, outcome, &written.measurement);
        let mut text = format_figures(&figures);
        if !written.unchanged.is_empty() {
            let names: Vec<&str> = written
                .unchanged
                .iter()
                .map(|column| &column.name[..])
                .collect();
            let width = name_width(&figures);
            text += &format!("{:width$}  {}\n", "left unchanged", names.join(", "));
        }

        let mut warnings = outcome.cautions.warnings(&OPTION_NAMES);
        if let Some(identifiers) = describe_identifiers(&written.unchanged) {
            warnings.push(format!("{identifiers}; leave such columns out with --drop"));
        }
        if job.swap_key.is_some() {
            warnings.push(SWAP_WARNING.into());
        }
        Self { text, warnings }
    }
}

fn summary_figures(job: &Job, outcome: &Outcome, measurement: &Measurement) -> Vec<Figure> {
    let smallest = match job.swap_key {
        Some(_) => "smallest group",
        None => "smallest class",
    };
    let risk = &measurement.risk;
    let mut figures = vec![
        Figure::count("rows", risk.rows()),
        Figure::count("groups", outcome.group_count),
        Figure::count(smallest, measurement.smallest_class),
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
    if changes().any(|change| change.nulls > 0) && job.swap_key.is_none() {
        let filled_nulls = changes().map(|change| change.filled_nulls).sum();
        figures.push(Figure::count("nulls given a value", filled_nulls));
    }
    if job.arguments.keep_nulls {
        let lost_values = changes().map(|change| change.lost_values).sum();
        figures.push(Figure::count("values made null", lost_values));
    }
    figures.push(Figure::number("information loss", mean_loss(changes())));
    for change in changes() {
        figures.push(Figure::number(format!("  {}", change.name), change.loss()));
    }
    figures
}

pub(super) fn report_html(
    job: &Job,
    outcome: &Outcome,
    original_risk: &Risk,
    written: &Written,
) -> String {
    let sensitive_columns = job.unmasked.sensitive.iter();
    let release = Release {
        title: "Anonymisation report",
        settings: report_settings(job),
        demands: job.demands,
        class_columns: [column_names(&job.attributes), column_names(&job.strata)].concat(),
        sensitive: sensitive_columns.map(|column| &column.kind).collect(),
        risks: [original_risk, &written.measurement.risk],
        attributes: &outcome.comparisons,
        largest_unit: job.has_units().then_some(outcome.largest_unit_rows),
        unchanged: &written.unchanged,
        swap: written.swap_balance.as_ref(),
    };
    release.html()
}

/// Gives the name and the value of each setting that was used.
fn report_settings(job: &Job) -> Vec<(String, String)> {
    let arguments = &job.arguments;
    let demands = job.demands;
    let published = match arguments.replace {
        Replace::Ancestor => "ancestors and ranges",
        Replace::Swap => "real values, swapped within groups",
        Replace::Centre if arguments.keep_types => "centres, in the columns' own types",
        Replace::Centre => "centres",
    };
    let importance: Vec<_> = arguments
        .importance
        .iter()
        .map(|(name, weight)| format!("{name}={weight}"))
        .collect();
    let attributes = job.attributes.iter().zip(&job.per_row);
    let per_row: Vec<_> = attributes
        .filter(|(_, is_per_row)| **is_per_row)
        .map(|(column, _)| column.name.clone())
        .collect();

    // The seed is left out, since it would undo the swap.
    let settings = [
        ("input", file_name(&arguments.input)),
        ("output", file_name(&arguments.output)),
        ("k", Some(demands.k.to_string())),
        ("l-diversity", demands.l.map(|l| l.to_string())),
        ("t-closeness", demands.t.map(|t| t.to_string())),
        ("published", Some(published.into())),
        ("strata", join_unless_empty(&column_names(&job.strata))),
        ("unit", job.unmasked.unit.clone()),
        ("per row", join_unless_empty(&per_row)),
        ("survey weight", job.unmasked.weight.clone()),
        ("centres", arguments.keep_totals.then(|| "weighted".into())),
        ("nulls", arguments.keep_nulls.then(|| "kept".into())),
        (
            "effort",
            (arguments.effort == Effort::Thorough).then(|| "thorough".into()),
        ),
        ("dropped", join_unless_empty(&job.dropped)),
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

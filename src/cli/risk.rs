//! `marginality risk`: measures k, l, t and the risk of re-identification, in one pass and a sort.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, RecordBatch, UInt64Array};
use arrow::datatypes::Schema;
use datafusion::common::{Result, exec_err};
use datafusion::prelude::SessionConfig;

use super::arguments::{Format, HierarchyArgs, RiskArgs};
use super::budget::Budget;
use super::classes::ClassSorter;
use super::columns::resolve_name;
use super::csv::Settings;
use super::feed::run_blocking;
use super::figures::{Figure, FigureValue, format_figures};
use super::print::{print_batch, write_stdout};
use super::progress::Status;
use super::roles::{Unmasked, add_sensitive_hierarchies, mention_unmasked_columns};
use super::scratch::Scratch;
use super::session::Session;
use super::source::Source;
use crate::anonymize::measure::risk::Risk;

pub(super) async fn run(arguments: RiskArgs, scratch: Scratch) -> Result<()> {
    let disclosure = &arguments.disclosure;
    let mut given_hierarchies = HierarchyArgs {
        sources: Vec::new(),
        options: arguments.options.clone(),
    };
    add_sensitive_hierarchies(disclosure, &mut given_hierarchies);
    let mut settings = Settings::new(arguments.data_file.to_options());
    mention_unmasked_columns(disclosure, &mut settings.mentions);

    let budget = Budget::new(arguments.memory_limit, &scratch)?;
    let config = SessionConfig::new().with_target_partitions(1);
    let session = Session::local(config, None, settings, scratch)?;
    let hierarchies = session.read_hierarchies(&given_hierarchies).await?;
    let table = session.open_table(&arguments.data).await?;

    let schema = table.schema();
    let unmasked = Unmasked::resolve(disclosure, &hierarchies, &schema, &arguments.data)?;
    let attributes = resolve_attributes(&arguments, &schema, &unmasked)?;
    let source = Source::new(session.ctx.read_table(table)?);

    let status = Arc::new(Status::default());
    let measuring = run_blocking({
        let status = status.clone();
        move || measure(&source, &attributes, &unmasked, &budget, &status)
    });
    let risk = status.show_while(measuring).await?;

    let figures = risk_figures(&risk);
    match arguments.format {
        Format::Table => write_stdout(format_figures(&figures)),
        format => print_batch(figures_batch(&figures)?, format, &session.formulas),
    }
}

/// Gives the columns that `--attribute` names, or else all that have no other role.
fn resolve_attributes(
    arguments: &RiskArgs,
    schema: &Schema,
    unmasked: &Unmasked,
) -> Result<Vec<String>> {
    let mut attributes = Vec::new();
    for given in &arguments.attribute {
        // A name with a comma in it is one column if the file has it, and else a list.
        if let Ok(name) = resolve_name(schema, given, &arguments.data) {
            attributes.push(name);
        } else {
            for item in given.split(',') {
                attributes.push(resolve_name(schema, item, &arguments.data)?);
            }
        }
    }

    if attributes.is_empty() {
        for field in schema.fields() {
            let has_other_role = unmasked.names().any(|name| name == field.name());
            if !has_other_role {
                attributes.push(field.name().clone());
            }
        }
    }
    if attributes.is_empty() {
        return exec_err!(
            "there are no attributes; name the columns that could identify someone with --attribute"
        );
    }
    Ok(attributes)
}

fn measure(
    source: &Source,
    attributes: &[String],
    unmasked: &Unmasked,
    budget: &Budget,
    status: &Status,
) -> Result<Risk> {
    let no_strata = Vec::new();
    let mut classes = ClassSorter::new(attributes.to_vec(), no_strata, unmasked, budget)?;
    let mut sensitive_counts = unmasked.new_sensitive_counts();
    let mut row_count = 0;

    status.start_stage("reading", None);
    for batch in source.scan(attributes.iter().chain(unmasked.names()))? {
        let batch = batch?;
        let sensitive_points = classes.add(&batch)?;
        for (counts, points) in sensitive_counts.iter_mut().zip(sensitive_points) {
            counts.add(points);
        }
        row_count += batch.num_rows();
        status.progress.advance(batch.num_rows())?;
    }

    status.start_stage("measuring", Some(row_count));
    let distributions = unmasked.distributions(&sensitive_counts)?;
    Ok(classes.measure(&distributions, &status.progress)?.risk)
}

fn risk_figures(risk: &Risk) -> Vec<Figure> {
    let mut figures = vec![
        Figure::count("rows", risk.rows()),
        Figure::count("classes", risk.classes),
        Figure::count("k", risk.k()),
        Figure::count("unique rows", risk.unique_rows()),
        Figure::number("highest risk", risk.highest_risk),
        Figure::number("mean risk", risk.mean_risk()),
    ];
    for exposure in &risk.exposures {
        let column = &exposure.name;
        figures.extend([
            Figure::count(format!("l of {column}"), exposure.l as u64),
            Figure::number(format!("entropy l of {column}"), exposure.entropy_l),
            Figure::number(format!("t of {column}"), exposure.t),
        ]);
    }
    figures
}

/// Gives the figures as one row, for CSV and JSON.
fn figures_batch(figures: &[Figure]) -> Result<RecordBatch> {
    let columns = figures.iter().map(|figure| {
        let array: ArrayRef = match figure.value {
            FigureValue::Count(count) => Arc::new(UInt64Array::from(vec![count])),
            FigureValue::Number(number) => Arc::new(Float64Array::from(vec![number])),
        };
        (field_name(&figure.name), array)
    });
    Ok(RecordBatch::try_from_iter(columns)?)
}

/// Names a figure as Python does: `entropy l of income` is `entropy_l.income`.
fn field_name(figure_name: &str) -> String {
    match figure_name.split_once(" of ") {
        Some((measure, column)) => format!("{}.{column}", measure.replace(' ', "_")),
        None => figure_name.replace(' ', "_"),
    }
}

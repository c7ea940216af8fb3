//! `marginality risk`.

use std::io::Write;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, RecordBatch, UInt64Array};
use arrow::datatypes::Schema;
use datafusion::common::{Result, exec_err};
use datafusion::prelude::SessionConfig;

use super::arguments::{Format, Hierarchies, Risk};
use super::classes::Classes;
use super::csv::table::Mentions;
use super::feed::blocking;
use super::print::{Figure, Printer, aligned};
use super::progress::Status;
use super::roles::{Unmasked, name_in};
use super::scratch::Scratch;
use super::session::{Session, local_context};
use super::sorter::Budget;
use super::source::Source;
use crate::anonymize::risk;
use crate::counts::point_counts::PointCounts;

/// A name with a comma in it is one column if the file has it, and else a list.
fn attributes(arguments: &Risk, schema: &Schema, unmasked: &Unmasked) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for given in &arguments.attribute {
        match name_in(schema, given, &arguments.data) {
            Ok(name) => names.push(name),
            Err(_) => names.extend(
                given
                    .split(',')
                    .map(|part| name_in(schema, part, &arguments.data))
                    .collect::<Result<Vec<_>>>()?,
            ),
        }
    }
    if names.is_empty() {
        let all = schema.fields().iter().map(|field| field.name());
        names.extend(
            all.filter(|&name| unmasked.names().all(|own| own != name))
                .cloned(),
        );
    }
    if names.is_empty() {
        return exec_err!(
            "there are no attributes; name the columns that could identify someone with --attribute"
        );
    }
    Ok(names)
}

fn figures(risk: &risk::Risk) -> Vec<(String, Figure)> {
    let counts = [
        ("rows", risk.rows()),
        ("classes", risk.classes),
        ("k", risk.k()),
        ("unique rows", risk.unique_rows()),
    ];
    let mut figures =
        Vec::from(counts.map(|(name, count)| (name.to_owned(), Figure::Count(count))));
    figures.extend(
        [
            ("highest risk", risk.highest_risk),
            ("mean risk", risk.mean_risk()),
        ]
        .map(|(name, own)| (name.into(), Figure::Number(own))),
    );
    for own in &risk.exposures {
        let measures = [
            ("l", Figure::Count(own.l as u64)),
            ("entropy l", Figure::Number(own.entropy_l)),
            ("t", Figure::Number(own.t)),
        ];
        figures.extend(
            measures.map(|(measure, figure)| (format!("{measure} of {}", own.name), figure)),
        );
    }
    figures
}

pub(super) async fn run(arguments: Risk, scratch: Scratch) -> Result<()> {
    let (mut given, mut mentions) = (
        Hierarchies {
            sources: Vec::new(),
            options: arguments.options.clone(),
        },
        Mentions::default(),
    );
    arguments.disclosure.announce(&mut given, &mut mentions);
    let budget = Budget::new(arguments.memory_limit, &scratch)?;
    let session = Session::new(
        local_context(SessionConfig::new().with_target_partitions(1), None)?,
        mentions,
        false,
        scratch,
    );
    let (hierarchies, table) = (
        session.hierarchies(&given).await?,
        session.open(&arguments.data).await?,
    );
    let unmasked = arguments
        .disclosure
        .resolved(&hierarchies, &table.schema(), &arguments.data)?;
    let attributes = attributes(&arguments, &table.schema(), &unmasked)?;
    let (source, status) = (
        Source::new(session.ctx.read_table(table)?),
        Arc::new(Status::default()),
    );
    let work = {
        let status = status.clone();
        blocking(move || {
            let mut classes = Classes::new(attributes.clone(), Vec::new(), &unmasked, &budget)?;
            let (mut counts, mut rows) = (
                Vec::from_iter(unmasked.sensitive.iter().map(|_| PointCounts::default())),
                0,
            );
            status.start("reading", None);
            for batch in source.scan(attributes.iter().chain(unmasked.names()))? {
                let batch = batch?;
                counts
                    .iter_mut()
                    .zip(classes.add(&batch)?)
                    .for_each(|(counts, points)| counts.add(points));
                rows += batch.num_rows();
                status.progress.advance(batch.num_rows())?;
            }
            status.start("measuring", Some(rows));
            Ok(classes
                .finish(&unmasked.distributions(&counts)?, &status.progress)?
                .risk)
        })
    };
    let figures = figures(&status.shown(work).await?);
    if arguments.format == Format::Table {
        return Ok(std::io::stdout().write_all(aligned(&figures).as_bytes())?);
    }
    // As in Python, with a sensitive column's name after its measure.
    let key = |name: &str| match name.split_once(" of ") {
        Some((measure, column)) => format!("{}.{column}", measure.replace(' ', "_")),
        None => name.replace(' ', "_"),
    };
    let batch = RecordBatch::try_from_iter(figures.iter().map(|(name, figure)| match *figure {
        Figure::Count(count) => (
            key(name),
            Arc::new(UInt64Array::from(vec![count])) as ArrayRef,
        ),
        Figure::Number(number) => (
            key(name),
            Arc::new(Float64Array::from(vec![number])) as ArrayRef,
        ),
    }))?;
    let mut printer = Printer::new(arguments.format, &session.formulas, batch.schema());
    printer.add(batch)?;
    printer.finish()
}

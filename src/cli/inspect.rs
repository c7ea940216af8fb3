//! `marginality check`, and what other commands share with it.

use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;

use arrow::array::{
    ArrayRef, AsArray, ListBuilder, RecordBatch, StringArray, StringBuilder, UInt64Array,
};
use arrow::datatypes::{Int64Type, Schema};
use datafusion::common::{Result, exec_datafusion_err, exec_err};
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::functions_aggregate::count::count_all;
use datafusion::prelude::{DataFrame, Expr, SessionConfig, ident};

use super::arguments::{Check, Format, Hierarchies};
use super::csv::table::Mentions;
use super::print::Printer;
use super::scratch::Scratch;
use super::session::{Session, local_context};
use crate::Hierarchy;
use crate::base::error::{listed, quoted};
use crate::column::arrow::chunk_of;
use crate::report::check;

/// The column of that name, or else the only one whose name differs just in case.
pub(super) fn position(schema: &Schema, name: &str, file: &str) -> Result<usize> {
    let names = || schema.fields().iter().map(|field| field.name());
    crate::base::names::position(names(), name).ok_or_else(|| {
        exec_datafusion_err!(
            "{file} has no column {}; its columns are {}",
            quoted(name),
            listed(names(), 30)
        )
    })
}

/// Refuses an output that is, or lies in, something that the command reads.
pub(super) fn check_apart<'a>(
    output: &str,
    inputs: impl IntoIterator<Item = &'a String>,
) -> Result<()> {
    let real = |location: &str| std::fs::canonicalize(location.trim_start_matches("file://")).ok();
    for input in inputs {
        let is_inside = real(output)
            .zip(real(input))
            .is_some_and(|(output, input)| output.starts_with(input));
        let matches = ListingTableUrl::parse(input)
            .ok()
            .zip(ListingTableUrl::parse(output).ok());
        if is_inside
            || matches.is_some_and(|(input, output)| {
                input.object_store() == output.object_store()
                    && input.contains(output.prefix(), false)
            })
        {
            return exec_err!(
                "the output {output} would overwrite or join the input {input}; choose another name"
            );
        }
    }
    Ok(())
}

pub(super) async fn session_with(
    given: &Hierarchies,
    other_codes: Option<&str>,
    scratch: Scratch,
) -> Result<(Session, Vec<(String, Hierarchy)>)> {
    if given.sources.is_empty() {
        return exec_err!("name a column and its hierarchy with --hierarchy COLUMN=PATH");
    }
    let mentions = Mentions {
        codes: given
            .sources
            .iter()
            .map(|(name, _)| name.clone())
            .chain(other_codes.map(str::to_owned))
            .collect(),
        ..Mentions::default()
    };
    let session = Session::new(
        local_context(SessionConfig::new(), None)?,
        mentions,
        false,
        scratch,
    );
    let hierarchies = session.hierarchies(given).await?;
    Ok((session, hierarchies))
}

pub(super) fn column(frame: &DataFrame, name: &str, file: &str) -> Result<Expr> {
    let schema = frame.schema().as_arrow();
    Ok(ident(schema.field(position(schema, name, file)?).name()))
}

pub(super) async fn check(arguments: Check, scratch: Scratch) -> Result<ExitCode> {
    let (mut session, hierarchies) = session_with(&arguments.hierarchies, None, scratch).await?;
    session.formulas.are_escaped = arguments.spreadsheets.escape_formulas;
    let Some(file) = &arguments.data else {
        hierarchies
            .iter()
            .try_for_each(|(name, hierarchy)| writeln!(std::io::stdout(), "{name}: {hierarchy}"))?;
        return Ok(ExitCode::SUCCESS);
    };
    let (frame, mut findings) = (
        session.ctx.read_table(session.open(file).await?)?,
        Vec::new(),
    );
    for (name, hierarchy) in &hierarchies {
        // Standard output is for the findings alone.
        eprintln!("{name}: {}", hierarchy.report());
        let batches = session
            .collect(
                frame
                    .clone()
                    .aggregate(vec![column(&frame, name, file)?], vec![count_all()])?,
            )
            .await?;
        let mut counted = Vec::new();
        for batch in &batches {
            let values = chunk_of(batch.column(0)).map_err(|error| error.in_column(name))?;
            counted.extend(
                batch
                    .column(1)
                    .as_primitive::<Int64Type>()
                    .values()
                    .iter()
                    .enumerate()
                    .map(|(row, &rows)| (values.get(row), rows as u64)),
            );
        }
        findings.extend(
            check::findings(hierarchy, counted.into_iter())
                .into_iter()
                .map(|finding| (name, finding)),
        );
    }
    if findings.is_empty() && arguments.format == Format::Table {
        writeln!(
            std::io::stdout(),
            "every value has its place in its hierarchy"
        )?;
        return Ok(ExitCode::SUCCESS);
    }
    let mut suggestions = ListBuilder::new(StringBuilder::new());
    findings
        .iter()
        .for_each(|(_, finding)| suggestions.append_value(finding.suggestions.iter().map(Some)));
    let batch = RecordBatch::try_from_iter([
        (
            "column",
            Arc::new(StringArray::from_iter_values(
                findings.iter().map(|(name, _)| name),
            )) as ArrayRef,
        ),
        (
            "value",
            Arc::new(StringArray::from_iter_values(
                findings.iter().map(|(_, finding)| &finding.value),
            )),
        ),
        (
            "problem",
            Arc::new(StringArray::from_iter_values(
                findings.iter().map(|(_, finding)| finding.problem),
            )),
        ),
        (
            "rows",
            Arc::new(UInt64Array::from_iter_values(
                findings.iter().map(|(_, finding)| finding.rows),
            )),
        ),
        ("suggestions", Arc::new(suggestions.finish())),
    ])?;
    let mut printer = Printer::new(arguments.format, &session.formulas, batch.schema());
    printer.add(batch)?;
    printer.finish()?;
    Ok(ExitCode::from(u8::from(!findings.is_empty())))
}

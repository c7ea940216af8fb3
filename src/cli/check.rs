//! `marginality check`: shows how hierarchies were read, and which values they cannot place.

use std::process::ExitCode;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, ListBuilder, RecordBatch, StringBuilder, UInt64Builder};
use arrow::datatypes::Int64Type;
use datafusion::common::Result;
use datafusion::functions_aggregate::count::count_all;

use super::arguments::{CheckArgs, Format};
use super::columns::column_expr;
use super::csv::Settings;
use super::print::{print_batch, write_stdout};
use super::scratch::Scratch;
use super::session::{NamedHierarchy, Session};
use crate::Hierarchy;
use crate::column::arrow::chunk_of;
use crate::report::check::{Finding, findings};

/// The values of one column that its hierarchy cannot place.
struct ColumnFindings<'a> {
    column: &'a str,
    findings: Vec<Finding>,
}

pub(super) async fn run(arguments: CheckArgs, scratch: Scratch) -> Result<ExitCode> {
    let settings = Settings::new(arguments.data_file.to_options());
    let mut session = Session::for_hierarchy_columns(&arguments.hierarchies, settings, scratch)?;
    session.formulas.are_escaped = arguments.spreadsheets.escape_formulas;
    let hierarchies = session.read_hierarchies(&arguments.hierarchies).await?;

    let Some(file) = &arguments.data else {
        for NamedHierarchy { name, hierarchy } in &hierarchies {
            write_stdout(format!("{name}: {hierarchy}\n"))?;
        }
        return Ok(ExitCode::SUCCESS);
    };

    let table = session.open_frame(file).await?;
    let mut columns = Vec::new();
    for NamedHierarchy { name, hierarchy } in &hierarchies {
        // Standard output is for the findings alone.
        eprintln!("{name}: {}", hierarchy.report());

        let column = column_expr(&table, name, file)?;
        let query = table.clone().aggregate(vec![column], vec![count_all()])?;
        let value_counts = session.collect(query).await?;
        columns.push(ColumnFindings {
            column: name,
            findings: find_unplaced_values(name, hierarchy, &value_counts)?,
        });
    }

    let batch = findings_batch(&columns)?;
    let has_findings = batch.num_rows() > 0;
    if !has_findings && arguments.format == Format::Table {
        write_stdout("every value has its place in its hierarchy\n")?;
    } else {
        print_batch(batch, arguments.format, &session.formulas)?;
    }
    Ok(ExitCode::from(u8::from(has_findings)))
}

/// `value_counts` has two columns: each distinct value, and its number of rows.
fn find_unplaced_values(
    column: &str,
    hierarchy: &Hierarchy,
    value_counts: &[RecordBatch],
) -> Result<Vec<Finding>> {
    let mut values_with_rows = Vec::new();
    for batch in value_counts {
        let values = chunk_of(batch.column(0)).map_err(|error| error.in_column(column))?;
        let row_counts = batch.column(1).as_primitive::<Int64Type>().values();
        for (index, &rows) in row_counts.iter().enumerate() {
            values_with_rows.push((values.get(index), rows as u64));
        }
    }
    Ok(findings(hierarchy, values_with_rows.into_iter()))
}

/// Gives the table that is printed, with a row for each finding.
fn findings_batch(columns: &[ColumnFindings]) -> Result<RecordBatch> {
    let mut names = StringBuilder::new();
    let mut values = StringBuilder::new();
    let mut problems = StringBuilder::new();
    let mut rows = UInt64Builder::new();
    let mut suggestions = ListBuilder::new(StringBuilder::new());
    for ColumnFindings { column, findings } in columns {
        for finding in findings {
            names.append_value(column);
            values.append_value(&finding.value);
            problems.append_value(finding.problem);
            rows.append_value(finding.rows);
            suggestions.append_value(finding.suggestions.iter().map(Some));
        }
    }

    Ok(RecordBatch::try_from_iter([
        ("column", Arc::new(names.finish()) as ArrayRef),
        ("value", Arc::new(values.finish())),
        ("problem", Arc::new(problems.finish())),
        ("rows", Arc::new(rows.finish())),
        ("suggestions", Arc::new(suggestions.finish())),
    ])?)
}

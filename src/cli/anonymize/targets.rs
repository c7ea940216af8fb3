//! The files that a run writes: the table and the report.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::{Result, exec_err};
use datafusion::datasource::file_format::format_as_file_type;
use datafusion::logical_expr::dml::CopyTo;

use crate::base::staged::Staged;
use crate::cli::arguments::{AnonymizeArgs, HierarchyArgs};
use crate::cli::locations::{check_outside_inputs, is_remote, local_path};
use crate::cli::session::Session;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum OutputFormat {
    Csv,
    Tsv,
    Parquet,
}

impl OutputFormat {
    fn from_name(output: &str) -> Result<Self> {
        let ending = output.rsplit_once('.').map_or("", |(_, ending)| ending);
        match ending.to_lowercase().as_str() {
            "csv" => Ok(Self::Csv),
            "tsv" => Ok(Self::Tsv),
            "parquet" => Ok(Self::Parquet),
            _ => exec_err!(
                "cannot tell the format of {output}; end its name in .csv, .tsv or .parquet"
            ),
        }
    }

    /// The name of DataFusion's writer.
    fn file_type(self) -> &'static str {
        match self {
            Self::Csv | Self::Tsv => "csv",
            Self::Parquet => "parquet",
        }
    }

    fn writer_options(self, delimiter: Option<u8>) -> HashMap<String, String> {
        match self {
            Self::Csv => csv_options(delimiter.unwrap_or(b',')),
            Self::Tsv => csv_options(b'\t'),
            // Side by side, the row groups of a wide table would not keep to a memory limit.
            Self::Parquet => HashMap::from([(
                "format.allow_single_file_parallelism".into(),
                "false".into(),
            )]),
        }
    }
}

fn csv_options(delimiter: u8) -> HashMap<String, String> {
    HashMap::from([
        ("format.delimiter".into(), delimiter.to_string()),
        ("format.has_header".into(), "true".into()),
    ])
}

/// Refuses targets that cannot or must not be written, which is better learnt before the work than
/// after it. Gives the format of the output.
pub(super) fn check_targets(
    arguments: &AnonymizeArgs,
    hierarchies: &HierarchyArgs,
) -> Result<OutputFormat> {
    let inputs = || hierarchies.locations().chain([&arguments.input]);

    let output = &arguments.output;
    check_outside_inputs(output, inputs())?;
    let format = OutputFormat::from_name(output)?;
    if !is_remote(output) {
        // This only tries the folder. What it makes there is removed at once.
        Staged::beside(local_path(output))?;
    }

    if let Some(report) = &arguments.report {
        check_report_name(report)?;
        check_outside_inputs(report, inputs())?;
    }
    Ok(format)
}

fn check_report_name(report: &str) -> Result<()> {
    let lower_case = report.to_lowercase();
    let is_html = lower_case.ends_with(".html") || lower_case.ends_with(".htm");
    if !is_html || is_remote(report) || Path::new(report).is_dir() {
        return exec_err!(
            "cannot write the report to {report}; name a local file that ends in .html"
        );
    }
    Ok(())
}

/// Gives the plan that writes `table` to the output.
pub(super) fn copy_plan(
    session: &Session,
    table: Arc<dyn TableProvider>,
    arguments: &AnonymizeArgs,
    format: OutputFormat,
    input_delimiter: Option<u8>,
) -> Result<CopyTo> {
    // From a .tsv file to a .csv one, the user asks for commas.
    let is_named_csv = arguments.input.to_lowercase().contains(".csv");
    let delimiter = input_delimiter.filter(|&delimiter| delimiter != b'\t' || is_named_csv);

    let file_type = format.file_type();
    let Some(writer) = session.ctx.state().get_file_format_factory(file_type) else {
        return exec_err!("this build cannot write {file_type}");
    };

    let scan = session.ctx.read_table(table)?.into_unoptimized_plan();
    let no_partition_columns = Vec::new();
    Ok(CopyTo::new(
        Arc::new(scan),
        arguments.output.clone(),
        no_partition_columns,
        format_as_file_type(writer),
        format.writer_options(delimiter),
    ))
}

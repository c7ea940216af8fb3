//! From the arguments to the files, which appear only once they are whole and checked.

use std::collections::HashMap;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::{Result, exec_datafusion_err, exec_err};
use datafusion::datasource::file_format::csv::CsvFormat;
use datafusion::datasource::file_format::format_as_file_type;
use datafusion::datasource::listing::ListingTable;
use datafusion::logical_expr::dml::CopyTo;
use datafusion::prelude::SessionConfig;

use super::job::Job;
use super::summary::{report, summary};
use super::{output, solve};
use crate::anonymize::demands::Demands;
use crate::anonymize::publish::check_style;
use crate::base::staged::Staged;
use crate::cli::arguments::{Anonymize, Hierarchies};
use crate::cli::csv::table::Mentions;
use crate::cli::errors::described;
use crate::cli::feed::{Feed, blocking};
use crate::cli::inspect::check_apart;
use crate::cli::scratch::Scratch;
use crate::cli::session::{Session, is_url, local_context};
use crate::cli::sorter::Budget;
use crate::cli::source::Source;

/// Better to learn now than after the work that nothing can be written there. It gives the output's ending.
fn check_targets(arguments: &Anonymize, hierarchies: &Hierarchies) -> Result<String> {
    let (output, inputs) = (&arguments.output, || {
        hierarchies
            .sources
            .iter()
            .map(|(_, path)| path)
            .chain([&arguments.input])
    });
    check_apart(output, inputs())?;
    let ending = output
        .rsplit_once('.')
        .map_or("", |(_, ending)| ending)
        .to_lowercase();
    if !["csv", "tsv", "parquet"].contains(&ending.as_str()) {
        return exec_err!(
            "cannot tell the format of {output}; end its name in .csv, .tsv or .parquet"
        );
    }
    if !is_url(output) {
        Staged::beside(output.trim_start_matches("file://").as_ref())?;
    }
    if let Some(report) = &arguments.report {
        let is_html = [".html", ".htm"]
            .iter()
            .any(|ending| report.to_lowercase().ends_with(ending));
        if !is_html || is_url(report) || Path::new(report).is_dir() {
            return exec_err!(
                "cannot write the report to {report}; name a local file that ends in .html"
            );
        }
        check_apart(report, inputs())?;
    }
    Ok(ending)
}

fn csv_format(table: &dyn TableProvider) -> Option<&CsvFormat> {
    table
        .downcast_ref::<ListingTable>()
        .and_then(|table| table.options().format.downcast_ref())
}

/// CSV gets the input's delimiter, if it had a usual one.
fn copy_to(
    session: &Session,
    rows: Arc<dyn TableProvider>,
    output: &str,
    ending: &str,
    delimiter: Option<u8>,
) -> Result<CopyTo> {
    let delimiter = if ending == "tsv" {
        b'\t'
    } else {
        delimiter.filter(|own| b",;|".contains(own)).unwrap_or(b',')
    };
    let (format, options) = match ending {
        // Side by side, the row groups of a wide table would not keep to a memory limit.
        "parquet" => (
            "parquet",
            HashMap::from([(
                "format.allow_single_file_parallelism".into(),
                "false".into(),
            )]),
        ),
        _ => (
            "csv",
            [
                ("format.delimiter".into(), delimiter.to_string()),
                ("format.has_header".into(), "true".into()),
            ]
            .into(),
        ),
    };
    let format = session
        .ctx
        .state()
        .get_file_format_factory(format)
        .ok_or_else(|| exec_datafusion_err!("this build cannot write {format}"))?;
    let rows = Arc::new(session.ctx.read_table(rows)?.into_unoptimized_plan());
    Ok(CopyTo::new(
        rows,
        output.into(),
        Vec::new(),
        format_as_file_type(format),
        options,
    ))
}

pub(in crate::cli) async fn run(arguments: Anonymize, scratch: Scratch) -> Result<()> {
    let has_sensitive = !arguments.disclosure.sensitive.is_empty();
    let demands = Demands::new(
        arguments.k,
        arguments.l_diversity,
        arguments.t_closeness,
        has_sensitive,
    )?;
    check_style(arguments.replace, arguments.keep_types)?;
    if arguments.disclosure.weight.is_some() && arguments.report.is_none() {
        return exec_err!(
            "--weight does not change the groups, only the risk in a report; add --report, or leave it out"
        );
    }
    let (mut given, mut mentions) = (arguments.hierarchies.clone(), Mentions::default());
    mentions.codes.extend(
        given
            .sources
            .iter()
            .chain(&arguments.ordinal)
            .map(|(name, _)| name.clone()),
    );
    arguments
        .numeric
        .iter()
        .for_each(|name| mentions.add_measurement(name));
    arguments.disclosure.announce(&mut given, &mut mentions);
    let ending = check_targets(&arguments, &given)?;
    mentions.others_are_text = ending != "parquet";
    let staged_report = arguments
        .report
        .as_ref()
        .map(|path| scratch.staged(path.as_ref()))
        .transpose()?;

    let budget = Budget::new(arguments.memory_limit, &scratch)?;
    let ctx = local_context(
        SessionConfig::new().with_target_partitions(1),
        arguments.memory_limit.map(|limit| limit.max(64 << 20)),
    )?;
    let mut session = Session::new(ctx, mentions, false, scratch);
    let (hierarchies, table) = (
        session.hierarchies(&given).await?,
        session.open(&arguments.input).await?,
    );
    let delimiter = csv_format(table.as_ref()).map(CsvFormat::delimiter);
    session.formulas.are_escaped = arguments.spreadsheets.escape_formulas;
    session.formulas.text_holds_numbers = delimiter.is_some();
    let job = Arc::new(Job::new(
        arguments,
        &hierarchies,
        Source::new(session.ctx.read_table(table)?),
        demands,
        budget,
    )?);
    if has_sensitive && !demands.concerns_values() {
        eprintln!(
            "warning: --sensitive alone measures, but protects nothing; add --l-diversity or --t-closeness"
        );
    }

    let (feed, rows) = Feed::new(output::no_rows(&job)?.schema())?;
    let copy = copy_to(&session, rows, &job.arguments.output, &ending, delimiter)?;
    let (solving, writing, report_file) = (job.clone(), job.clone(), staged_report.clone());
    let (outcome, results) = job
        .status
        .shown(blocking(move || solve::solve(&solving)))
        .await?;
    let written = blocking(move || {
        let Some(measured) = output::write(&writing, &outcome, results, &feed)? else {
            return Ok(None);
        };
        if let Some((file, before)) = report_file.zip(outcome.survey.risk.as_ref()) {
            file.write(report(&writing, &outcome, [before, &measured.risk]).as_bytes())?;
        }
        feed.finish();
        Ok(Some(summary(&writing, &outcome, &measured)))
    });
    let (written, copied) = tokio::join!(written, session.copy(copy, |_| job.status.line()));
    let summary = written?;
    copied.map_err(|error| {
        exec_datafusion_err!(
            "cannot write {}: {}",
            job.arguments.output,
            described(&error)
        )
    })?;
    staged_report.map(|file| file.commit()).transpose()?;
    Ok(std::io::stdout().write_all(summary.unwrap_or_default().as_bytes())?)
}

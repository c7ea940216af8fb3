//! From the arguments to the files, which appear only once they are whole and checked.

use std::sync::Arc;

use datafusion::common::{Result, exec_err};
use datafusion::logical_expr::dml::CopyTo;
use datafusion::prelude::SessionConfig;

use super::job::Job;
use super::output::{Sink, write_rows};
use super::restyle::Restyler;
use super::solve::{Outcome, solve};
use super::summary::{report_html, summary_text};
use super::targets::{OutputFormat, check_targets, copy_plan};
use crate::anonymize::input::demands::Demands;
use crate::anonymize::publish::style::check_style;
use crate::base::staged::Staged;
use crate::cli::arguments::AnonymizeArgs;
use crate::cli::budget::Budget;
use crate::cli::csv::{Mentions, Settings};
use crate::cli::errors::describe;
use crate::cli::feed::run_blocking;
use crate::cli::print::write_stdout;
use crate::cli::roles::{add_sensitive_hierarchies, mention_unmasked_columns};
use crate::cli::scratch::Scratch;
use crate::cli::session::Session;
use crate::cli::sorter::Sorter;
use crate::cli::source::Source;

/// The session that reads the input and writes the output gets at least this much memory.
const MIN_SESSION_BYTES: u64 = 64 << 20;

pub(crate) async fn run(arguments: AnonymizeArgs, scratch: Scratch) -> Result<()> {
    let demands = check_arguments(&arguments)?;
    let mut given_hierarchies = arguments.hierarchies.clone();
    add_sensitive_hierarchies(&arguments.disclosure, &mut given_hierarchies);
    let format = check_targets(&arguments, &given_hierarchies)?;
    let report_file = match &arguments.report {
        Some(path) => Some(scratch.stage(path.as_ref())?),
        None => None,
    };

    let budget = Budget::new(arguments.memory_limit, &scratch)?;
    let mut session = start_session(&arguments, format, scratch)?;
    let hierarchies = session.read_hierarchies(&given_hierarchies).await?;
    let input = session.open_table(&arguments.input).await?;
    let input_style = session.findings().style(&arguments.input);
    session.formulas.are_escaped = arguments.spreadsheets.escape_formulas;
    session.formulas.text_holds_numbers = input_style.is_some();

    let source = Source::new(session.ctx.read_table(input)?);
    let job = Arc::new(Job::new(arguments, &hierarchies, source, demands, budget)?);
    if !job.unmasked.sensitive.is_empty() && !demands.has_l_or_t() {
        eprintln!(
            "warning: --sensitive alone measures, but protects nothing; add --l-diversity or \
             --t-closeness"
        );
    }

    let delimiter = input_style.as_ref().map(|style| style.delimiter);
    let restyler = Restyler::new(input_style.filter(|_| format != OutputFormat::Parquet));
    let (sink, output_table) = Sink::new(&job, restyler)?;
    let copy = copy_plan(&session, output_table, &job.arguments, format, delimiter)?;
    let summary = run_job(&session, job, sink, copy, report_file).await?;
    write_stdout(summary)
}

/// Checks what can be checked without opening a file, and gives the demands.
fn check_arguments(arguments: &AnonymizeArgs) -> Result<Demands> {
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
            "--weight does not change the groups, only the risk in a report; add --report, or \
             leave it out"
        );
    }
    Ok(demands)
}

fn start_session(
    arguments: &AnonymizeArgs,
    format: OutputFormat,
    scratch: Scratch,
) -> Result<Session> {
    let mut mentions = Mentions {
        others_are_text: format != OutputFormat::Parquet,
        ..Mentions::default()
    };
    for attribute in arguments
        .hierarchies
        .sources
        .iter()
        .chain(&arguments.ordinal)
    {
        mentions.codes.insert(attribute.name.clone());
    }
    for name in &arguments.numeric {
        mentions.add_measurement(name);
    }
    mention_unmasked_columns(&arguments.disclosure, &mut mentions);

    // With one partition, every scan gives the rows in the same order.
    let config = SessionConfig::new().with_target_partitions(1);
    let memory_limit = arguments
        .memory_limit
        .map(|limit| limit.max(MIN_SESSION_BYTES));
    let settings = Settings {
        mentions,
        is_strict: true,
        ..Settings::new(arguments.data_file.to_options())
    };
    Session::local(config, memory_limit, settings, scratch)
}

/// Groups the rows, writes the files, and gives the summary. `copy` writes what `sink` is sent.
async fn run_job(
    session: &Session,
    job: Arc<Job>,
    sink: Sink,
    copy: CopyTo,
    report_file: Option<Arc<Staged>>,
) -> Result<String> {
    let solving = run_blocking({
        let job = job.clone();
        move || solve(&job)
    });
    let (outcome, results) = job.status.show_while(solving).await?;

    let publishing = run_blocking({
        let job = job.clone();
        let report_file = report_file.clone();
        move || publish(&job, &outcome, results, sink, report_file.as_deref())
    });
    let copying = session.copy(copy, |_| job.status.message());
    let (summary, copy_result) = tokio::join!(publishing, copying);

    // A failure to publish makes the copy fail too, so it is the one to report.
    let summary = summary?;
    if let Err(error) = copy_result {
        let output = &job.arguments.output;
        return exec_err!("cannot write {output}: {}", describe(&error));
    }
    if let Some(file) = report_file {
        file.commit()?;
    }
    Ok(summary.unwrap_or_default())
}

/// Sends the published rows to `sink`, and writes the report. Gives the summary, or `None` if the
/// copy that reads the sink has failed.
fn publish(
    job: &Job,
    outcome: &Outcome,
    results: Sorter,
    sink: Sink,
    report_file: Option<&Staged>,
) -> Result<Option<String>> {
    let Some(measurement) = write_rows(job, outcome, results, &sink)? else {
        return Ok(None);
    };
    if let Some(file) = report_file
        && let Some(original_risk) = &outcome.survey.original_risk
    {
        let html = report_html(job, outcome, original_risk, &measurement.risk);
        file.write(html.as_bytes())?;
    }

    // This lets the copy end and the output appear, so nothing that can fail may come after it.
    sink.finish();
    Ok(Some(summary_text(job, outcome, &measurement)))
}

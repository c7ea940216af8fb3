//! `marginality sql`: runs the statements of a script in order, and stops at the first error.

use std::io::{IsTerminal, Read};
use std::path::Path;
use std::sync::Arc;

use datafusion::common::{Result, TableReference, exec_datafusion_err, exec_err};
use datafusion::logical_expr::{DdlStatement, LogicalPlan};
use datafusion::physical_plan::execute_stream;
use datafusion::prelude::{DataFrame, SessionConfig};
use datafusion::sql::parser::{DFParser, Statement};
use futures::TryStreamExt;

use super::arguments::{Format, SqlArgs};
use super::csv::Settings;
use super::errors::{describe, explain_text_columns, is_broken_pipe};
use super::print::Printer;
use super::scratch::Scratch;
use super::session::{NamedHierarchy, Session, print_warnings, rows_read_message};
use super::{progress, script};
use crate::datafusion::table::HierarchyTable;
use crate::read::encoding::decode;

pub(super) async fn run(arguments: SqlArgs, scratch: Scratch) -> Result<()> {
    let script = read_script(&arguments)?;
    let statements = DFParser::parse_sql(&script)?;

    let mut session = start_session(&arguments, &script, scratch).await?;
    session.formulas.are_escaped = arguments.spreadsheets.escape_formulas;
    let hierarchies = session.read_hierarchies(&arguments.hierarchies).await?;
    for NamedHierarchy { name, hierarchy } in hierarchies {
        let table = Arc::new(HierarchyTable::new_in_catalog(
            &session.catalog,
            &name,
            hierarchy,
        ));
        let name = TableReference::bare(name);
        session.ctx.register_table(name, table)?;
    }

    let is_single_statement = statements.len() == 1;
    for (index, statement) in statements.into_iter().enumerate() {
        let text = statement.to_string();
        let outcome = execute(&session, statement, arguments.format).await;
        match outcome.map_err(|error| explain_text_columns(error, &text, session.findings())) {
            Ok(()) => {}
            Err(error) if is_single_statement || is_broken_pipe(&error) => return Err(error),
            Err(error) => return exec_err!("statement {}: {}", index + 1, describe(&error)),
        }
    }
    Ok(())
}

/// Takes the script from its file, from each `-c`, or from standard input.
fn read_script(arguments: &SqlArgs) -> Result<String> {
    let bytes = match &arguments.file {
        Some(file) if file.as_os_str() != "-" => read_script_file(file)?,
        // The line break ends a comment that a statement may end in.
        _ if !arguments.command.is_empty() => return Ok(arguments.command.join("\n;")),
        _ => read_standard_input()?,
    };

    let script = decode(bytes, None)?;
    if let Some(warning) = &script.warning {
        eprintln!("warning: the script: {warning}");
    }
    Ok(script.text)
}

fn read_script_file(file: &Path) -> Result<Vec<u8>> {
    std::fs::read(file)
        .map_err(|error| exec_datafusion_err!("cannot read the script {}: {error}", file.display()))
}

fn read_standard_input() -> Result<Vec<u8>> {
    if std::io::stdin().is_terminal() {
        eprintln!("type statements, then Ctrl-D to run them");
    }
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes)?;
    Ok(bytes)
}

async fn start_session(arguments: &SqlArgs, script: &str, scratch: Scratch) -> Result<Session> {
    let mut settings = Settings::new(arguments.data_file.to_options());
    settings.mentions = script::find_mentions(script);

    #[cfg(feature = "cluster")]
    if let Some(url) = &arguments.client.cluster {
        let ctx = super::cluster::connect(url, &arguments.client.settings()).await?;
        return Ok(Session::on_cluster(ctx, settings, scratch));
    }

    let config = SessionConfig::new();
    Session::local(config, arguments.memory_limit, settings, scratch)
}

async fn execute(session: &Session, statement: Statement, format: Format) -> Result<()> {
    let ctx = &session.ctx;
    let plan = plan_statement(session, statement).await?;
    match plan {
        LogicalPlan::Copy(copy) => session.copy(copy, rows_read_message).await?,
        LogicalPlan::Ddl(DdlStatement::CreateExternalTable(ref command)) => {
            let name = command.name.clone();
            ctx.execute_logical_plan(plan).await?;

            let table = ctx.table_provider(name.clone()).await?;
            if let Some(HierarchyTable(hierarchy)) = table.downcast_ref() {
                print_warnings(name.table(), hierarchy);
            }
        }
        LogicalPlan::Ddl(_) | LogicalPlan::Dml(_) => {
            let execution = ctx.execute_logical_plan(plan);
            let query = progress::show_while(execution, || "running".into()).await?;
            session.collect(query).await?;
        }
        _ => {
            let query = ctx.execute_logical_plan(plan).await?;
            if !query.schema().fields().is_empty() {
                print_result(session, query, format).await?;
            }
        }
    }
    Ok(())
}

/// Plans a statement, with a table for each file that it names in quotes.
async fn plan_statement(session: &Session, mut statement: Statement) -> Result<LogicalPlan> {
    let ctx = &session.ctx;
    let is_table = |name: &str| ctx.table_exist(TableReference::bare(name)).unwrap_or(false);
    let names_by_location = script::replace_files_with_names(&mut statement, is_table);
    for (location, name) in &names_by_location {
        let table = session.open_table(location).await?;
        ctx.register_table(TableReference::bare(name.as_str()), table)?;
    }

    let plan = ctx.state().statement_to_plan(statement).await?;

    // Each statement opens its files anew, since another may have rewritten them in between.
    for name in names_by_location.into_values() {
        ctx.deregister_table(TableReference::bare(name))?;
    }
    Ok(plan)
}

async fn print_result(session: &Session, query: DataFrame, format: Format) -> Result<()> {
    let plan = query.create_physical_plan().await?;
    let mut printer = Printer::new(format, &session.formulas, plan.schema());
    let mut batches = execute_stream(plan.clone(), session.ctx.task_ctx())?;
    let message = || rows_read_message(&plan);

    if let Some(first_batch) = progress::show_while(batches.try_next(), message).await? {
        printer.add(first_batch)?;
    }

    let print_rest = batches.try_for_each(|batch| std::future::ready(printer.add(batch)));
    // Rows that reach the terminal are sign enough of progress.
    let rows_are_visible = format != Format::Table && std::io::stdout().is_terminal();
    if rows_are_visible {
        print_rest.await?;
    } else {
        progress::show_while(print_rest, message).await?;
    }
    printer.finish()
}

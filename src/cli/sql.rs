//! `marginality sql`: runs the statements of a script in order, and stops at the first error.

use std::collections::BTreeMap;
use std::io::{IsTerminal, Read};
use std::path::Path;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::util::pretty::pretty_format_batches;
use datafusion::common::{DataFusionError, Result, TableReference, exec_datafusion_err};
use datafusion::logical_expr::{DdlStatement, LogicalPlan};
use datafusion::physical_plan::execute_stream;
use datafusion::prelude::{DataFrame, SessionConfig, SessionContext};
use datafusion::sql::parser::{DFParser, Statement};
use futures::TryStreamExt;

use super::arguments::{Format, SqlArgs};
use super::csv::{Mentions, Settings};
use super::errors::{describe, explain_text_columns, is_broken_pipe};
use super::feed::run_blocking;
use super::print::{Printer, write_stdout};
use super::scratch::Scratch;
use super::session::{NamedHierarchy, Session, print_warnings, rows_read_message};
use super::{progress, script};
use crate::datafusion::table::HierarchyTable;
use crate::read::encoding::decode;

pub(super) async fn run(arguments: SqlArgs, scratch: Scratch) -> Result<()> {
    let script = read_script(&arguments)?;
    let statements = DFParser::parse_sql(&script)?;

    let session = start_session(&arguments, script::find_mentions(&script), scratch).await?;
    let hierarchies = session.read_hierarchies(&arguments.hierarchies).await?;
    register_hierarchies(&session, &hierarchies)?;

    let statement_count = statements.len();
    for (index, statement) in statements.into_iter().enumerate() {
        let text = statement.to_string();
        execute(&session, statement, arguments.format)
            .await
            .map_err(|error| explain_text_columns(error, &text, session.findings()))
            .map_err(|error| number_error(error, index, statement_count))?;
    }
    Ok(())
}

/// Says which statement has failed, if there are several.
pub(super) fn number_error(
    error: DataFusionError,
    index: usize,
    statement_count: usize,
) -> DataFusionError {
    if statement_count == 1 || is_broken_pipe(&error) {
        return error;
    }
    exec_datafusion_err!("statement {}: {}", index + 1, describe(&error))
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

pub(super) async fn start_session(
    arguments: &SqlArgs,
    mentions: Mentions,
    scratch: Scratch,
) -> Result<Session> {
    let mut session = connect(arguments, mentions, scratch).await?;
    session.formulas.are_escaped = arguments.spreadsheets.escape_formulas;
    Ok(session)
}

async fn connect(arguments: &SqlArgs, mentions: Mentions, scratch: Scratch) -> Result<Session> {
    let mut settings = Settings::new(arguments.data_file.to_options());
    settings.mentions = mentions;

    #[cfg(feature = "cluster")]
    if let Some(url) = &arguments.client.cluster {
        let ctx = super::cluster::connect(url, &arguments.client.settings()).await?;
        return Ok(Session::on_cluster(ctx, settings, scratch));
    }

    let config = SessionConfig::new();
    Session::local(config, arguments.memory_limit, settings, scratch)
}

pub(super) fn register_hierarchies(
    session: &Session,
    hierarchies: &[NamedHierarchy],
) -> Result<()> {
    for NamedHierarchy { name, hierarchy } in hierarchies {
        let table = HierarchyTable::new_in_catalog(&session.catalog, name, hierarchy.clone());
        let name = TableReference::bare(name.as_str());
        session.ctx.register_table(name, Arc::new(table))?;
    }
    Ok(())
}

async fn execute(session: &Session, statement: Statement, format: Format) -> Result<()> {
    let planned = plan_statement(session, statement).await?;
    execute_plan(session, planned.plan, format).await
}

pub(super) async fn execute_plan(
    session: &Session,
    plan: LogicalPlan,
    format: Format,
) -> Result<()> {
    let ctx = &session.ctx;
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

pub(super) struct PlannedStatement {
    pub plan: LogicalPlan,
    /// The columns of the files that the statement names in quotes.
    pub file_columns: Vec<String>,
}

/// Plans a statement, with a table for each file that it names in quotes.
pub(super) async fn plan_statement(
    session: &Session,
    mut statement: Statement,
) -> Result<PlannedStatement> {
    let ctx = &session.ctx;
    let is_table = |name: &str| ctx.table_exist(TableReference::bare(name)).unwrap_or(false);
    let file_tables = FileTables {
        ctx,
        names_by_location: script::replace_files_with_names(&mut statement, is_table),
    };

    let mut file_columns = Vec::new();
    for (location, name) in &file_tables.names_by_location {
        let table = session.open_table(location).await?;
        let schema = table.schema();
        file_columns.extend(schema.fields().iter().map(|field| field.name().clone()));
        ctx.register_table(TableReference::bare(name.as_str()), table)?;
    }

    let plan = ctx.state().statement_to_plan(statement).await?;
    Ok(PlannedStatement { plan, file_columns })
}

/// The tables for one statement's files, which are removed however its planning ends. Each
/// statement opens its files anew, since another may have rewritten them in between.
struct FileTables<'a> {
    ctx: &'a SessionContext,
    names_by_location: BTreeMap<String, String>,
}

impl Drop for FileTables<'_> {
    fn drop(&mut self) {
        for name in self.names_by_location.values() {
            // This fails only without a default schema, and then nothing was registered.
            let _ = self
                .ctx
                .deregister_table(TableReference::bare(name.as_str()));
        }
    }
}

async fn print_result(session: &Session, query: DataFrame, format: Format) -> Result<()> {
    let plan = query.create_physical_plan().await?;
    let mut batches = execute_stream(plan.clone(), session.ctx.task_ctx())?;
    let message = || rows_read_message(&plan);

    if format == Format::Table {
        let lay_out = async {
            // An empty batch comes first, so that there is a header without rows.
            let mut rows = vec![RecordBatch::new_empty(plan.schema())];
            rows.extend(batches.try_collect::<Vec<_>>().await?);
            run_blocking(move || Ok(format!("{}\n", pretty_format_batches(&rows)?))).await
        };
        let table = progress::show_while(lay_out, message).await?;
        return print_in_pieces(&table).await;
    }

    let mut printer = Printer::new(format, &session.formulas, plan.schema());
    if let Some(first_batch) = progress::show_while(batches.try_next(), message).await? {
        printer.add(first_batch)?;
    }

    let print_rest = async {
        while let Some(batch) = batches.try_next().await? {
            printer.add(batch)?;
            tokio::task::yield_now().await;
        }
        printer.finish()
    };
    // Rows that reach the terminal are sign enough of progress.
    if std::io::stdout().is_terminal() {
        print_rest.await
    } else {
        progress::show_while(print_rest, message).await
    }
}

/// Prints a long text so that Ctrl-C at the prompt can stop it between two pieces.
async fn print_in_pieces(text: &str) -> Result<()> {
    const PIECE_BYTES: usize = 1 << 16;

    let mut rest = text;
    while !rest.is_empty() {
        let (piece, after_piece) = rest.split_at(rest.floor_char_boundary(PIECE_BYTES));
        write_stdout(piece)?;
        rest = after_piece;
        tokio::task::yield_now().await;
    }
    Ok(())
}

//! `marginality sql`.

use std::io::{IsTerminal, Read};
use std::sync::Arc;

use datafusion::common::{Result, TableReference, exec_datafusion_err};
use datafusion::logical_expr::{DdlStatement, LogicalPlan};
use datafusion::physical_plan::execute_stream;
use datafusion::prelude::{DataFrame, SessionConfig};
use datafusion::sql::parser::{DFParser, Statement};
use futures::TryStreamExt;

use super::arguments::{Format, Sql};
use super::errors::{described, is_broken_pipe};
use super::print::Printer;
use super::scratch::Scratch;
use super::session::{Session, local_context, rows_read, warn};
use super::{progress, script};
use crate::datafusion::table::HierarchyTable;
use crate::read::encoding::decode;

fn script_of(arguments: &Sql) -> Result<String> {
    let mut bytes = Vec::new();
    match arguments
        .file
        .as_ref()
        .filter(|file| file.as_os_str() != "-")
    {
        Some(file) => {
            bytes = std::fs::read(file).map_err(|error| {
                exec_datafusion_err!("cannot read the script {}: {error}", file.display())
            })?
        }
        None if !arguments.command.is_empty() => return Ok(arguments.command.join("\n;")),
        None => {
            if std::io::stdin().is_terminal() {
                eprintln!("type statements, then Ctrl-D to run them");
            }
            std::io::stdin().read_to_end(&mut bytes)?;
        }
    }
    let script = decode(bytes, None)?;
    script
        .warning
        .iter()
        .for_each(|warning| eprintln!("warning: the script: {warning}"));
    Ok(script.text)
}

async fn show(session: &Session, frame: DataFrame, format: Format) -> Result<()> {
    let plan = frame.create_physical_plan().await?;
    let (mut printer, mut batches) = (
        Printer::new(format, &session.formulas, plan.schema()),
        execute_stream(plan.clone(), session.ctx.task_ctx())?,
    );
    // Rows that reach the terminal are their own sign of progress.
    let is_visible = format != Format::Table && std::io::stdout().is_terminal();
    let first = progress::shown(batches.try_next(), || rows_read(&plan)).await?;
    first.map_or(Ok(()), |batch| printer.add(batch))?;
    let rest = batches.try_for_each(|batch| std::future::ready(printer.add(batch)));
    if is_visible {
        rest.await?
    } else {
        progress::shown(rest, || rows_read(&plan)).await?
    }
    printer.finish()
}

async fn execute(session: &Session, mut statement: Statement, format: Format) -> Result<()> {
    let ctx = &session.ctx;
    let files = script::name_files(&mut statement, |name| {
        ctx.table_exist(TableReference::bare(name)).unwrap_or(false)
    });
    for (location, name) in &files {
        ctx.register_table(
            TableReference::bare(name.as_str()),
            session.open(location).await?,
        )?;
    }
    let plan = ctx.state().statement_to_plan(statement).await?;
    // A later statement may have rewritten the file.
    for name in files.into_values() {
        ctx.deregister_table(TableReference::bare(name))?;
    }
    match plan {
        LogicalPlan::Copy(copy) => session.copy(copy, rows_read).await,
        LogicalPlan::Ddl(DdlStatement::CreateExternalTable(ref table)) => {
            let name = table.name.clone();
            ctx.execute_logical_plan(plan).await?;
            if let Some(HierarchyTable(hierarchy)) =
                ctx.table_provider(name.clone()).await?.downcast_ref()
            {
                warn(name.table(), hierarchy);
            }
            Ok(())
        }
        LogicalPlan::Ddl(_) | LogicalPlan::Dml(_) => {
            let frame =
                progress::shown(ctx.execute_logical_plan(plan), || "running".into()).await?;
            session.collect(frame).await.map(drop)
        }
        _ => match ctx.execute_logical_plan(plan).await? {
            frame if frame.schema().fields().is_empty() => Ok(()),
            frame => show(session, frame, format).await,
        },
    }
}

async fn session_for(arguments: &Sql, script: &str, scratch: Scratch) -> Result<Session> {
    #[cfg(feature = "cluster")]
    if let Some(url) = &arguments.cluster {
        let ctx = crate::cluster::connect(url, &arguments.messages.settings()).await?;
        let warning = crate::cluster::OnResubmission(|loss| {
            eprintln!("warning: {loss}; submitting the query again")
        });
        ctx.state_ref()
            .write()
            .config_mut()
            .set_extension(Arc::new(warning));
        return Ok(Session::new(ctx, script::mentions(script), true, scratch));
    }
    Ok(Session::new(
        local_context(SessionConfig::new(), arguments.memory_limit)?,
        script::mentions(script),
        false,
        scratch,
    ))
}

pub(super) async fn run(arguments: Sql, scratch: Scratch) -> Result<()> {
    let script = script_of(&arguments)?;
    let statements = DFParser::parse_sql(&script)?;
    let mut session = session_for(&arguments, &script, scratch).await?;
    session.formulas.are_escaped = arguments.spreadsheets.escape_formulas;
    for (name, hierarchy) in session.hierarchies(&arguments.hierarchies).await? {
        let table = HierarchyTable::listed_in(&session.catalog, &name, hierarchy);
        session
            .ctx
            .register_table(TableReference::bare(name), Arc::new(table))?;
    }
    let count = statements.len();
    for (at, statement) in statements.into_iter().enumerate() {
        execute(&session, statement, arguments.format)
            .await
            .map_err(|error| match error {
                error if count == 1 || is_broken_pipe(&error) => error,
                error => exec_datafusion_err!("statement {}: {}", at + 1, described(&error)),
            })?;
    }
    Ok(())
}

//! Runs statements one entry at a time, with the results that they would have in a script.
//!
//! The names and types of a CSV table depend on the whole script's [`Mentions`], and a prompt knows
//! only the script so far. After `CREATE TABLE t AS SELECT * FROM 'codes.csv'` the code `1.10` is
//! the number 1.1, and only a later `var_m(code, 'icd')` shows that it should have stayed text.
//!
//! So a [`Journal`] keeps each statement that changed the session, with the CSV tables behind it.
//! When new mentions outdate one of those, the journal is replayed in a new session. Tables that
//! are not affected are carried over as they are, and nothing that writes a file is repeated. The
//! new session takes the place of the old one only once it is whole, so neither an error nor Ctrl-C
//! can lose a table.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::{ResolvedTableReference, Result, exec_err};
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::{DFParser, Statement};

use super::csv_reads::{CsvRecorder, contains_in_any_case};
use super::journal::{Action, Effect, Journal, Step, resolve_name};
use super::syntax::split_statements;
use super::vocabulary::Vocabulary;
use super::yielding::make_joins_yield;
use crate::cli::arguments::SqlArgs;
use crate::cli::csv::Mentions;
use crate::cli::errors::{describe, explain_text_columns};
use crate::cli::scratch::Scratch;
use crate::cli::script::find_mentions;
use crate::cli::session::{NamedHierarchy, Session};
use crate::cli::sql;
use crate::datafusion::table::HierarchyTable;

pub(super) struct Interpreter {
    arguments: SqlArgs,
    /// The hierarchies of the command line, which are read only once.
    hierarchies: Vec<NamedHierarchy>,
    workspace: Workspace,
    /// The statements that have succeeded.
    script: String,
    /// Their words, each in the case in which it was written last.
    names: BTreeSet<String>,
    file_columns: BTreeSet<String>,
    scratch: Scratch,
    /// The files that no table needs once the entry has ended.
    entry_scratch: Scratch,
}

/// A session, and how it came about.
struct Workspace {
    session: Session,
    journal: Journal,
}

impl Interpreter {
    pub async fn start(arguments: SqlArgs, scratch: Scratch) -> Result<Self> {
        let entry_scratch = scratch.nest();
        let mentions = Mentions::default();
        let session = sql::start_session(&arguments, mentions, entry_scratch.clone()).await?;
        make_joins_yield(&session.ctx);
        let hierarchies = session.read_hierarchies(&arguments.hierarchies).await?;
        sql::register_hierarchies(&session, &hierarchies)?;

        Ok(Self {
            arguments,
            hierarchies,
            workspace: Workspace {
                session,
                journal: Journal::default(),
            },
            script: String::new(),
            names: BTreeSet::new(),
            file_columns: BTreeSet::new(),
            scratch,
            entry_scratch,
        })
    }

    pub async fn vocabulary(&self) -> Vocabulary {
        Vocabulary::collect(&self.workspace.session.ctx, self.file_columns.clone()).await
    }

    pub fn has_temporary_files(&self) -> bool {
        self.entry_scratch.has_folders()
    }

    pub fn remove_temporary_files(&self) {
        self.entry_scratch.clear();
    }

    /// Runs the statements of an entry in order, and stops at the first error.
    pub async fn run_entry(&mut self, entry: &str) -> Result<()> {
        let mut statements = Vec::new();
        for text in split_statements(entry) {
            for statement in DFParser::parse_sql(text)? {
                statements.push((text, statement));
            }
        }

        let mut mentions = find_mentions(&format!("{}{entry}", self.script));
        mentions.names = self.names_after(entry);
        self.forget_folder_listings();

        let statement_count = statements.len();
        for (index, (text, statement)) in statements.into_iter().enumerate() {
            self.run_statement(statement, &mentions)
                .await
                .map_err(|error| {
                    explain_text_columns(error, text, self.workspace.session.findings())
                })
                .map_err(|error| sql::number_error(error, index, statement_count))?;

            self.names = self.names_after(text);
            self.script.push_str(text);
            self.script.push('\n');
        }
        Ok(())
    }

    /// Adds the words of `text` to the names. A new spelling replaces the old, or else one `"Age"`
    /// would make `age` an error for the rest of the session.
    fn names_after(&self, text: &str) -> BTreeSet<String> {
        let new_names = find_mentions(text).names;
        let mut names = self.names.clone();
        names.retain(|name| !contains_in_any_case(&new_names, name));
        names.extend(new_names);
        names
    }

    /// Other programs may add files to a folder while the prompt is open.
    fn forget_folder_listings(&self) {
        let runtime = self.workspace.session.ctx.runtime_env();
        if let Some(listings) = runtime.cache_manager.get_list_files_cache() {
            listings.clear();
        }
    }

    async fn run_statement(&mut self, statement: Statement, mentions: &Mentions) -> Result<()> {
        let journal = &self.workspace.journal;
        let outdated = journal.outdated_locations(mentions);
        if !outdated.is_empty() && !is_drop(&statement) {
            eprintln!(
                "note: reading {} again, since a column is now used in another way",
                outdated.join(", ")
            );
            self.workspace = self.replay(mentions).await?;
        }

        let outcome = self.execute(&self.workspace, statement, mentions).await?;
        self.file_columns.extend(outcome.file_columns);
        self.workspace.journal.steps.extend(outcome.step);
        Ok(())
    }

    async fn execute(
        &self,
        workspace: &Workspace,
        statement: Statement,
        mentions: &Mentions,
    ) -> Result<Outcome> {
        let session = &workspace.session;
        let ctx = &session.ctx;

        // Tidy copies go with the entry, unless the statement turns out to make a table of them.
        let copies = self.entry_scratch.nest();
        let mut factory = session.csv_factory.clone();
        factory.settings.mentions = mentions.clone();
        factory.scratch = copies.clone();
        let recorder = CsvRecorder::install(ctx, factory);

        let planned = sql::plan_statement(session, statement.clone()).await?;
        let file_columns = planned.file_columns;
        let Some(effect) = Effect::predict(ctx, &planned.plan).await else {
            sql::execute_plan(session, planned.plan, self.arguments.format).await?;
            return Ok(Outcome {
                step: None,
                file_columns,
            });
        };

        let mut reads = Vec::new();
        if effect.action != Action::Drop {
            let mut inputs = ctx.state().resolve_table_references(&statement)?;
            // An external table is named by its own definition, but reads no other table.
            if matches!(statement, Statement::CreateExternalTable(_)) {
                inputs.clear();
            }
            let inputs = inputs.into_iter().map(|name| resolve_name(ctx, name));
            reads = workspace.journal.reads_behind(&inputs.collect::<Vec<_>>());
        }

        let mut previous = PreviousTable {
            ctx,
            name: effect.table.clone(),
            table: effect.find_table(ctx).await,
        };
        sql::execute_plan(session, planned.plan, self.arguments.format).await?;
        let previous_table = previous.table.take();
        let table = effect.find_table(ctx).await;

        // `CREATE ... IF NOT EXISTS` and `DROP ... IF EXISTS` may have done nothing.
        let is_same_table = match (&previous_table, &table) {
            (Some(before), Some(after)) => Arc::ptr_eq(before, after),
            _ => false,
        };
        if is_same_table && effect.action != Action::Modify {
            return Ok(Outcome {
                step: None,
                file_columns,
            });
        }

        if matches!(effect.action, Action::Define | Action::Configure) {
            copies.move_into(&self.scratch);
        }
        reads.extend(recorder.reads());
        let step = Step {
            statement,
            effect,
            reads,
            table: table.as_ref().map(Arc::downgrade),
        };
        Ok(Outcome {
            step: Some(step),
            file_columns,
        })
    }

    /// Makes the workspace anew under other mentions.
    async fn replay(&self, mentions: &Mentions) -> Result<Workspace> {
        let scratch = self.entry_scratch.clone();
        let session = sql::start_session(&self.arguments, mentions.clone(), scratch).await?;
        make_joins_yield(&session.ctx);
        sql::register_hierarchies(&session, &self.hierarchies)?;
        let mut workspace = Workspace {
            session,
            journal: Journal::default(),
        };

        // A table that cannot be made again matters only if no later step drops or replaces it.
        let mut failures = BTreeMap::new();
        for step in &self.workspace.journal.steps {
            let is_outdated = step.find_outdated_read(mentions).is_some();
            let outcome = match self.find_reusable_table(step) {
                Some(table) if !is_outdated => carry_over(&workspace.session, step, table),
                _ => self.repeat(&workspace, step, mentions).await,
            };

            let name = step.effect.table.clone();
            match (outcome, name) {
                (Ok(new_step), name) => {
                    workspace.journal.steps.extend(new_step);
                    if let Some(name) = name {
                        failures.remove(&name);
                    }
                }
                (Err(_), Some(name)) if step.effect.action == Action::Drop => {
                    failures.remove(&name);
                }
                (Err(error), Some(name)) => {
                    // What was made from this table must fail too, and not use an older one.
                    let _ = workspace.session.ctx.deregister_table(name.clone());
                    failures.entry(name).or_insert(describe(&error));
                }
                (Err(error), None) => {
                    eprintln!(
                        "warning: {} is undone: {}",
                        step.statement,
                        describe(&error)
                    );
                }
            }
        }

        match failures.pop_first() {
            Some((name, cause)) => exec_err!(
                "{} cannot be made again for this statement: {cause}\nDrop it and create it \
                 anew, or leave it as it is and change this statement",
                name.table
            ),
            None => Ok(workspace),
        }
    }

    /// Gives the table that a step made, if it is still there and has the rows that it had then.
    fn find_reusable_table(&self, step: &Step) -> Option<Arc<dyn TableProvider>> {
        let journal = &self.workspace.journal;
        if journal.has_modified(step.effect.table.as_ref()?) {
            return None;
        }
        let table = step.live_table()?;
        // A view must read the new session's tables.
        let is_view = table.get_logical_plan().is_some();
        (!is_view).then_some(table)
    }

    async fn repeat(
        &self,
        workspace: &Workspace,
        step: &Step,
        mentions: &Mentions,
    ) -> Result<Option<Step>> {
        let copies_rows = matches!(step.effect.action, Action::Store | Action::Modify);
        if copies_rows && let Some(read) = step.reads.iter().find(|read| read.have_files_changed())
        {
            return exec_err!("{} has changed since", read.locations.join(", "));
        }
        let outcome = self.execute(workspace, step.statement.clone(), mentions);
        Ok(outcome.await?.step)
    }
}

struct Outcome {
    /// The statement's place in the journal, if it changed the session.
    step: Option<Step>,
    file_columns: Vec<String>,
}

/// `DROP` reads no column, and must be able to remove a table that cannot be made again.
fn is_drop(statement: &Statement) -> bool {
    use datafusion::sql::sqlparser::ast::Statement::Drop;
    matches!(statement, Statement::Statement(inner) if matches!(**inner, Drop { .. }))
}

/// Puts a step's table into another session without running the step.
fn carry_over(
    session: &Session,
    step: &Step,
    table: Arc<dyn TableProvider>,
) -> Result<Option<Step>> {
    if let Some(name) = &step.effect.table {
        if let Some(HierarchyTable(hierarchy)) = table.downcast_ref() {
            session.catalog.insert_table(&name.table, hierarchy);
        }
        session.ctx.deregister_table(name.clone())?;
        session.ctx.register_table(name.clone(), table)?;
    }
    Ok(Some(step.clone()))
}

/// The table that a statement may replace. DataFusion removes it before it makes the new one, so
/// it is put back if the statement fails or is stopped.
struct PreviousTable<'a> {
    ctx: &'a SessionContext,
    name: Option<ResolvedTableReference>,
    table: Option<Arc<dyn TableProvider>>,
}

impl Drop for PreviousTable<'_> {
    fn drop(&mut self) {
        if let (Some(name), Some(table)) = (self.name.take(), self.table.take()) {
            // This fails, as it should, if the table is still there.
            let _ = self.ctx.register_table(name, table);
        }
    }
}

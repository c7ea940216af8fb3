//! The statements that have made the session what it is, so that it can be made again.

use std::collections::BTreeSet;
use std::sync::{Arc, Weak};

use datafusion::catalog::TableProvider;
use datafusion::common::{ResolvedTableReference, TableReference};
use datafusion::datasource::MemTable;
use datafusion::logical_expr::{DdlStatement, LogicalPlan, Statement as PlanStatement};
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::Statement;

use super::csv_reads::CsvRead;
use crate::cli::csv::Mentions;

/// What a statement does to the session.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Action {
    /// It makes an external table or a view, which holds no rows.
    Define,
    /// It makes a table in memory.
    Store,
    /// It inserts, updates or deletes rows of a table in memory.
    Modify,
    Drop,
    /// It concerns no table, as `SET` and `PREPARE` do.
    Configure,
}

#[derive(Clone)]
pub(super) struct Effect {
    pub action: Action,
    pub table: Option<ResolvedTableReference>,
}

impl Effect {
    /// Gives `None` for a statement that only prints, or that writes files and must not do so
    /// twice.
    pub async fn predict(ctx: &SessionContext, plan: &LogicalPlan) -> Option<Self> {
        let (action, table) = match plan {
            LogicalPlan::Ddl(statement) => match statement {
                DdlStatement::CreateExternalTable(create) => (Action::Define, Some(&create.name)),
                DdlStatement::CreateView(create) => (Action::Define, Some(&create.name)),
                DdlStatement::CreateMemoryTable(create) => (Action::Store, Some(&create.name)),
                DdlStatement::DropTable(drop) => (Action::Drop, Some(&drop.name)),
                DdlStatement::DropView(drop) => (Action::Drop, Some(&drop.name)),
                _ => (Action::Configure, None),
            },
            LogicalPlan::Dml(change) => {
                let target = ctx.table_provider(change.table_name.clone()).await.ok()?;
                target.downcast_ref::<MemTable>()?;
                (Action::Modify, Some(&change.table_name))
            }
            LogicalPlan::Statement(PlanStatement::Execute(_)) => return None,
            LogicalPlan::Statement(_) => (Action::Configure, None),
            _ => return None,
        };
        Some(Self {
            action,
            table: table.map(|name| resolve_name(ctx, name.clone())),
        })
    }

    pub async fn find_table(&self, ctx: &SessionContext) -> Option<Arc<dyn TableProvider>> {
        ctx.table_provider(self.table.clone()?).await.ok()
    }
}

pub(super) fn resolve_name(ctx: &SessionContext, name: TableReference) -> ResolvedTableReference {
    let config = ctx.copied_config();
    let defaults = &config.options().catalog;
    name.resolve(&defaults.default_catalog, &defaults.default_schema)
}

#[derive(Clone)]
pub(super) struct Step {
    pub statement: Statement,
    pub effect: Effect,
    /// The CSV tables that the statement read, itself or through other tables.
    pub reads: Vec<Arc<CsvRead>>,
    /// The table as the statement left it. The journal does not keep a dropped table's rows.
    pub table: Option<Weak<dyn TableProvider>>,
}

impl Step {
    pub fn live_table(&self) -> Option<Arc<dyn TableProvider>> {
        self.table.as_ref()?.upgrade()
    }

    pub fn find_outdated_read(&self, mentions: &Mentions) -> Option<&Arc<CsvRead>> {
        let mut reads = self.reads.iter();
        reads.find(|read| read.is_outdated(mentions))
    }
}

#[derive(Default)]
pub(super) struct Journal {
    pub steps: Vec<Step>,
}

impl Journal {
    /// Gives the steps that made and filled the table that now has this name.
    fn table_steps(&self, name: &ResolvedTableReference) -> Vec<&Step> {
        let mut table_steps = Vec::new();
        for step in &self.steps {
            if step.effect.table.as_ref() != Some(name) {
                continue;
            }
            if step.effect.action != Action::Modify {
                table_steps.clear();
            }
            table_steps.push(step);
        }
        table_steps
    }

    /// Gives the CSV tables behind these tables, each once.
    pub fn reads_behind(&self, names: &[ResolvedTableReference]) -> Vec<Arc<CsvRead>> {
        let steps = names.iter().flat_map(|name| self.table_steps(name));
        let mut reads = Vec::new();
        for read in steps.flat_map(|step| &step.reads) {
            if !reads.iter().any(|known| Arc::ptr_eq(known, read)) {
                reads.push(read.clone());
            }
        }
        reads
    }

    /// Whether rows have been inserted, updated or deleted in a table of this name.
    pub fn has_modified(&self, name: &ResolvedTableReference) -> bool {
        self.steps.iter().any(|step| {
            step.effect.action == Action::Modify && step.effect.table.as_ref() == Some(name)
        })
    }

    /// Gives the locations behind those tables and prepared statements that the mentions outdate.
    pub fn outdated_locations(&self, mentions: &Mentions) -> Vec<&str> {
        let mut locations = BTreeSet::new();
        for step in &self.steps {
            let is_in_use = step.effect.action == Action::Configure || step.live_table().is_some();
            if is_in_use && let Some(read) = step.find_outdated_read(mentions) {
                locations.extend(read.locations.iter().map(String::as_str));
            }
        }
        locations.into_iter().collect()
    }
}

//! Which CSV files a statement has opened, and whether other mentions would read them otherwise.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use arrow::datatypes::{Field, Fields};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use datafusion::common::{Result, internal_err};
use datafusion::execution::SessionState;
use datafusion::logical_expr::CreateExternalTable;
use datafusion::prelude::SessionContext;

use super::stoppable::StopOnDrop;
use crate::base::cache::lock;
use crate::cli::csv::{CsvFactory, FILE_TYPES, Mentions};
use crate::cli::locations::local_path;

/// One opening of a CSV table.
#[derive(Debug)]
pub(super) struct CsvRead {
    pub locations: Vec<String>,
    /// When each location was last changed, where it is a local file or folder.
    modification_times: Vec<Option<SystemTime>>,
    /// The columns whose names and types were found rather than declared.
    detected_columns: Fields,
    mentions: Mentions,
}

impl CsvRead {
    /// Whether a column might get another name or type under a script's mentions.
    pub fn is_outdated(&self, mentions: &Mentions) -> bool {
        self.detected_columns.iter().any(|column| {
            is_respelled(column, mentions) || self.changes_between_number_and_code(column, mentions)
        })
    }

    fn changes_between_number_and_code(&self, column: &Field, mentions: &Mentions) -> bool {
        let was_code = contains_in_any_case(&self.mentions.codes, column.name());
        let is_code = contains_in_any_case(&mentions.codes, column.name());
        let data_type = column.data_type();
        if is_code {
            // Text and whole numbers already keep all codes apart.
            !was_code && !data_type.is_string() && !data_type.is_integer()
        } else {
            was_code && data_type.is_string()
        }
    }

    pub fn have_files_changed(&self) -> bool {
        modification_times(&self.locations) != self.modification_times
    }
}

fn is_respelled(column: &Field, mentions: &Mentions) -> bool {
    !mentions.names.contains(column.name()) && contains_in_any_case(&mentions.names, column.name())
}

pub(super) fn contains_in_any_case(names: &BTreeSet<String>, wanted: &str) -> bool {
    let wanted = wanted.to_lowercase();
    names.iter().any(|name| name.to_lowercase() == wanted)
}

fn modification_times(locations: &[String]) -> Vec<Option<SystemTime>> {
    let modification_time = |location: &String| {
        let metadata = local_path(location).metadata().ok()?;
        metadata.modified().ok()
    };
    locations.iter().map(modification_time).collect()
}

/// Opens the CSV tables of one statement, in a way that Ctrl-C stops, and notes each.
#[derive(Debug)]
pub(super) struct CsvRecorder {
    factory: CsvFactory,
    reads: Mutex<Vec<Arc<CsvRead>>>,
}

impl CsvRecorder {
    /// Makes a new recorder the session's way to open CSV.
    pub fn install(ctx: &SessionContext, factory: CsvFactory) -> Arc<Self> {
        let recorder = Arc::new(Self {
            factory,
            reads: Mutex::default(),
        });
        let state = ctx.state_ref();
        for file_type in FILE_TYPES {
            state
                .write()
                .table_factories_mut()
                .insert(file_type.into(), recorder.clone());
        }
        recorder
    }

    pub fn reads(&self) -> Vec<Arc<CsvRead>> {
        lock(&self.reads).clone()
    }
}

#[async_trait]
impl TableProviderFactory for CsvRecorder {
    async fn create(
        &self,
        state: &dyn Session,
        command: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        let Some(state) = state.as_any().downcast_ref::<SessionState>() else {
            return internal_err!("the prompt's session must be a SessionState");
        };
        let modification_times = modification_times(&command.locations);

        let stop = StopOnDrop::default();
        let table = self.factory.create(&stop.wrap(state), command).await?;

        let is_declared = |column: &Field| {
            let declared = &command.schema;
            declared.has_column_with_unqualified_name(column.name())
        };
        let schema = table.schema();
        let detected_columns = schema.fields().iter().filter(|column| !is_declared(column));
        lock(&self.reads).push(Arc::new(CsvRead {
            locations: command.locations.clone(),
            modification_times,
            detected_columns: detected_columns.cloned().collect(),
            mentions: self.factory.settings.mentions.clone(),
        }));
        Ok(table)
    }
}

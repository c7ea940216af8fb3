//! CSV files as a table.
//!
//! The factory rewrites a `CREATE EXTERNAL TABLE` so that it states all that DataFusion would
//! guess: the columns, the options, and if need be the location of a tidy copy.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, Schema};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use datafusion::common::{DFSchema, Result, exec_err};
use datafusion::datasource::MemTable;
use datafusion::logical_expr::CreateExternalTable;
use datafusion::physical_plan::collect;

use super::file::{CsvFile, list_files};
use super::mentions::Mentions;
use super::options::StatedOptions;
use super::survey::{Survey, survey_files};
use super::tidy::{needs_tidy_copy, write_tidy_copy};
use crate::base::error::quote;
use crate::cli::feed::run_blocking;
use crate::cli::patterns::{FilesFactory, declared_file_fields};
use crate::cli::progress;
use crate::cli::scratch::Scratch;

/// With its columns declared, a file is checked only this far, so that a huge one opens at once.
const ROWS_CHECKED_IF_DECLARED: usize = 100_000;

#[derive(Debug, Clone)]
pub(crate) struct CsvFactory {
    pub mentions: Mentions,
    /// Executors cannot see a tidy copy, so on a cluster its rows go with the plan.
    pub is_on_cluster: bool,
    pub scratch: Scratch,
}

/// A command with which DataFusion reads the files rightly.
struct PreparedTable {
    command: CreateExternalTable,
    is_tidy_copy: bool,
}

#[async_trait]
impl TableProviderFactory for CsvFactory {
    async fn create(
        &self,
        state: &dyn Session,
        command: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        let mut files = Vec::new();
        for location in &command.locations {
            files.extend(list_files(state, location).await?);
        }
        let locations = command.locations.join(", ");
        if files.is_empty() {
            return exec_err!("there is no CSV file at {locations}; check the location");
        }

        let preparing = run_blocking({
            let factory = self.clone();
            let command = command.clone();
            move || factory.prepare(&files, command)
        });
        let prepared = progress::show_while(preparing, || format!("checking {locations}")).await?;

        let table = FilesFactory.create(state, &prepared.command).await?;
        if prepared.is_tidy_copy && self.is_on_cluster {
            load_into_memory(state, table).await
        } else {
            Ok(table)
        }
    }
}

impl CsvFactory {
    /// Surveys the files, of which there must be at least one, and copies them if need be.
    fn prepare(
        &self,
        files: &[CsvFile],
        mut command: CreateExternalTable,
    ) -> Result<PreparedTable> {
        let file_name = &files[0].name;
        let stated = StatedOptions::parse(&command.options)?;

        let mut fields = declared_file_fields(&command);
        let survey;
        if fields.is_empty() {
            survey = survey_files(files, &stated, usize::MAX)?;
            fields = self.detect_fields(&survey);
            check_names_differ(&fields, file_name)?;
            command.schema = Arc::new(table_schema(&fields, &command.table_partition_cols)?);
        } else {
            survey = survey_files(files, &stated, ROWS_CHECKED_IF_DECLARED)?;
            check_all_declared(&fields, &survey.header, file_name)?;
        }

        let is_tidy_copy = needs_tidy_copy(&survey, &fields);
        if is_tidy_copy {
            if !command.table_partition_cols.is_empty() {
                return exec_err!(
                    "{file_name}: partitioned CSV must be tidy UTF-8, without titles, padding or \
                     NA for numbers"
                );
            }
            let folder = self.scratch.create_folder()?;
            let delimiter = survey.layout.delimiter;
            let layout = write_tidy_copy(files, &stated, &fields, delimiter, &folder)?;
            command.locations = vec![format!("{}/", folder.display())];
            command.options = layout.to_options().collect();
        } else {
            // DataFusion has no such option.
            command.options.remove("format.encoding");
            command.options.extend(survey.layout.to_options());
        }
        Ok(PreparedTable {
            command,
            is_tidy_copy,
        })
    }

    fn detect_fields(&self, survey: &Survey) -> Vec<FieldRef> {
        let columns = survey.header.iter().zip(&survey.profiles);
        columns
            .map(|(header, profile)| Arc::new(self.mentions.field(header, profile)))
            .collect()
    }
}

fn check_names_differ(fields: &[FieldRef], file_name: &str) -> Result<()> {
    for (index, field) in fields.iter().enumerate() {
        let name = field.name();
        if fields[..index].iter().any(|earlier| earlier.name() == name) {
            return exec_err!(
                "{file_name}: two columns are named {}; rename one, or declare the columns",
                quote(name)
            );
        }
    }
    Ok(())
}

fn check_all_declared(declared: &[FieldRef], header: &[String], file_name: &str) -> Result<()> {
    if declared.len() != header.len() {
        return exec_err!(
            "{file_name}: {} columns are declared, but the file has {}; declare them all, in order",
            declared.len(),
            header.len()
        );
    }
    Ok(())
}

/// Gives the files' columns, followed by the partition columns as text.
fn table_schema(file_fields: &[FieldRef], partition_columns: &[String]) -> Result<DFSchema> {
    let mut fields = file_fields.to_vec();
    for name in partition_columns {
        fields.push(Arc::new(Field::new(name, DataType::Utf8, true)));
    }
    DFSchema::try_from(Schema::new(fields))
}

async fn load_into_memory(
    state: &dyn Session,
    table: Arc<dyn TableProvider>,
) -> Result<Arc<dyn TableProvider>> {
    let scan = table.scan(state, None, &[], None).await?;
    let batches = collect(scan, state.task_ctx()).await?;
    Ok(Arc::new(MemTable::try_new(table.schema(), vec![batches])?))
}

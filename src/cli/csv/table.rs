//! CSV files or a workbook as a table.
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

use super::examine::{examine, final_fields};
use super::file::{CsvFile, list_files};
use super::findings::Findings;
use super::options::{StatedOptions, is_own_option};
use super::settings::Settings;
use super::sources::Sources;
use super::survey::Survey;
use super::syntax::Syntax;
use super::tidy::{TidyColumn, write_tidy_copy};
use crate::base::error::quote;
use crate::cli::feed::run_blocking;
use crate::cli::patterns::{FilesFactory, declared_file_fields};
use crate::cli::progress;
use crate::cli::scratch::Scratch;

/// What `STORED AS` may call such a table.
pub(crate) const FILE_TYPES: [&str; 4] = ["CSV", "XLSX", "XLS", "ODS"];

#[derive(Debug, Clone)]
pub(crate) struct CsvFactory {
    pub settings: Settings,
    pub findings: Findings,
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
        let stated = self.stated_options(&command, files)?;
        let declared = declared_file_fields(&command);
        let sources = Sources {
            files,
            settings: &self.settings,
            stated: &stated,
            declared: &declared,
            is_partitioned: !command.table_partition_cols.is_empty(),
        };

        let (survey, mut columns) = examine(&sources)?;
        let is_tidy_copy = !survey.is_tidy || columns.iter().any(TidyColumn::changes_cells);
        let location = command.locations.join(", ");
        if is_tidy_copy {
            self.redirect_to_copy(&mut command, &sources, &survey, &mut columns)?;
        } else {
            command.options.retain(|key, _| !is_own_option(key));
            command.options.extend(survey.layout.to_options());
        }

        let fields = final_fields(&sources, &survey, &columns);
        if declared.is_empty() {
            check_names_differ(&fields, &files[0].name)?;
            command.schema = Arc::new(table_schema(&fields, &command.table_partition_cols)?);
        }
        self.findings
            .add_table(&location, &sources, &survey, &fields, columns);

        // A workbook may be named by its own type.
        command.file_type = "CSV".into();
        Ok(PreparedTable {
            command,
            is_tidy_copy,
        })
    }

    fn stated_options(
        &self,
        command: &CreateExternalTable,
        files: &[CsvFile],
    ) -> Result<StatedOptions> {
        // Only a statement of the user's has a text.
        let syntax = match command.definition {
            Some(_) => Syntax::TableOptions,
            None => Syntax::Flags,
        };
        let stated = StatedOptions::parse(&self.settings, &command.options, syntax)?;

        let name = &files[0].name;
        let has_flag = self
            .settings
            .flags
            .iter()
            .any(|(flag, _)| flag == "skip_rows");
        let first_name = || {
            self.settings
                .file_with_skipped_rows
                .get_or_init(|| name.clone())
        };
        let is_second_file = has_flag && first_name() != name;
        if is_second_file || (files.len() > 1 && !stated.skipped_rows.is_empty()) {
            return exec_err!(
                "the rows to skip are those of one file, but several are read; use {}",
                syntax.option("stray_rows", "skip")
            );
        }
        Ok(stated)
    }

    /// Writes a tidy copy, and has the command read that.
    fn redirect_to_copy(
        &self,
        command: &mut CreateExternalTable,
        sources: &Sources,
        survey: &Survey,
        columns: &mut [TidyColumn],
    ) -> Result<()> {
        if sources.is_partitioned {
            return exec_err!(
                "{}: partitioned CSV must be tidy UTF-8, with plain numbers and dates, and \
                 without titles, padding or NA for numbers",
                sources.files[0].name
            );
        }
        let folder = self.scratch.create_folder()?;
        let layout = write_tidy_copy(sources, columns, survey.layout.delimiter, &folder)?;
        command.locations = vec![format!("{}/", folder.display())];
        command.options = layout.to_options().collect();
        Ok(())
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

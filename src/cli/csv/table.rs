//! CSV files as a table.
//!
//! DataFusion guesses types from the first rows, which turns `007` into 7, and reads only tidy UTF-8.
//! So each file is read once here: for types that lose nothing, and to see whether it needs a tidy copy.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use arrow::datatypes::{DataType, Field, Schema};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use datafusion::common::{DFSchema, Result, exec_err};
use datafusion::datasource::MemTable;
use datafusion::logical_expr::CreateExternalTable;
use encoding_rs::Encoding;
use futures::{StreamExt, TryStreamExt};
use object_store::{GetResultPayload, ObjectMeta, ObjectStore, ObjectStoreExt};

use super::records::{self, Blocks, Records, Stated};
use super::types::{Profile, lacks_seconds};
use crate::base::error::{Error, bail, listed, quoted};
use crate::cli::feed::blocking;
use crate::cli::patterns::{FilesFactory, table_url};
use crate::cli::progress;
use crate::cli::scratch::Scratch;
use crate::hierarchy::edges::is_null_marker;

/// With its columns declared, a file is checked only this far, so that a huge one opens at once.
const ROWS_CHECKED_IF_DECLARED: usize = 100_000;

/// What a command or script says about columns.
#[derive(Debug, Clone, Default)]
pub(crate) struct Mentions {
    /// A header that differs from one of these only in case is given that spelling.
    pub names: BTreeSet<String>,
    /// Columns that are looked up in a hierarchy, where `1.10` is not `1.1`.
    pub codes: BTreeSet<String>,
    /// Numeric attributes, which may also be dates or times.
    pub measurements: BTreeSet<String>,
    /// Whether columns that are not mentioned pass through as they are written.
    pub others_are_text: bool,
}

impl Mentions {
    pub fn add_measurement(&mut self, name: &str) {
        self.names.insert(name.into());
        self.measurements.insert(name.into());
    }

    fn field(&self, header: &str, profile: &Profile) -> Field {
        let alike = |names: &BTreeSet<String>| {
            names
                .get(header)
                .or(names
                    .iter()
                    .find(|name| name.to_lowercase() == header.to_lowercase()))
                .cloned()
        };
        let (name, is_code) = (alike(&self.names), alike(&self.codes).is_some());
        let data_type = match alike(&self.measurements)
            .and(profile.temporal_type())
            .unwrap_or(profile.data_type())
        {
            DataType::Float64 | DataType::Decimal128(..) if is_code => DataType::Utf8,
            _ if self.others_are_text && name.is_none() && !is_code => DataType::Utf8,
            data_type => data_type,
        };
        Field::new(
            name.filter(|_| !self.others_are_text)
                .as_deref()
                .unwrap_or(header),
            data_type,
            true,
        )
    }
}

struct File {
    store: Arc<dyn ObjectStore>,
    object: ObjectMeta,
    name: String,
    /// Once the file has turned out not to be UTF-8.
    code_page: OnceLock<&'static Encoding>,
}

impl File {
    /// For a blocking thread.
    fn open(&self) -> Result<Box<dyn Read + Send>, Error> {
        let runtime = tokio::runtime::Handle::current();
        Ok(
            match runtime
                .block_on(self.store.get(&self.object.location))
                .map_err(|error| Error::new(error.to_string()))?
                .payload
            {
                GetResultPayload::File(file, _) => Box::new(file),
                GetResultPayload::Stream(mut stream) => Box::new(Blocks::new(move || {
                    Ok(runtime.block_on(stream.next()).transpose()?.map(Vec::from))
                })),
            },
        )
    }

    fn guess_code_page(&self, stated: &Stated) -> Result<(), Error> {
        let (encoding, warning) = records::code_page(self.open()?, &self.name, stated)?;
        warning
            .iter()
            .for_each(|warning| eprintln!("warning: {}: {warning}", self.name));
        self.code_page.get_or_init(|| encoding);
        Ok(())
    }

    /// Reads as UTF-8, and once more in its likeliest code page if that fails. `read` must start afresh.
    fn read<T>(
        &self,
        stated: &Stated,
        mut read: impl FnMut(&mut Records) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut attempt = || {
            read(&mut Records::open(
                self.open()?,
                &self.name,
                stated,
                self.code_page.get().copied(),
            )?)
        };
        let outcome = attempt().or_else(|error| match error.io_kind() {
            Some(records::NOT_UTF8) => self.guess_code_page(stated).and_then(|()| attempt()),
            _ => Err(error),
        });
        outcome.map_err(|error| error.at(&self.name))
    }
}

/// What one pass over all files found.
struct Survey {
    header: Vec<String>,
    profiles: Vec<Profile>,
    /// As `records` read the first file.
    layout: records::Layout,
    is_tidy: bool,
}

fn survey(files: &[File], stated: &Stated, most_rows: usize) -> Result<Survey, Error> {
    let mut all: Option<Survey> = None;
    for file in files {
        let own = file.read(stated, |records| {
            let mut profiles = all.as_ref().map_or_else(
                || vec![Profile::default(); records.header.len()],
                |all| all.profiles.clone(),
            );
            for _ in 0..most_rows {
                let Some(cells) = records.next_row()? else {
                    break;
                };
                profiles
                    .iter_mut()
                    .zip(cells)
                    .for_each(|(profile, cell)| profile.add(cell));
            }
            Ok(Survey {
                header: records.header.clone(),
                profiles,
                layout: records.layout,
                is_tidy: records.is_tidy,
            })
        })?;
        all = Some(match all {
            Some(all) if all.header != own.header => {
                bail!(
                    "{} has the columns {}, but {} has {}; read them apart",
                    file.name,
                    listed(&own.header, 20),
                    files[0].name,
                    listed(&all.header, 20)
                )
            }
            Some(all) => Survey {
                is_tidy: all.is_tidy && own.is_tidy && all.layout.agrees_with(own.layout),
                layout: all.layout.joined(own.layout),
                ..own
            },
            None => own,
        });
    }
    all.ok_or_else(|| Error::new("there is no such CSV file; check the location"))
}

fn tidy_cell<'a>(cell: &'a str, data_type: &DataType) -> Cow<'a, [u8]> {
    match data_type {
        _ if !data_type.is_string() && is_null_marker(cell) && cell.parse::<f64>().is_err() => {
            Cow::default()
        }
        DataType::Timestamp(..) if lacks_seconds(cell) => format!("{cell}:00").into_bytes().into(),
        _ => cell.as_bytes().into(),
    }
}

fn write_tidy(
    files: &[File],
    stated: &Stated,
    schema: &Schema,
    delimiter: u8,
    folder: &Path,
) -> Result<(), Error> {
    let failed = |error: csv::Error| {
        Error::new(format!(
            "cannot write a tidy copy in {} ({error}); free some space, or set TMPDIR",
            folder.display()
        ))
    };
    for (at, file) in files.iter().enumerate() {
        file.read(stated, |records| {
            let mut writer = csv::WriterBuilder::new()
                .delimiter(delimiter)
                .from_path(folder.join(format!("{at:08}.csv")))
                .map_err(failed)?;
            writer.write_record(&records.header).map_err(failed)?;
            while let Some(cells) = records.next_row()? {
                let tidy = cells
                    .zip(schema.fields())
                    .map(|(cell, field)| tidy_cell(cell, field.data_type()));
                writer.write_record(tidy).map_err(failed)?;
            }
            Ok(writer.flush()?)
        })?;
    }
    Ok(())
}

#[derive(Debug, Clone)]
pub(crate) struct CsvFactory {
    pub mentions: Mentions,
    /// Executors cannot see a tidy copy, so its rows go with the plan.
    pub is_remote: bool,
    pub scratch: Scratch,
}

impl CsvFactory {
    /// The command that makes DataFusion read the files rightly, and whether it names a tidy copy.
    fn prepare(
        &self,
        files: &[File],
        mut command: CreateExternalTable,
    ) -> Result<(CreateExternalTable, bool)> {
        let stated = Stated::from_options(&command.options)?;
        let declared: Vec<_> = command
            .schema
            .fields()
            .iter()
            .filter(|field| !command.table_partition_cols.contains(field.name()))
            .cloned()
            .collect();
        let Survey {
            header,
            profiles,
            layout,
            is_tidy,
        } = survey(
            files,
            &stated,
            if declared.is_empty() {
                usize::MAX
            } else {
                ROWS_CHECKED_IF_DECLARED
            },
        )?;
        let mut fields = declared;
        if fields.is_empty() {
            fields = header
                .iter()
                .zip(&profiles)
                .map(|(name, profile)| self.mentions.field(name, profile).into())
                .collect();
            if let Some(at) = (1..fields.len()).find(|&at| {
                fields[..at]
                    .iter()
                    .any(|earlier| earlier.name() == fields[at].name())
            }) {
                return exec_err!(
                    "{}: two columns are named {}; rename one, or declare the columns",
                    files[0].name,
                    quoted(fields[at].name())
                );
            }
            let partitions = command
                .table_partition_cols
                .iter()
                .map(|name| Arc::new(Field::new(name, DataType::Utf8, true)));
            command.schema = Arc::new(DFSchema::try_from(Schema::new(
                fields.iter().cloned().chain(partitions).collect::<Vec<_>>(),
            ))?);
        } else if fields.len() != header.len() {
            return exec_err!(
                "{}: {} columns are declared, but the file has {}; declare them all, in order",
                files[0].name,
                fields.len(),
                header.len()
            );
        }
        let is_misread = |(field, profile): (&Arc<Field>, &Profile)| match field.data_type() {
            DataType::Timestamp(..) if profile.lacks_seconds => true,
            data_type => profile.has_null_markers && !data_type.is_string(),
        };
        let (mut layout, needs_copy) = (
            layout,
            !is_tidy || fields.iter().zip(&profiles).any(is_misread),
        );
        command.options.remove("format.encoding");
        if needs_copy {
            if !command.table_partition_cols.is_empty() {
                return exec_err!(
                    "{}: partitioned CSV must be tidy UTF-8, without titles, padding or NA for numbers",
                    files[0].name
                );
            }
            let folder = self.scratch.folder()?;
            write_tidy(
                files,
                &stated,
                &Schema::new(fields),
                layout.delimiter,
                &folder,
            )?;
            command.locations = vec![format!("{}/", folder.display())];
            command.options.clear();
            layout = records::Layout {
                has_header: true,
                has_line_breaks: true,
                compression: "uncompressed",
                ..layout
            };
        }
        command.options.extend(layout.options());
        Ok((command, needs_copy))
    }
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
            let url = table_url(state, location).await?;
            let (store, is_one) = (
                state.runtime_env().object_store(&url)?,
                !url.is_collection(),
            );
            let mut objects: Vec<_> = url
                .list_all_files(state, &store, "")
                .await?
                .try_collect()
                .await?;
            objects.retain(|object| {
                is_one
                    || (object.size > 0
                        && (url.get_glob().is_some() || object.location.as_ref().contains(".csv")))
            });
            objects.sort_by(|a, b| a.location.cmp(&b.location));
            let name = |object: &ObjectMeta| {
                if is_one {
                    location.clone()
                } else {
                    object.location.to_string()
                }
            };
            files.extend(objects.into_iter().map(|object| File {
                store: store.clone(),
                name: name(&object),
                object,
                code_page: OnceLock::new(),
            }));
        }
        let locations = command.locations.join(", ");
        if files.is_empty() {
            return exec_err!("there is no CSV file at {locations}; check the location");
        }
        let (factory, command) = (self.clone(), command.clone());
        let work = blocking(move || factory.prepare(&files, command));
        let (command, is_copy) = progress::shown(work, || format!("checking {locations}")).await?;
        let table = FilesFactory.create(state, &command).await?;
        if !(is_copy && self.is_remote) {
            return Ok(table);
        }
        let rows = datafusion::physical_plan::collect(
            table.scan(state, None, &[], None).await?,
            state.task_ctx(),
        )
        .await?;
        Ok(Arc::new(MemTable::try_new(table.schema(), vec![rows])?))
    }
}

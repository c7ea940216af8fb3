//! The files of a CSV table, on disk or in an object store.

use std::io::Read;
use std::sync::{Arc, Mutex, OnceLock};

use datafusion::catalog::Session;
use datafusion::common::Result;
use encoding_rs::Encoding;
use futures::{StreamExt, TryStreamExt};
use object_store::{GetResultPayload, ObjectMeta, ObjectStore, ObjectStoreExt};

use super::decode::{ByteStream, ChunkReader, NOT_UTF8, decode, guess_code_page, peek};
use super::options::StatedOptions;
use super::records::Records;
use super::sheet::Sheet;
use crate::base::cache::lock;
use crate::base::error::Error;
use crate::cli::patterns::table_url;
use crate::read::limits::check_size;
use crate::read::workbook::is_workbook;

pub(super) struct CsvFile {
    /// How messages name the file.
    pub name: String,
    store: Arc<dyn ObjectStore>,
    object: ObjectMeta,
    /// The guessed encoding, once the file has turned out not to be UTF-8.
    code_page: OnceLock<&'static Encoding>,
    /// The cells, once the file has turned out to be a workbook.
    sheet: OnceLock<Arc<Sheet>>,
    /// The stray rows that were found and are to be left out.
    stray_rows: Mutex<Vec<u64>>,
}

/// Lists the files at a location, in the order of their names.
///
/// A single file is taken whatever its name. A folder gives its files with `.csv` in their names,
/// and a pattern all that it matches, in both cases without the empty ones.
pub(super) async fn list_files(state: &dyn Session, location: &str) -> Result<Vec<CsvFile>> {
    let url = table_url(state, location).await?;
    let store = state.runtime_env().object_store(&url)?;
    let listing = url.list_all_files(state, &store, "").await?;
    let mut objects: Vec<ObjectMeta> = listing.try_collect().await?;

    let is_single_file = !url.is_collection();
    if !is_single_file {
        let is_pattern = url.get_glob().is_some();
        objects.retain(|object| {
            object.size > 0 && (is_pattern || object.location.as_ref().contains(".csv"))
        });
    }
    objects.sort_by(|a, b| a.location.cmp(&b.location));

    let files = objects.into_iter().map(|object| CsvFile {
        name: if is_single_file {
            location.to_owned()
        } else {
            object.location.to_string()
        },
        store: store.clone(),
        object,
        code_page: OnceLock::new(),
        sheet: OnceLock::new(),
        stray_rows: Mutex::default(),
    });
    Ok(files.collect())
}

impl CsvFile {
    /// Calls `consume` with the file's records, on a thread that may block.
    ///
    /// The file is read as UTF-8. If that fails, at whatever row, `consume` is called once more
    /// with the file in its likeliest code page, and must then start afresh.
    pub fn read<T>(
        &self,
        stated: &StatedOptions,
        mut consume: impl FnMut(&mut Records) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut attempt = || consume(&mut self.open(stated)?);
        let outcome = match attempt() {
            Err(error) if error.io_kind() == Some(NOT_UTF8) => {
                self.choose_code_page(stated).and_then(|()| attempt())
            }
            outcome => outcome,
        };
        outcome.map_err(|error| error.with_place(&self.name))
    }

    /// Starts on the file's records, in the encoding that is known so far.
    pub fn open(&self, stated: &StatedOptions) -> Result<Records, Error> {
        let mut skipped_rows = stated.skipped_rows.clone();
        skipped_rows.extend(lock(&self.stray_rows).iter());
        if let Some(sheet) = self.sheet.get() {
            return Records::of_sheet(sheet.clone(), stated, skipped_rows);
        }

        let (head, bytes) = peek(self.open_bytes()?)?;
        if is_workbook(&head) {
            let sheet = self.read_sheet(bytes, stated)?;
            return Records::of_sheet(sheet, stated, skipped_rows);
        }
        let file = decode(bytes, &self.name, stated, self.code_page.get().copied())?;
        Records::of_text(file, stated, skipped_rows)
    }

    /// Has these rows left out from now on.
    pub fn skip_rows(&self, rows: impl Iterator<Item = u64>) {
        lock(&self.stray_rows).extend(rows);
    }

    /// Whether the file, once it has been read, turned out to be a workbook.
    pub fn is_workbook(&self) -> bool {
        self.sheet.get().is_some()
    }

    fn read_sheet(
        &self,
        mut stream: ByteStream,
        stated: &StatedOptions,
    ) -> Result<Arc<Sheet>, Error> {
        check_size(self.object.size)?;
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes)?;
        let sheet = Sheet::read(&bytes, stated)?;
        Ok(self.sheet.get_or_init(|| Arc::new(sheet)).clone())
    }

    fn choose_code_page(&self, stated: &StatedOptions) -> Result<(), Error> {
        let (encoding, warning) = guess_code_page(self.open_bytes()?, &self.name, stated)?;
        if let Some(warning) = warning {
            eprintln!("warning: {}: {warning}", self.name);
        }
        self.code_page.get_or_init(|| encoding);
        Ok(())
    }

    fn open_bytes(&self) -> Result<ByteStream, Error> {
        let runtime = tokio::runtime::Handle::current();
        let response = runtime
            .block_on(self.store.get(&self.object.location))
            .map_err(|error| Error::new(error.to_string()))?;

        match response.payload {
            GetResultPayload::File(file, _) => Ok(Box::new(file)),
            GetResultPayload::Stream(mut stream) => Ok(Box::new(ChunkReader::new(move || {
                let chunk = runtime.block_on(stream.next()).transpose()?;
                Ok(chunk.map(Vec::from))
            }))),
        }
    }
}

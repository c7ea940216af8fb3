//! A result that is held back until it is whole: in memory, and past a limit in a temporary file
//! without a name.

use std::io::{BufReader, Seek};

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use tempfile::SpooledTempFile;

const MAX_MEMORY_BYTES: usize = 32 << 20;

pub(super) struct Spool {
    writer: StreamWriter<SpooledTempFile>,
}

impl Spool {
    pub fn new(schema: &Schema) -> Result<Self> {
        let file = SpooledTempFile::new(MAX_MEMORY_BYTES);
        let writer = StreamWriter::try_new(file, schema).map_err(cannot_hold)?;
        Ok(Self { writer })
    }

    pub fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        self.writer.write(batch).map_err(cannot_hold)
    }

    pub fn into_batches(self) -> Result<impl Iterator<Item = Result<RecordBatch>>> {
        let mut file = self.writer.into_inner().map_err(cannot_hold)?;
        file.rewind()?;
        let batches = StreamReader::try_new(BufReader::new(file), None)?;
        Ok(batches.map(|batch| Ok(batch?)))
    }
}

fn cannot_hold(error: impl std::fmt::Display) -> DataFusionError {
    let folder = std::env::temp_dir();
    exec_datafusion_err!(
        "cannot hold the cluster's result in {} ({error}); free some space, or set TMPDIR",
        folder.display()
    )
}

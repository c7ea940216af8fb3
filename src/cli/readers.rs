//! Reads the columns of one batch after another as points.

use arrow::array::{Array, RecordBatch};
use datafusion::common::Result;

use super::columns::column_array;
use super::print::as_text;
use super::roles::Column;
use crate::column::arrow::check_type;
use crate::column::arrow_reader::ArrowReader;
use crate::column::points::Kind;

pub(super) struct PointReaders {
    readers: Vec<ColumnReader>,
}

impl PointReaders {
    pub fn new<'a>(columns: impl IntoIterator<Item = &'a Column>) -> Self {
        Self {
            readers: columns.into_iter().map(ColumnReader::new).collect(),
        }
    }

    /// Gives the points of each column, in the order in which the columns were given.
    pub fn read(&mut self, batch: &RecordBatch) -> Result<Vec<Vec<f64>>> {
        let readers = self.readers.iter_mut();
        readers.map(|reader| reader.read(batch)).collect()
    }
}

struct ColumnReader {
    name: String,
    is_flat: bool,
    reader: ArrowReader,
}

impl ColumnReader {
    fn new(column: &Column) -> Self {
        Self {
            name: column.name.clone(),
            is_flat: matches!(&column.kind, Kind::Hierarchical(nodes) if nodes.hierarchy.is_flat()),
            reader: ArrowReader::new(&column.kind),
        }
    }

    fn read(&mut self, batch: &RecordBatch) -> Result<Vec<f64>> {
        let array = column_array(batch, &self.name)?;

        // Flat values need only be told apart, so any type will do, such as a date. SQL's `as_keys`
        // would do that too, but its keys are never shown. These labels are: they name a stratum
        // in an error, stand in the report, and are cast back to the column's type when published.
        let needs_text = self.is_flat && check_type(array.data_type()).is_err();
        let array = if needs_text { &as_text(array)? } else { array };

        let points = self.reader.points(array);
        Ok(points.map_err(|error| error.in_column(&self.name))?)
    }
}

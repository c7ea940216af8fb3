//! Reads the columns of one batch after another as points.

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::columns::column_array;
use super::print::as_text;
use super::roles::Column;
use crate::base::error::{Error, quote};
use crate::column::arrow::{cast, check_type, label_type};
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
    is_numeric: bool,
    reader: ArrowReader,
    rows_read: u64,
}

impl ColumnReader {
    fn new(column: &Column) -> Self {
        Self {
            name: column.name.clone(),
            is_flat: matches!(&column.kind, Kind::Hierarchical(nodes) if nodes.hierarchy.is_flat()),
            is_numeric: matches!(column.kind, Kind::Numeric),
            reader: ArrowReader::new(&column.kind),
            rows_read: 0,
        }
    }

    fn read(&mut self, batch: &RecordBatch) -> Result<Vec<f64>> {
        let array = column_array(batch, &self.name)?;

        // Flat values need only be told apart, so any type will do, such as a date. SQL's `as_keys`
        // would do that too, but its keys are never shown. These labels are: they name a stratum
        // in an error, stand in the report, and are cast back to the column's type when published.
        let needs_text = self.is_flat && check_type(array.data_type()).is_err();
        let array = if needs_text { &as_text(array)? } else { array };

        let points = self.reader.points(array).map_err(|error| {
            let text_error = self
                .is_numeric
                .then(|| text_cell_error(array, self.rows_read));
            text_error.flatten().unwrap_or(error).in_column(&self.name)
        })?;
        self.rows_read += array.len() as u64;
        Ok(points)
    }
}

/// Names the first cell of a text column that is no number, if there is one. In CSV, the survey has
/// found it before.
pub(super) fn text_cell_error(array: &ArrayRef, rows_before: u64) -> Option<Error> {
    if !label_type(array.data_type()).is_string() {
        return None;
    }
    let texts = cast(array, &DataType::Utf8).ok()?;
    let is_unreadable = |text: &&str| text.trim().parse::<f64>().is_err();
    let (row, text) = (rows_before + 1..)
        .zip(texts.as_string::<i32>())
        .find_map(|(row, cell)| Some((row, cell.filter(is_unreadable)?)))?;
    Some(Error::new(format!(
        "row {row} has the text {}, which is no plain number; store the column as numbers or \
         dates, or save the table as CSV",
        quote(text)
    )))
}

//! A tidy copy of CSV files that DataFusion would refuse or misread.

use std::borrow::Cow;
use std::path::Path;

use arrow::datatypes::{DataType, FieldRef};

use super::file::CsvFile;
use super::options::{Layout, StatedOptions, UNCOMPRESSED};
use super::survey::Survey;
use super::types::{Profile, is_time_without_seconds};
use crate::base::error::{Error, Result};
use crate::hierarchy::edges::is_null_marker;

/// Whether the files must be copied for DataFusion to read them as these fields.
pub(super) fn needs_tidy_copy(survey: &Survey, fields: &[FieldRef]) -> bool {
    let mut columns = fields.iter().zip(&survey.profiles);
    !survey.is_tidy || columns.any(|(field, profile)| has_cells_to_mend(field.data_type(), profile))
}

/// Whether a column has cells that [`tidy_cell`] changes.
fn has_cells_to_mend(data_type: &DataType, profile: &Profile) -> bool {
    let is_timestamp = matches!(data_type, DataType::Timestamp(..));
    (is_timestamp && profile.has_times_without_seconds)
        || (!data_type.is_string() && profile.has_null_markers)
}

/// Empties a marker such as `NA` outside of text, and completes a time without seconds.
fn tidy_cell<'a>(cell: &'a str, data_type: &DataType) -> Cow<'a, [u8]> {
    // A marker that is also a float, such as `NaN`, stays one.
    if !data_type.is_string() && is_null_marker(cell) && cell.parse::<f64>().is_err() {
        Cow::Borrowed(b"")
    } else if matches!(data_type, DataType::Timestamp(..)) && is_time_without_seconds(cell) {
        Cow::Owned(format!("{cell}:00").into_bytes())
    } else {
        Cow::Borrowed(cell.as_bytes())
    }
}

/// Writes a copy of each file into `folder`, and gives the layout of the copies.
pub(super) fn write_tidy_copy(
    files: &[CsvFile],
    stated: &StatedOptions,
    fields: &[FieldRef],
    delimiter: u8,
    folder: &Path,
) -> Result<Layout> {
    let explain = |error: csv::Error| {
        Error::new(format!(
            "cannot write a tidy copy in {} ({error}); free some space, or set TMPDIR",
            folder.display()
        ))
    };

    for (index, file) in files.iter().enumerate() {
        // The leading zeros keep the files in their order.
        let path = folder.join(format!("{index:08}.csv"));
        file.read(stated, |records| {
            let mut writer = csv::WriterBuilder::new()
                .delimiter(delimiter)
                .from_path(&path)
                .map_err(explain)?;
            writer.write_record(&records.header).map_err(explain)?;
            while let Some(cells) = records.next_row()? {
                let tidy_cells = cells
                    .zip(fields)
                    .map(|(cell, field)| tidy_cell(cell, field.data_type()));
                writer.write_record(tidy_cells).map_err(explain)?;
            }
            Ok(writer.flush()?)
        })?;
    }

    Ok(Layout {
        delimiter,
        has_header: true,
        // The survey may not have seen every row.
        has_line_breaks: true,
        compression: UNCOMPRESSED,
    })
}

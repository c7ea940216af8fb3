//! A tidy copy of files that DataFusion would refuse or misread.

use std::borrow::Cow;
use std::path::Path;

use arrow::datatypes::FieldRef;

use super::layout::{Layout, UNCOMPRESSED};
use super::lines::Line;
use super::sources::Sources;
use super::survey::Survey;
use super::types::Profile;
use crate::base::error::{Error, Result};
use crate::cli::cells::column::Place;
use crate::cli::cells::translator::Translator;
use crate::hierarchy::edges::is_null_marker;

/// Turns the cells of one column into those of the copy.
#[derive(Clone)]
pub(super) struct TidyColumn {
    pub translator: Translator,
    /// Whether a marker such as `NA` is emptied, as it is outside of text.
    empties_markers: bool,
    /// What the cells hold. It is gathered anew for a column that the translator changes.
    pub profile: Profile,
}

impl TidyColumn {
    pub fn changes_cells(&self) -> bool {
        self.empties_markers || self.translator.changes_cells
    }

    fn tidy<'a>(&mut self, cell: &'a str, place: Place) -> Cow<'a, str> {
        let plain = self.translator.translate(cell);
        // A marker that is also a float, such as `NaN`, stays one unless it is translated.
        if self.empties_markers && is_null_marker(&plain) && plain.parse::<f64>().is_err() {
            return "".into();
        }
        if self.translator.changes_cells {
            self.profile.add(&plain, place);
        }
        plain
    }
}

/// `fields` has the types that the columns have before they are translated.
pub(super) fn tidy_columns(
    survey: &Survey,
    translators: Vec<Translator>,
    fields: &[FieldRef],
) -> Vec<TidyColumn> {
    let mut columns = Vec::new();
    for ((translator, column), field) in translators.into_iter().zip(&survey.columns).zip(fields) {
        columns.push(TidyColumn {
            empties_markers: !field.data_type().is_string() && column.profile.has_null_markers,
            profile: if translator.changes_cells {
                Profile::default()
            } else {
                column.profile.clone()
            },
            translator,
        });
    }
    columns
}

/// Writes a copy of each file into `folder`, and gives the layout of the copies.
pub(super) fn write_tidy_copy(
    sources: &Sources,
    columns: &mut [TidyColumn],
    delimiter: u8,
    folder: &Path,
) -> Result<Layout> {
    let explain = |error: csv::Error| {
        Error::new(format!(
            "cannot write a tidy copy in {} ({error}); free some space, or set TMPDIR",
            folder.display()
        ))
    };

    for (index, file) in sources.files.iter().enumerate() {
        // The leading zeros keep the files in their order.
        let path = folder.join(format!("{index:08}.csv"));
        file.read(sources.stated, |records| {
            let mut writer = csv::WriterBuilder::new()
                .delimiter(delimiter)
                .from_path(&path)
                .map_err(explain)?;
            writer.write_record(&records.header).map_err(explain)?;

            let mut row = Line::default();
            while records.read_row(&mut row)? {
                let place = Place {
                    file: index,
                    row: row.number,
                };
                for (cell, column) in row.cells(columns.len()).zip(columns.iter_mut()) {
                    writer
                        .write_field(column.tidy(cell, place).as_bytes())
                        .map_err(explain)?;
                }
                writer.write_record(None::<&[u8]>).map_err(explain)?;
            }
            Ok(writer.flush()?)
        })?;
    }

    Ok(Layout {
        delimiter,
        has_header: true,
        // A sheet's cells are not searched for them.
        has_line_breaks: true,
        compression: UNCOMPRESSED,
    })
}

//! A sheet of a workbook as rows of text, with numbers and dates in their plain forms.

use calamine::{Data, ExcelDateTime};
use csv::StringRecord;

use super::options::StatedOptions;
use crate::base::error::Result;
use crate::read::workbook::{SheetBuilder, SheetChoice, read_sheet};

const SECONDS_A_DAY: f64 = 86_400.0;

/// The rows and the columns of a sheet that have anything in them.
#[derive(Default)]
pub(super) struct Sheet {
    /// Each row's number, and its cells up to the last filled one.
    rows: Vec<(u64, Vec<String>)>,
    columns: Vec<SheetColumn>,
}

#[derive(Clone, Copy, Default)]
struct SheetColumn {
    is_filled: bool,
    has_typed_fractions: bool,
}

impl Sheet {
    pub fn read(bytes: &[u8], stated: &StatedOptions) -> Result<Self> {
        let choice = SheetChoice {
            name: stated.shared.sheet.as_deref(),
            content: "the table",
            option: &stated.syntax.option("sheet", "NAME"),
        };
        let (_name, sheet) = read_sheet::<Self>(bytes, choice)?;
        Ok(sheet)
    }

    /// Gives the number of the row at `index`, and its cell in every filled column.
    pub fn row(&self, index: usize) -> Option<(u64, StringRecord)> {
        let (number, cells) = self.rows.get(index)?;
        let mut record = StringRecord::new();
        for (position, column) in self.columns.iter().enumerate() {
            if column.is_filled {
                record.push_field(cells.get(position).map_or("", String::as_str));
            }
        }
        Some((*number, record))
    }

    /// Whether a column has a fraction that is a number to the spreadsheet, and not text. Its
    /// point is then a decimal one, whatever the column's text has.
    pub fn has_typed_fractions(&self, column: usize) -> bool {
        let mut filled = self.columns.iter().filter(|column| column.is_filled);
        filled
            .nth(column)
            .is_some_and(|column| column.has_typed_fractions)
    }
}

impl SheetBuilder for Sheet {
    type Sheet = Self;

    fn add(&mut self, row: usize, column: usize, value: Data) -> Result<()> {
        let is_fraction = matches!(value, Data::Float(number) if number.fract() != 0.0);
        let text = cell_text(value);
        if text.trim().is_empty() {
            return Ok(());
        }

        if column >= self.columns.len() {
            self.columns.resize(column + 1, SheetColumn::default());
        }
        self.columns[column].is_filled = true;
        self.columns[column].has_typed_fractions |= is_fraction;

        let number = row as u64 + 1;
        if self.rows.last().is_none_or(|(last, _)| *last != number) {
            self.rows.push((number, Vec::new()));
        }
        if let Some((_, cells)) = self.rows.last_mut() {
            cells.resize(cells.len().max(column + 1), String::new());
            cells[column] = text;
        }
        Ok(())
    }

    fn finish(self) -> Result<Option<Self>> {
        Ok((!self.rows.is_empty()).then_some(self))
    }
}

fn cell_text(value: Data) -> String {
    match value {
        Data::String(text) | Data::DurationIso(text) => text,
        Data::DateTimeIso(text) => text.trim_end_matches("T00:00:00").to_owned(),
        Data::DateTime(moment) => moment_text(moment),
        other => other.to_string(),
    }
}

/// A spreadsheet has one type for dates and times, so midnight is taken for a date.
fn moment_text(moment: ExcelDateTime) -> String {
    if moment.is_duration() || moment.as_f64() < 1.0 {
        let signed_seconds = (moment.as_f64() * SECONDS_A_DAY).round() as i64;
        let sign = if signed_seconds < 0 { "-" } else { "" };
        let seconds = signed_seconds.unsigned_abs();
        let minutes = seconds / 60;
        return format!(
            "{sign}{:02}:{:02}:{:02}",
            minutes / 60,
            minutes % 60,
            seconds % 60
        );
    }

    let (year, month, day, hour, minute, second, millisecond) = moment.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    match (hour, minute, second, millisecond) {
        (0, 0, 0, 0) => date,
        (_, _, _, 0) => format!("{date}T{hour:02}:{minute:02}:{second:02}"),
        _ => format!("{date}T{hour:02}:{minute:02}:{second:02}.{millisecond:03}"),
    }
}

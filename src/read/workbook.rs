//! A sheet of an .xlsx, .xls or .ods workbook as a grid.

use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{Data, Ods, Reader, Xls, Xlsx};

use super::dialect::is_comment;
use super::grid::{Grid, SPREADSHEET_DATE};
use super::limits::expand;
use crate::base::error::{Error, Result, bail, quote, quote_list};

type Bytes<'a> = Cursor<&'a [u8]>;

fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::new(format!(
        "not a readable workbook ({error}); unpack a .zip first, remove a password, or save the sheet as CSV"
    ))
}

/// Takes the cells of a sheet in reading order.
#[derive(Default)]
struct Sheet {
    grid: Grid,
    number: usize,
    row: Vec<String>,
}

impl Sheet {
    fn add(&mut self, (row, column): (usize, usize), value: Data) -> Result<()> {
        let text = match value {
            Data::Empty => return Ok(()),
            Data::String(text) | Data::DurationIso(text) => text,
            Data::DateTime(date) => format!("{SPREADSHEET_DATE}{}", date.as_f64()),
            Data::DateTimeIso(date) => format!("{SPREADSHEET_DATE}{date}"),
            other => other.to_string(),
        };
        if row + 1 != self.number {
            self.flush()?;
            self.number = row + 1;
        }
        if column >= 1 << 14 {
            return Err(unreadable("a cell lies beyond the last column"));
        }
        self.row
            .resize(self.row.len().max(column + 1), String::new());
        self.row[column] = text;
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let filled = self.row.iter().filter(|cell| !cell.is_empty()).count();
        if self
            .row
            .first()
            .is_some_and(|cell| is_comment(cell, filled))
        {
            self.grid.skipped_rows.push(self.number);
            self.row.clear();
        }
        self.grid.push(self.number, self.row.drain(..))
    }
}

/// Cell by cell, so that a stray cell far away costs nothing.
fn streamed(workbook: &mut Xlsx<Bytes>, name: &str, sheet: &mut Sheet) -> Result<()> {
    let mut cells = match workbook.worksheet_cells_reader(name) {
        Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(()),
        cells => cells.map_err(unreadable)?,
    };
    while let Some(cell) = cells.next_cell().map_err(unreadable)? {
        let (row, column) = cell.get_position();
        sheet.add(
            (row as usize, column as usize),
            cell.get_value().clone().into(),
        )?;
    }
    Ok(())
}

fn whole<'a, R: Reader<Bytes<'a>, Error: std::fmt::Display>>(
    workbook: &mut R,
    name: &str,
    sheet: &mut Sheet,
) -> Result<()> {
    let cells = workbook.worksheet_range(name).map_err(unreadable)?;
    let (top, left) = cells.start().unwrap_or_default();
    cells.used_cells().try_for_each(|(row, column, value)| {
        sheet.add((top as usize + row, left as usize + column), value.clone())
    })
}

fn only_sheet<'a, R: Reader<Bytes<'a>, Error: std::fmt::Display>>(
    bytes: &'a [u8],
    wanted: Option<&str>,
    read: fn(&mut R, &str, &mut Sheet) -> Result<()>,
) -> Result<(String, Grid)> {
    let mut workbook = R::new(Cursor::new(bytes)).map_err(unreadable)?;
    let (names, mut filled) = (workbook.sheet_names(), Vec::new());
    for name in names
        .iter()
        .filter(|name| wanted.is_none_or(|wanted| wanted.eq_ignore_ascii_case(name)))
    {
        let mut sheet = Sheet::default();
        let outcome = read(&mut workbook, name, &mut sheet).and_then(|()| sheet.flush());
        outcome.map_err(|error| error.with_place(format_args!("sheet {}", quote(name))))?;
        filled.extend((sheet.grid.len() > 0).then(|| (name.clone(), sheet.grid)));
    }
    match (filled.len(), wanted) {
        (0, Some(sheet)) => bail!(
            "no sheet {} with cells in it; the sheets are {}",
            quote(sheet),
            quote_list(&names, 20)
        ),
        (0 | 1, _) => Ok(filled.pop().unwrap_or_default()),
        _ => {
            let names = quote_list(filled.iter().map(|(name, _)| name), 20);
            bail!(
                "several sheets could hold the hierarchy: {names}; choose one with the sheet option"
            )
        }
    }
}

fn zipped(bytes: &[u8], sheet: Option<&str>) -> Result<(String, Grid)> {
    // The sizes that an archive declares may be false.
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(unreadable)?;
        let packed = (entry.compressed_size() as usize).min(bytes.len());
        expand(entry, packed, &mut std::io::sink())?;
    }
    match archive.index_for_name("content.xml") {
        Some(_) => only_sheet::<Ods<_>>(bytes, sheet, whole),
        None => only_sheet(bytes, sheet, streamed),
    }
}

/// The sheet's name and cells, or `None` if the bytes are no workbook.
pub(super) fn read(bytes: &[u8], sheet: Option<&str>) -> Option<Result<(String, Grid)>> {
    let read = || match bytes.first_chunk()? {
        b"PK\x03\x04" => Some(zipped(bytes, sheet)),
        b"\xd0\xcf\x11\xe0" => Some(only_sheet::<Xls<_>>(bytes, sheet, whole)),
        _ => None,
    };
    // The decoders assert on some kinds of damage.
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Some(Err(unreadable("it is damaged"))))
}

//! A sheet of an .xlsx, .xls or .ods workbook as a grid.

use std::fmt::Display;
use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{Data, Ods, Reader, Xls, Xlsx, XlsxError};

use super::dialect::is_comment;
use super::grid::{Grid, SPREADSHEET_DATE};
use super::limits::expand;
use crate::base::error::{Error, Result, bail, quote, quote_list};

/// How .xlsx and .ods files start.
const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
const XLS_MAGIC: &[u8] = b"\xd0\xcf\x11\xe0";
/// No spreadsheet program has more columns.
const MOST_SHEET_COLUMNS: usize = 1 << 14;
const QUOTED_SHEETS: usize = 20;

type Bytes<'a> = Cursor<&'a [u8]>;

/// The sheet's name and cells, or `None` if the bytes are no workbook.
pub(super) fn read(bytes: &[u8], sheet: Option<&str>) -> Option<Result<(String, Grid)>> {
    let decode = || {
        if bytes.starts_with(ZIP_MAGIC) {
            Some(read_zipped(bytes, sheet))
        } else if bytes.starts_with(XLS_MAGIC) {
            Some(read_only_sheet::<Xls<_>>(bytes, sheet, load_cells))
        } else {
            None
        }
    };
    // The decoders assert on some kinds of damage.
    catch_unwind(AssertUnwindSafe(decode))
        .unwrap_or_else(|_| Some(Err(unreadable("it is damaged"))))
}

fn unreadable(error: impl Display) -> Error {
    Error::new(format!(
        "not a readable workbook ({error}); unpack a .zip first, remove a password, or save the \
         sheet as CSV"
    ))
}

fn read_zipped(bytes: &[u8], sheet: Option<&str>) -> Result<(String, Grid)> {
    // The sizes that an archive declares may be false, so each entry is unpacked to measure it.
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(unreadable)?;
        let packed_size = (entry.compressed_size() as usize).min(bytes.len());
        expand(entry, packed_size, &mut std::io::sink())?;
    }

    let is_ods = archive.index_for_name("content.xml").is_some();
    if is_ods {
        read_only_sheet::<Ods<_>>(bytes, sheet, load_cells)
    } else {
        read_only_sheet::<Xlsx<_>>(bytes, sheet, stream_cells)
    }
}

/// The name and cells of the `wanted` sheet, or else of the only one with cells in it.
fn read_only_sheet<'a, R: Reader<Bytes<'a>, Error: Display>>(
    bytes: &'a [u8],
    wanted: Option<&str>,
    read_cells: fn(&mut R, &str) -> Result<Grid>,
) -> Result<(String, Grid)> {
    let mut workbook = R::new(Cursor::new(bytes)).map_err(unreadable)?;
    let names = workbook.sheet_names();

    let mut filled_sheets = Vec::new();
    for name in &names {
        if wanted.is_some_and(|wanted| !wanted.eq_ignore_ascii_case(name)) {
            continue;
        }
        let grid = read_cells(&mut workbook, name)
            .map_err(|error| error.with_place(format_args!("sheet {}", quote(name))))?;
        if grid.len() > 0 {
            filled_sheets.push((name.clone(), grid));
        }
    }

    if filled_sheets.len() > 1 {
        let names = quote_list(filled_sheets.iter().map(|(name, _)| name), QUOTED_SHEETS);
        bail!("several sheets could hold the hierarchy: {names}; choose one with the sheet option");
    }
    if let Some(wanted) = wanted
        && filled_sheets.is_empty()
    {
        bail!(
            "no sheet {} with cells in it; the sheets are {}",
            quote(wanted),
            quote_list(&names, QUOTED_SHEETS)
        );
    }
    Ok(filled_sheets.pop().unwrap_or_default())
}

/// Reads a sheet cell by cell, so that a stray cell far away costs nothing.
fn stream_cells(workbook: &mut Xlsx<Bytes>, name: &str) -> Result<Grid> {
    let mut cells = match workbook.worksheet_cells_reader(name) {
        Ok(cells) => cells,
        Err(XlsxError::NotAWorksheet(_)) => return Ok(Grid::default()),
        Err(error) => return Err(unreadable(error)),
    };
    let mut builder = GridBuilder::default();
    while let Some(cell) = cells.next_cell().map_err(unreadable)? {
        let (row, column) = cell.get_position();
        let value = cell.get_value().clone().into();
        builder.add(row as usize, column as usize, value)?;
    }
    builder.finish()
}

/// Reads a sheet at once, for the formats whose decoder cannot stream.
fn load_cells<'a, R: Reader<Bytes<'a>, Error: Display>>(
    workbook: &mut R,
    name: &str,
) -> Result<Grid> {
    let cells = workbook.worksheet_range(name).map_err(unreadable)?;
    let (top, left) = cells.start().unwrap_or_default();
    let mut builder = GridBuilder::default();
    for (row, column, value) in cells.used_cells() {
        builder.add(top as usize + row, left as usize + column, value.clone())?;
    }
    builder.finish()
}

/// Takes the cells of a sheet in reading order.
#[derive(Default)]
struct GridBuilder {
    grid: Grid,
    /// The number of the current row, counted from 1.
    row_number: usize,
    row_cells: Vec<String>,
}

impl GridBuilder {
    /// Rows and columns are counted from 0.
    fn add(&mut self, row: usize, column: usize, value: Data) -> Result<()> {
        let text = match value {
            Data::Empty => return Ok(()),
            Data::String(text) | Data::DurationIso(text) => text,
            Data::DateTime(date) => format!("{SPREADSHEET_DATE}{}", date.as_f64()),
            Data::DateTimeIso(date) => format!("{SPREADSHEET_DATE}{date}"),
            other => other.to_string(),
        };
        if row + 1 != self.row_number {
            self.end_row()?;
            self.row_number = row + 1;
        }

        if column >= MOST_SHEET_COLUMNS {
            return Err(unreadable("a cell lies beyond the last column"));
        }
        if column >= self.row_cells.len() {
            self.row_cells.resize(column + 1, String::new());
        }
        self.row_cells[column] = text;
        Ok(())
    }

    fn end_row(&mut self) -> Result<()> {
        let cells = &mut self.row_cells;
        let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
        if cells.first().is_some_and(|cell| is_comment(cell, filled)) {
            self.grid.skipped_rows.push(self.row_number);
            cells.clear();
            return Ok(());
        }
        self.grid.push(self.row_number, cells.drain(..))
    }

    fn finish(mut self) -> Result<Grid> {
        self.end_row()?;
        Ok(self.grid)
    }
}

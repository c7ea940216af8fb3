//! The cells of one sheet of an .xlsx, .xls or .ods workbook, for a hierarchy or for data.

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

/// Takes the cells of a sheet in reading order.
pub(crate) trait SheetBuilder: Default {
    type Sheet: Default;

    /// Rows and columns are counted from 0.
    fn add(&mut self, row: usize, column: usize, value: Data) -> Result<()>;

    /// Gives `None` for a sheet with nothing in it.
    fn finish(self) -> Result<Option<Self::Sheet>>;
}

/// Which sheet to read, and the words for the error if several could be meant.
#[derive(Clone, Copy)]
pub(crate) struct SheetChoice<'a> {
    pub name: Option<&'a str>,
    /// What the sheet holds, such as `the hierarchy`.
    pub content: &'a str,
    /// How the user names a sheet.
    pub option: &'a str,
}

pub(crate) fn is_workbook(head: &[u8]) -> bool {
    head.starts_with(ZIP_MAGIC) || head.starts_with(XLS_MAGIC)
}

/// The name and cells of a hierarchy's sheet, or `None` if the bytes are no workbook.
pub(super) fn read(bytes: &[u8], sheet: Option<&str>) -> Option<Result<(String, Grid)>> {
    let choice = SheetChoice {
        name: sheet,
        content: "the hierarchy",
        option: "the sheet option",
    };
    is_workbook(bytes).then(|| read_sheet::<GridBuilder>(bytes, choice))
}

/// The name and cells of the chosen sheet, or else of the only one with cells in it.
pub(crate) fn read_sheet<B: SheetBuilder>(
    bytes: &[u8],
    choice: SheetChoice,
) -> Result<(String, B::Sheet)> {
    let decode = || {
        if bytes.starts_with(ZIP_MAGIC) {
            read_zipped::<B>(bytes, choice)
        } else {
            read_only_sheet::<Xls<_>, B>(bytes, choice, load_cells)
        }
    };
    // The decoders assert on some kinds of damage.
    catch_unwind(AssertUnwindSafe(decode)).unwrap_or_else(|_| Err(unreadable("it is damaged")))
}

fn unreadable(error: impl Display) -> Error {
    Error::new(format!(
        "not a readable workbook ({error}); unpack a .zip first, remove a password, or save the \
         sheet as CSV"
    ))
}

fn read_zipped<B: SheetBuilder>(bytes: &[u8], choice: SheetChoice) -> Result<(String, B::Sheet)> {
    // The sizes that an archive declares may be false, so each entry is unpacked to measure it.
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(unreadable)?;
        let packed_size = (entry.compressed_size() as usize).min(bytes.len());
        expand(entry, packed_size, &mut std::io::sink())?;
    }

    let is_ods = archive.index_for_name("content.xml").is_some();
    if is_ods {
        read_only_sheet::<Ods<_>, B>(bytes, choice, load_cells)
    } else {
        read_only_sheet::<Xlsx<_>, B>(bytes, choice, stream_cells)
    }
}

fn read_only_sheet<'a, R: Reader<Bytes<'a>, Error: Display>, B: SheetBuilder>(
    bytes: &'a [u8],
    choice: SheetChoice,
    read_cells: fn(&mut R, &str) -> Result<B>,
) -> Result<(String, B::Sheet)> {
    let wanted = choice.name;
    let mut workbook = R::new(Cursor::new(bytes)).map_err(unreadable)?;
    let names = workbook.sheet_names();

    let mut filled_sheets = Vec::new();
    for name in &names {
        if wanted.is_some_and(|wanted| !wanted.eq_ignore_ascii_case(name)) {
            continue;
        }
        let sheet = read_cells(&mut workbook, name)
            .and_then(B::finish)
            .map_err(|error| error.with_place(format_args!("sheet {}", quote(name))))?;
        if let Some(sheet) = sheet {
            filled_sheets.push((name.clone(), sheet));
        }
    }

    if filled_sheets.len() > 1 {
        let names = quote_list(filled_sheets.iter().map(|(name, _)| name), QUOTED_SHEETS);
        let SheetChoice {
            content, option, ..
        } = choice;
        bail!("several sheets could hold {content}: {names}; choose one with {option}");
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
fn stream_cells<B: SheetBuilder>(workbook: &mut Xlsx<Bytes>, name: &str) -> Result<B> {
    let mut cells = match workbook.worksheet_cells_reader(name) {
        Ok(cells) => cells,
        Err(XlsxError::NotAWorksheet(_)) => return Ok(B::default()),
        Err(error) => return Err(unreadable(error)),
    };
    let mut builder = B::default();
    while let Some(cell) = cells.next_cell().map_err(unreadable)? {
        let (row, column) = cell.get_position();
        let value = cell.get_value().clone().into();
        add_cell(&mut builder, row as usize, column as usize, value)?;
    }
    Ok(builder)
}

/// Reads a sheet at once, for the formats whose decoder cannot stream.
fn load_cells<'a, R: Reader<Bytes<'a>, Error: Display>, B: SheetBuilder>(
    workbook: &mut R,
    name: &str,
) -> Result<B> {
    let cells = workbook.worksheet_range(name).map_err(unreadable)?;
    let (top, left) = cells.start().unwrap_or_default();
    let mut builder = B::default();
    for (row, column, value) in cells.used_cells() {
        add_cell(
            &mut builder,
            top as usize + row,
            left as usize + column,
            value.clone(),
        )?;
    }
    Ok(builder)
}

fn add_cell(builder: &mut impl SheetBuilder, row: usize, column: usize, value: Data) -> Result<()> {
    match value {
        Data::Empty => Ok(()),
        _ if column >= MOST_SHEET_COLUMNS => Err(unreadable("a cell lies beyond the last column")),
        _ => builder.add(row, column, value),
    }
}

#[derive(Default)]
struct GridBuilder {
    grid: Grid,
    /// The number of the current row, counted from 1.
    row_number: usize,
    row_cells: Vec<String>,
}

impl SheetBuilder for GridBuilder {
    type Sheet = Grid;

    fn add(&mut self, row: usize, column: usize, value: Data) -> Result<()> {
        let text = match value {
            Data::String(text) | Data::DurationIso(text) => text,
            Data::DateTime(date) => format!("{SPREADSHEET_DATE}{}", date.as_f64()),
            Data::DateTimeIso(date) => format!("{SPREADSHEET_DATE}{date}"),
            other => other.to_string(),
        };
        if row + 1 != self.row_number {
            self.end_row()?;
            self.row_number = row + 1;
        }

        if column >= self.row_cells.len() {
            self.row_cells.resize(column + 1, String::new());
        }
        self.row_cells[column] = text;
        Ok(())
    }

    fn finish(mut self) -> Result<Option<Grid>> {
        self.end_row()?;
        Ok((self.grid.len() > 0).then_some(self.grid))
    }
}

impl GridBuilder {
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
}

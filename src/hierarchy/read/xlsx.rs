//! Workbooks, cell by cell, so that a stray cell far away costs nothing.

use std::io::Cursor;

use calamine::{DataRef, Reader, Xlsx};

use super::grid::Grid;
use crate::error::{Error, Result, bail, listed, quoted};

fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::new(format!("not a readable .xlsx workbook ({error}); unpack a .zip first, or save the sheet as CSV"))
}

pub(super) fn read(bytes: &[u8], sheet: Option<&str>) -> Result<Grid> {
    // The sizes that an archive declares may be false.
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(unreadable)?;
        let packed = (entry.compressed_size() as usize).min(bytes.len());
        super::expand(entry, packed, &mut std::io::sink())?;
    }
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let names = workbook.sheet_names();
    let mut filled = Vec::new();
    for name in names.iter().filter(|name| sheet.is_none_or(|sheet| sheet.eq_ignore_ascii_case(name))) {
        let grid = read_sheet(&mut workbook, name).map_err(|error| error.at(format_args!("sheet {}", quoted(name))))?;
        filled.extend((grid.len() > 0).then_some((name, grid)));
    }
    match (filled.pop(), sheet) {
        (Some((_, grid)), _) if filled.is_empty() => Ok(grid),
        (Some((last, _)), _) => {
            let names = listed(filled.iter().map(|(name, _)| *name).chain([last]), 20);
            bail!("several sheets could hold the hierarchy: {names}; choose one with the sheet option")
        }
        (None, Some(sheet)) => {
            bail!("no sheet {} with cells in it; the sheets are {}", quoted(sheet), listed(&names, 20))
        }
        (None, None) => Ok(Grid::default()),
    }
}

fn read_sheet(workbook: &mut Xlsx<Cursor<&[u8]>>, name: &str) -> Result<Grid> {
    let mut grid = Grid::default();
    let mut cells = match workbook.worksheet_cells_reader(name) {
        Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(grid),
        cells => cells.map_err(unreadable)?,
    };
    let (mut number, mut row) = (0, Vec::<String>::new());
    let mut flush = |number: usize, row: &mut Vec<String>| {
        let filled = row.iter().filter(|cell| !cell.is_empty()).count();
        let is_comment = row.first().is_some_and(|cell| super::delimited::is_comment(cell, filled));
        grid.push(number, row.drain(..).filter(|_| !is_comment))
    };
    while let Some(cell) = cells.next_cell().map_err(unreadable)? {
        let (at, column) = (cell.get_position().0 as usize + 1, cell.get_position().1 as usize);
        let text = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::SharedString(text) => (*text).to_owned(),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
            DataRef::Int(number) => number.to_string(),
            DataRef::Float(number) => number.to_string(),
            DataRef::Bool(truth) => truth.to_string(),
            DataRef::DateTime(date) => format!("{}{}", super::table::SPREADSHEET_DATE, date.as_f64()),
            DataRef::Error(error) => error.to_string(),
        };
        if at != number {
            flush(std::mem::replace(&mut number, at), &mut row)?;
        }
        if column >= 1 << 14 {
            return Err(unreadable("a cell lies beyond the last column"));
        }
        row.resize(row.len().max(column + 1), String::new());
        row[column] = text;
    }
    flush(number, &mut row)?;
    Ok(grid)
}

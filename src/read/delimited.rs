//! CSV and its relatives, and plain lists, as grids.

use super::dialect::{Dialect, SNIFFED_ROWS, is_comment, reader};
use super::grid::Grid;
use super::options::{Format, ReadOptions};
use crate::base::error::{Error, Result, bail};

/// Never in the text, so every line is one cell.
const NO_DELIMITER: u8 = 0;

/// Commas inside the labels of a plain list of paths, or of an indented one, do not make columns.
fn is_plain_list(text: &str, dialect: Dialect, options: &ReadOptions) -> bool {
    let lines = || {
        text.lines()
            .filter(|line| !line.trim().is_empty())
            .take(SNIFFED_ROWS)
    };
    let is_uneven = dialect.evenness.is_some_and(|evenness| evenness < 1.0);
    let has_paths = options.stated_format() == Some(Format::Paths)
        || lines().filter(|line| line.contains(" > ")).count() * 2 >= lines().count();
    let indented = lines()
        .filter(|line| line.starts_with([' ', '\u{a0}']))
        .count();
    let is_indented = options.format == Some(Format::Indented)
        || (indented * 3 >= lines().count() && indented < lines().count());
    let is_prose = || {
        let marks = |mark: &str| {
            lines()
                .map(|line| line.matches(mark).count())
                .sum::<usize>()
        };
        dialect.delimiter.is_some_and(|own| {
            marks(&format!("{} ", char::from(own))) == marks(&char::from(own).to_string())
        })
    };
    (has_paths && is_uneven)
        || (is_indented && is_prose() && (is_uneven || options.format.is_some()))
}

/// A cell of the line under a Markdown table's header.
fn is_rule(cell: &str) -> bool {
    let dashes = cell.trim().trim_matches(':');
    cell.trim().is_empty()
        || (dashes.len() >= 3 && dashes.bytes().all(|byte| byte == b'-' || byte == b'='))
}

pub(super) fn read(text: &str, options: &ReadOptions) -> Result<Grid> {
    let mut dialect = Dialect::detect(text, options.delimiter, options.separator.as_deref());
    if options.delimiter.is_none() && !dialect.is_declared && is_plain_list(text, dialect, options)
    {
        dialect.delimiter = None;
    }
    let text = dialect.with_plain_quotes(text);
    let mut reader = reader(text.as_bytes(), dialect.delimiter.unwrap_or(NO_DELIMITER));
    let (mut record, mut grid, mut skip, mut width) = (
        csv::StringRecord::new(),
        Grid::default(),
        dialect.is_declared,
        None,
    );
    while reader
        .read_record(&mut record)
        .map_err(|error| Error::new(error.to_string()))?
    {
        let (start, line) = record
            .position()
            .map_or((0, 0), |at| (at.byte() as usize, at.line() as usize));
        let with_blank_lines = text
            .get(start..reader.position().byte() as usize)
            .unwrap_or_default();
        let raw = with_blank_lines.trim_start_matches(['\r', '\n']);
        let line = line
            + with_blank_lines[..with_blank_lines.len() - raw.len()]
                .matches('\n')
                .count();
        if record.as_slice().contains('\n') && raw.matches('"').count() % 2 == 1 {
            bail!(
                "row {line}: a quote is opened and never closed; close it, or double it inside a quoted cell"
            );
        }
        let filled = || record.iter().filter(|cell| !cell.trim().is_empty()).count();
        let is_remark = raw.trim_start().starts_with('#') && is_comment(&record[0], filled());
        if std::mem::take(&mut skip) || is_remark || record.iter().all(is_rule) && filled() > 0 {
            grid.skipped_rows.push(line);
        } else {
            grid.push(line, &record)?;
        }
        grid.is_ragged |= record.len() > 1 && *width.get_or_insert(record.len()) != record.len();
    }
    Ok(grid)
}

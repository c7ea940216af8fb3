//! CSV and its relatives, and plain lists, as grids.

use csv::StringRecord;

use super::dialect::{Dialect, SNIFFED_ROWS, is_comment, reader};
use super::grid::Grid;
use super::options::{Format, ReadOptions};
use super::titled_lines;
use crate::base::error::{Error, Result, bail};

/// Never in the text, so every line is one cell.
const NO_DELIMITER: u8 = 0;
const FEWEST_RULE_DASHES: usize = 3;

pub(super) fn read(text: &str, options: &ReadOptions) -> Result<Grid> {
    let mut dialect = Dialect::detect(text, options.delimiter, options.separator.as_deref());
    let is_guessed = options.delimiter.is_none() && !dialect.is_declared;
    let lines: Vec<&str> = text
        .lines()
        .filter(|line| !line.trim().is_empty())
        .take(SNIFFED_ROWS)
        .collect();
    if is_guessed && has_titled_lines(&lines, dialect, options) {
        return titled_lines::read(text);
    }
    if is_guessed && is_plain_list(&lines, dialect, options) {
        dialect.delimiter = None;
    }
    let text = dialect.with_plain_quotes(text);
    let mut reader = reader(text.as_bytes(), dialect.delimiter.unwrap_or(NO_DELIMITER));

    let mut grid = Grid::default();
    let mut record = StringRecord::new();
    let mut is_declaration = dialect.is_declared;
    let mut first_width = None;
    while reader
        .read_record(&mut record)
        .map_err(|error| Error::new(error.to_string()))?
    {
        let source = Source::locate(&record, &text, reader.position());
        if record.as_slice().contains('\n') && source.text.matches('"').count() % 2 == 1 {
            bail!(
                "row {}: a quote is opened and never closed; close it, or double it inside a \
                 quoted cell",
                source.line
            );
        }

        // A `#` in quotes starts no comment.
        let is_remark = source.text.trim_start().starts_with('#')
            && is_comment(&record[0], count_filled(&record));
        if is_declaration || is_remark || is_rule(&record) {
            grid.skipped_rows.push(source.line);
        } else {
            grid.push(source.line, &record)?;
        }
        is_declaration = false;

        if record.len() > 1 {
            let first_width = *first_width.get_or_insert(record.len());
            grid.is_ragged |= record.len() != first_width;
        }
    }
    Ok(grid)
}

/// A record as it stands in the file.
struct Source<'a> {
    text: &'a str,
    line: usize,
}

impl<'a> Source<'a> {
    fn locate(record: &StringRecord, file: &'a str, end: &csv::Position) -> Self {
        let start_byte = record.position().map_or(0, csv::Position::byte) as usize;
        let start_line = record.position().map_or(0, csv::Position::line) as usize;

        // The parser counts the empty lines before a record as part of it.
        let consumed = file
            .get(start_byte..end.byte() as usize)
            .unwrap_or_default();
        let text = consumed.trim_start_matches(['\r', '\n']);
        let empty_lines = &consumed[..consumed.len() - text.len()];
        Self {
            text,
            line: start_line + empty_lines.matches('\n').count(),
        }
    }
}

fn count_filled(record: &StringRecord) -> usize {
    record.iter().filter(|cell| !cell.trim().is_empty()).count()
}

/// The line under a Markdown table's header, as in `|---|:---:|`.
fn is_rule(record: &StringRecord) -> bool {
    let is_dashes = |cell: &str| {
        let dashes = cell.trim_matches(':');
        dashes.len() >= FEWEST_RULE_DASHES && dashes.bytes().all(|byte| matches!(byte, b'-' | b'='))
    };
    let mut cells = record.iter().map(str::trim);
    cells.all(|cell| cell.is_empty() || is_dashes(cell)) && count_filled(record) > 0
}

/// Commas inside titles do not make columns either.
fn has_titled_lines(lines: &[&str], dialect: Dialect, options: &ReadOptions) -> bool {
    let has_columns =
        dialect.delimiter.is_some() && dialect.evenness.is_none_or(|evenness| evenness >= 0.9);
    let takes_whole_lines = matches!(
        options.stated_format(),
        Some(Format::Paths | Format::Indented | Format::Levels | Format::Arx)
    );
    !has_columns && !takes_whole_lines && titled_lines::are_titled(lines)
}

/// Commas inside the labels of a plain list of paths, or of an indented one, do not make columns.
fn is_plain_list(lines: &[&str], dialect: Dialect, options: &ReadOptions) -> bool {
    let is_uneven = dialect.evenness.is_some_and(|evenness| evenness < 1.0);

    let paths = lines.iter().filter(|line| line.contains(" > ")).count();
    let has_paths = options.stated_format() == Some(Format::Paths) || paths * 2 >= lines.len();
    if has_paths && is_uneven {
        return true;
    }

    let indented = lines
        .iter()
        .filter(|line| line.starts_with([' ', '\u{a0}']))
        .count();
    let is_indented = options.format == Some(Format::Indented)
        || (indented * 3 >= lines.len() && indented < lines.len());
    is_indented
        && (is_uneven || options.format.is_some())
        && dialect
            .delimiter
            .is_some_and(|delimiter| is_punctuation(char::from(delimiter), lines))
}

/// Whether a space always follows the mark, as it does in prose.
fn is_punctuation(mark: char, lines: &[&str]) -> bool {
    let count = |pattern: &str| -> usize {
        let counts = lines.iter().map(|line| line.matches(pattern).count());
        counts.sum()
    };
    count(&format!("{mark} ")) == count(&mark.to_string())
}

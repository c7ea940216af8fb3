//! CSV and its relatives: the delimiter, comments and quotes.

use std::borrow::Cow;

use super::grid::Grid;
use super::{Format, ReadOptions};
use crate::error::{Error, Result, bail};

/// In order of preference: a comma is the likeliest to be part of a label.
const DELIMITERS: [u8; 4] = [b'\t', b';', b',', b'|'];
/// Never in the text, so every line is one cell.
const NO_DELIMITER: u8 = 0;
const SNIFFED_ROWS: usize = 200;

pub(crate) fn reader<R: std::io::Read>(source: R, delimiter: u8) -> csv::Reader<R> {
    csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(source)
}

/// `# words` is a comment; `#fff,colours` is a row.
pub(crate) fn is_comment(first_cell: &str, filled_cells: usize) -> bool {
    let after_hash = first_cell.trim_start().strip_prefix('#');
    after_hash.is_some_and(|rest| filled_cells == 1 || rest.starts_with([' ', '#']))
}

/// The delimiter that Excel's `sep=;` line names.
pub(crate) fn declared_delimiter(text: &str) -> Option<u8> {
    match text.lines().next()?.trim_matches(['"', '\r']).as_bytes() {
        [b's', b'e', b'p', b'=', delimiter] => Some(*delimiter),
        _ => None,
    }
}

/// The delimiter that splits most rows, most evenly, and the share of rows with the usual width.
pub(crate) fn sniff(text: &str, excluded: Option<&str>) -> Option<(u8, f64)> {
    let candidates = DELIMITERS
        .into_iter()
        .rev()
        .filter(|&delimiter| excluded.is_none_or(|text| !text.contains(char::from(delimiter))));
    let scored = candidates.filter_map(|delimiter| {
        let records = reader(text.as_bytes(), delimiter).into_records().map_while(|record| record.ok());
        let rows = records.filter(|row| !row.as_slice().trim().is_empty() && !is_comment(&row[0], row.len()));
        let mut widths: Vec<usize> = rows.take(SNIFFED_ROWS).map(|row| row.len()).collect();
        // Titles are not split.
        let rows = widths.len();
        widths.drain(..widths.iter().position(|&width| width > 1)?.min(5));
        widths.sort_unstable();
        let split = widths.iter().filter(|&&width| width > 1).count();
        let usual = widths.chunk_by(|a, b| a == b).filter(|same| same[0] > 1).map(<[_]>::len).max()?;
        (split * 2 >= rows || (split > 1 && split == widths.len())).then_some((
            (split, usual),
            delimiter,
            usual as f64 / widths.len() as f64,
        ))
    });
    scored.max_by_key(|&(score, ..)| score).map(|(_, delimiter, evenness)| (delimiter, evenness))
}

fn delimiter_of(text: &str, options: &ReadOptions) -> u8 {
    if let Some(delimiter) = options.delimiter.or(declared_delimiter(text)) {
        return delimiter;
    }
    let head = || text.lines().take(SNIFFED_ROWS);
    let has_paths = options.stated_format() == Some(Format::Paths)
        || head().filter(|line| line.contains(" > ")).count() * 2 >= head().count();
    match sniff(text, options.separator.as_deref()) {
        // Commas inside the labels of a plain list of paths do not make columns.
        Some((_, evenness)) if has_paths && evenness < 1.0 => NO_DELIMITER,
        Some((delimiter, _)) => delimiter,
        None => NO_DELIMITER,
    }
}

/// Drops the spaces in `a, "b, c"`, behind which a CSV parser would not see the quote.
pub(crate) fn unpad_quotes(text: &str, delimiter: u8) -> Cow<'_, str> {
    if !text.contains(" \"") {
        return text.into();
    }
    let (mut out, mut is_quoted) = (String::with_capacity(text.len()), false);
    for piece in text.split_inclusive('"') {
        let before = piece.strip_suffix('"').unwrap_or(piece).trim_end_matches(' ');
        let starts_cell = before.ends_with([char::from(delimiter), '\n']) || (before.is_empty() && out.is_empty());
        if !is_quoted && starts_cell && piece.ends_with('"') {
            out.extend([before, "\""]);
            is_quoted = true;
        } else {
            // A doubled quote reopens what its first half closed.
            is_quoted = !is_quoted && piece == "\"";
            out.push_str(piece);
        }
    }
    out.into()
}

pub(super) fn read(text: &str, options: &ReadOptions) -> Result<Grid> {
    let delimiter = delimiter_of(text, options);
    let text = unpad_quotes(text, delimiter);
    let (mut reader, mut record, mut grid) =
        (reader(text.as_bytes(), delimiter), csv::StringRecord::new(), Grid::default());
    let mut skip = declared_delimiter(&text).is_some();
    while reader.read_record(&mut record).map_err(|error| Error::new(error.to_string()))? {
        let (start, line) = record.position().map_or((0, 0), |at| (at.byte() as usize, at.line() as usize));
        let with_blank_lines = text.get(start..reader.position().byte() as usize).unwrap_or_default();
        let raw = with_blank_lines.trim_start_matches(['\r', '\n']);
        let line = line + with_blank_lines[..with_blank_lines.len() - raw.len()].matches('\n').count();
        if record.as_slice().contains('\n') && raw.matches('"').count() % 2 == 1 {
            bail!("row {line}: a quote is opened and never closed; close it, or double it inside a quoted cell");
        }
        let filled = || record.iter().filter(|cell| !cell.trim().is_empty()).count();
        let is_remark = raw.trim_start().starts_with('#') && is_comment(&record[0], filled());
        if !(std::mem::take(&mut skip) || is_remark) {
            grid.push(line, &record)?;
        }
    }
    Ok(grid)
}

//! How a CSV file is written: its delimiter, its quotes, and the lines that are no rows.
//! Hierarchies and CSV data share this.

use std::borrow::Cow;

use crate::base::error::{Result, bail};

/// In order of preference: a comma is the likeliest to be part of a label.
const DELIMITERS: [u8; 4] = [b'\t', b';', b',', b'|'];
pub(super) const SNIFFED_ROWS: usize = 200;
const SNIFFED_BYTES: usize = 1 << 18;

pub(super) fn reader<R: std::io::Read>(source: R, delimiter: u8) -> csv::Reader<R> {
    csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(source)
}

/// `# words` is a comment; `#fff,colours` is a row.
pub(super) fn is_comment(first_cell: &str, filled_cells: usize) -> bool {
    let after_hash = first_cell.trim_start().strip_prefix('#');
    after_hash.is_some_and(|rest| filled_cells == 1 || rest.starts_with([' ', '#']))
}

/// Numbered, trimmed lines without the empty ones and the comments.
pub(super) fn content(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines = text
        .lines()
        .enumerate()
        .map(|(at, line)| (at + 1, line.trim()));
    lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

/// The line that opens or closes a block of code in Markdown.
pub(crate) fn is_fence(line: &str) -> bool {
    let line = line.trim().trim_end_matches([',', ';']);
    let language = line.trim_start_matches(['`', '~']);
    line.len() >= language.len() + 3
        && language
            .trim()
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric())
}

/// Keeps only a fenced block, at its own line numbers, and gives the numbers of the lines left out.
pub(super) fn without_fences(text: String) -> Result<(String, Vec<usize>)> {
    if !text.lines().take(SNIFFED_ROWS).any(is_fence) {
        return Ok((text, Vec::new()));
    }
    let fences: Vec<_> = text
        .lines()
        .enumerate()
        .filter(|(_, line)| is_fence(line))
        .map(|(at, _)| at)
        .collect();
    let inside = match fences[..] {
        [open, close] => open + 1..close,
        [_] => 0..usize::MAX,
        _ => bail!(
            "line {}: a second fenced block starts here; keep only the one with the hierarchy",
            fences[2] + 1
        ),
    };
    let (mut kept, mut left_out) = (String::new(), Vec::new());
    for (at, line) in text.lines().enumerate() {
        match inside.contains(&at) && !is_fence(line) {
            true => kept.push_str(line),
            false => left_out.extend((!line.trim().is_empty()).then_some(at + 1)),
        }
        kept.push('\n');
    }
    Ok((kept, left_out))
}

/// The delimiter that Excel's `sep=;` line names.
fn declared_delimiter(text: &str) -> Option<u8> {
    match text.lines().next()?.trim_matches(['"', '\r']).as_bytes() {
        [b's', b'e', b'p', b'=', delimiter] => Some(*delimiter),
        _ => None,
    }
}

/// Whether a cell holds what looks like the quoted cells of another delimiter, as in `1|"a`.
fn has_foreign_quotes(row: &csv::StringRecord) -> bool {
    let is_seam = |pair: &[u8]| DELIMITERS.contains(&pair[0]) && b"\"'".contains(&pair[1]);
    row.iter()
        .any(|cell| cell.as_bytes().windows(2).any(is_seam))
}

/// The delimiter that splits most rows, most evenly, and the share of rows with the usual width.
fn sniff(head: &str, excluded: Option<&str>) -> Option<(u8, f64)> {
    let is_allowed =
        |delimiter: &u8| excluded.is_none_or(|text| !text.contains(char::from(*delimiter)));
    let scored = DELIMITERS
        .into_iter()
        .rev()
        .filter(is_allowed)
        .filter_map(|delimiter| {
            let text = Dialect::quoting(head, Some(delimiter)).with_plain_quotes(head);
            let records = reader(text.as_bytes(), delimiter)
                .into_records()
                .map_while(|record| record.ok());
            let rows = records
                .filter(|row| !row.as_slice().trim().is_empty() && !is_comment(&row[0], row.len()));
            let rows: Vec<_> = rows.take(SNIFFED_ROWS).collect();
            let mut widths: Vec<usize> = rows.iter().map(|row| row.len()).collect();
            // Titles are not split.
            widths.drain(..widths.iter().position(|&width| width > 1)?.min(5));
            widths.sort_unstable();
            let split = widths.iter().filter(|&&width| width > 1).count();
            let usual = widths
                .chunk_by(|a, b| a == b)
                .filter(|same| same[0] > 1)
                .map(<[_]>::len)
                .max()?;
            let is_whole = rows.iter().filter(|row| has_foreign_quotes(row)).count() * 2 < split;
            let is_usual = split * 2 >= rows.len() || (split > 1 && split == widths.len());
            is_usual.then_some((
                (is_whole, split, usual),
                delimiter,
                usual as f64 / widths.len() as f64,
            ))
        });
    scored
        .max_by_key(|&(score, ..)| score)
        .map(|(_, delimiter, evenness)| (delimiter, evenness))
}

#[derive(Clone, Copy)]
pub(crate) struct Dialect {
    /// `None` if the lines are not split.
    pub delimiter: Option<u8>,
    /// Whether the first line only names the delimiter.
    pub is_declared: bool,
    /// The share of rows with the usual width, if this is the delimiter that the rows show.
    pub evenness: Option<f64>,
    pub has_single_quotes: bool,
}

impl Dialect {
    /// No character of `excluded` is taken for the delimiter.
    pub fn detect(text: &str, stated: Option<u8>, excluded: Option<&str>) -> Self {
        let head = &text[..text.floor_char_boundary(SNIFFED_BYTES)];
        let (declared, sniffed) = (declared_delimiter(head), sniff(head, excluded));
        let delimiter = stated
            .or(declared)
            .or(sniffed.map(|(delimiter, _)| delimiter));
        let evenness = sniffed
            .filter(|&(own, _)| Some(own) == delimiter)
            .map(|(_, evenness)| evenness);
        Self {
            is_declared: declared.is_some(),
            evenness,
            ..Self::quoting(head, delimiter)
        }
    }

    /// Single quotes count as quotes if most rows have a cell in them.
    fn quoting(head: &str, delimiter: Option<u8>) -> Self {
        let trial = Self {
            delimiter,
            is_declared: false,
            evenness: None,
            has_single_quotes: true,
        };
        let is_row = |line: &&str| delimiter.is_none_or(|own| line.as_bytes().contains(&own));
        let rows = || {
            content(head)
                .map(|(_, line)| line)
                .filter(is_row)
                .take(SNIFFED_ROWS)
        };
        let is_quoted = |line: &&str| {
            trial.with_plain_quotes(line).matches('\'').count() < line.matches('\'').count()
        };
        Self {
            has_single_quotes: rows().filter(is_quoted).count() * 3 >= rows().count().max(2) * 2,
            ..trial
        }
    }

    fn ends_cell(self, byte: u8) -> bool {
        Some(byte) == self.delimiter || byte == b'\n' || byte == b'\r'
    }

    /// Where the quote closes that opens `cell`. An apostrophe inside has more of the cell after it.
    fn closing_single_quote(self, cell: &str) -> Option<usize> {
        const LONGEST_CELL: usize = 1 << 12;
        let line = cell
            .bytes()
            .enumerate()
            .take(LONGEST_CELL)
            .skip(1)
            .take_while(|&(_, byte)| byte != b'\n');
        let is_last = |at: &usize| {
            cell[at + 1..]
                .bytes()
                .find(|&byte| byte != b' ')
                .is_none_or(|byte| self.ends_cell(byte))
        };
        line.filter(|&(_, byte)| byte == b'\'')
            .map(|(at, _)| at)
            .find(is_last)
    }

    /// Rewrites `'a', "b, c"` as `"a","b, c"`, since a CSV parser sees only a double quote that starts a cell.
    pub fn with_plain_quotes(self, text: &str) -> Cow<'_, str> {
        if !self.has_single_quotes && !text.contains(" \"") {
            return text.into();
        }
        let (mut out, mut rest) = (String::with_capacity(text.len()), text);
        while !rest.is_empty() {
            let cell = rest.trim_start_matches(' ');
            if let Some(inside) = cell.strip_prefix('"') {
                let mut closed = 0;
                // A doubled quote reopens what its first half closed.
                while closed == 0 || inside[closed..].starts_with('"') {
                    let from = closed + usize::from(closed > 0);
                    closed = inside[from..]
                        .find('"')
                        .map_or(inside.len(), |at| from + at + 1);
                    if closed == inside.len() {
                        break;
                    }
                }
                out.push_str(&cell[..closed + 1]);
                rest = &inside[closed..];
            } else if self.has_single_quotes
                && cell.starts_with('\'')
                && let Some(close) = self.closing_single_quote(cell)
            {
                out.extend([
                    "\"",
                    &cell[1..close].replace("''", "'").replace('"', "\"\""),
                    "\"",
                ]);
                rest = &cell[close + 1..];
            }
            let end = rest
                .bytes()
                .position(|byte| self.ends_cell(byte))
                .map_or(rest.len(), |at| at + 1);
            out.push_str(&rest[..end]);
            rest = &rest[end..];
        }
        out.into()
    }
}

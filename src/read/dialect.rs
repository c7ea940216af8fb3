//! How a CSV file is written: its delimiter, its quotes, and the lines that are no rows.
//! Hierarchies and CSV data share this.
//!
//! The delimiter is found by trial: the first rows are parsed with each candidate, and the one that
//! splits the most rows wins. In `a;b, c` and `d;e` that is the semicolon.

use std::borrow::Cow;

use csv::StringRecord;

use crate::base::error::{Result, bail};

/// In order of preference: a comma is the likeliest to be part of a label.
const DELIMITERS: [u8; 4] = [b'\t', b';', b',', b'|'];
pub(super) const SNIFFED_ROWS: usize = 200;
const SNIFFED_BYTES: usize = 1 << 18;
/// So many rows on top may be titles, which no delimiter splits.
const MOST_TITLE_ROWS: usize = 5;
const FEWEST_FENCE_MARKS: usize = 3;
/// A closing single quote is sought no further than this.
const MOST_QUOTED_BYTES: usize = 1 << 12;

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
    let lines = (1..).zip(text.lines().map(str::trim));
    lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

/// The line that opens or closes a block of code in Markdown.
pub(crate) fn is_fence(line: &str) -> bool {
    let line = line.trim().trim_end_matches([',', ';']);
    let language = line.trim_start_matches(['`', '~']);
    let marks = line.len() - language.len();
    marks >= FEWEST_FENCE_MARKS && language.trim().chars().all(|c| c.is_ascii_alphanumeric())
}

/// Keeps only a fenced block, with the line numbers that it had, and gives the numbers of the lines
/// left out.
pub(super) fn without_fences(text: String) -> Result<(String, Vec<usize>)> {
    if !text.lines().take(SNIFFED_ROWS).any(is_fence) {
        return Ok((text, Vec::new()));
    }

    let fences: Vec<usize> = (1..)
        .zip(text.lines())
        .filter(|(_, line)| is_fence(line))
        .map(|(number, _)| number)
        .collect();
    let block = match fences[..] {
        [_, _, third, ..] => bail!(
            "line {third}: a second fenced block starts here; keep only the one with the hierarchy"
        ),
        [open, close] => open..close,
        // A lone fence does not say on which side the block is.
        _ => 1..usize::MAX,
    };

    let mut kept = String::new();
    let mut left_out = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        if block.contains(&number) && !is_fence(line) {
            kept.push_str(line);
        } else if !line.trim().is_empty() {
            left_out.push(number);
        }
        kept.push('\n');
    }
    Ok((kept, left_out))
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
        let declared = declared_delimiter(head);
        let best_trial = best_trial(head, excluded.unwrap_or_default());

        let sniffed = best_trial.map(|trial| trial.delimiter);
        let delimiter = stated.or(declared).or(sniffed);
        let evenness = best_trial
            .filter(|_| delimiter == sniffed)
            .map(|trial| trial.evenness);
        Self {
            is_declared: declared.is_some(),
            evenness,
            ..Self::detect_quotes(head, delimiter)
        }
    }

    /// Single quotes count as quotes if two thirds of the rows, and at least two, have a cell in
    /// them.
    fn detect_quotes(head: &str, delimiter: Option<u8>) -> Self {
        let single_quoted = Self {
            delimiter,
            is_declared: false,
            evenness: None,
            has_single_quotes: true,
        };
        let is_row = |line: &&str| delimiter.is_none_or(|byte| line.as_bytes().contains(&byte));
        let rows: Vec<&str> = content(head)
            .map(|(_, line)| line)
            .filter(is_row)
            .take(SNIFFED_ROWS)
            .collect();

        let has_quoted_cell = |row: &str| {
            let rewritten = single_quoted.with_plain_quotes(row);
            rewritten.matches('\'').count() < row.matches('\'').count()
        };
        let quoted_rows = rows.iter().filter(|row| has_quoted_cell(row)).count();
        Self {
            has_single_quotes: quoted_rows >= 2 && quoted_rows * 3 >= rows.len() * 2,
            ..single_quoted
        }
    }

    /// Rewrites `'a', "b, c"` as `"a","b, c"`, since a CSV parser sees only a double quote that
    /// starts a cell.
    pub fn with_plain_quotes(self, text: &str) -> Cow<'_, str> {
        if !self.has_single_quotes && !text.contains(" \"") {
            return text.into();
        }

        let mut plain = String::with_capacity(text.len());
        let mut rest = text;
        while !rest.is_empty() {
            let cell = rest.trim_start_matches(' ');
            if cell.starts_with('"') {
                let length = double_quoted_length(cell);
                plain.push_str(&cell[..length]);
                rest = &cell[length..];
            } else if self.has_single_quotes
                && cell.starts_with('\'')
                && let Some(close) = self.closing_single_quote(cell)
            {
                let unescaped = cell[1..close].replace("''", "'");
                plain.push('"');
                plain.push_str(&unescaped.replace('"', "\"\""));
                plain.push('"');
                rest = &cell[close + 1..];
            }

            let cell_end = rest.bytes().position(|byte| self.ends_cell(byte));
            let next_cell = cell_end.map_or(rest.len(), |end| end + 1);
            plain.push_str(&rest[..next_cell]);
            rest = &rest[next_cell..];
        }
        plain.into()
    }

    fn ends_cell(self, byte: u8) -> bool {
        Some(byte) == self.delimiter || byte == b'\n' || byte == b'\r'
    }

    /// Where the quote closes that opens `cell`. An apostrophe has more of the cell after it.
    fn closing_single_quote(self, cell: &str) -> Option<usize> {
        let is_last_in_cell = |position: usize| {
            let next = cell[position + 1..].bytes().find(|&byte| byte != b' ');
            next.is_none_or(|byte| self.ends_cell(byte))
        };
        for (position, byte) in cell.bytes().enumerate().take(MOST_QUOTED_BYTES).skip(1) {
            match byte {
                b'\n' => break,
                b'\'' if is_last_in_cell(position) => return Some(position),
                _ => {}
            }
        }
        None
    }
}

/// The length of the quoted start of `text`, with its quotes. It is all of it if they never close.
fn double_quoted_length(text: &str) -> usize {
    let mut length = 0;
    // A doubled quote reopens what its first half closed.
    while let Some(inside) = text[length..].strip_prefix('"') {
        let Some(inside_length) = inside.find('"') else {
            return text.len();
        };
        length += inside_length + 2;
    }
    length
}

/// The delimiter that Excel's `sep=;` line names.
fn declared_delimiter(text: &str) -> Option<u8> {
    let first_line = text.lines().next()?.trim_matches(['"', '\r']);
    match first_line.strip_prefix("sep=")?.as_bytes() {
        &[delimiter] => Some(delimiter),
        _ => None,
    }
}

/// What came of splitting the first rows at one delimiter.
#[derive(Clone, Copy)]
struct Trial {
    delimiter: u8,
    score: Score,
    /// The share of rows with the usual width.
    evenness: f64,
}

/// The fields are compared in this order, and more is better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    respects_quotes: bool,
    split_rows: usize,
    rows_of_usual_width: usize,
}

fn best_trial(head: &str, excluded: &str) -> Option<Trial> {
    // Of equal scores the last one wins, hence the reverse order.
    DELIMITERS
        .into_iter()
        .rev()
        .filter(|&delimiter| !excluded.contains(char::from(delimiter)))
        .filter_map(|delimiter| try_delimiter(head, delimiter))
        .max_by_key(|trial| trial.score)
}

/// `None` if the delimiter splits too few rows.
fn try_delimiter(head: &str, delimiter: u8) -> Option<Trial> {
    let rows = first_rows(head, delimiter);
    let titles = rows.iter().position(|row| row.len() > 1)?;
    let body = &rows[titles.min(MOST_TITLE_ROWS)..];

    let mut widths: Vec<usize> = body.iter().map(StringRecord::len).collect();
    widths.retain(|&width| width > 1);
    let split_rows = widths.len();
    let splits_most = split_rows * 2 >= rows.len();
    let splits_whole_body = split_rows > 1 && split_rows == body.len();
    if !splits_most && !splits_whole_body {
        return None;
    }

    widths.sort_unstable();
    let rows_of_usual_width = widths.chunk_by(|a, b| a == b).map(<[_]>::len).max()?;
    let misquoted_rows = rows.iter().filter(|row| has_foreign_quotes(row)).count();
    Some(Trial {
        delimiter,
        score: Score {
            respects_quotes: misquoted_rows * 2 < split_rows,
            split_rows,
            rows_of_usual_width,
        },
        evenness: rows_of_usual_width as f64 / body.len() as f64,
    })
}

fn first_rows(head: &str, delimiter: u8) -> Vec<StringRecord> {
    let text = Dialect::detect_quotes(head, Some(delimiter)).with_plain_quotes(head);
    reader(text.as_bytes(), delimiter)
        .into_records()
        .map_while(Result::ok)
        .filter(|row| !row.as_slice().trim().is_empty() && !is_comment(&row[0], row.len()))
        .take(SNIFFED_ROWS)
        .collect()
}

/// Whether a cell holds what looks like the quoted cells of another delimiter, as in `1|"a`.
fn has_foreign_quotes(row: &StringRecord) -> bool {
    let opens_cell = |pair: &[u8]| DELIMITERS.contains(&pair[0]) && b"\"'".contains(&pair[1]);
    row.iter()
        .any(|cell| cell.as_bytes().windows(2).any(opens_cell))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn delimiter(text: &str) -> Option<u8> {
        Dialect::detect(text, None, None).delimiter
    }

    #[test]
    fn the_delimiter_splits_the_most_rows() {
        assert_eq!(delimiter("a;b, c\nd;e\n"), Some(b';'));
        assert_eq!(delimiter("a,b; c\nd,e\n"), Some(b','));
        assert_eq!(delimiter("a\nb, c\nd\n"), None);
    }

    #[test]
    fn a_declared_delimiter_wins() {
        assert_eq!(delimiter("sep=|\na,b\nc,d\n"), Some(b'|'));
    }

    #[test]
    fn single_quotes_become_double_and_apostrophes_stay() {
        let text = "'a', 'it's'\n'b', \"c, \"\"d\"\"\"\n";
        let plain = Dialect::detect(text, None, None).with_plain_quotes(text);
        assert_eq!(plain, "\"a\",\"it's\"\n\"b\",\"c, \"\"d\"\"\"\n");
    }

    #[test]
    fn a_fenced_block_keeps_its_line_numbers() {
        let (kept, left_out) = without_fences("Here:\n```csv\na,b\n```\n".into()).unwrap();
        assert_eq!(kept, "\n\na,b\n\n");
        assert_eq!(left_out, [1, 2, 4]);
    }
}

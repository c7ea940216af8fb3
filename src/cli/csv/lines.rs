//! The lines of a CSV file or of a sheet, split into cells and numbered as the user sees them.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::Arc;

use csv::StringRecord;

use super::decode::{ByteStream, DecodedFile, NOT_UTF8};
use super::options::StatedOptions;
use super::sheet::Sheet;
use crate::base::error::{Error, Result};

const BUFFER_BYTES: usize = 1 << 16;

/// What the CSV parser gives as one record, which is more than a line if a cell has a line break.
#[derive(Clone, Default)]
pub(super) struct Line {
    /// Where it starts in an editor or a spreadsheet, from 1.
    pub number: u64,
    pub line_breaks: u64,
    pub record: StringRecord,
}

impl Line {
    /// Gives a trimmed cell, which is empty beyond the end of the line.
    pub fn cell(&self, column: usize) -> &str {
        self.record.get(column).map_or("", str::trim)
    }

    /// Gives the trimmed cells, one for each of `width` columns.
    pub fn cells(&self, width: usize) -> impl Iterator<Item = &str> {
        let cells = self.record.iter().map(trim);
        cells.chain(std::iter::repeat("")).take(width)
    }

    /// Gives the cells that are not blank, each with its column.
    pub fn filled(&self) -> impl Iterator<Item = (usize, &str)> {
        let cells = self.record.iter().map(str::trim).enumerate();
        cells.filter(|(_, cell)| !cell.is_empty())
    }

    pub fn next_number(&self) -> u64 {
        self.number + self.line_breaks + 1
    }
}

/// Does what `str::trim` does, but decodes nothing in a cell whose ends are plain, as most are.
#[inline]
pub(super) fn trim(cell: &str) -> &str {
    match cell.as_bytes() {
        [] | [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => cell,
        _ => cell.trim(),
    }
}

pub(super) struct Lines {
    source: Source,
    /// Lines that were read and then put back.
    put_back: VecDeque<Line>,
}

enum Source {
    Text(Box<TextLines>),
    Sheet {
        sheet: Arc<Sheet>,
        next_index: usize,
    },
}

impl Lines {
    pub fn of_text(file: DecodedFile, stated: &StatedOptions) -> Self {
        Self::new(Source::Text(Box::new(TextLines::new(file, stated))))
    }

    pub fn of_sheet(sheet: Arc<Sheet>) -> Self {
        Self::new(Source::Sheet {
            sheet,
            next_index: 0,
        })
    }

    fn new(source: Source) -> Self {
        Self {
            source,
            put_back: VecDeque::new(),
        }
    }

    /// Reads the next line into `line`, whose memory is reused. Gives `false` at the end.
    pub fn read(&mut self, line: &mut Line) -> Result<bool> {
        let next = match (self.put_back.pop_front(), &mut self.source) {
            (Some(next), _) => Some(next),
            (None, Source::Text(text)) => return text.read(line),
            (None, Source::Sheet { sheet, next_index }) => {
                *next_index += 1;
                sheet.row(*next_index - 1).map(|(number, record)| Line {
                    number,
                    line_breaks: 0,
                    record,
                })
            }
        };
        let Some(next) = next else { return Ok(false) };
        *line = next;
        Ok(true)
    }

    /// Has these lines read again, before all others.
    pub fn put_back(&mut self, lines: impl IntoIterator<Item = Line>) {
        self.put_back.extend(lines);
    }
}

struct TextLines {
    reader: csv::Reader<ByteStream>,
    /// The parser ends a record at the `\r` of `\r\n`, and so has not yet counted its last line.
    ends_lines_with_return: bool,
    /// The least number that the next line can have.
    next_number: u64,
}

impl TextLines {
    fn new(file: DecodedFile, stated: &StatedOptions) -> Self {
        // With this, the last line is counted like the others. The parser skips an empty one.
        let last_break: &[u8] = if file.has_returns { b"\r" } else { b"\n" };
        let text: ByteStream = Box::new(file.text.chain(last_break));
        let reader = csv::ReaderBuilder::new()
            .delimiter(file.delimiter)
            .has_headers(false)
            .flexible(true)
            .quote(stated.quote.unwrap_or(b'"'))
            .escape(stated.escape)
            .comment(stated.comment)
            .buffer_capacity(BUFFER_BYTES)
            .from_reader(text);
        Self {
            reader,
            ends_lines_with_return: file.has_returns,
            next_number: 1,
        }
    }

    fn read(&mut self, line: &mut Line) -> Result<bool> {
        if !self.reader.read_record(&mut line.record).map_err(explain)? {
            return Ok(false);
        }

        // A record's own position lies before any empty lines above it, so its end is used.
        let bytes = line.record.as_slice().as_bytes();
        line.line_breaks = 0;
        if bytes.contains(&b'\n') {
            line.line_breaks = bytes.iter().filter(|&&byte| byte == b'\n').count() as u64;
        }
        let last_line = self.reader.position().line() - u64::from(!self.ends_lines_with_return);
        line.number = last_line
            .saturating_sub(line.line_breaks)
            .max(self.next_number);
        self.next_number = line.next_number();
        Ok(true)
    }
}

fn explain(error: csv::Error) -> Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error.into(),
        _ => {
            let message = "the file is not valid UTF-8; name its encoding with the encoding option";
            io::Error::new(NOT_UTF8, message).into()
        }
    }
}

//! The rows of one CSV file of any size, without what surrounds and pads them.
//!
//! A *record* here is what the CSV parser gives. Not every record is a row of the table: titles and
//! comments may come before the header, and empty rows, comments and repeated headers after it.
//! Whenever a record is skipped or a cell is trimmed, the file is marked as not tidy.

use std::io;

use super::decode::{ByteStream, DecodedFile, NOT_UTF8};
use super::options::{Layout, StatedOptions};
use crate::base::error::{Error, Result, bail};
use crate::read::dialect::{Dialect, is_fence};

const BUFFER_BYTES: usize = 1 << 16;
const BYTE_ORDER_MARK: char = '\u{feff}';
/// Ctrl-Z, with which old programs end a file.
const END_OF_FILE_MARK: u8 = 0x1a;

pub(super) struct Records {
    reader: csv::Reader<ByteStream>,
    /// The record that was read last.
    record: csv::StringRecord,
    /// Whether `record` is still to be given as a row, as the first is in a file without a header.
    is_record_pending: bool,
    allows_short_rows: bool,
    /// The line of the last row, if that ended in a line break. A quote that is never closed makes
    /// such a row of all the rest of the file.
    open_quote_line: Option<u64>,
    pub header: Vec<String>,
    pub layout: Layout,
    /// Whether DataFusion would read the same from what has been read so far.
    pub is_tidy: bool,
}

impl Records {
    /// Starts on a file, and reads it up to its header.
    pub fn open(file: DecodedFile, stated: &StatedOptions) -> Result<Self> {
        let reader = csv::ReaderBuilder::new()
            .delimiter(file.delimiter)
            .has_headers(false)
            .flexible(true)
            .quote(stated.quote.unwrap_or(b'"'))
            .escape(stated.escape)
            .comment(stated.comment)
            .buffer_capacity(BUFFER_BYTES)
            .from_reader(file.text);

        let mut records = Self {
            reader,
            record: csv::StringRecord::new(),
            is_record_pending: false,
            allows_short_rows: stated.allows_short_rows,
            open_quote_line: None,
            header: Vec::new(),
            layout: Layout {
                delimiter: file.delimiter,
                has_header: stated.shared.header != Some(false),
                has_line_breaks: false,
                compression: file.compression,
            },
            is_tidy: file.is_tidy,
        };
        records.skip_preamble(file.dialect)?;
        records.take_header();
        Ok(records)
    }

    /// Gives the trimmed cells of the next row, one per column.
    pub fn next_row(&mut self) -> Result<Option<impl Iterator<Item = &str>>> {
        if !self.advance_to_row()? {
            return match self.open_quote_line {
                Some(line) => Err(unclosed_quote_error(line)),
                None => Ok(None),
            };
        }

        let record = &self.record;
        let line = record.position().map_or(0, csv::Position::line);
        let has_line_break = record.as_slice().bytes().any(is_line_break);
        let ends_in_line_break = has_line_break && record[record.len() - 1].ends_with('\n');
        self.open_quote_line = ends_in_line_break.then_some(line);
        self.check_width(line)?;

        let width = self.header.len();
        self.layout.has_line_breaks |= has_line_break;
        self.is_tidy = self.is_tidy && record.len() == width && !record.iter().any(is_padded);

        let cells = record.iter().map(str::trim);
        Ok(Some(cells.chain(std::iter::repeat("")).take(width)))
    }

    /// Reads the next record. Gives `false` at the end of the file.
    fn advance(&mut self) -> Result<bool> {
        let outcome = self.reader.read_record(&mut self.record);
        outcome.map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error.into(),
            _ => {
                let message = "the file is not valid UTF-8; name its encoding with the encoding \
                               option";
                io::Error::new(NOT_UTF8, message).into()
            }
        })
    }

    /// Reads on to the header, or to the first row if there is no header.
    fn skip_preamble(&mut self, dialect: Dialect) -> Result<()> {
        let has_several_columns = dialect.evenness.is_some();
        let may_have_title = has_several_columns && self.layout.has_header;

        // The first line may only name the delimiter, as `sep=;` does.
        let mut is_declaration = dialect.is_declared;
        while self.advance()? {
            let is_preamble = is_declaration
                || self.count_filled_cells() == 0
                || (may_have_title && self.is_title())
                || self.is_leading_comment()
                || self.is_fence();
            if !is_preamble {
                return Ok(());
            }
            is_declaration = false;
            self.is_tidy = false;
        }
        bail!("the file has no rows, not even a header");
    }

    /// Names the columns after the current record. A column without a name gets its number.
    fn take_header(&mut self) {
        for (index, cell) in self.record.iter().enumerate() {
            let name = cell.trim();
            if self.layout.has_header && !name.is_empty() {
                self.header.push(name.to_owned());
            } else {
                self.header.push(format!("column_{}", index + 1));
            }
        }
        self.is_record_pending = !self.layout.has_header;
        self.layout.has_line_breaks = self.record.as_slice().bytes().any(is_line_break);
    }

    /// Reads on to the next record that is a row. Gives `false` at the end of the file.
    fn advance_to_row(&mut self) -> Result<bool> {
        loop {
            if self.is_record_pending {
                self.is_record_pending = false;
            } else if !self.advance()? {
                return Ok(false);
            }
            if !self.is_noise() {
                return Ok(true);
            }
            self.is_tidy = false;
        }
    }

    /// Refuses a row with too few cells, or with more that are not all empty.
    fn check_width(&self, line: u64) -> Result<()> {
        let width = self.header.len();
        let cell_count = self.record.len();
        let is_too_short = cell_count < width && !self.allows_short_rows;
        let is_too_long = self.record.iter().skip(width).any(is_filled);
        if !is_too_short && !is_too_long {
            return Ok(());
        }

        if let Some(line) = self.open_quote_line {
            return Err(unclosed_quote_error(line));
        }
        let remedy = if is_too_short {
            "complete or remove the row, or set the option truncated_rows"
        } else {
            "put quotes around a value that holds the delimiter"
        };
        bail!("line {line} has {cell_count} cells, but the header has {width}; {remedy}");
    }

    /// Whether the record is an empty row, a Markdown fence, a comment, or the header of a second
    /// file that was joined on.
    fn is_noise(&self) -> bool {
        let first_cell = self.record[0].trim_start_matches(BYTE_ORDER_MARK).trim();
        // The first byte settles it for nearly every row.
        match first_cell.as_bytes() {
            [] | [END_OF_FILE_MARK] => self.is_empty_row(),
            [b'`' | b'~', ..] if self.is_fence() => true,
            [b'#', ..] if self.is_comment_among_rows(first_cell) => true,
            _ => self.is_repeated_header(first_cell),
        }
    }

    /// In a table of one column, an empty cell is a null rather than an empty row.
    fn is_empty_row(&self) -> bool {
        let is_blank = |character: char| {
            character.is_whitespace() || character == char::from(END_OF_FILE_MARK)
        };
        let is_null = self.header.len() <= 1 && self.record[0].is_empty();
        self.record.as_slice().chars().all(is_blank) && !is_null
    }

    /// A value may start with `#` too, so a comment must also fail to look like a row.
    fn is_comment_among_rows(&self, first_cell: &str) -> bool {
        let width = self.header.len();
        let is_short = self.record.len() < width;
        width > 1 && (is_short || (first_cell.starts_with("# ") && self.count_filled_cells() == 1))
    }

    fn is_repeated_header(&self, first_cell: &str) -> bool {
        let other_cells = self.record.iter().skip(1).map(str::trim);
        self.header.len() > 1 && first_cell == self.header[0] && other_cells.eq(&self.header[1..])
    }

    /// Whether only the first cell is filled.
    fn is_title(&self) -> bool {
        self.count_filled_cells() == 1 && is_filled(&self.record[0])
    }

    /// Whether the record is a comment before the header. `#id,name` is none.
    fn is_leading_comment(&self) -> bool {
        let first_cell = &self.record[0];
        first_cell.starts_with("# ") || (self.record.len() == 1 && first_cell.starts_with('#'))
    }

    fn is_fence(&self) -> bool {
        is_fence(&self.record[0]) && self.count_filled_cells() == 1
    }

    fn count_filled_cells(&self) -> usize {
        self.record.iter().filter(|cell| is_filled(cell)).count()
    }
}

fn is_filled(cell: &str) -> bool {
    !cell.trim().is_empty()
}

fn is_padded(cell: &str) -> bool {
    cell.trim().len() != cell.len()
}

fn is_line_break(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

fn unclosed_quote_error(line: u64) -> Error {
    Error::new(format!(
        "line {line}: a quote is opened and never closed; close it, or double it inside a quoted \
         cell"
    ))
}

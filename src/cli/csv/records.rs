//! The rows of one file of any size, without what surrounds and pads them.
//!
//! Not every line is a row of the table: titles and comments may come before the header, and empty
//! rows, comments and repeated headers after it. Whenever a line is skipped or a cell is trimmed,
//! the file is marked as not tidy.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::decode::DecodedFile;
use super::header::{SEARCHED_LINES, column_names, find_header, is_preamble};
use super::layout::{Layout, UNCOMPRESSED};
use super::lines::{Line, Lines, trim};
use super::options::StatedOptions;
use super::sheet::Sheet;
use crate::base::error::{Error, Result, bail};
use crate::read::dialect::is_fence;

const BYTE_ORDER_MARK: char = '\u{feff}';
/// Ctrl-Z, with which old programs end a file.
const END_OF_FILE_MARK: u8 = 0x1a;

pub(super) struct Records {
    lines: Lines,
    /// The numbers of the lines that are still to be left out.
    skipped_rows: BTreeSet<u64>,
    allows_short_rows: bool,
    /// The columns up to the last that has a name. A header may end in a delimiter that rows lack.
    named_width: usize,
    /// The number of the last row, if that ended in a line break. A quote that is never closed
    /// makes such a row of all the rest of the file.
    open_quote_line: Option<u64>,
    pub sheet: Option<Arc<Sheet>>,
    pub header: Vec<String>,
    pub layout: Layout,
    /// Whether DataFusion would read the same from what has been read so far.
    pub is_tidy: bool,
}

impl Records {
    /// Starts on a text, and reads it up to its header.
    pub fn of_text(
        file: DecodedFile,
        stated: &StatedOptions,
        skipped_rows: BTreeSet<u64>,
    ) -> Result<Self> {
        let (dialect, is_tidy) = (file.dialect, file.is_tidy);
        let (delimiter, compression) = (file.delimiter, file.compression);

        let mut records = Self::new(Lines::of_text(file, stated), stated, skipped_rows);
        records.layout.delimiter = delimiter;
        records.layout.compression = compression;
        records.is_tidy = is_tidy && !dialect.is_declared;
        if dialect.is_declared {
            // The first line only names the delimiter, as `sep=;` does.
            records.lines.read(&mut Line::default())?;
        }
        records.read_header(stated, dialect.evenness.is_some())?;
        Ok(records)
    }

    /// Starts on a sheet, and reads it up to its header.
    pub fn of_sheet(
        sheet: Arc<Sheet>,
        stated: &StatedOptions,
        skipped_rows: BTreeSet<u64>,
    ) -> Result<Self> {
        let has_several_columns = sheet.row(0).is_some_and(|(_, cells)| cells.len() > 1);
        let mut records = Self::new(Lines::of_sheet(sheet.clone()), stated, skipped_rows);
        records.sheet = Some(sheet);
        records.read_header(stated, has_several_columns)?;
        Ok(records)
    }

    fn new(lines: Lines, stated: &StatedOptions, skipped_rows: BTreeSet<u64>) -> Self {
        Self {
            lines,
            skipped_rows,
            allows_short_rows: stated.allows_short_rows,
            named_width: 0,
            open_quote_line: None,
            sheet: None,
            header: Vec::new(),
            layout: Layout {
                delimiter: b',',
                has_header: stated.shared.header != Some(false),
                has_line_breaks: false,
                compression: UNCOMPRESSED,
            },
            is_tidy: false,
        }
    }

    /// Reads the next row into `row`, whatever its width. Gives `false` at the end of the file.
    pub fn read_row(&mut self, row: &mut Line) -> Result<bool> {
        loop {
            if !self.read_line(row)? {
                return self.check_end().map(|()| false);
            }
            if !self.is_noise(row) {
                break;
            }
            self.is_tidy = false;
        }

        let record = &row.record;
        let ends_in_line_break = || record[record.len() - 1].ends_with(['\n', '\r']);
        let has_line_break = has_line_break(row);
        self.open_quote_line = (has_line_break && ends_in_line_break()).then_some(row.number);
        self.layout.has_line_breaks |= has_line_break;
        self.is_tidy =
            self.is_tidy && record.len() == self.header.len() && !record.iter().any(is_padded);
        Ok(true)
    }

    /// Whether a row has too few cells, or more that are not all empty.
    pub fn is_ragged(&self, row: &Line) -> bool {
        let width = self.header.len();
        if row.record.len() < self.named_width {
            return !self.allows_short_rows;
        }
        row.record.len() > width && row.filled().any(|(column, _)| column >= width)
    }

    /// The error for the row that was read last, if it is ragged.
    pub fn width_error(&self, row: &Line) -> Error {
        if let Some(line) = self.open_quote_line {
            return unclosed_quote_error(line);
        }
        let width = self.header.len();
        let cell_count = row.record.len();
        let remedy = if cell_count < width {
            "complete or remove the row, or set the option truncated_rows"
        } else {
            "put quotes around a value that holds the delimiter"
        };
        Error::new(format!(
            "line {} has {cell_count} cells, but the header has {width}; {remedy}",
            row.number
        ))
    }

    /// Reads the next line that the user has not asked to skip.
    fn read_line(&mut self, line: &mut Line) -> Result<bool> {
        while self.lines.read(line)? {
            if self.skipped_rows.is_empty() || !self.skipped_rows.remove(&line.number) {
                return Ok(true);
            }
            self.is_tidy = false;
        }
        Ok(false)
    }

    fn check_end(&self) -> Result<()> {
        match self.open_quote_line {
            Some(line) => Err(unclosed_quote_error(line)),
            None => Ok(()),
        }
    }

    /// Reads on to the header, or to the first row if there is no header.
    fn read_header(&mut self, stated: &StatedOptions, has_several_columns: bool) -> Result<()> {
        let has_header = self.layout.has_header;
        let may_have_title = has_several_columns && has_header;

        let mut first_lines = Vec::new();
        let mut line = Line::default();
        while first_lines.len() < SEARCHED_LINES && self.read_line(&mut line)? {
            if first_lines.is_empty() && is_preamble(&line, may_have_title) {
                self.is_tidy = false;
            } else {
                first_lines.push(line.clone());
            }
        }

        let banners = if may_have_title {
            find_header(&first_lines, &stated.named_columns)
        } else {
            0
        };
        let Some(header) = first_lines.get(banners) else {
            bail!("the file has no rows, not even a header");
        };
        self.is_tidy &= banners == 0;
        self.header = column_names(header, has_header);
        self.named_width = match header.filled().last() {
            Some((column, _)) if has_header => column + 1,
            _ => self.header.len(),
        };
        self.layout.has_line_breaks = has_line_break(header);

        let first_row = banners + usize::from(has_header);
        self.lines.put_back(first_lines.drain(first_row..));
        Ok(())
    }

    /// Whether the line is an empty row, a Markdown fence, a comment, or the header of a second
    /// file that was joined on.
    fn is_noise(&self, line: &Line) -> bool {
        let first_cell = trim(line.record[0].trim_start_matches(BYTE_ORDER_MARK));
        // The first byte settles it for nearly every row.
        match first_cell.as_bytes() {
            [] | [END_OF_FILE_MARK] => self.is_empty_row(line),
            [b'`' | b'~', ..] if is_fence(first_cell) && line.filled().count() == 1 => true,
            [b'#', ..] if self.is_comment(line, first_cell) => true,
            _ => self.is_repeated_header(line, first_cell),
        }
    }

    /// In a table of one column, an empty cell is a null rather than an empty row.
    fn is_empty_row(&self, line: &Line) -> bool {
        let is_blank = |character: char| {
            character.is_whitespace() || character == char::from(END_OF_FILE_MARK)
        };
        let is_null = self.header.len() <= 1 && line.record[0].is_empty();
        line.record.as_slice().chars().all(is_blank) && !is_null
    }

    /// A value may start with `#` too, so a comment must also fail to look like a row.
    fn is_comment(&self, line: &Line, first_cell: &str) -> bool {
        let width = self.header.len();
        let is_short = line.record.len() < width;
        width > 1 && (is_short || (first_cell.starts_with("# ") && line.filled().count() == 1))
    }

    fn is_repeated_header(&self, line: &Line, first_cell: &str) -> bool {
        let other_cells = line.record.iter().skip(1).map(str::trim);
        self.header.len() > 1 && first_cell == self.header[0] && other_cells.eq(&self.header[1..])
    }
}

fn is_padded(cell: &str) -> bool {
    trim(cell).len() != cell.len()
}

fn has_line_break(line: &Line) -> bool {
    line.line_breaks > 0 || line.record.as_slice().as_bytes().contains(&b'\r')
}

fn unclosed_quote_error(line: u64) -> Error {
    Error::new(format!(
        "line {line}: a quote is opened and never closed; close it, or double it inside a quoted \
         cell"
    ))
}

//! The rows of one CSV file of any size, without what surrounds and pads them.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use datafusion::datasource::file_format::file_compression_type::FileCompressionType;
use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::ReadOptions;
use crate::base::error::{Error, Result, bail, quoted};
use crate::read::dialect::{Dialect, is_fence};
use crate::read::encoding;
use crate::read::file::GZIP_MAGIC;

pub(super) const NOT_UTF8: io::ErrorKind = io::ErrorKind::Unsupported;
const HEAD_BYTES: u64 = 1 << 18;

type Source = Box<dyn Read + Send>;

/// Reads the blocks that a function gives until it gives `None`.
pub(super) struct Blocks<F>(F, Cursor<Vec<u8>>);

impl<F: FnMut() -> io::Result<Option<Vec<u8>>>> Blocks<F> {
    pub fn new(next: F) -> Self {
        Self(next, Cursor::default())
    }
}

impl<F: FnMut() -> io::Result<Option<Vec<u8>>>> Read for Blocks<F> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.1.fill_buf()?.is_empty() {
            let Some(block) = (self.0)()? else {
                return Ok(0);
            };
            self.1 = Cursor::new(block);
        }
        self.1.read(out)
    }
}

/// The first bytes, and the source with them put back.
fn peek(mut source: Source) -> Result<(Vec<u8>, Source)> {
    let mut head = Vec::new();
    source.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(source))))
}

fn with_plain_quotes(source: Source, dialect: Dialect) -> Source {
    let mut lines = BufReader::new(source);
    Box::new(Blocks::new(move || {
        let (mut block, mut quotes) = (String::new(), 0);
        while block.is_empty() || quotes % 2 == 1 {
            let from = block.len();
            if lines.read_line(&mut block).map_err(|error| {
                if error.kind() == io::ErrorKind::InvalidData {
                    NOT_UTF8.into()
                } else {
                    error
                }
            })? == 0
            {
                break;
            }
            quotes += block[from..].matches('"').count();
        }
        Ok((!block.is_empty()).then(|| dialect.with_plain_quotes(&block).into_owned().into()))
    }))
}

/// What `OPTIONS (...)` says; the rest is detected.
#[derive(Default)]
pub(super) struct Stated {
    shared: ReadOptions,
    compression: Option<String>,
    quote: Option<u8>,
    escape: Option<u8>,
    comment: Option<u8>,
    allows_short_rows: bool,
}

impl Stated {
    pub fn from_options(options: &HashMap<String, String>) -> Result<Self> {
        let mut stated = Self::default();
        for (key, value) in options {
            let byte = value.as_bytes().first().copied();
            match key.strip_prefix("format.").unwrap_or(key) {
                name @ ("has_header" | "delimiter" | "encoding") => {
                    stated.shared = stated.shared.with(name, value)?
                }
                "compression" => stated.compression = Some(value.to_lowercase()),
                "quote" => stated.quote = byte,
                "escape" => stated.escape = byte,
                "comment" => stated.comment = byte,
                "truncated_rows" => stated.allows_short_rows = value.eq_ignore_ascii_case("true"),
                "newlines_in_values" => {}
                name => bail!(
                    "CSV has no option {}; it has has_header, delimiter, encoding, compression, quote, escape, comment and truncated_rows",
                    quoted(name)
                ),
            }
        }
        Ok(stated)
    }
}

/// What DataFusion must be told about a tidy file.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub delimiter: u8,
    pub has_header: bool,
    pub has_line_breaks: bool,
    pub compression: &'static str,
}

impl Layout {
    pub fn agrees_with(self, other: Self) -> bool {
        (self.delimiter, self.compression) == (other.delimiter, other.compression)
    }

    pub fn joined(self, other: Self) -> Self {
        Self {
            has_line_breaks: self.has_line_breaks || other.has_line_breaks,
            ..self
        }
    }

    pub fn options(self) -> impl Iterator<Item = (String, String)> {
        let values = [
            self.delimiter.to_string(),
            self.has_header.to_string(),
            self.has_line_breaks.to_string(),
            self.compression.into(),
        ];
        [
            "delimiter",
            "has_header",
            "newlines_in_values",
            "compression",
        ]
        .map(|key| format!("format.{key}"))
        .into_iter()
        .zip(values)
    }
}

pub(super) struct Records {
    reader: csv::Reader<Source>,
    record: csv::StringRecord,
    is_pending: bool,
    allows_short_rows: bool,
    /// The line of the last row, if that ended in a line break, as one with an unclosed quote does.
    open_quote: Option<u64>,
    pub header: Vec<String>,
    pub layout: Layout,
    /// Whether DataFusion would read the same from what has been read so far.
    pub is_tidy: bool,
}

fn compression_of(name: &str, head: &[u8], stated: &Stated) -> &'static str {
    let is_named = |(ending, kind): &(&str, &str)| {
        name.ends_with(ending)
            || stated
                .compression
                .as_deref()
                .is_some_and(|stated| [*kind, &ending[1..]].contains(&stated))
    };
    let named = [(".bz2", "bzip2"), (".xz", "xz"), (".zst", "zstd")]
        .into_iter()
        .find(is_named);
    if head.starts_with(GZIP_MAGIC) {
        "gzip"
    } else {
        named.map_or("uncompressed", |(_, kind)| kind)
    }
}

fn unpacked(source: Source, name: &str, stated: &Stated) -> Result<(Source, &'static str)> {
    let (head, source) = peek(source)?;
    let compression = compression_of(name, &head, stated);
    let unpacked = compression
        .parse()
        .and_then(|kind: FileCompressionType| kind.convert_read(source));
    Ok((
        unpacked.map_err(|error| Error::new(error.to_string()))?,
        compression,
    ))
}

/// Of a file that is not UTF-8, with a warning unless that is sure.
pub(super) fn code_page(
    source: Source,
    name: &str,
    stated: &Stated,
) -> Result<(&'static Encoding, Option<String>)> {
    match encoding::guessed(BufReader::new(unpacked(source, name, stated)?.0))? {
        // A wrong guess at another script spoils whole values, not a letter here and there.
        (guess, Some(_)) if !encoding::is_latin(guess) => bail!(
            "the file is not UTF-8, and has too little text to tell its code page; save it as UTF-8, or name its encoding with the encoding option"
        ),
        guess => Ok(guess),
    }
}

impl Records {
    pub fn open(
        source: Source,
        name: &str,
        stated: &Stated,
        code_page: Option<&'static Encoding>,
    ) -> Result<Self> {
        let (source, compression) = unpacked(source, name, stated)?;
        let (head, mut source) = peek(source)?;
        let encoding = encoding::marked(&head, stated.shared.encoding.as_deref())?.or(code_page);
        if encoding.is_some() {
            source = Box::new(
                DecodeReaderBytesBuilder::new()
                    .encoding(encoding)
                    .utf8_passthru(true)
                    .strip_bom(true)
                    .build(source),
            );
        }
        let (head, mut source) = peek(source)?;
        let head = String::from_utf8_lossy(&head);
        if head.contains('\0') {
            bail!("the file is not text; give CSV or Parquet, and save a spreadsheet as CSV first");
        }
        let mut dialect = Dialect::detect(&head, stated.shared.delimiter, None);
        dialect.has_single_quotes &= stated.quote.is_none();
        let delimiter = *dialect.delimiter.get_or_insert(b',');
        let has_odd_quotes = dialect.with_plain_quotes(&head) != head;
        if has_odd_quotes {
            source = with_plain_quotes(source, dialect);
        }
        let mut builder = csv::ReaderBuilder::new();
        builder
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .quote(stated.quote.unwrap_or(b'"'))
            .escape(stated.escape)
            .comment(stated.comment);
        let mut records = Self {
            reader: builder.buffer_capacity(1 << 16).from_reader(source),
            record: csv::StringRecord::new(),
            is_pending: false,
            allows_short_rows: stated.allows_short_rows,
            open_quote: None,
            header: Vec::new(),
            layout: Layout {
                delimiter,
                has_header: stated.shared.header != Some(false),
                has_line_breaks: false,
                compression,
            },
            is_tidy: encoding.is_none()
                && !has_odd_quotes
                && head.contains('\n')
                && !head.starts_with(['\r', '\n']),
        };
        records.read_header(dialect.evenness.is_some(), dialect.is_declared)?;
        Ok(records)
    }

    fn advance(&mut self) -> Result<bool> {
        self.reader
            .read_record(&mut self.record)
            .map_err(|error| match error.into_kind() {
                csv::ErrorKind::Io(error) => error.into(),
                _ => io::Error::new(
                    NOT_UTF8,
                    "the file is not valid UTF-8; name its encoding with the encoding option",
                )
                .into(),
            })
    }

    fn filled(&self) -> usize {
        self.record
            .iter()
            .filter(|cell| !cell.trim().is_empty())
            .count()
    }

    fn is_fence(&self) -> bool {
        is_fence(&self.record[0]) && self.filled() == 1
    }

    fn read_header(&mut self, has_columns: bool, mut is_declaration: bool) -> Result<()> {
        loop {
            if !self.advance()? {
                bail!("the file has no rows, not even a header");
            }
            let is_title = has_columns
                && self.layout.has_header
                && self.filled() == 1
                && !self.record[0].trim().is_empty();
            let is_comment = self.record[0].starts_with("# ")
                || (self.record.len() == 1 && self.record[0].starts_with('#'));
            if !(std::mem::take(&mut is_declaration)
                || self.filled() == 0
                || is_title
                || is_comment
                || self.is_fence())
            {
                break;
            }
            self.is_tidy = false;
        }
        let name = |(at, cell): (usize, &str)| match cell.trim() {
            name if self.layout.has_header && !name.is_empty() => name.to_owned(),
            _ => format!("column_{}", at + 1),
        };
        self.header = self.record.iter().enumerate().map(name).collect();
        self.is_pending = !self.layout.has_header;
        self.layout.has_line_breaks = self.record.as_slice().contains(['\n', '\r']);
        Ok(())
    }

    /// Whether the record is an empty row, a comment, a Markdown fence, or the header of a second file joined on.
    fn is_noise(&self) -> bool {
        let (first, width) = (
            self.record[0].trim_start_matches('\u{feff}').trim(),
            self.header.len(),
        );
        match first.as_bytes() {
            [] | [0x1a] => {
                self.record
                    .as_slice()
                    .trim_matches(|c: char| c.is_whitespace() || c == '\u{1a}')
                    .is_empty()
                    && (width > 1 || !self.record[0].is_empty())
            }
            [b'`' | b'~', ..] if self.is_fence() => true,
            [b'#', rest @ ..]
                if width > 1
                    && (self.record.len() < width
                        || (rest.starts_with(b" ") && self.filled() == 1)) =>
            {
                true
            }
            _ => {
                width > 1
                    && first == self.header[0]
                    && self
                        .record
                        .iter()
                        .skip(1)
                        .map(str::trim)
                        .eq(&self.header[1..])
            }
        }
    }

    /// The trimmed cells of the next row, one per column.
    pub fn next_row(&mut self) -> Result<Option<impl Iterator<Item = &str>>> {
        loop {
            if !std::mem::take(&mut self.is_pending) && !self.advance()? {
                return self.open_quote.map_or(Ok(None), |line| Err(unclosed(line)));
            }
            if !self.is_noise() {
                break;
            }
            self.is_tidy = false;
        }
        let (width, len, line) = (
            self.header.len(),
            self.record.len(),
            self.record.position().map_or(0, csv::Position::line),
        );
        let has_line_break = self
            .record
            .as_slice()
            .bytes()
            .any(|byte| byte == b'\n' || byte == b'\r');
        self.open_quote = (has_line_break && self.record[len - 1].ends_with('\n')).then_some(line);
        if (len < width && !self.allows_short_rows)
            || self
                .record
                .iter()
                .skip(width)
                .any(|cell| !cell.trim().is_empty())
        {
            let remedy = if len < width {
                "complete or remove the row, or set the option truncated_rows"
            } else {
                "put quotes around a value that holds the delimiter"
            };
            return Err(self.open_quote.map_or_else(
                || {
                    Error::new(format!(
                        "line {line} has {len} cells, but the header has {width}; {remedy}"
                    ))
                },
                unclosed,
            ));
        }
        self.layout.has_line_breaks |= has_line_break;
        self.is_tidy = self.is_tidy
            && len == width
            && self
                .record
                .iter()
                .all(|cell| cell.trim().len() == cell.len());
        Ok(Some(
            self.record
                .iter()
                .map(str::trim)
                .chain(std::iter::repeat(""))
                .take(width),
        ))
    }
}

fn unclosed(line: u64) -> Error {
    Error::new(format!(
        "line {line}: a quote is opened and never closed; close it, or double it inside a quoted cell"
    ))
}

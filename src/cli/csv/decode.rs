//! From the bytes of a file to a stream of UTF-8 with plain quotes.
//!
//! A file may be of any size, so each step wraps the stream of the one before it: decompression,
//! then the encoding, then the quotes. Each decides what to do from the first bytes of its stream.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use datafusion::datasource::file_format::file_compression_type::FileCompressionType;
use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::foreign::refuse_foreign_format;
use super::layout::UNCOMPRESSED;
use super::options::StatedOptions;
use crate::base::error::{Error, Result, bail};
use crate::cli::cells::missing::is_usual_mark;
use crate::cli::cells::number::is_number;
use crate::read::dialect::Dialect;
use crate::read::encoding;
use crate::read::file::GZIP_MAGIC;

/// The kind of error by which a reader says that the file should be tried in a code page.
pub(super) const NOT_UTF8: io::ErrorKind = io::ErrorKind::Unsupported;

/// How much of a stream is looked at to decide how to read it.
const HEAD_BYTES: u64 = 1 << 18;
const JUDGED_LINES: usize = 100;
/// The compressions that are known by a file's ending, each with DataFusion's name for it.
const COMPRESSIONS_BY_ENDING: [(&str, &str); 3] =
    [(".bz2", "bzip2"), (".xz", "xz"), (".zst", "zstd")];

pub(super) type ByteStream = Box<dyn Read + Send>;

/// A file's text, and what was learnt about the file on the way there.
pub(super) struct DecodedFile {
    pub text: ByteStream,
    pub compression: &'static str,
    pub dialect: Dialect,
    pub delimiter: u8,
    /// Whether its lines end in `\r\n` or `\r`.
    pub has_returns: bool,
    /// Whether DataFusion would get the same text, as far as the file's start tells.
    pub is_tidy: bool,
}

/// Opens the text of a file. `code_page` is its encoding, unless one is stated or marked.
pub(super) fn decode(
    bytes: ByteStream,
    file_name: &str,
    stated: &StatedOptions,
    code_page: Option<&'static Encoding>,
) -> Result<DecodedFile> {
    let (bytes, compression) = decompress(bytes, file_name, stated)?;

    let (head, mut text) = peek(bytes)?;
    refuse_foreign_format(file_name, &head)?;
    let encoding = encoding::marked(&head, stated.shared.encoding.as_deref())?.or(code_page);
    if let Some(encoding) = encoding {
        text = transcode_to_utf8(text, encoding);
    }

    let (head, mut text) = peek(text)?;
    let head = String::from_utf8_lossy(&head);
    if head.contains('\0') {
        bail!("the file is not text; give CSV, Parquet, Arrow IPC or a workbook");
    }

    // In a single column of numbers such as `1,5`, the comma is no delimiter.
    let lone_column_delimiter = is_one_column_of_numbers(&head).then_some(b';');
    let mut dialect = Dialect::detect(
        &head,
        stated.shared.delimiter.or(lone_column_delimiter),
        None,
    );
    dialect.has_single_quotes &= stated.quote.is_none();
    let delimiter = dialect.delimiter.unwrap_or(b',');
    dialect.delimiter = Some(delimiter);
    let has_odd_quotes = dialect.with_plain_quotes(&head) != head;
    if has_odd_quotes {
        text = replace_odd_quotes(text, dialect);
    }

    let has_line_feeds = head.contains('\n');
    let starts_with_empty_line = head.starts_with(['\r', '\n']);
    Ok(DecodedFile {
        text,
        compression,
        dialect,
        delimiter,
        has_returns: head
            .find(['\r', '\n'])
            .is_some_and(|end| head[end..].starts_with('\r')),
        is_tidy: encoding.is_none() && !has_odd_quotes && has_line_feeds && !starts_with_empty_line,
    })
}

/// Whether a name without a comma stands above numbers, of which some have one.
fn is_one_column_of_numbers(head: &str) -> bool {
    let mut lines = head.lines().map(str::trim).filter(|line| !line.is_empty());
    let has_lone_name = lines.next().is_some_and(|name| !name.contains([',', ';']));
    let cells: Vec<&str> = lines.take(JUDGED_LINES).collect();
    has_lone_name
        && cells.iter().any(|cell| cell.contains(','))
        && cells
            .iter()
            .all(|cell| is_number(cell) || is_usual_mark(cell))
}

/// Guesses the encoding of a file that is not UTF-8. There is a warning unless the guess is sure.
pub(super) fn guess_code_page(
    bytes: ByteStream,
    file_name: &str,
    stated: &StatedOptions,
) -> Result<(&'static Encoding, Option<String>)> {
    let (bytes, _) = decompress(bytes, file_name, stated)?;
    let (guess, warning) = encoding::guessed(BufReader::new(bytes))?;

    // A wrong guess at another script spoils whole values, not a letter here and there.
    if warning.is_some() && !encoding::is_latin(guess) {
        bail!(
            "the file is not UTF-8, and has too little text to tell its code page; save it as \
             UTF-8, or name its encoding, as in {}",
            stated.syntax.option("encoding", guess.name())
        );
    }
    Ok((guess, warning))
}

/// Gives the first bytes of a stream, and the stream with them put back.
pub(super) fn peek(mut stream: ByteStream) -> Result<(Vec<u8>, ByteStream)> {
    let mut head = Vec::new();
    stream.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    let whole_stream = Cursor::new(head.clone()).chain(stream);
    Ok((head, Box::new(whole_stream)))
}

/// Gives the uncompressed bytes, and the name of the compression.
fn decompress(
    bytes: ByteStream,
    file_name: &str,
    stated: &StatedOptions,
) -> Result<(ByteStream, &'static str)> {
    let (head, bytes) = peek(bytes)?;
    let compression = detect_compression(file_name, &head, stated);
    let uncompressed = compression
        .parse::<FileCompressionType>()
        .and_then(|compression| compression.convert_read(bytes))
        .map_err(|error| Error::new(error.to_string()))?;
    Ok((uncompressed, compression))
}

fn detect_compression(file_name: &str, head: &[u8], stated: &StatedOptions) -> &'static str {
    if head.starts_with(GZIP_MAGIC) {
        return "gzip";
    }
    let stated = stated.compression.as_deref();
    for (ending, compression) in COMPRESSIONS_BY_ENDING {
        let is_stated = stated == Some(compression) || stated == ending.strip_prefix('.');
        if is_stated || file_name.ends_with(ending) {
            return compression;
        }
    }
    UNCOMPRESSED
}

fn transcode_to_utf8(bytes: ByteStream, encoding: &'static Encoding) -> ByteStream {
    let decoder = DecodeReaderBytesBuilder::new()
        .encoding(Some(encoding))
        .utf8_passthru(true)
        .strip_bom(true)
        .build(bytes);
    Box::new(decoder)
}

/// Rewrites the dialect's quotes as plain double quotes, one record at a time.
fn replace_odd_quotes(text: ByteStream, dialect: Dialect) -> ByteStream {
    let mut lines = BufReader::new(text);
    Box::new(ChunkReader::new(move || {
        let record = read_whole_record(&mut lines)?;
        if record.is_empty() {
            return Ok(None);
        }
        let plain = dialect.with_plain_quotes(&record).into_owned();
        Ok(Some(plain.into_bytes()))
    }))
}

/// Reads a line, and further lines for as long as a double quote is open. At the end of the stream
/// it gives an empty text.
fn read_whole_record(lines: &mut impl BufRead) -> io::Result<String> {
    let mut record = String::new();
    let mut quote_count = 0;
    while record.is_empty() || quote_count % 2 == 1 {
        let line_start = record.len();
        match lines.read_line(&mut record) {
            Ok(0) => break,
            Ok(_) => quote_count += record[line_start..].matches('"').count(),
            Err(error) if error.kind() == io::ErrorKind::InvalidData => return Err(NOT_UTF8.into()),
            Err(error) => return Err(error),
        }
    }
    Ok(record)
}

/// A stream of the chunks that a function gives, until it gives `None`.
pub(super) struct ChunkReader<F> {
    next_chunk: F,
    chunk: Cursor<Vec<u8>>,
}

impl<F: FnMut() -> io::Result<Option<Vec<u8>>>> ChunkReader<F> {
    pub fn new(next_chunk: F) -> Self {
        Self {
            next_chunk,
            chunk: Cursor::default(),
        }
    }
}

impl<F: FnMut() -> io::Result<Option<Vec<u8>>>> Read for ChunkReader<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.fill_buf()?.is_empty() {
            let Some(chunk) = (self.next_chunk)()? else {
                return Ok(0);
            };
            self.chunk = Cursor::new(chunk);
        }
        self.chunk.read(buffer)
    }
}

//! Reading hierarchies as their publishers ship them:
//! bytes -> container -> text or grid -> layout -> tree.

pub(crate) mod delimited;
mod detect;
mod first_row;
pub(crate) mod grid;
mod header;
mod json;
mod lines;
mod options;
#[cfg(feature = "parquet")]
mod parquet;
mod table;
pub(crate) mod text;
mod xlsx;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use options::{Format, ReadOptions};
pub(crate) use table::from_grid;

use super::Hierarchy;
use crate::error::{Error, Result, bail};

pub(crate) const MOST_BYTES: u64 = 2 << 30;
pub(crate) const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

impl Hierarchy {
    /// Reads a file, detecting its container, encoding and layout.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with(path, &ReadOptions::default())
    }

    /// Reads a file with some of what would be detected given instead.
    pub fn read_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let load = || {
            let (file, mut bytes) = (File::open(path)?, Vec::new());
            let size = file.metadata()?.len();
            check_size(size)?;
            bytes.reserve(size as usize);
            check_size(file.take(MOST_BYTES + 1).read_to_end(&mut bytes)? as u64)?;
            Ok::<_, Error>(bytes)
        };
        let bytes = load().map_err(|error| error.at(format_args!("cannot read the hierarchy {}", path.display())))?;
        from_file_bytes(&path.to_string_lossy(), bytes, options)
    }
}

pub(crate) fn check_size(bytes: u64) -> Result<()> {
    if bytes > MOST_BYTES {
        bail!("the file is larger than the limit of 2 GiB; keep only the columns and branches that you need");
    }
    Ok(())
}

/// Reads a compressed stream into `out`, as far as any honest file of `packed_size` expands.
fn expand(stream: impl Read, packed_size: usize, out: &mut impl std::io::Write) -> Result<()> {
    let limit = expansion_limit(packed_size);
    let size = std::io::copy(&mut stream.take(limit + 1), out);
    match size.map_err(|error| {
        Error::new(format!("the compressed data is damaged ({error}); download or save the file again"))
    })? {
        size if size > limit => Err(expands_too_far(limit)),
        _ => Ok(()),
    }
}

fn expansion_limit(packed_size: usize) -> u64 {
    (packed_size as u64 * 200).clamp(64 << 20, MOST_BYTES)
}

fn expands_too_far(limit: u64) -> Error {
    Error::new(format!(
        "the file expands past the limit of {} MiB for one of its size; if it is sound, give it as plain CSV",
        limit >> 20
    ))
}

pub(crate) fn from_file_bytes(name: &str, bytes: Vec<u8>, options: &ReadOptions) -> Result<Hierarchy> {
    let read = unpack(&name.to_lowercase(), bytes, options).and_then(|h| h.with_options(options.hierarchy.clone()));
    read.map_err(|error| error.at(name))
}

fn unpack(name: &str, mut bytes: Vec<u8>, options: &ReadOptions) -> Result<Hierarchy> {
    if bytes.starts_with(GZIP_MAGIC) {
        let mut plain = Vec::new();
        expand(flate2::read::MultiGzDecoder::new(bytes.as_slice()), bytes.len(), &mut plain)?;
        bytes = plain;
    }
    if bytes.starts_with(b"PK\x03\x04") {
        return from_grid(xlsx::read(&bytes, options.sheet.as_deref())?, options);
    }
    if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        bail!("this is an old .xls or an encrypted workbook; save it as .xlsx or CSV");
    }
    if bytes.starts_with(b"PAR1") && bytes.contains(&0) {
        #[cfg(feature = "parquet")]
        return from_grid(parquet::read(bytes)?, options);
        #[cfg(not(feature = "parquet"))]
        bail!("this build cannot read Parquet; turn on the crate's parquet feature");
    }
    let text = text::decode(bytes, options.encoding.as_deref())?;
    match options.stated_format().or_else(|| format_of_text(name.trim_end_matches(".gz"), &text)) {
        Some(Format::Json) => json::read(&text, options),
        Some(Format::Hrc) => lines::read_hrc(&text),
        Some(Format::Ncbi) => lines::read_ncbi(&text),
        _ => {
            let grid = delimited::read(&text, options)?;
            drop(text);
            from_grid(grid, options)
        }
    }
}

/// The formats that are not tables.
fn format_of_text(name: &str, text: &str) -> Option<Format> {
    let opening: String = text.chars().filter(|c| !c.is_whitespace()).take(2).collect();
    let head: Vec<_> = lines::content(text).map(|(_, line)| line).take(200).collect();
    if name.ends_with(".json") || ["{\"", "[{", "[\"", "[["].contains(&opening.as_str()) {
        Some(Format::Json)
    } else if name.ends_with(".dmp") || head.iter().take(3).any(|line| line.contains("\t|\t")) {
        Some(Format::Ncbi)
    } else if name.ends_with(".hrc")
        || (head.iter().any(|line| line.starts_with('@'))
            && !head[0].starts_with('@')
            && !head[0].contains([',', ';', '\t']))
    {
        Some(Format::Hrc)
    } else {
        None
    }
}

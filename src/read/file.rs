//! From a file's bytes to the reader of its kind.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::layouts::{hrc, json, ncbi, obo, rdf};
use super::limits::{MOST_BYTES, check_size, expand};
use super::options::{Format, ReadOptions};
use super::{delimited, dialect, encoding, tabular, workbook};
use crate::base::error::{Error, Result, bail};
use crate::base::url::is_url;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::draft::Draft;

pub(crate) const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
const ONLY_LOCAL: &str = "it is a URL, and only local files are read here; download it first, or in Python pass a table, \
    as in Hierarchy.read(pl.read_csv(url, infer_schema=False)). The command reads s3:// by itself";

impl Hierarchy {
    /// Reads a file, detecting its container, encoding and layout. Printing the result shows what was decided.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with(path, &ReadOptions::default())
    }

    /// Reads a file with some of what would be detected given instead.
    pub fn read_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let load = || {
            if is_url(path) && !path.exists() {
                return Err(std::io::Error::new(std::io::ErrorKind::NotFound, ONLY_LOCAL).into());
            }
            let (file, mut bytes) = (File::open(path)?, Vec::new());
            let size = file.metadata()?.len();
            check_size(size)?;
            bytes.reserve(size as usize);
            check_size(file.take(MOST_BYTES + 1).read_to_end(&mut bytes)? as u64)?;
            Ok::<_, Error>(bytes)
        };
        let bytes = load().map_err(|error| {
            error.with_place(format_args!("cannot read the hierarchy {}", path.display()))
        })?;
        from_bytes(&path.to_string_lossy(), bytes, options)
    }
}

pub(crate) fn from_bytes(name: &str, bytes: Vec<u8>, options: &ReadOptions) -> Result<Hierarchy> {
    let hierarchy = unpack(&name.to_lowercase(), bytes, options).and_then(Draft::finish);
    hierarchy
        .and_then(|own| own.with_options(options.hierarchy.clone()))
        .map_err(|error| error.with_place(name))
}

fn unpack(name: &str, mut bytes: Vec<u8>, options: &ReadOptions) -> Result<Draft> {
    if bytes.starts_with(GZIP_MAGIC) {
        let mut plain = Vec::new();
        expand(
            flate2::read::MultiGzDecoder::new(bytes.as_slice()),
            bytes.len(),
            &mut plain,
        )?;
        bytes = plain;
    }
    if let Some(sheet) = workbook::read(&bytes, options.sheet.as_deref()) {
        let (name, grid) = sheet?;
        return Ok(tabular::read(&grid, options)?.with_fact("sheet", name));
    }
    if bytes.starts_with(b"PAR1") && bytes.contains(&0) {
        #[cfg(feature = "parquet")]
        return tabular::read(&super::parquet::read(bytes)?, options);
        #[cfg(not(feature = "parquet"))]
        bail!("this build cannot read Parquet; turn on the crate's parquet feature");
    }
    let decoded = encoding::decode(bytes, options.encoding.as_deref())?;
    let mut draft = from_text(name.trim_end_matches(".gz"), decoded.text, options)?;
    draft.warnings.extend(decoded.warning);
    Ok(draft.with_fact("encoding", decoded.encoding.name()))
}

fn from_text(name: &str, text: String, options: &ReadOptions) -> Result<Draft> {
    let (text, fenced_off) = dialect::without_fences(text)?;
    let format = options
        .format
        .filter(|format| !format.is_tabular())
        .or(format_of_text(name, &text, options)?);
    let mut draft = match format {
        Some(Format::Json) => match json::parse(&text, options)? {
            json::Parsed::Records(grid) => {
                tabular::read(&grid, &options.without_format(Format::Json))?
            }
            json::Parsed::Tree(draft) => draft,
        },
        Some(Format::Hrc) => hrc::read(&text, options)?,
        Some(Format::Ncbi) => ncbi::read(&text, options)?,
        Some(Format::Obo) => obo::read(&text, options)?,
        Some(syntax @ (Format::Turtle | Format::RdfXml)) => rdf::read(&text, syntax, options)?,
        _ => {
            let grid = delimited::read(&text, options)?;
            drop(text);
            tabular::read(&grid, options)?
        }
    };
    draft.origin.skipped_rows.extend(fenced_off);
    Ok(match format {
        Some(format) if !draft.origin.has_fact("layout") => {
            draft.with_fact("layout", format.name())
        }
        _ => draft,
    })
}

/// The formats that are not tables.
fn format_of_text(name: &str, text: &str, options: &ReadOptions) -> Result<Option<Format>> {
    let opening: String = text
        .chars()
        .filter(|c| !c.is_whitespace())
        .take(2)
        .collect();
    let head: Vec<_> = dialect::content(text)
        .map(|(_, line)| line)
        .take(200)
        .collect();
    let is_named = |endings: &[&str]| endings.iter().any(|ending| name.ends_with(ending));
    let starts = |marks: &[&str]| {
        head.first()
            .is_some_and(|line| marks.iter().any(|mark| line.starts_with(mark)))
    };
    let is_triple =
        |line: &&str| line.starts_with('<') && line.contains("> <") && line.ends_with('.');
    Ok(Some(match () {
        () if options.format.is_none()
            && (is_named(&[".json"]) || ["{\"", "[{", "[\"", "[["].contains(&&*opening)) =>
        {
            Format::Json
        }
        () if options.stated_format().is_some() => return Ok(None),
        () if is_named(&[".obo"]) || starts(&["format-version:"]) || head.contains(&"[Term]") => {
            Format::Obo
        }
        () if starts(&["<?xml", "<rdf:RDF", "<!DOCTYPE", "<!--", "<html"]) => {
            match text.contains("22-rdf-syntax-ns#") {
                true => Format::RdfXml,
                false => {
                    bail!(
                        "this is XML or HTML, but not RDF; save the classification as CSV, or as RDF/XML or Turtle"
                    )
                }
            }
        }
        () if is_named(&[".ttl", ".nt"])
            || starts(&["@prefix", "@base"])
            || head.first().is_some_and(is_triple) =>
        {
            Format::Turtle
        }
        () if starts(&["PREFIX ", "BASE ", "prefix "]) && head[0].ends_with('>') => Format::Turtle,
        () if is_named(&[".dmp"]) || head.iter().take(3).any(|line| line.contains("\t|\t")) => {
            Format::Ncbi
        }
        () if is_named(&[".hrc"]) || hrc::looks_like(&head) => Format::Hrc,
        () => return Ok(None),
    }))
}

//! From a file's bytes to the reader of its kind.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::grid::Grid;
use super::layouts::json::document::Document;
use super::layouts::{claml, fhir, hrc, icd10cm, json, ncbi, obo, rdf, sdmx};
use super::limits::{MOST_BYTES, check_size, expand};
use super::options::{Format, ReadOptions};
use super::shape::{self, Edges};
use super::{delimited, detect, dialect, encoding, tabular, workbook};
use crate::base::error::Result;
use crate::base::url::is_url;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::draft::Draft;

pub(crate) const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
const PARQUET_MAGIC: &[u8] = b"PAR1";
const ONLY_LOCAL: &str = "it is a URL, and only local files are read here; download it first, or \
    in Python pass a table, as in Hierarchy.read(pl.read_csv(url, infer_schema=False)). The \
    command reads s3:// by itself";

impl Hierarchy {
    /// Reads a file, detecting its container, encoding and layout. Printing the result shows what
    /// was decided.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with(path, &ReadOptions::default())
    }

    /// Reads a file with some of what would be detected given instead.
    pub fn read_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let bytes = load(path).map_err(|error| {
            error.with_place(format_args!("cannot read the hierarchy {}", path.display()))
        })?;
        from_bytes(&path.to_string_lossy(), bytes, options)
    }
}

fn load(path: &Path) -> Result<Vec<u8>> {
    if is_url(path) && !path.exists() {
        return Err(io::Error::new(io::ErrorKind::NotFound, ONLY_LOCAL).into());
    }
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    check_size(size)?;

    // A pipe has no size to check beforehand.
    let mut bytes = Vec::with_capacity(size as usize);
    file.take(MOST_BYTES + 1).read_to_end(&mut bytes)?;
    check_size(bytes.len() as u64)?;
    Ok(bytes)
}

/// Reads the content of a file. Its name hints at the format, and is the place in errors.
pub(crate) fn from_bytes(name: &str, bytes: Vec<u8>, options: &ReadOptions) -> Result<Hierarchy> {
    read_container(&name.to_lowercase(), bytes, options)
        .and_then(Draft::finish)
        .and_then(|hierarchy| hierarchy.with_options(options.hierarchy.clone()))
        .map_err(|error| error.with_place(name))
}

fn read_container(name: &str, mut bytes: Vec<u8>, options: &ReadOptions) -> Result<Draft> {
    if bytes.starts_with(GZIP_MAGIC) {
        bytes = gunzip(&bytes)?;
    }
    if let Some(sheet) = workbook::read(&bytes, options.sheet.as_deref()) {
        let (sheet_name, grid) = sheet?;
        let draft = read_table(&grid, Container::Workbook, options)?;
        return Ok(draft.with_fact("sheet", sheet_name));
    }
    if bytes.starts_with(PARQUET_MAGIC) && bytes.contains(&0) {
        #[cfg(feature = "parquet")]
        return read_table(&super::parquet::read(bytes)?, Container::Parquet, options);
        #[cfg(not(feature = "parquet"))]
        crate::base::error::bail!(
            "this build cannot read Parquet; turn on the crate's parquet feature"
        );
    }

    let decoded = encoding::decode(bytes, options.encoding.as_deref())?;
    let mut draft = read_text(name.trim_end_matches(".gz"), decoded.text, options)?;
    draft.warnings.extend(decoded.warning);
    Ok(draft.with_fact("encoding", decoded.encoding.name()))
}

#[derive(Clone, Copy, PartialEq)]
enum Container {
    Text,
    Workbook,
    Parquet,
}

/// Reads a table, and warns of an argument that its kind of file has no use for.
fn read_table(grid: &Grid, container: Container, options: &ReadOptions) -> Result<Draft> {
    let mut draft = tabular::read(grid, options)?;
    let arguments = [
        ("delimiter", options.delimiter.is_some(), Container::Text),
        ("encoding", options.encoding.is_some(), Container::Text),
        ("sheet", options.sheet.is_some(), Container::Workbook),
    ];
    for (name, is_given, serves) in arguments {
        if is_given && container != serves {
            let kind = match container {
                Container::Text => "a text file",
                Container::Workbook => "a workbook",
                Container::Parquet => "Parquet",
            };
            draft
                .warnings
                .push(format!("{name} has no effect on {kind}; leave it out"));
        }
    }
    Ok(draft)
}

fn gunzip(packed: &[u8]) -> Result<Vec<u8>> {
    let stream = flate2::read::MultiGzDecoder::new(packed);
    let mut plain = Vec::new();
    expand(stream, packed.len(), &mut plain)?;
    Ok(plain)
}

fn read_text(name: &str, text: String, options: &ReadOptions) -> Result<Draft> {
    let (text, rows_outside_fences) = dialect::without_fences(text)?;
    let mut draft = match detect::format_of_text(name, &text, options)? {
        Some(format) => read_syntax(&text, format, options)?,
        None => {
            let grid = delimited::read(&text, options)?;
            // The grid has its own copy, and the tree needs the memory.
            drop(text);
            read_table(&grid, Container::Text, options)?
        }
    };
    draft.origin.skipped_rows.extend(rows_outside_fences);
    Ok(draft)
}

/// Reads a format that has a syntax of its own.
fn read_syntax(text: &str, format: Format, options: &ReadOptions) -> Result<Draft> {
    let draft = match format {
        Format::Hrc => hrc::read(text, options)?,
        Format::Ncbi => ncbi::read(text, options)?,
        Format::Obo => obo::read(text, options)?,
        Format::Turtle | Format::RdfXml => rdf::read(text, format, options)?,
        Format::Icd10Cm => icd10cm::read_tabular(text, options)?,
        Format::Icd10CmOrder => icd10cm::read_order_file(text, options)?,
        Format::Claml => claml::read(text, options)?,
        Format::Sdmx if text.trim_start().starts_with('<') => sdmx::read_xml(text, options)?,
        _ => return read_json(text, options),
    };
    Ok(with_layout(draft, format, options))
}

fn read_json(text: &str, options: &ReadOptions) -> Result<Draft> {
    let document = Document::parse(text)?;
    let root = document.root();
    let format = match options.format {
        Some(format) => format,
        None if fhir::is_resource(root) => Format::Fhir,
        None if sdmx::is_json_message(root) => Format::Sdmx,
        None => Format::Json,
    };

    match format {
        Format::Fhir => Ok(with_layout(fhir::read(root, options)?, format, options)),
        Format::Sdmx => Ok(with_layout(
            sdmx::read_json(root, options)?,
            format,
            options,
        )),
        _ => {
            let mut draft = json::read(root, text.len(), options)?;
            if draft.origin.has_fact("layout") {
                return Ok(draft);
            }
            // A key may stand for a node or for a field, so nesting states less than other formats
            // do.
            check_shape(&mut draft, Format::Json, Edges::Inferred, options);
            Ok(draft.with_fact("layout", Format::Json.name()))
        }
    }
}

/// Records the format, and warns of an odd shape or of an argument that it has no use for.
fn with_layout(mut draft: Draft, format: Format, options: &ReadOptions) -> Draft {
    let used: &[&str] = match format {
        Format::Fhir | Format::Sdmx => &["sheet", "several_parents"],
        Format::Hrc => &["header"],
        _ => &["several_parents"],
    };
    draft.warnings.extend(options.unused_warning(format, used));
    check_shape(&mut draft, format, Edges::Stated, options);
    draft.with_fact("layout", format.name())
}

fn check_shape(draft: &mut Draft, format: Format, edges: Edges, options: &ReadOptions) {
    if options.format.is_none()
        && draft.warnings.is_empty()
        && let Some(oddity) = shape::oddity(draft, edges)
    {
        draft.warnings.push(format!(
            "{oddity}; if it is right, confirm it with format '{}'",
            format.name()
        ));
    }
}

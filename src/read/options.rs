//! What a caller can say about a file, where the file does not say it clearly.

use std::str::FromStr;

use crate::base::error::{Error, Result, bail, quote, quote_list};
use crate::hierarchy::Options;
use crate::hierarchy::several_parents::SeveralParents;

/// The layout of a hierarchy's file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A row per child, with its parent.
    Edges,
    /// A column per level, coarse to fine; rows may end early or be stepped.
    Levels,
    /// A column per level, leaf first, as ARX has it.
    Arx,
    /// A path per row.
    Paths,
    /// Codes whose prefixes are their ancestors.
    Prefixes,
    /// tau-Argus .hrc.
    Hrc,
    /// NCBI's nodes.dmp.
    Ncbi,
    /// JSON that is nested, or holds a table.
    Json,
    /// Codes below section letters or Roman numerals, which head the rows after them.
    Sections,
    /// Outline numbers, where `1.10` follows `1.9`.
    Outline,
    /// Codes of one length that end in zeros where a level is not used.
    Padded,
    /// A column of level numbers, with the rows in outline order.
    Depths,
    /// Labels indented by their level.
    Indented,
    /// An OBO ontology.
    Obo,
    /// SKOS or OWL in Turtle or N-Triples.
    Turtle,
    /// SKOS or OWL in RDF/XML.
    RdfXml,
    /// The CDC's tabular list of ICD-10-CM, in XML.
    Icd10Cm,
    /// The CDC's order file of ICD-10-CM, in fixed columns.
    Icd10CmOrder,
    /// A classification in ClaML.
    Claml,
    /// A FHIR CodeSystem in JSON.
    Fhir,
    /// A code list in SDMX-ML or SDMX-JSON.
    Sdmx,
}

const FORMATS: [(&str, Format); 21] = [
    ("edges", Format::Edges),
    ("levels", Format::Levels),
    ("arx", Format::Arx),
    ("paths", Format::Paths),
    ("prefixes", Format::Prefixes),
    ("sections", Format::Sections),
    ("outline", Format::Outline),
    ("padded", Format::Padded),
    ("depths", Format::Depths),
    ("indented", Format::Indented),
    ("obo", Format::Obo),
    ("turtle", Format::Turtle),
    ("rdfxml", Format::RdfXml),
    ("hrc", Format::Hrc),
    ("ncbi", Format::Ncbi),
    ("json", Format::Json),
    ("icd10cm", Format::Icd10Cm),
    ("icd10cm_order", Format::Icd10CmOrder),
    ("claml", Format::Claml),
    ("fhir", Format::Fhir),
    ("sdmx", Format::Sdmx),
];

impl Format {
    pub(super) fn name(self) -> &'static str {
        FORMATS
            .iter()
            .find(|(_, format)| *format == self)
            .map_or("", |(name, _)| name)
    }

    pub(super) fn is_tabular(self) -> bool {
        !matches!(
            self,
            Self::Hrc
                | Self::Ncbi
                | Self::Json
                | Self::Obo
                | Self::Turtle
                | Self::RdfXml
                | Self::Icd10Cm
                | Self::Icd10CmOrder
                | Self::Claml
                | Self::Fhir
                | Self::Sdmx
        )
    }

    /// Whether parents are worked out from codes or from the order of rows, rather than written
    /// beside their children.
    pub(super) fn is_inferred(self) -> bool {
        matches!(
            self,
            Self::Sections
                | Self::Padded
                | Self::Outline
                | Self::Prefixes
                | Self::Depths
                | Self::Indented
        )
    }

    /// The names of the formats that a table can have, for an error message.
    pub(super) fn of_tables() -> String {
        let tabular = FORMATS.iter().filter(|(_, format)| format.is_tabular());
        quote_list(tabular.map(|(name, _)| name), FORMATS.len())
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        for (name, format) in FORMATS {
            if name.eq_ignore_ascii_case(text) {
                return Ok(format);
            }
        }
        let names = quote_list(FORMATS.map(|(name, _)| name), FORMATS.len());
        bail!("format must be one of {names}, not {}", quote(text))
    }
}

/// Settings for [`Hierarchy::read_with`](crate::Hierarchy::read_with). What is not set is
/// detected.
///
/// ```
/// let options = marginality::ReadOptions::default().with("child", "code")?.with("depth", "full")?;
/// # Ok::<(), marginality::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct ReadOptions {
    pub(crate) format: Option<Format>,
    pub(crate) child: Option<String>,
    pub(crate) parent: Option<String>,
    pub(crate) levels: Option<Vec<String>>,
    pub(crate) column: Option<String>,
    pub(crate) description: Option<String>,
    pub(crate) separator: Option<String>,
    pub(crate) lengths: Option<Vec<usize>>,
    pub(crate) level_column: Option<String>,
    pub(crate) several_parents: SeveralParents,
    pub(crate) footer: Option<usize>,
    pub(crate) header: Option<bool>,
    pub(crate) delimiter: Option<u8>,
    pub(crate) encoding: Option<String>,
    pub(crate) sheet: Option<String>,
    pub(crate) hierarchy: Options,
}

impl ReadOptions {
    /// Sets one option by the name and text that `OPTIONS (...)` takes in SQL: `format`, `child`,
    /// `parent`, `several_parents`, `levels`, `column`, `level_column`, `description`, `separator`,
    /// `lengths`, `header`, `footer`, `delimiter`, `encoding`, `sheet`, `depth`, `unknown`,
    /// `null_values`, `ignore` or `edge_weights`. Lists have commas between items.
    pub fn with(mut self, name: &str, value: &str) -> Result<Self> {
        let text = Some(value.to_owned());
        match name {
            "format" => self.format = Some(value.parse()?),
            "child" => self.child = text,
            "parent" => self.parent = text,
            "several_parents" => self.several_parents = value.parse()?,
            "levels" => self.levels = Some(parse_texts(value)),
            "column" => self.column = text,
            "level_column" => self.level_column = text,
            "description" => self.description = text,
            "separator" => self.separator = text,
            "lengths" => self.lengths = Some(parse_numbers(name, value)?),
            "header" | "has_header" => self.header = Some(parse_header(value)?),
            "footer" => self.footer = Some(parse_footer(value)?),
            "delimiter" => self.delimiter = Some(parse_delimiter(value)?),
            "encoding" => self.encoding = text,
            "sheet" => self.sheet = text,
            "depth" => self.hierarchy.depth = value.parse()?,
            "unknown" => self.hierarchy.unknown = value.parse()?,
            "null_values" => self.hierarchy.null_values = parse_texts(value),
            "ignore" => self.hierarchy.ignore = value.to_owned(),
            "edge_weights" => self.hierarchy.edge_weights = Some(parse_numbers(name, value)?),
            _ => bail!(
                "there is no option {}; the options are format, child, parent, several_parents, \
                 levels, column, level_column, description, separator, lengths, header, footer, \
                 delimiter, encoding, sheet, depth, unknown, null_values, ignore and edge_weights",
                quote(name)
            ),
        }
        Ok(self)
    }

    /// The format that was given, or that the other options imply.
    pub(super) fn stated_format(&self) -> Option<Format> {
        if self.format.is_some() {
            self.format
        } else if self.child.is_some() || self.parent.is_some() {
            Some(Format::Edges)
        } else if self.levels.is_some() {
            Some(Format::Levels)
        } else if self.separator.is_some() {
            Some(Format::Paths)
        } else if self.lengths.is_some() {
            Some(Format::Prefixes)
        } else if self.level_column.is_some() {
            Some(Format::Depths)
        } else {
            None
        }
    }

    /// The options for a table inside a file of that format.
    pub(super) fn without_format(&self, container: Format) -> Self {
        Self {
            format: self.format.filter(|&format| format != container),
            ..self.clone()
        }
    }

    /// The columns that any option names.
    pub(super) fn named_columns(&self) -> impl Iterator<Item = &String> {
        let single_columns = [
            &self.child,
            &self.parent,
            &self.column,
            &self.level_column,
            &self.description,
        ];
        let levels = self.levels.iter().flatten();
        single_columns.into_iter().flatten().chain(levels)
    }

    /// A warning of the arguments for tables that were given to a format that is no table, and
    /// uses only those in `used`.
    pub(super) fn unused_warning(&self, format: Format, used: &[&str]) -> Option<String> {
        let arguments = [
            ("child", self.child.is_some()),
            ("parent", self.parent.is_some()),
            ("levels", self.levels.is_some()),
            ("column", self.column.is_some()),
            ("level_column", self.level_column.is_some()),
            ("description", self.description.is_some()),
            ("separator", self.separator.is_some()),
            ("lengths", self.lengths.is_some()),
            ("header", self.header.is_some()),
            ("footer", self.footer.is_some()),
            ("delimiter", self.delimiter.is_some()),
            ("sheet", self.sheet.is_some()),
            (
                "several_parents",
                self.several_parents != SeveralParents::Error,
            ),
        ];
        let (name, _) = arguments
            .into_iter()
            .find(|(name, is_given)| *is_given && !used.contains(name))?;
        Some(format!(
            "{name} has no effect on a file read as '{}'; leave it out",
            format.name()
        ))
    }
}

fn parse_texts(value: &str) -> Vec<String> {
    let items = value.split(',');
    items.map(|item| item.trim().to_owned()).collect()
}

fn parse_numbers<T: FromStr>(name: &str, value: &str) -> Result<Vec<T>> {
    let mut numbers = Vec::new();
    for item in value.trim_matches(['[', ']']).split(',') {
        let Ok(number) = item.trim().parse() else {
            bail!(
                "{name} must be positive numbers with commas between them, not {}",
                quote(value)
            );
        };
        numbers.push(number);
    }
    Ok(numbers)
}

fn parse_header(value: &str) -> Result<bool> {
    match value.to_lowercase().parse() {
        Ok(has_header) => Ok(has_header),
        Err(_) => bail!("header must be true or false, not {}", quote(value)),
    }
}

fn parse_footer(value: &str) -> Result<usize> {
    match value.parse() {
        Ok(row_count) => Ok(row_count),
        Err(_) => bail!(
            "footer must be the number of rows to leave out at the end, not {}",
            quote(value)
        ),
    }
}

fn parse_delimiter(value: &str) -> Result<u8> {
    match value.as_bytes() {
        b"\\t" => Ok(b'\t'),
        [byte] => Ok(*byte),
        _ => bail!(
            "delimiter must be one ASCII character, not {}",
            quote(value)
        ),
    }
}

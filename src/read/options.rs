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
    /// Nested JSON.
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
}

const FORMATS: [(&str, Format); 16] = [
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
            Self::Hrc | Self::Ncbi | Self::Json | Self::Obo | Self::Turtle | Self::RdfXml
        )
    }

    /// Whether parents are worked out from codes or from the order of rows, rather than written beside their children.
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

    pub(super) fn of_tables() -> String {
        quote_list(
            FORMATS
                .iter()
                .filter(|(_, format)| format.is_tabular())
                .map(|(name, _)| name),
            FORMATS.len(),
        )
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match FORMATS
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(text))
        {
            Some(&(_, format)) => Ok(format),
            None => bail!(
                "format must be one of {}, not {}",
                quote_list(FORMATS.map(|(name, _)| name), FORMATS.len()),
                quote(text)
            ),
        }
    }
}

/// Settings for [`Hierarchy::read_with`](crate::Hierarchy::read_with). What is not set is detected.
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

fn numbers<T: FromStr>(name: &str, value: &str) -> Result<Vec<T>> {
    let items = value
        .trim_matches(['[', ']'])
        .split(',')
        .map(|item| item.trim().parse().ok());
    items.collect::<Option<_>>().ok_or_else(|| {
        Error::new(format!(
            "{name} must be positive numbers with commas between them, not {}",
            quote(value)
        ))
    })
}

impl ReadOptions {
    /// Sets one option by the name and text that `OPTIONS (...)` takes in SQL: `format`, `child`,
    /// `parent`, `several_parents`, `levels`, `column`, `level_column`, `description`, `separator`, `lengths`,
    /// `header`, `footer`, `delimiter`, `encoding`, `sheet`, `depth`, `unknown`, `null_values`, `ignore` or
    /// `edge_weights`. Lists have commas between items.
    pub fn with(mut self, name: &str, value: &str) -> Result<Self> {
        let text = Some(value.to_owned());
        match name {
            "format" => self.format = Some(value.parse()?),
            "child" => self.child = text,
            "parent" => self.parent = text,
            "levels" => {
                self.levels = Some(
                    value
                        .split(',')
                        .map(|name| name.trim().to_owned())
                        .collect(),
                )
            }
            "column" => self.column = text,
            "level_column" => self.level_column = text,
            "several_parents" => self.several_parents = value.parse()?,
            "footer" => match value.parse() {
                Ok(rows) => self.footer = Some(rows),
                Err(_) => bail!(
                    "footer must be the number of rows to leave out at the end, not {}",
                    quote(value)
                ),
            },
            "null_values" => {
                self.hierarchy.null_values = value
                    .split(',')
                    .map(|text| text.trim().to_owned())
                    .collect()
            }
            "ignore" => self.hierarchy.ignore = value.to_owned(),
            "description" => self.description = text,
            "separator" => self.separator = text,
            "lengths" => self.lengths = Some(numbers(name, value)?),
            "header" | "has_header" => match value.to_lowercase().parse() {
                Ok(header) => self.header = Some(header),
                Err(_) => bail!("header must be true or false, not {}", quote(value)),
            },
            "delimiter" => match value.as_bytes() {
                b"\\t" => self.delimiter = Some(b'\t'),
                [byte] => self.delimiter = Some(*byte),
                _ => bail!(
                    "delimiter must be one ASCII character, not {}",
                    quote(value)
                ),
            },
            "encoding" => self.encoding = text,
            "sheet" => self.sheet = text,
            "depth" => self.hierarchy.depth = value.parse()?,
            "unknown" => self.hierarchy.unknown = value.parse()?,
            "edge_weights" => self.hierarchy.edge_weights = Some(numbers(name, value)?),
            _ => bail!(
                "there is no option {}; the options are format, child, parent, several_parents, levels, column, level_column, description, separator, lengths, header, footer, delimiter, encoding, sheet, depth, unknown, null_values, ignore and edge_weights",
                quote(name)
            ),
        }
        Ok(self)
    }

    /// The format that was given, or that the other options imply.
    pub(super) fn stated_format(&self) -> Option<Format> {
        let implied = [
            (self.child.is_some() || self.parent.is_some(), Format::Edges),
            (self.levels.is_some(), Format::Levels),
            (self.separator.is_some(), Format::Paths),
            (self.lengths.is_some(), Format::Prefixes),
            (self.level_column.is_some(), Format::Depths),
        ];
        self.format.or(implied
            .into_iter()
            .find(|(given, _)| *given)
            .map(|(_, format)| format))
    }

    /// For a table inside a file of that format.
    pub(super) fn without_format(&self, container: Format) -> Self {
        Self {
            format: self.format.filter(|&format| format != container),
            ..self.clone()
        }
    }

    pub(super) fn named_columns(&self) -> impl Iterator<Item = &String> {
        [
            &self.child,
            &self.parent,
            &self.column,
            &self.level_column,
            &self.description,
        ]
        .into_iter()
        .flatten()
        .chain(self.levels.iter().flatten())
    }
}

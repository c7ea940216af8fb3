//! Which syntax a text has, from the file's name and its first lines. What has none is a table.

use super::dialect;
use super::layouts::json::document;
use super::layouts::{claml, hrc, icd10cm, sdmx, xml};
use super::options::{Format, ReadOptions};
use crate::base::error::{Result, bail};

const HEAD_LINES: usize = 200;

struct Clues<'a> {
    /// In lower case, and without `.gz`.
    name: &'a str,
    text: &'a str,
    /// The first lines that are neither empty nor comments.
    head: Vec<&'a str>,
}

/// The format that was given or is found, or `None` for delimited text. JSON of any kind is found
/// as [`Format::Json`], since only its content tells FHIR and SDMX from the rest.
pub(super) fn format_of_text(
    name: &str,
    text: &str,
    options: &ReadOptions,
) -> Result<Option<Format>> {
    if options.format.is_some_and(|format| !format.is_tabular()) {
        return Ok(options.format);
    }
    let lines = dialect::content(text).map(|(_, line)| line);
    let head = lines.take(HEAD_LINES).collect();
    let clues = Clues { name, text, head };

    // A table's format may be meant for a table in JSON, or for text that only starts like JSON.
    if clues.suggest_json() && (options.format.is_none() || document::is_valid(text)) {
        return Ok(Some(Format::Json));
    }
    if options.format.is_none()
        && let Some(format) = clues.format_of_code_list()
    {
        return Ok(Some(format));
    }
    if options.stated_format().is_some() {
        return Ok(None);
    }

    let format = if clues.suggest_obo() {
        Format::Obo
    } else if clues.suggest_xml() {
        if !text.contains("22-rdf-syntax-ns#") {
            bail!(
                "this is XML or HTML of a kind that is not read; give ICD-10-CM's tabular list, \
                 ClaML, an SDMX code list or RDF/XML, or save the classification as CSV or JSON"
            );
        }
        Format::RdfXml
    } else if clues.suggest_turtle() {
        Format::Turtle
    } else if clues.suggest_ncbi() {
        Format::Ncbi
    } else if clues.name_ends_with(&[".hrc"]) || hrc::looks_like(&clues.head) {
        Format::Hrc
    } else {
        return Ok(None);
    };
    Ok(Some(format))
}

impl Clues<'_> {
    fn name_ends_with(&self, endings: &[&str]) -> bool {
        endings.iter().any(|ending| self.name.ends_with(ending))
    }

    fn first_line(&self) -> &str {
        self.head.first().copied().unwrap_or("")
    }

    fn starts_with(&self, marks: &[&str]) -> bool {
        marks.iter().any(|mark| self.first_line().starts_with(mark))
    }

    fn suggest_json(&self) -> bool {
        let visible = self.text.chars().filter(|c| !c.is_whitespace());
        let opening: String = visible.take(2).collect();
        self.name_ends_with(&[".json", ".jsonl", ".ndjson"])
            || ["{\"", "[{", "[\"", "[["].contains(&opening.as_str())
    }

    fn root_element(&self) -> Option<String> {
        if self.starts_with(&["<"]) {
            xml::root_name(self.text)
        } else {
            None
        }
    }

    /// The formats that no table could be mistaken for.
    fn format_of_code_list(&self) -> Option<Format> {
        if icd10cm::looks_like_order_file(&self.head) {
            return Some(Format::Icd10CmOrder);
        }
        match self.root_element()?.as_str() {
            icd10cm::ROOT_ELEMENT => Some(Format::Icd10Cm),
            claml::ROOT_ELEMENT => Some(Format::Claml),
            root if sdmx::ROOT_ELEMENTS.contains(&root) => Some(Format::Sdmx),
            _ => None,
        }
    }

    fn suggest_obo(&self) -> bool {
        self.name_ends_with(&[".obo"])
            || self.starts_with(&["format-version:"])
            || self.head.contains(&"[Term]")
    }

    fn suggest_xml(&self) -> bool {
        let ends_with_root = |root: String| self.text.trim_end().ends_with(&format!("{root}>"));
        self.starts_with(&["<?xml", "<rdf:RDF", "<!DOCTYPE", "<!--", "<html"])
            || (self.text.contains("</") && self.root_element().is_some_and(ends_with_root))
    }

    fn suggest_turtle(&self) -> bool {
        let line = self.first_line();
        let is_triple = line.starts_with('<') && line.contains("> <") && line.ends_with('.');
        let is_sparql_directive =
            self.starts_with(&["PREFIX ", "BASE ", "prefix "]) && line.ends_with('>');
        self.name_ends_with(&[".ttl", ".nt"])
            || self.starts_with(&["@prefix", "@base"])
            || is_triple
            || is_sparql_directive
    }

    fn suggest_ncbi(&self) -> bool {
        let mut first_lines = self.head.iter().take(3);
        self.name_ends_with(&[".dmp"]) || first_lines.any(|line| line.contains("\t|\t"))
    }
}

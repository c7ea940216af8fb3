//! SKOS and OWL, in Turtle or RDF/XML: `broader`, `narrower` and named `subClassOf`. Nothing is
//! fetched.
//!
//! ```text
//! ex:flu skos:broader ex:resp ; skos:notation "J10" ; skos:prefLabel "Influenza"@en .
//! ```
//!
//! Triples come in any order, so what they say is first gathered for each resource. Then each
//! resource gets its label, here `J10` and `resp`, and those that are terms make the tree.

use std::fmt::Display;

use foldhash::HashMap;
use oxrdf::{Literal, NamedOrBlankNode, Term as Object, Triple};

use super::ontology::{Term, draft_from_terms};
use crate::base::error::{Error, Result, bail, quote};
use crate::hierarchy::draft::{Draft, check_node_count};
use crate::hierarchy::texts::Interner;
use crate::read::limits::check_expansion;
use crate::read::options::{Format, ReadOptions};

/// Relative IRIs are resolved against this one.
const BASE_IRI: &str = "file:///hierarchy";
const VOCABULARIES: [(&str, &str); 5] = [
    ("skos", "http://www.w3.org/2004/02/skos/core#"),
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("owl", "http://www.w3.org/2002/07/owl#"),
    ("obo", "http://www.geneontology.org/formats/oboInOwl#"),
];
/// The IRIs of a triple may take this many bytes before they count as expansion.
const USUAL_IRI_BYTES: usize = 512;

pub(in crate::read) fn read(text: &str, syntax: Format, options: &ReadOptions) -> Result<Draft> {
    let graph = if syntax == Format::Turtle {
        parse_turtle(text)?
    } else {
        parse_xml(text)?
    };
    draft_from_terms(&graph.terms()?, options)
}

fn invalid(syntax: &str, error: impl Display) -> Error {
    Error::new(format!(
        "not valid {syntax} ({error}); correct it, or export it again as Turtle or RDF/XML"
    ))
}

fn parse_turtle(text: &str) -> Result<Graph> {
    let parser = oxttl::TurtleParser::new()
        .with_base_iri(BASE_IRI)
        .map_err(|error| invalid("Turtle", error))?;
    let mut graph = Graph::default();
    for triple in parser.for_slice(text) {
        graph.add(&triple.map_err(|error| invalid("Turtle", error))?);
        graph.check_size(text.len())?;
    }
    Ok(graph)
}

fn parse_xml(text: &str) -> Result<Graph> {
    check_entities(text)?;
    // The text is decoded by now, whatever its declaration says.
    let body = without_xml_declaration(text);
    let parser = oxrdfxml::RdfXmlParser::new()
        .with_base_iri(BASE_IRI)
        .map_err(|error| invalid("RDF/XML", error))?;

    let mut graph = Graph::default();
    let mut triples = parser.for_slice(body);
    while let Some(triple) = triples.next() {
        let triple = triple.map_err(|error| {
            let offset = text.len() - body.len() + triples.buffer_position() as usize;
            let line_breaks = text.bytes().take(offset).filter(|&byte| byte == b'\n');
            let line = line_breaks.count() + 1;
            invalid("RDF/XML", error).with_place(format_args!("line {line}"))
        })?;
        graph.add(&triple);
        graph.check_size(text.len())?;
    }

    if is_cut_short(body) {
        return Err(invalid("RDF/XML", "it ends before rdf:RDF is closed"));
    }
    Ok(graph)
}

fn without_xml_declaration(text: &str) -> &str {
    text.trim_start()
        .strip_prefix("<?xml")
        .and_then(|rest| rest.split_once("?>"))
        .map_or(text, |(_, body)| body)
}

/// Whether `rdf:RDF` is opened and never closed. The parser takes such a file for a whole one.
fn is_cut_short(xml: &str) -> bool {
    let mentions = xml.matches(":RDF").count();
    let mentions_in_whole_file = 2 + usize::from(xml.contains("DOCTYPE rdf:RDF"));
    mentions > 0 && mentions < mentions_in_whole_file
}

/// The parser expands entities without bound, so that a few lines could fill the memory.
fn check_entities(xml: &str) -> Result<()> {
    let mut entity_sizes: HashMap<&str, u64> = HashMap::default();
    // A declaration reads `<!ENTITY name "value">`, perhaps with a `%` before the name.
    for declaration in xml.split("!ENTITY").skip(1) {
        let mut parts = declaration.split('"');
        let name = parts.next().unwrap_or_default();
        let name = name.trim_start_matches(|c: char| c == '%' || c.is_whitespace());
        let value = parts.next().unwrap_or_default();

        let size = size_of_references(value, &entity_sizes).saturating_add(value.len() as u64);
        check_expansion(size, xml.len())?;
        let largest = entity_sizes.entry(name.trim()).or_default();
        *largest = size.max(*largest);
    }
    check_expansion(size_of_references(xml, &entity_sizes), xml.len())
}

/// How many bytes each `&name;` in the text expands to, in sum.
fn size_of_references(text: &str, entity_sizes: &HashMap<&str, u64>) -> u64 {
    text.split('&')
        .skip(1)
        .filter_map(|rest| rest.split_once(';'))
        .filter_map(|(name, _)| entity_sizes.get(name).copied())
        .fold(0, u64::saturating_add)
}

/// An IRI of a known vocabulary as its prefix and its local name, such as `("skos", "broader")`.
fn abbreviate(iri: &str) -> Option<(&'static str, &str)> {
    VOCABULARIES
        .iter()
        .find_map(|&(prefix, namespace)| Some((prefix, iri.strip_prefix(namespace)?)))
}

/// The `flu` of `http://example.org/flu/` or `urn:example:flu`.
fn last_segment(iri: &str) -> &str {
    let separators: &[char] = if iri.contains(['/', '#']) {
        &['/', '#']
    } else {
        &[':']
    };
    let trimmed = iri.trim_end_matches(['/', '#']);
    trimmed.rsplit(separators).next().unwrap_or(iri)
}

/// Where a notation or a name comes from. The earlier variants are preferred.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    SkosNotation,
    OboId,
    SkosLabel(Language),
    RdfsLabel(Language),
}

/// The earlier variants are preferred.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Language {
    English,
    Unstated,
    Other,
}

/// The best of the texts offered: by source and then by the alphabet, so that the order of triples
/// changes nothing.
#[derive(Default)]
struct BestText {
    best: Option<(Source, String)>,
}

impl BestText {
    fn offer(&mut self, source: Source, text: &str) {
        let text = text.trim();
        let is_better = match &self.best {
            Some((best_source, best_text)) => (source, text) < (*best_source, best_text),
            None => true,
        };
        if is_better && !text.is_empty() {
            self.best = Some((source, text.to_owned()));
        }
    }

    fn get(&self) -> Option<&str> {
        self.best.as_ref().map(|(_, text)| text.as_str())
    }
}

/// What the triples say about one IRI.
#[derive(Default)]
struct Resource {
    is_term: bool,
    is_obsolete: bool,
    notation: BestText,
    name: BestText,
    parents: Vec<usize>,
}

impl Resource {
    fn is_current_term(&self) -> bool {
        self.is_term && !self.is_obsolete
    }
}

#[derive(Default)]
struct Graph {
    iris: Interner,
    /// One for each IRI, at the same index.
    resources: Vec<Resource>,
    /// By how much the IRIs were longer than usual. A long prefix is repeated in each that uses it.
    excess_iri_bytes: u64,
}

impl Graph {
    fn intern(&mut self, iri: &str) -> usize {
        let index = self.iris.intern(iri) as usize;
        self.resources
            .resize_with(self.iris.texts.len(), Resource::default);
        index
    }

    fn resource(&mut self, iri: &str) -> &mut Resource {
        let index = self.intern(iri);
        &mut self.resources[index]
    }

    fn iri(&self, index: usize) -> &str {
        self.iris.texts.get(index)
    }

    fn check_size(&self, file_size: usize) -> Result<()> {
        check_expansion(self.excess_iri_bytes, file_size)?;
        check_node_count(self.resources.len())
    }

    fn add(&mut self, triple: &Triple) {
        self.excess_iri_bytes += iri_bytes(triple).saturating_sub(USUAL_IRI_BYTES) as u64;

        let NamedOrBlankNode::NamedNode(subject) = &triple.subject else {
            return;
        };
        let Some(predicate) = abbreviate(triple.predicate.as_str()) else {
            return;
        };
        match &triple.object {
            Object::NamedNode(object) => {
                self.add_relation(subject.as_str(), predicate, object.as_str());
            }
            Object::Literal(literal) => self.add_literal(subject.as_str(), predicate, literal),
            _ => {}
        }
    }

    fn add_relation(&mut self, subject: &str, predicate: (&str, &str), object: &str) {
        match predicate {
            ("skos", "broader") | ("rdfs", "subClassOf") => self.link(subject, object),
            ("skos", "narrower") => self.link(object, subject),
            ("skos", "hasTopConcept") => self.resource(object).is_term = true,
            ("skos", "topConceptOf") => self.declare_term(subject),
            ("rdf", "type") => match abbreviate(object) {
                Some(("skos", "Concept") | ("owl" | "rdfs", "Class")) => self.declare_term(subject),
                Some(("owl", "DeprecatedClass")) => self.resource(subject).is_obsolete = true,
                _ => {}
            },
            _ => {}
        }
    }

    fn add_literal(&mut self, subject: &str, predicate: (&str, &str), literal: &Literal) {
        let text = literal.value();
        let language = match literal.language() {
            Some(tag) if tag.starts_with("en") => Language::English,
            Some(_) => Language::Other,
            None => Language::Unstated,
        };
        let source = match predicate {
            ("skos", "notation") => Source::SkosNotation,
            ("obo", "id") => Source::OboId,
            ("skos", "prefLabel") => Source::SkosLabel(language),
            ("rdfs", "label") => Source::RdfsLabel(language),
            ("owl", "deprecated") => {
                self.resource(subject).is_obsolete |= matches!(text, "true" | "1");
                return;
            }
            _ => return,
        };

        let resource = self.resource(subject);
        match source {
            Source::SkosNotation | Source::OboId => resource.notation.offer(source, text),
            Source::SkosLabel(_) | Source::RdfsLabel(_) => resource.name.offer(source, text),
        }
    }

    /// Files also declare the classes of the vocabularies, such as `owl:Thing`, which are no terms.
    fn declare_term(&mut self, iri: &str) {
        self.resource(iri).is_term |= abbreviate(iri).is_none();
    }

    fn link(&mut self, child: &str, parent: &str) {
        self.resource(child).is_term = true;
        match abbreviate(parent) {
            Some(("owl", "Thing") | ("rdfs", "Resource")) => {}
            Some(("obo", "ObsoleteClass") | ("owl", "DeprecatedClass")) => {
                self.resource(child).is_obsolete = true;
            }
            _ => {
                let parent = self.intern(parent);
                self.resources[parent].is_term = true;
                self.resource(child).parents.push(parent);
            }
        }
    }

    fn terms(&self) -> Result<Vec<Term>> {
        let labels = self.labels()?;
        let mut terms = Vec::new();
        for (resource, &label) in self.resources.iter().zip(&labels) {
            if resource.is_term {
                let parents = resource.parents.iter();
                terms.push(Term {
                    label: label.to_owned(),
                    name: resource.name.get().unwrap_or_default().to_owned(),
                    parents: parents.map(|&parent| labels[parent].to_owned()).collect(),
                    is_obsolete: resource.is_obsolete,
                });
            }
        }
        Ok(terms)
    }

    /// The label of each resource.
    fn labels(&self) -> Result<Vec<&str>> {
        let mut terms_by_label: HashMap<&str, Vec<usize>> = HashMap::default();
        for (index, resource) in self.resources.iter().enumerate() {
            if resource.is_current_term() {
                let label = self.short_label(index);
                terms_by_label.entry(label).or_default().push(index);
            }
        }

        let label = |index: usize| match terms_by_label.get(self.short_label(index)) {
            Some(namesakes) => self.label_among(index, namesakes),
            None => Ok(self.short_label(index)),
        };
        (0..self.resources.len()).map(label).collect()
    }

    /// A resource's notation, or else the end of its IRI.
    fn short_label(&self, index: usize) -> &str {
        let notation = self.resources[index].notation.get();
        notation.unwrap_or_else(|| last_segment(self.iri(index)))
    }

    /// The label of a resource, given the current terms that have its short label. If there are
    /// several, the one with a notation keeps that, and the others go by their whole IRI.
    fn label_among(&self, index: usize, namesakes: &[usize]) -> Result<&str> {
        if namesakes == [index] {
            return Ok(self.short_label(index));
        }
        let resource = &self.resources[index];
        let notation = match resource.notation.get() {
            Some(notation) if resource.is_current_term() => notation,
            _ => return Ok(self.iri(index)),
        };

        let has_notation = |other: usize| self.resources[other].notation.get().is_some();
        let mut namesakes = namesakes.iter().copied();
        if let Some(other) = namesakes.find(|&other| other != index && has_notation(other)) {
            bail!(
                "{} and {} both have the notation {}; keep one scheme in the file, or make \
                 notations unique",
                quote(self.iri(index)),
                quote(self.iri(other)),
                quote(notation)
            );
        }
        Ok(notation)
    }
}

fn iri_bytes(triple: &Triple) -> usize {
    let mut bytes = triple.predicate.as_str().len();
    if let NamedOrBlankNode::NamedNode(subject) = &triple.subject {
        bytes += subject.as_str().len();
    }
    if let Object::NamedNode(object) = &triple.object {
        bytes += object.as_str().len();
    }
    bytes
}

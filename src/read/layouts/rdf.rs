//! SKOS and OWL, in Turtle or RDF/XML: `broader`, `narrower` and named `subClassOf`. Nothing is fetched.

use foldhash::HashMap;
use oxrdf::{NamedOrBlankNode, Term as Object, Triple};

use super::ontology::{Term, tree_of};
use crate::base::error::{Error, Result, bail, quote};
use crate::hierarchy::draft::{Draft, check_node_count};
use crate::hierarchy::texts::Interner;
use crate::read::limits::check_expansion;
use crate::read::options::{Format, ReadOptions};

const BASE: &str = "file:///hierarchy";
const VOCABULARIES: [(&str, &str); 5] = [
    ("skos", "http://www.w3.org/2004/02/skos/core#"),
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("owl", "http://www.w3.org/2002/07/owl#"),
    ("obo", "http://www.geneontology.org/formats/oboInOwl#"),
];

fn known(iri: &str) -> (&str, &str) {
    VOCABULARIES
        .iter()
        .find_map(|(name, start)| Some((*name, iri.strip_prefix(start)?)))
        .unwrap_or(("", iri))
}

#[derive(Default)]
struct Resource {
    is_term: bool,
    is_obsolete: bool,
    /// Of several, the least by rank and then by text, so that the order of triples changes nothing.
    notation: Option<(u8, String)>,
    name: Option<(u8, String)>,
    parents: Vec<usize>,
}

fn keep_least(kept: &mut Option<(u8, String)>, rank: u8, text: &str) {
    if !text.trim().is_empty()
        && kept
            .as_ref()
            .is_none_or(|(own, own_text)| (rank, text.trim()) < (*own, own_text))
    {
        *kept = Some((rank, text.trim().to_owned()));
    }
}

#[derive(Default)]
struct Graph {
    iris: Interner,
    resources: Vec<Resource>,
}

impl Graph {
    fn index(&mut self, iri: &str) -> usize {
        let index = self.iris.intern(iri) as usize;
        self.resources
            .resize_with(self.iris.texts.len(), Resource::default);
        index
    }

    fn resource(&mut self, iri: &str) -> &mut Resource {
        let index = self.index(iri);
        &mut self.resources[index]
    }

    fn link(&mut self, child: &str, parent: &str) {
        self.resource(child).is_term = true;
        match known(parent) {
            ("owl", "Thing") | ("rdfs", "Resource") => {}
            ("obo", "ObsoleteClass") | ("owl", "DeprecatedClass") => {
                self.resource(child).is_obsolete = true
            }
            _ => {
                let parent = self.index(parent);
                self.resources[parent].is_term = true;
                self.resource(child).parents.push(parent);
            }
        }
    }

    fn add(&mut self, triple: &Triple) {
        let NamedOrBlankNode::NamedNode(subject) = &triple.subject else {
            return;
        };
        let (subject, predicate) = (subject.as_str(), known(triple.predicate.as_str()));
        match &triple.object {
            Object::NamedNode(object) => match (predicate, known(object.as_str())) {
                (("skos", "broader") | ("rdfs", "subClassOf"), _) => {
                    self.link(subject, object.as_str())
                }
                (("skos", "narrower"), _) => self.link(object.as_str(), subject),
                (("skos", "hasTopConcept"), _) => self.resource(object.as_str()).is_term = true,
                (("rdf", "type"), ("owl", "DeprecatedClass")) => {
                    self.resource(subject).is_obsolete = true
                }
                (("skos", "topConceptOf"), _)
                | (("rdf", "type"), ("skos", "Concept") | ("owl" | "rdfs", "Class")) => {
                    self.resource(subject).is_term |= known(subject).0.is_empty()
                }
                _ => {}
            },
            Object::Literal(text) => {
                let language = text
                    .language()
                    .map_or(1, |own| if own.starts_with("en") { 0 } else { 2 });
                match predicate {
                    ("skos", "notation") => {
                        keep_least(&mut self.resource(subject).notation, 0, text.value())
                    }
                    ("obo", "id") => {
                        keep_least(&mut self.resource(subject).notation, 1, text.value())
                    }
                    ("skos", "prefLabel") => {
                        keep_least(&mut self.resource(subject).name, language, text.value())
                    }
                    ("rdfs", "label") => {
                        keep_least(&mut self.resource(subject).name, 3 + language, text.value())
                    }
                    ("owl", "deprecated") => {
                        self.resource(subject).is_obsolete |= matches!(text.value(), "true" | "1")
                    }
                    _ => {}
                }
            }
            _ => {}
        }
    }

    /// A term's notation, or else the end of its IRI, or all of that if the end is not its own.
    fn labels(&self) -> Result<Vec<&str>> {
        let short = |at: usize| {
            let iri = self.iris.texts.get(at);
            let end = iri
                .trim_end_matches(['/', '#'])
                .rsplit(if iri.contains(['/', '#']) {
                    ['/', '#']
                } else {
                    [':', ':']
                })
                .next();
            self.resources[at]
                .notation
                .as_ref()
                .map_or(end.unwrap_or(iri), |(_, notation)| notation)
        };
        let mut users: HashMap<&str, Vec<usize>> = HashMap::default();
        (0..self.resources.len())
            .filter(|&at| self.resources[at].is_term && !self.resources[at].is_obsolete)
            .for_each(|at| users.entry(short(at)).or_default().push(at));
        let label = |at: usize| {
            let others = users
                .get(short(at))
                .into_iter()
                .flatten()
                .copied()
                .filter(|&other| other != at);
            match (others.clone().next(), &self.resources[at]) {
                (None, _) => Ok(short(at)),
                (
                    _,
                    Resource {
                        notation: Some((_, notation)),
                        is_term: true,
                        is_obsolete: false,
                        ..
                    },
                ) => {
                    match others
                        .into_iter()
                        .find(|&other| self.resources[other].notation.is_some())
                    {
                        Some(other) => {
                            let [a, b] = [at, other].map(|at| quote(self.iris.texts.get(at)));
                            bail!(
                                "{a} and {b} both have the notation {}; keep one scheme in the file, or make notations unique",
                                quote(notation)
                            )
                        }
                        None => Ok(short(at)),
                    }
                }
                _ => Ok(self.iris.texts.get(at)),
            }
        };
        (0..self.resources.len()).map(label).collect()
    }
}

/// The parser expands entities without bound, so that a few lines could fill the memory.
fn check_entities(text: &str) -> Result<()> {
    let mut sizes: HashMap<&str, u64> = HashMap::default();
    let added = |text: &str, sizes: &HashMap<&str, u64>| {
        let names = text
            .split('&')
            .skip(1)
            .filter_map(|rest| rest.split_once(';'));
        names.fold(0u64, |sum, (name, _)| {
            sum.saturating_add(sizes.get(name).copied().unwrap_or(0))
        })
    };
    for declaration in text.split("!ENTITY").skip(1) {
        let mut parts = declaration.split('"');
        let (name, value) = (
            parts
                .next()
                .unwrap_or_default()
                .trim_start_matches(|c: char| c == '%' || c.is_whitespace()),
            parts.next().unwrap_or_default(),
        );
        let size = added(value, &sizes).saturating_add(value.len() as u64);
        check_expansion(size, text.len())?;
        let kept = sizes.entry(name.trim()).or_default();
        *kept = size.max(*kept);
    }
    check_expansion(added(text, &sizes), text.len())
}

pub(in crate::read) fn read(text: &str, syntax: Format, options: &ReadOptions) -> Result<Draft> {
    let invalid = |error: &dyn std::fmt::Display| {
        let name = if syntax == Format::Turtle {
            "Turtle"
        } else {
            "RDF/XML"
        };
        Error::new(format!(
            "not valid {name} ({error}); correct it, or export it again as Turtle or RDF/XML"
        ))
    };
    let (mut graph, mut bytes) = (Graph::default(), 0);
    let mut add = |triple: Triple| {
        // A long prefix is repeated in every name that uses it.
        let object = if let Object::NamedNode(object) = &triple.object {
            object.as_str().len()
        } else {
            0
        };
        let subject = if let NamedOrBlankNode::NamedNode(subject) = &triple.subject {
            subject.as_str().len()
        } else {
            0
        };
        bytes += (subject + triple.predicate.as_str().len() + object).saturating_sub(512) as u64;
        graph.add(&triple);
        check_expansion(bytes, text.len()).and(check_node_count(graph.resources.len()))
    };
    if syntax == Format::Turtle {
        let parser = oxttl::TurtleParser::new()
            .with_base_iri(BASE)
            .map_err(|error| invalid(&error))?;
        parser
            .for_slice(text)
            .try_for_each(|triple| add(triple.map_err(|error| invalid(&error))?))?;
    } else {
        check_entities(text)?;
        // The text is decoded by now, whatever its declaration says.
        let body = text
            .trim_start()
            .strip_prefix("<?xml")
            .and_then(|rest| rest.split_once("?>"))
            .map_or(text, |(_, body)| body);
        let mut triples = oxrdfxml::RdfXmlParser::new()
            .with_base_iri(BASE)
            .map_err(|error| invalid(&error))?
            .for_slice(body);
        while let Some(triple) = triples.next() {
            let read = &text.as_bytes()[..text
                .len()
                .min(text.len() - body.len() + triples.buffer_position() as usize)];
            add(triple.map_err(|error| {
                invalid(&error).with_place(format_args!(
                    "line {}",
                    read.split(|&byte| byte == b'\n').count()
                ))
            })?)?;
        }
        // The parser takes a file that is cut short for a whole one.
        if body.contains(":RDF")
            && body.matches(":RDF").count() < 2 + usize::from(body.contains("DOCTYPE rdf:RDF"))
        {
            return Err(invalid(&"it ends before rdf:RDF is closed"));
        }
    }
    let labels = graph.labels()?;
    let term = |(at, resource): (usize, &Resource)| Term {
        label: labels[at].into(),
        name: resource
            .name
            .as_ref()
            .map(|(_, name)| name.clone())
            .unwrap_or_default(),
        parents: resource
            .parents
            .iter()
            .map(|&parent| labels[parent].into())
            .collect(),
        is_obsolete: resource.is_obsolete,
    };
    tree_of(
        &graph
            .resources
            .iter()
            .enumerate()
            .filter(|(_, resource)| resource.is_term)
            .map(term)
            .collect::<Vec<_>>(),
        options,
    )
}

//! FHIR's CodeSystem in JSON, alone or in a Bundle.
//!
//! A concept's parent is the concept that it is nested in, or one that a property names. Such a
//! property is called `parent`, `subsumedBy` or `child`, or is declared with the URI of one.

use foldhash::HashMap;

use super::code_list::{CodeList, choose_list, is_english};
use super::json::document::Value;
use crate::base::error::{Result, bail, quote};
use crate::hierarchy::draft::Draft;
use crate::hierarchy::edges::EdgeBuilder;
use crate::read::options::ReadOptions;

#[derive(Clone, Copy)]
enum Relation {
    Parent,
    Child,
}

impl Relation {
    fn from_name(name: &str) -> Option<Self> {
        match name {
            "parent" | "subsumedBy" => Some(Self::Parent),
            "child" => Some(Self::Child),
            _ => None,
        }
    }
}

/// A concept, with the code of the one that it is nested in, or `""`.
struct Concept<'a> {
    value: Value<'a>,
    code: &'a str,
    outer_code: &'a str,
}

/// Whether this is a resource that holds codes, or a bundle that may.
pub(in crate::read) fn is_resource(root: Value) -> bool {
    matches!(
        root.text_of("resourceType"),
        Some("CodeSystem" | "ValueSet" | "ConceptMap" | "Bundle")
    )
}

pub(in crate::read) fn read(root: Value, options: &ReadOptions) -> Result<Draft> {
    let system = choose_code_system(root, options)?;
    let mut concepts = Vec::new();
    collect_concepts(system.content, "", &mut concepts)?;
    if concepts.is_empty() {
        bail!(
            "the CodeSystem {} lists no concepts; download one whose content is 'complete'",
            quote(system.id)
        );
    }

    let language = system.content.text_of("language");
    let mut builder = EdgeBuilder::new(concepts.len(), options.several_parents);
    for concept in &concepts {
        let description = description(concept.value, language).unwrap_or("");
        builder.add(concept.code, concept.outer_code, description)?;
    }
    add_property_edges(system.content, &concepts, &mut builder)?;

    let mut draft = builder.into_draft()?;
    if let Some(content @ ("fragment" | "example" | "supplement")) =
        system.content.text_of("content")
    {
        draft.warnings.push(format!(
            "the CodeSystem's content is '{content}', so codes may be missing; use a complete one"
        ));
    }
    Ok(draft.with_fact("code list", system.id))
}

fn choose_code_system<'a>(
    root: Value<'a>,
    options: &ReadOptions,
) -> Result<CodeList<'a, Value<'a>>> {
    let bundled = root
        .items_of("entry")
        .filter_map(|entry| entry.member("resource"));
    let systems: Vec<_> = std::iter::once(root)
        .chain(bundled)
        .filter(|resource| resource.text_of("resourceType") == Some("CodeSystem"))
        .map(|system| CodeList {
            id: ["id", "name", "url"]
                .into_iter()
                .find_map(|key| system.text_of(key))
                .unwrap_or("unnamed"),
            agency: "",
            version: system.text_of("version").unwrap_or(""),
            content: system,
        })
        .collect();
    if systems.is_empty() {
        bail!("there is no FHIR CodeSystem here; give the CodeSystem that defines the codes");
    }
    choose_list(systems, options)
}

fn collect_concepts<'a>(
    holder: Value<'a>,
    outer_code: &'a str,
    concepts: &mut Vec<Concept<'a>>,
) -> Result<()> {
    for value in holder.items_of("concept") {
        let Some(code) = value.text_of("code") else {
            bail!(
                "the concept displayed as {} has no code; give it one, or remove it",
                quote(value.text_of("display").unwrap_or(""))
            );
        };
        concepts.push(Concept {
            value,
            code,
            outer_code,
        });
        collect_concepts(value, code, concepts)?;
    }
    Ok(())
}

/// The `display` is in the code system's language, and designations give other languages.
fn description<'a>(concept: Value<'a>, language: Option<&str>) -> Option<&'a str> {
    let display = concept.text_of("display");
    let english = concept
        .items_of("designation")
        .filter(|designation| designation.text_of("language").is_some_and(is_english))
        .find_map(|designation| designation.text_of("value"));
    let preferred = if language.is_none_or(is_english) {
        display.or(english)
    } else {
        english.or(display)
    };
    preferred.or_else(|| concept.text_of("definition"))
}

/// The properties that the code system declares as parent or child under a name of its own.
fn declared_relations(system: Value<'_>) -> HashMap<&str, Relation> {
    let declarations = system.items_of("property").filter_map(|property| {
        let (_, name) = property.text_of("uri")?.split_once("concept-properties#")?;
        Some((property.text_of("code")?, Relation::from_name(name)?))
    });
    declarations.collect()
}

fn add_property_edges(
    system: Value,
    concepts: &[Concept],
    builder: &mut EdgeBuilder,
) -> Result<()> {
    let declared = declared_relations(system);
    for concept in concepts {
        for property in concept.value.items_of("property") {
            let name = property.text_of("code").unwrap_or("");
            let Some(relation) = declared.get(name).copied().or(Relation::from_name(name)) else {
                continue;
            };
            let other = property
                .text_of("valueCode")
                .or_else(|| property.text_of("valueString"))
                .or_else(|| property.member("valueCoding")?.text_of("code"));
            let Some(other) = other else {
                bail!(
                    "the property {} of {} names no code; give it a valueCode",
                    quote(name),
                    quote(concept.code)
                );
            };
            match relation {
                Relation::Parent => builder.add(concept.code, other, "")?,
                Relation::Child => builder.add(other, concept.code, "")?,
            };
        }
    }
    Ok(())
}

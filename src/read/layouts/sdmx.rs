//! SDMX code lists, in SDMX-ML 2.0, 2.1 and 3.0 and in SDMX-JSON. Each code names its parent.

use super::code_list::{CodeList, choose_list};
use super::json::document::Value;
use super::xml::{Document, Element, english_text};
use crate::base::error::{Result, bail, quote};
use crate::hierarchy::draft::Draft;
use crate::hierarchy::edges::EdgeBuilder;
use crate::hierarchy::tree::NULL;
use crate::read::options::ReadOptions;

pub(in crate::read) const ROOT_ELEMENTS: [&str; 4] =
    ["Structure", "RegistryInterface", "Codelist", "CodeList"];

/// What a message holds beside the codes of the chosen list, and this reader does not apply.
struct Omissions {
    has_separate_hierarchy: bool,
    extends_other_lists: bool,
}

pub(in crate::read) fn read_xml(text: &str, options: &ReadOptions) -> Result<Draft> {
    let document = Document::parse(text)?;
    let root = document.root();
    let lists = std::iter::once(root)
        .chain(root.descendants())
        .filter(|element| matches!(element.name(), "Codelist" | "CodeList" | "GeoCodelist"))
        .filter_map(|element| {
            Some(CodeList {
                // Elements without an id only refer to a list.
                id: element.attribute("id")?,
                agency: element.attribute("agencyID").unwrap_or(""),
                version: element.attribute("version").unwrap_or(""),
                content: element,
            })
        });
    let list = choose_list(lists.collect(), options)?;

    let mut builder = EdgeBuilder::new(0, options.several_parents);
    for code in list.content.children("Code") {
        // Version 2.0 has `value` and `Description` in place of `id` and `Name`.
        let id = match code.attribute("value") {
            Some(_) => code.required_attribute("value")?,
            None => code.required_attribute("id")?,
        };
        let name = english_text(code.children("Name"))
            .or_else(|| english_text(code.children("Description")));
        let parent = parent_in_xml(code);
        builder.add(id, id_in_urn(&parent), &name.unwrap_or_default())?;
    }

    let mut names = root.descendants().map(Element::name);
    let omissions = Omissions {
        has_separate_hierarchy: names.any(|name| matches!(name, "HierarchicalCode" | "CodeRef")),
        extends_other_lists: list.content.child("CodelistExtension").is_some(),
    };
    finish(builder, list.id, &omissions, options)
}

/// An attribute in version 2.0, a reference in 2.1, and plain text in 3.0.
fn parent_in_xml(code: Element) -> String {
    let reference = || code.child("Parent")?.child("Ref")?.attribute("id");
    match code.attribute("parentCode").or_else(reference) {
        Some(id) => id.to_owned(),
        None => code.child_text("Parent"),
    }
}

/// The `A` of `urn:sdmx:…Code=ESTAT:CL_X(1.0).A`. A plain id stays as it is.
fn id_in_urn(reference: &str) -> &str {
    match reference.split_once(").") {
        Some((_, id)) if reference.starts_with("urn:") => id,
        _ => reference,
    }
}

/// The object that holds the structures of a message.
fn structures(message: Value<'_>) -> Value<'_> {
    message.member("data").unwrap_or(message)
}

fn lists_in_json(message: Value<'_>) -> impl Iterator<Item = Value<'_>> {
    let structures = structures(message);
    structures
        .items_of("codelists")
        .chain(structures.items_of("codelist"))
}

pub(in crate::read) fn is_json_message(message: Value) -> bool {
    lists_in_json(message).any(|list| list.member("agencyID").is_some())
}

pub(in crate::read) fn read_json(message: Value, options: &ReadOptions) -> Result<Draft> {
    let lists = lists_in_json(message).map(|list| CodeList {
        id: list.text_of("id").unwrap_or(""),
        agency: list.text_of("agencyID").unwrap_or(""),
        version: list.text_of("version").unwrap_or(""),
        content: list,
    });
    let list = choose_list(lists.collect(), options)?;

    let mut builder = EdgeBuilder::new(0, options.several_parents);
    let codes = list.content.items_of("codes");
    for code in codes.chain(list.content.items_of("items")) {
        let mut names = ["names", "name"].into_iter();
        let name = names.find_map(|key| code.member(key)?.english_text());
        let name = name.unwrap_or("");
        let Some(id) = code.text_of("id") else {
            bail!(
                "the code named {} has no id; give it one, or remove it",
                quote(name)
            );
        };
        builder.add(id, id_in_urn(code.text_of("parent").unwrap_or("")), name)?;
    }

    let has_any = |holder: Value, key| holder.items_of(key).next().is_some();
    let omissions = Omissions {
        has_separate_hierarchy: has_any(structures(message), "hierarchies")
            || has_any(structures(message), "hierarchicalCodelists"),
        extends_other_lists: has_any(list.content, "codelistExtensions"),
    };
    finish(builder, list.id, &omissions, options)
}

fn finish(
    builder: EdgeBuilder,
    list_id: &str,
    omissions: &Omissions,
    options: &ReadOptions,
) -> Result<Draft> {
    let mut draft = builder.into_draft()?;
    let list = quote(list_id);
    if draft.parents.is_empty() {
        bail!("the code list {list} has no codes of its own; download it in full");
    }

    if omissions.extends_other_lists {
        draft.warnings.push(format!(
            "{list} extends other code lists, whose codes are left out; download it with its \
             extensions resolved"
        ));
    }
    let is_flat = draft.parents.iter().all(|&parent| parent == NULL);
    if is_flat && draft.parents.len() > 1 && options.format.is_none() {
        let reason = if omissions.has_separate_hierarchy {
            ", and the message's separate hierarchies are not read"
        } else {
            ""
        };
        draft.warnings.push(format!(
            "no code of {list} names a parent{reason}, so the tree is flat; confirm this with \
             format 'sdmx', or give it as a table"
        ));
    }
    Ok(draft.with_fact("code list", list_id))
}

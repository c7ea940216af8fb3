//! The terms of an ontology as a tree.

use foldhash::HashSet;

use crate::base::error::{Result, bail, quote};
use crate::hierarchy::draft::Draft;
use crate::hierarchy::edges::EdgeBuilder;
use crate::read::options::ReadOptions;

#[derive(Default)]
pub(super) struct Term {
    pub label: String,
    pub name: String,
    /// The labels of its parents, in the order of the file.
    pub parents: Vec<String>,
    pub is_obsolete: bool,
}

/// Obsolete terms are left out, with a warning if that leaves another without a parent.
pub(super) fn draft_from_terms(terms: &[Term], options: &ReadOptions) -> Result<Draft> {
    let obsolete: HashSet<&str> = terms
        .iter()
        .filter(|term| term.is_obsolete)
        .map(|term| term.label.as_str())
        .collect();
    if terms.len() == obsolete.len() {
        bail!(
            "there are no terms; expected OBO's [Term], skos:Concept with broader or narrower, or \
             classes with subClassOf"
        );
    }
    let is_current = |label: &str| !obsolete.contains(label);

    let mut builder = EdgeBuilder::new(terms.len(), options.several_parents);
    let mut first_orphan = None;
    for term in terms.iter().filter(|term| is_current(&term.label)) {
        builder.add(&term.label, "", &term.name)?;
        let mut is_orphan = !term.parents.is_empty();
        for parent in term.parents.iter().filter(|parent| is_current(parent)) {
            builder.add(&term.label, parent, "")?;
            is_orphan = false;
        }
        if is_orphan {
            first_orphan.get_or_insert(term);
        }
    }

    let mut draft = builder.into_draft()?;
    if let Some(orphan) = first_orphan {
        draft.warnings.push(format!(
            "{} became a top node, since its parent {} is obsolete; give it another",
            quote(&orphan.label),
            quote(&orphan.parents[0])
        ));
    }
    if !obsolete.is_empty() {
        draft = draft.with_fact("obsolete terms left out", obsolete.len().to_string());
    }
    Ok(draft)
}

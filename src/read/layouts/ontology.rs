//! The terms of an ontology as a tree.

use crate::base::error::{Result, bail, quote};
use crate::hierarchy::draft::Draft;
use crate::hierarchy::edges::EdgeBuilder;
use crate::read::options::ReadOptions;

#[derive(Default)]
pub(super) struct Term {
    pub label: String,
    pub name: String,
    /// Their labels, in the order of the file.
    pub parents: Vec<String>,
    pub is_obsolete: bool,
}

pub(super) fn tree_of(terms: &[Term], options: &ReadOptions) -> Result<Draft> {
    let obsolete: foldhash::HashSet<_> = terms
        .iter()
        .filter(|term| term.is_obsolete)
        .map(|term| term.label.as_str())
        .collect();
    let (mut builder, mut orphan) = (EdgeBuilder::new(terms.len(), options.several_parents), None);
    for term in terms
        .iter()
        .filter(|term| !obsolete.contains(term.label.as_str()))
    {
        builder.add(&term.label, "", &term.name)?;
        let mut parents = term
            .parents
            .iter()
            .filter(|parent| !obsolete.contains(parent.as_str()))
            .peekable();
        orphan = orphan.or((parents.peek().is_none() && !term.parents.is_empty()).then_some(term));
        parents.try_for_each(|parent| builder.add(&term.label, parent, "").map(drop))?;
    }
    if terms.len() == obsolete.len() {
        bail!(
            "there are no terms; expected OBO's [Term], skos:Concept with broader or narrower, or classes with subClassOf"
        );
    }
    let mut draft = builder.into_draft()?;
    draft.warnings.extend(orphan.map(|term| {
        format!(
            "{} became a top node, since its parent {} is obsolete; give it another",
            quote(&term.label),
            quote(&term.parents[0])
        )
    }));
    Ok(if obsolete.is_empty() {
        draft
    } else {
        draft.with_fact("obsolete terms left out", obsolete.len().to_string())
    })
}

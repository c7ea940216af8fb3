//! OBO ontologies: each `[Term]` with its `id`, `name` and `is_a`.
//!
//! ```text
//! [Term]
//! id: DOID:8469
//! name: influenza
//! is_a: DOID:934 ! viral infectious disease
//! ```

use super::ontology::{Term, draft_from_terms};
use crate::base::error::{Result, bail, quote};
use crate::hierarchy::draft::{Draft, check_node_count};
use crate::read::dialect::content;
use crate::read::options::ReadOptions;

pub(in crate::read) fn read(text: &str, options: &ReadOptions) -> Result<Draft> {
    let mut terms = Vec::new();
    let mut first_lines = Vec::new();
    // Other stanzas, such as `[Typedef]`, have ids and parents too.
    let mut is_in_term = false;
    for (number, line) in content(text).filter(|(_, line)| !line.starts_with('!')) {
        if line.starts_with('[') {
            is_in_term = parse_value(line).eq_ignore_ascii_case("[Term]");
            if is_in_term {
                terms.push(Term::default());
                first_lines.push(number);
                check_node_count(terms.len())?;
            }
        } else if is_in_term && let Some(term) = terms.last_mut() {
            read_tag(term, number, line)?;
        }
    }

    if let Some(index) = terms.iter().position(|term| term.label.is_empty()) {
        let number = first_lines[index];
        bail!("line {number}: this term has no id; give it one, or remove it");
    }
    draft_from_terms(&terms, options)
}

/// Adds what a line such as `name: influenza` says to its term.
fn read_tag(term: &mut Term, number: usize, line: &str) -> Result<()> {
    let Some((tag, value)) = line.split_once(':') else {
        bail!(
            "line {number}: expected a tag, a colon and a value, but found {}; correct the line",
            quote(line)
        );
    };
    match tag.trim() {
        "id" if !term.label.is_empty() => {
            bail!("line {number}: a term has a second id; put [Term] before it")
        }
        "id" => term.label = parse_value(value),
        "name" => term.name = parse_value(value),
        "is_a" => {
            if let Some(parent) = parse_value(value).split_whitespace().next() {
                term.parents.push(parent.to_owned());
            }
        }
        "is_obsolete" => term.is_obsolete = parse_value(value).eq_ignore_ascii_case("true"),
        _ => {}
    }
    Ok(())
}

/// The value without escapes, a `! comment`, or `{qualifiers="…"}`.
fn parse_value(text: &str) -> String {
    let mut value = String::new();
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => match characters.next() {
                // These stand for a line break, a space and a tab.
                Some('n' | 'W' | 't') => value.push(' '),
                Some(escaped) => value.push(escaped),
                None => {}
            },
            '!' if value.is_empty() || value.ends_with(char::is_whitespace) => break,
            '{' if value.ends_with(' ') && starts_with_qualifier(characters.as_str()) => break,
            _ => value.push(character),
        }
    }
    value.trim().to_owned()
}

/// Whether the text after a `{` is a qualifier. Chemical names have braces too, but no `=` in them.
fn starts_with_qualifier(text: &str) -> bool {
    let end = text.find(['{', '}']).unwrap_or(text.len());
    text[..end].contains('=')
}

//! OBO ontologies: each `[Term]` with its `id`, `name` and `is_a`.

use super::ontology::{Term, tree_of};
use crate::base::error::{Result, bail, quote};
use crate::hierarchy::draft::{Draft, check_node_count};
use crate::read::dialect::content;
use crate::read::options::ReadOptions;

/// Without escapes, a `! comment`, or `{qualifiers="…"}`.
fn value_of(text: &str) -> String {
    let (mut value, mut chars) = (String::new(), text.chars());
    while let Some(c) = chars.next() {
        match c {
            '\\' => value.extend(
                chars
                    .next()
                    .map(|c| if "nWt".contains(c) { ' ' } else { c }),
            ),
            '!' if value.is_empty() || value.ends_with(char::is_whitespace) => break,
            '{' if value.ends_with(' ')
                && chars
                    .as_str()
                    .split(['}', '{'])
                    .next()
                    .is_some_and(|own| own.contains('=')) =>
            {
                break;
            }
            _ => value.push(c),
        }
    }
    value.trim().to_owned()
}

pub(in crate::read) fn read(text: &str, options: &ReadOptions) -> Result<Draft> {
    let (mut terms, mut starts, mut is_in_term) = (Vec::<Term>::new(), Vec::new(), false);
    for (number, line) in content(text).filter(|(_, line)| !line.starts_with('!')) {
        if line.starts_with('[') {
            is_in_term = value_of(line).eq_ignore_ascii_case("[Term]");
            terms.extend(is_in_term.then(Term::default));
            starts.extend(is_in_term.then_some(number));
            check_node_count(terms.len())?;
            continue;
        }
        let Some(term) = terms.last_mut().filter(|_| is_in_term) else {
            continue;
        };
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
            "id" => term.label = value_of(value),
            "name" => term.name = value_of(value),
            "is_a" => term
                .parents
                .extend(value_of(value).split_whitespace().next().map(str::to_owned)),
            "is_obsolete" => term.is_obsolete = value_of(value).eq_ignore_ascii_case("true"),
            _ => {}
        }
    }
    if let Some((_, number)) = terms
        .iter()
        .zip(starts)
        .find(|(term, _)| term.label.is_empty())
    {
        bail!("line {number}: this term has no id; give it one, or remove it");
    }
    tree_of(&terms, options)
}

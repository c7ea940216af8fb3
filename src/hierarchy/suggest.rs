//! Labels near a value that matches none. They are only ever shown, never used.
//!
//! The usual cause is a spreadsheet that took a code for a number, and made `1.1` of `01.10`. So
//! the first search is for labels that equal the value but for punctuation and outer zeros, which
//! an index answers. Only if it finds none are all labels compared with the value for typos.

use std::borrow::Cow;

use super::keys::KeyIndex;
use super::lookup::fold_text;
use super::tree::Tree;
use crate::base::error::quote;

const MOST_SUGGESTIONS: usize = 3;
/// A value with more bytes than this is not searched for typos.
const LONGEST_TYPO_SEARCH: usize = 100;
const MOST_EDITS: usize = 3;
/// A value needs this many characters for each edit that is allowed.
const CHARS_PER_EDIT: usize = 3;

/// Suggestions sort with the nearest first, and then by label.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Suggestion<'a> {
    distance: usize,
    label: &'a str,
}

impl Tree {
    /// The nearest labels, best first. Looking for typos reads every label.
    pub fn near_labels(&self, value: &str, look_for_typos: bool) -> Vec<&str> {
        let mut suggestions = self.suggestions_for_damaged_code(value);
        if suggestions.is_empty() && look_for_typos && value.len() <= LONGEST_TYPO_SEARCH {
            suggestions = self.suggestions_for_typo(value);
        }
        suggestions.sort_unstable();
        suggestions.dedup();
        suggestions.truncate(MOST_SUGGESTIONS);
        suggestions
            .iter()
            .map(|suggestion| suggestion.label)
            .collect()
    }

    /// The end of an error message, such as ` (did you mean 'flu'?)`. It is empty if no label is
    /// near.
    pub fn did_you_mean(&self, value: &str) -> String {
        let labels: Vec<_> = self
            .near_labels(value, true)
            .into_iter()
            .map(quote)
            .collect();
        if labels.is_empty() {
            String::new()
        } else {
            format!(" (did you mean {}?)", labels.join(" or "))
        }
    }

    fn suggestions_for_damaged_code(&self, value: &str) -> Vec<Suggestion<'_>> {
        let index = self
            .indexes
            .loose
            .get_or_init(|| KeyIndex::new(&self.names, loose_key));
        let nodes = index.find(&self.names, value);
        nodes
            .into_iter()
            .map(|node| self.label(node))
            .map(|label| Suggestion {
                distance: Damage::between(value, label) as usize,
                label,
            })
            .collect()
    }

    fn suggestions_for_typo(&self, value: &str) -> Vec<Suggestion<'_>> {
        let value = fold_text(value);
        let most_edits = (value.chars().count() / CHARS_PER_EDIT).min(MOST_EDITS);

        let mut suggestions = Vec::new();
        for label in self.names.labels.iter() {
            if label.len().abs_diff(value.len()) > most_edits {
                continue;
            }
            let distance = strsim::osa_distance(&value, &fold_text(label));
            if distance <= most_edits {
                suggestions.push(Suggestion { distance, label });
            }
        }
        suggestions
    }
}

/// What is left of a code after a spreadsheet has treated it as a number.
fn loose_key(text: &str) -> Option<Cow<'_, str>> {
    let letters_and_digits: String = fold_text(text)
        .chars()
        .filter(|c| c.is_alphanumeric())
        .collect();
    if letters_and_digits.is_empty() {
        return None;
    }
    Some(letters_and_digits.trim_matches('0').to_owned().into())
}

/// How a value differs from a label with the same [`loose_key`], from the slightest way up.
enum Damage {
    LeadingZeros,
    ZerosAfterPoint,
    Punctuation,
    Mixed,
}

impl Damage {
    fn between(value: &str, label: &str) -> Self {
        let value = without_leading_zeros(value);
        let label = without_leading_zeros(label);
        if value == label {
            Self::LeadingZeros
        } else if without_zeros_after_point(&value) == without_zeros_after_point(&label) {
            Self::ZerosAfterPoint
        } else if without_punctuation(&value) == without_punctuation(&label) {
            Self::Punctuation
        } else {
            Self::Mixed
        }
    }
}

fn without_leading_zeros(code: &str) -> String {
    fold_text(code).trim_start_matches('0').to_owned()
}

fn without_zeros_after_point(code: &str) -> &str {
    if code.contains('.') {
        code.trim_end_matches('0').trim_end_matches('.')
    } else {
        code
    }
}

fn without_punctuation(code: &str) -> String {
    code.replace(|c: char| !c.is_alphanumeric(), "")
}

#[cfg(test)]
mod tests {
    use crate::hierarchy::Hierarchy;

    #[test]
    fn the_least_damaged_codes_come_first() {
        let edges = ["110", "11", "1.10", "01.1", "2.2"].map(|code| (code, "top"));
        let hierarchy = Hierarchy::from_edges(edges).unwrap();
        assert_eq!(
            hierarchy.tree().near_labels("1.1", false),
            ["01.1", "1.10", "11"]
        );
    }
}

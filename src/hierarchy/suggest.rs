//! Labels near a value that matches none. They are only ever shown, never used.

use std::borrow::Cow;

use super::keys::KeyIndex;
use super::lookup::folded;
use super::tree::Tree;
use crate::base::error::quoted;

const MOST_SUGGESTIONS: usize = 3;
const LONGEST_TYPO_SEARCH: usize = 100;

/// What is left of a code after a spreadsheet has treated it as a number.
fn loose_key(text: &str) -> Option<Cow<'_, str>> {
    let plain: String = folded(text)
        .chars()
        .filter(|c| c.is_alphanumeric())
        .collect();
    (!plain.is_empty()).then(|| plain.trim_matches('0').to_owned().into())
}

/// 0 for lost leading zeros, 1 for lost zeros after the dot, 2 for a lost dot, 3 for a mix.
fn difference(value: &str, label: &str) -> u8 {
    let unpadded = |text: &str| folded(text).trim_start_matches('0').to_owned();
    let decimal = |text: &str| match unpadded(text) {
        text if text.contains('.') => text.trim_end_matches('0').trim_end_matches('.').to_owned(),
        text => text,
    };
    let undotted = |text: &str| unpadded(text).replace(|c: char| !c.is_alphanumeric(), "");
    let keys: [&dyn Fn(&str) -> String; 3] = [&unpadded, &decimal, &undotted];
    keys.iter()
        .position(|key| key(value) == key(label))
        .unwrap_or(3) as u8
}

impl Tree {
    /// The nearest labels, best first. Looking for typos reads every label.
    pub fn near_labels(&self, value: &str, look_for_typos: bool) -> Vec<&str> {
        let loose = self
            .lookup
            .loose
            .get_or_init(|| KeyIndex::new(&self.names, loose_key))
            .find(&self.names, value);
        let mut near: Vec<_> = loose
            .iter()
            .map(|&node| self.label(node))
            .map(|label| (difference(value, label).into(), label))
            .collect();
        if near.is_empty() && look_for_typos && value.len() <= LONGEST_TYPO_SEARCH {
            let value = folded(value);
            let most_edits = (value.chars().count() / 3).min(3);
            let of_like_length = self
                .names
                .labels
                .iter()
                .filter(|label| label.len().abs_diff(value.len()) <= most_edits);
            near.extend(
                of_like_length
                    .map(|label| (strsim::osa_distance(&value, &folded(label)), label))
                    .filter(|near| near.0 <= most_edits),
            );
        }
        near.sort_unstable();
        near.dedup();
        near.into_iter()
            .take(MOST_SUGGESTIONS)
            .map(|(_, label)| label)
            .collect()
    }

    pub fn did_you_mean(&self, value: &str) -> String {
        let near: Vec<_> = self
            .near_labels(value, true)
            .into_iter()
            .map(quoted)
            .collect();
        if near.is_empty() {
            String::new()
        } else {
            format!(" (did you mean {}?)", near.join(" or "))
        }
    }
}

//! The error for values that match no node, or several.

use crate::base::error::{Error, quote};
use crate::hierarchy::Hierarchy;
use crate::hierarchy::lookup::Match;
use crate::hierarchy::value::Cell;

pub(super) const MOST_NAMED_VALUES: usize = 5;
const MOST_NAMING_CHARS: usize = 200;

/// Explains the first of `cells` if it is ambiguous, and otherwise names the unknown ones.
pub(super) fn unmatched_error(hierarchy: &Hierarchy, cells: &[Cell], remedy: &str) -> Error {
    let tree = hierarchy.tree();
    if let Some(&first) = cells.first()
        && let Match::Several(nodes) = hierarchy.find(first)
    {
        let error = tree.ambiguity_error(&first.text(), &nodes);
        return error.caused_by_unmatched_value();
    }

    let mut mentions = Vec::new();
    for &cell in cells {
        if matches!(hierarchy.find(cell), Match::None) {
            let value = cell.text();
            mentions.push(format!("{}{}", quote(&value), tree.did_you_mean(&value)));
        }
    }
    let noun = if mentions.len() == 1 {
        "value"
    } else {
        "values"
    };
    let values = join_mentions(mentions);

    let may_differ_in_dots = hierarchy.options().ignore.is_empty()
        && cells
            .iter()
            .any(|cell| has_near_label_with_other_dots(hierarchy, &cell.text()));
    let hint = if may_differ_in_dots {
        "if only the dots differ, set the hierarchy's option ignore to '.'; otherwise "
    } else {
        ""
    };
    Error::new(format!("unknown {noun} {values}; {hint}{remedy}")).caused_by_unmatched_value()
}

/// Joins as many mentions as fit in a message. The first is shown however long it is.
fn join_mentions(mut mentions: Vec<String>) -> String {
    let mut shown = 0;
    let mut chars = 0;
    for mention in mentions.iter().take(MOST_NAMED_VALUES) {
        chars += mention.chars().count();
        if shown > 0 && chars > MOST_NAMING_CHARS {
            break;
        }
        shown += 1;
    }

    if shown < mentions.len() {
        mentions.truncate(shown);
        mentions.push("and more".into());
    }
    mentions.join(", ")
}

/// Whether a near label has a dot and the value none, or the reverse, as with `I50.9` and `I509`.
fn has_near_label_with_other_dots(hierarchy: &Hierarchy, value: &str) -> bool {
    let near_labels = hierarchy.tree().near_labels(value, false);
    near_labels
        .iter()
        .any(|label| label.contains('.') != value.contains('.'))
}

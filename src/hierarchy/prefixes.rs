//! Trees from codes that spell their own ancestry.
//!
//! A code's parent is the longest other code that it starts with, or a range around it (see
//! `ranges`), whichever accounts for more of the code. On a tie the prefix wins:
//!
//! ```text
//! 31-33
//!   31        in the range
//!     311     starts with 31
//!       3111  starts with 311
//!   321       in the range, as 32 is not listed
//! ```
//!
//! In sorted order, a code comes after its prefixes, and all codes between them start with those
//! prefixes too. So one pass with a stack of the current code's prefixes finds every parent.

use super::draft::check_node_count;
use super::ranges::{ParentCandidate, Ranges, Span};
use super::texts::Interner;
use super::tree::{NULL, Node};
use crate::base::error::{Result, bail};

use super::ranges::range_ends;

/// Adds the prefixes of `code` that have these lengths in characters. A range has no prefixes.
pub(crate) fn add_prefixes(codes: &mut Interner, code: &str, lengths: &[usize]) -> Result<()> {
    if lengths.contains(&0) {
        bail!("lengths must be positive numbers of characters, such as 2 and 4");
    }

    if !lengths.is_empty() && range_ends(code).is_none() {
        for prefix in lengths
            .iter()
            .filter_map(|&length| proper_prefix(code, length))
        {
            codes.intern(prefix);
        }
    }
    check_node_count(codes.texts.len())
}

/// The first `length` characters of a longer code, without punctuation at their end.
fn proper_prefix(code: &str, length: usize) -> Option<&str> {
    let (end, _) = code.char_indices().nth(length)?;
    let prefix = code[..end].trim_end_matches(['.', '-', ' ']);
    (!prefix.is_empty()).then_some(prefix)
}

/// The parent of each of these distinct codes, as a position in `codes`, or `NULL` for a top node.
pub(crate) fn prefix_parents(codes: &[&str]) -> Result<Vec<Node>> {
    let code_of = |node: Node| codes[node as usize];
    let mut sorted_nodes: Vec<Node> = (0..codes.len() as Node).collect();
    sorted_nodes.sort_unstable_by_key(|&node| code_of(node));

    let dashes_mean_ranges = !dashes_join_levels(codes, &sorted_nodes);
    let range_of = |node: Node| {
        let (low, high) = range_ends(code_of(node))?;
        dashes_mean_ranges.then_some(Span { low, high })
    };
    let spans = sorted_nodes
        .iter()
        .filter_map(|&node| Some((node, range_of(node)?)));
    let ranges = Ranges::new(spans)?;

    let mut parents = vec![NULL; codes.len()];
    // The codes that the current code starts with, shortest first.
    let mut prefixes: Vec<Node> = Vec::new();
    for &node in &sorted_nodes {
        let code = code_of(node);
        while prefixes
            .last()
            .is_some_and(|&prefix| !code.starts_with(code_of(prefix)))
        {
            prefixes.pop();
        }

        let range = range_of(node);
        let span = range.unwrap_or(Span {
            low: code,
            high: code,
        });
        let by_range = ranges.narrowest_around(node, span);
        let by_prefix = longest_prefix_of_span(codes, &prefixes, span);
        parents[node as usize] = choose_parent(by_range, by_prefix);

        if range.is_none() {
            prefixes.push(node);
        }
    }
    Ok(parents)
}

/// Whether a dash stands between a parent and its child, rather than between the ends of a range.
///
/// In `01, 01-01, 01-02, 02, 02-01` it does: `02-01` descends, and `02` is a code.
fn dashes_join_levels(codes: &[&str], sorted_nodes: &[Node]) -> bool {
    let is_listed = |code: &str| {
        sorted_nodes
            .binary_search_by_key(&code, |&node| codes[node as usize])
            .is_ok()
    };
    codes
        .iter()
        .filter_map(|code| code.split_once('-'))
        .any(|(left, right)| left.len() == right.len() && left > right && is_listed(left))
}

/// Among the prefixes of a span's low end, the longest that its high end extends too.
fn longest_prefix_of_span(
    codes: &[&str],
    prefixes: &[Node],
    span: Span,
) -> Option<ParentCandidate> {
    prefixes.iter().rev().find_map(|&node| {
        let prefix = codes[node as usize];
        let is_above = prefix.len() < span.high.len() && span.high.starts_with(prefix);
        is_above.then_some(ParentCandidate {
            node,
            matched_length: prefix.len(),
        })
    })
}

fn choose_parent(by_range: Option<ParentCandidate>, by_prefix: Option<ParentCandidate>) -> Node {
    match (by_range, by_prefix) {
        (Some(range), Some(prefix)) if range.matched_length > prefix.matched_length => range.node,
        (_, Some(prefix)) => prefix.node,
        (Some(range), None) => range.node,
        (None, None) => NULL,
    }
}

#[cfg(test)]
mod tests {
    use crate::hierarchy::Hierarchy;
    use crate::hierarchy::examples::{assert_fails, outline};

    fn outline_of_codes(codes: &[&str], lengths: &[usize]) -> String {
        outline(&Hierarchy::from_prefixes(codes, lengths).unwrap())
    }

    #[test]
    fn the_parent_is_the_longest_prefix_or_a_range() {
        let codes = ["3111", "321", "31", "311", "31-33"];
        assert_eq!(outline_of_codes(&codes, &[]), "31-33(31(311(3111)) 321)");
    }

    #[test]
    fn ranges_nest() {
        let codes = ["A00-B99", "A00-A09", "A01", "A15", "C00"];
        assert_eq!(
            outline_of_codes(&codes, &[]),
            "*(A00-B99(A00-A09(A01) A15) C00)"
        );
    }

    #[test]
    fn missing_prefixes_are_added_without_their_punctuation() {
        assert_eq!(
            outline_of_codes(&["I50.9", "I10"], &[1, 4]),
            "I(I10 I50(I50.9))"
        );
    }

    #[test]
    fn a_descending_pair_shows_that_dashes_join_levels() {
        let codes = ["01", "01-02", "02", "02-01"];
        assert_eq!(outline_of_codes(&codes, &[]), "*(01(01-02) 02(02-01))");
    }

    #[test]
    fn overlapping_ranges_and_zero_lengths_are_errors() {
        let overlapping = Hierarchy::from_prefixes(["10-20", "15-25"], &[]);
        assert_fails(overlapping, "the ranges '10-20' and '15-25' overlap");
        assert_fails(
            Hierarchy::from_prefixes(["10"], &[0]),
            "lengths must be positive",
        );
    }
}

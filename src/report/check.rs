//! Which values of a column a hierarchy cannot place.

use std::cmp::Reverse;

use crate::hierarchy::Hierarchy;
use crate::hierarchy::lookup::Match;
use crate::hierarchy::value::Cell;

/// Looking for typos reads every label, so it stops after this many comparisons in all.
const TYPO_BUDGET: usize = 30_000_000;
const MOST_MEANINGS: usize = 5;

/// A value that matches no node, or several.
pub(crate) struct Finding {
    pub value: String,
    /// `unknown` or `ambiguous`.
    pub problem: &'static str,
    pub rows: u64,
    /// Near labels, or the paths that it could mean.
    pub suggestions: Vec<String>,
}

/// Checks each distinct value, given with its number of rows. The most frequent findings are first.
pub(crate) fn findings<'a>(
    hierarchy: &Hierarchy,
    value_counts: impl Iterator<Item = (Cell<'a>, u64)>,
) -> Vec<Finding> {
    let mut findings: Vec<_> = value_counts
        .filter_map(|(cell, rows)| check_value(hierarchy, cell, rows))
        .collect();
    findings.sort_by_cached_key(|finding| (Reverse(finding.rows), finding.value.clone()));

    let tree = hierarchy.tree();
    let unknown = findings
        .iter_mut()
        .filter(|finding| finding.suggestions.is_empty());
    for (rank, finding) in unknown.enumerate() {
        let looks_for_typos = rank * tree.len() < TYPO_BUDGET;
        let near_labels = tree.near_labels(&finding.value, looks_for_typos);
        finding.suggestions = near_labels.into_iter().map(str::to_owned).collect();
    }
    findings
}

/// What is wrong with a value, if anything. An unknown value gets its suggestions later.
fn check_value(hierarchy: &Hierarchy, cell: Cell, rows: u64) -> Option<Finding> {
    if cell == Cell::Null || hierarchy.is_flat() {
        return None;
    }
    let (problem, suggestions) = match hierarchy.find(cell) {
        Match::One(_) => return None,
        Match::None => ("unknown", Vec::new()),
        Match::Several(nodes) => {
            let meanings = nodes.iter().take(MOST_MEANINGS);
            let paths = meanings.map(|&node| hierarchy.tree().spelling(node).into());
            ("ambiguous", paths.collect())
        }
    };
    Some(Finding {
        value: cell.text().into(),
        problem,
        rows,
        suggestions,
    })
}

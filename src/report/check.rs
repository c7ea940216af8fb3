//! Which values of a column a hierarchy cannot place.

use std::cmp::Reverse;

use crate::hierarchy::Hierarchy;
use crate::hierarchy::lookup::Match;
use crate::hierarchy::value::Cell;

/// Looking for typos reads every label, so it stops after this many comparisons in all.
const TYPO_BUDGET: usize = 30_000_000;
const MOST_MEANINGS: usize = 5;

pub(crate) struct Finding {
    pub value: String,
    /// `unknown` or `ambiguous`.
    pub problem: &'static str,
    pub rows: u64,
    /// Near labels, or the paths that it could mean.
    pub suggestions: Vec<String>,
}

/// From each distinct value and its number of rows. The most frequent come first.
pub(crate) fn findings<'a>(
    hierarchy: &Hierarchy,
    counted: impl Iterator<Item = (Cell<'a>, u64)>,
) -> Vec<Finding> {
    let tree = hierarchy.tree();
    let placed = counted.filter(|(cell, _)| *cell != Cell::Null && !hierarchy.is_flat());
    let mut findings: Vec<_> = placed
        .filter_map(|(cell, rows)| {
            let (problem, suggestions) = match hierarchy.find(cell) {
                Match::One(_) => return None,
                Match::None => ("unknown", Vec::new()),
                Match::Several(nodes) => (
                    "ambiguous",
                    nodes
                        .iter()
                        .take(MOST_MEANINGS)
                        .map(|&node| tree.spelling(node).into())
                        .collect(),
                ),
            };
            Some(Finding {
                value: cell.text().into(),
                problem,
                rows,
                suggestions,
            })
        })
        .collect();
    findings.sort_by_cached_key(|finding| (Reverse(finding.rows), finding.value.clone()));
    for (rank, finding) in findings
        .iter_mut()
        .filter(|finding| finding.suggestions.is_empty())
        .enumerate()
    {
        let near = tree.near_labels(&finding.value, rank * tree.len() < TYPO_BUDGET);
        finding.suggestions = near.into_iter().map(str::to_owned).collect();
    }
    findings
}

//! `31-33`, `311`, `3111`: the parent is the longest listed prefix, or a range around the code.
//!
//! This file only tells whether a column has such codes; `hierarchy::prefixes` finds the parents.
//! Sorting puts the codes that extend another right after it, so one pass counts them.

use crate::hierarchy::ranges::range_ends;

/// Each code is compared with no more ranges than this.
const MOST_SEARCHED_RANGES: usize = 1000;

/// Whether at least half of the codes extend another, or lie in a range.
pub(super) fn are_nested(codes: &[&str]) -> bool {
    let mut sorted = codes.to_vec();
    sorted.sort_unstable();
    let ranges: Vec<_> = sorted
        .iter()
        .filter_map(|code| range_ends(code))
        .take(MOST_SEARCHED_RANGES)
        .collect();

    let mut top = "";
    let mut nested = 0;
    for code in sorted {
        if !top.is_empty() && code.starts_with(top) {
            nested += 1;
            continue;
        }
        top = code;
        let is_range = range_ends(code).is_some();
        if !is_range && ranges.iter().any(|(low, high)| is_between(code, low, high)) {
            nested += 1;
        }
    }
    nested * 2 >= codes.len()
}

fn is_between(code: &str, low: &str, high: &str) -> bool {
    code.get(..low.len())
        .is_some_and(|start| (low..=high).contains(&start))
}

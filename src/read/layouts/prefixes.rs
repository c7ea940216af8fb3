//! `31-33`, `311`, `3111`: the parent is the longest listed prefix, or a range around the code.
//!
//! This file tells whether a column has such codes, and `hierarchy::prefixes` finds the parents.
//! Sorting puts the codes that extend another right after it, so one pass counts them.

use foldhash::HashSet;

use super::outline;
use crate::base::error::Result;
use crate::hierarchy::prefixes::prefix_parents;
use crate::hierarchy::ranges::range_ends;
use crate::hierarchy::tree::Node;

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

pub(super) fn parents(codes: &[&str]) -> Result<Vec<Node>> {
    match parents_despite_moving_dots(codes) {
        Some(parents) => Ok(parents),
        None => prefix_parents(codes),
    }
}

/// Tariffs write `01.01` above `0101.21`. The dots are taken for decoration only if the codes stay
/// distinct without them, and each then stands in the rows of its parent.
fn parents_despite_moving_dots(codes: &[&str]) -> Option<Vec<Node>> {
    let mut first_dots = codes.iter().filter_map(|code| code.find('.'));
    let first_dot = first_dots.next()?;
    if first_dots.all(|dot| dot == first_dot) {
        return None;
    }
    let bare: Vec<String> = codes.iter().map(|code| code.replace('.', "")).collect();
    let bare: Vec<&str> = bare.iter().map(String::as_str).collect();
    let are_distinct = bare.iter().collect::<HashSet<_>>().len() == bare.len();
    // Without leading zeros, `1.1` and `11.2` would nest too.
    let have_padded_tops = codes
        .iter()
        .all(|code| code.find('.').unwrap_or(code.len()) > 1);
    if !are_distinct || !have_padded_tops {
        return None;
    }
    prefix_parents(&bare)
        .ok()
        .filter(|parents| outline::is_in_order(parents))
}

fn is_between(code: &str, low: &str, high: &str) -> bool {
    code.get(..low.len())
        .is_some_and(|start| (low..=high).contains(&start))
}

//! `1`, `1.9`, `1.10`: outline numbers, where only whole parts make a parent.
//!
//! As prefix codes, `1.10` would be under `1.1`, which is right for NACE. The codes themselves tell which is meant.

use foldhash::{HashMap, HashSet};

use crate::hierarchy::ranges::range_ends;
use crate::hierarchy::tree::{NULL, Node};

fn is_separator(c: char) -> bool {
    !c.is_alphanumeric()
}

/// `1.2.` is `1.2`.
fn bare(code: &str) -> &str {
    code.trim_end_matches(is_separator)
}

pub(super) fn parents(codes: &[&str]) -> Vec<Node> {
    let nodes: HashMap<&str, Node> = codes.iter().map(|code| bare(code)).zip(0..).collect();
    let parent = |code: &&str| {
        bare(code)
            .rmatch_indices(is_separator)
            .take(64)
            .find_map(|(at, _)| nodes.get(&code[..at]).copied())
    };
    codes
        .iter()
        .map(|code| parent(code).unwrap_or(NULL))
        .collect()
}

/// Whether each node comes inside the block of rows that its parent starts.
pub(super) fn is_in_order(parents: &[Node]) -> bool {
    let mut open = Vec::new();
    parents.iter().zip(0..).all(|(&parent, node)| {
        while open.pop_if(|last| *last != parent).is_some() {}
        let is_inside = parent == NULL || !open.is_empty();
        open.push(node);
        is_inside
    })
}

/// A code as what comes before its last number, and that number if it has no leading zero.
fn last_number(code: &str) -> Option<(&str, u32)> {
    let stem = bare(code).trim_end_matches(|c: char| c.is_ascii_digit());
    let digits = &bare(code)[stem.len()..];
    Some((
        stem,
        digits.parse().ok().filter(|_| !digits.starts_with('0'))?,
    ))
}

/// The share of `contested` codes that counting reaches from 1, as it reaches `1.10` through `1.9`.
fn counted_share(codes: &[&str], contested: &[usize]) -> f64 {
    let mut siblings: Vec<_> = codes.iter().filter_map(|code| last_number(code)).collect();
    siblings.sort_unstable();
    let is_reached = |(stem, number): (&str, u32)| {
        let up_to = siblings.partition_point(|&own| own <= (stem, number))
            - siblings.partition_point(|&own| own < (stem, 0));
        up_to as f64 >= 0.8 * f64::from(number)
    };
    contested
        .iter()
        .filter(|&&at| last_number(codes[at]).is_some_and(is_reached))
        .count() as f64
        / contested.len() as f64
}

pub(super) enum Verdict {
    Prefixes,
    Outline,
    Either,
}

/// Weighs the two readings of `codes`, given their parents as prefix codes.
pub(super) fn verdict(codes: &[&str], as_prefixes: &[Node]) -> Verdict {
    let rest = |at: usize| {
        codes[at]
            .strip_prefix(*codes.get(as_prefixes[at] as usize)?)
            .filter(|_| range_ends(codes[at]).is_none())
    };
    let splits_number = |&at: &usize| {
        rest(at).is_some_and(|rest| {
            rest.starts_with(|c: char| c.is_ascii_digit())
                && codes[as_prefixes[at] as usize].ends_with(|c: char| c.is_ascii_digit())
        })
    };
    let contested: Vec<_> = (0..codes.len()).filter(splits_number).collect();
    if contested.is_empty() {
        return Verdict::Prefixes;
    }
    let (counts_up, as_outline) = (counted_share(codes, &contested) >= 0.9, parents(codes));
    let is_prefix_order = is_in_order(as_prefixes);
    if as_outline.iter().all(|&parent| parent == NULL) {
        // Plain numbers from 1 to 30 are a list, unless the rows go 1, 10, 11.
        return if counts_up && !is_prefix_order {
            Verdict::Outline
        } else {
            Verdict::Prefixes
        };
    }
    // Prefix codes have their dots in fixed places, so that none has both `1.1` and `10` below it.
    let split: HashSet<_> = contested.iter().map(|&at| as_prefixes[at]).collect();
    let dotted: HashSet<_> = (0..codes.len())
        .filter(|&at| rest(at).is_some_and(|rest| rest.starts_with(is_separator)))
        .map(|at| as_prefixes[at])
        .collect();
    let moves_dots = split.intersection(&dotted).count() * 3 >= split.len();
    let is_outline_order = !is_prefix_order && is_in_order(&as_outline);
    match [counts_up, moves_dots, is_outline_order]
        .into_iter()
        .filter(|&vote| vote)
        .count()
    {
        0 => Verdict::Prefixes,
        1 => Verdict::Either,
        _ => Verdict::Outline,
    }
}

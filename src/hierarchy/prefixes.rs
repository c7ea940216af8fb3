//! Trees from codes that spell their own ancestry, and ranges of such codes.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::draft::check_node_count;
use super::texts::Interner;
use super::tree::{NULL, Node};
use crate::base::error::{Result, bail, quoted};

/// Longer than any real range's ends; it bounds the look-ups per code.
const LONGEST_END: usize = 32;

struct Range<'a> {
    low: &'a str,
    high: &'a str,
    node: Node,
    /// The narrowest range around this one, among those with ends of the same length.
    outer: Option<usize>,
}

/// The ends of `31-33` or `A00-A09`.
pub(crate) fn range_ends(code: &str) -> Option<(&str, &str)> {
    let (low, high) = code.split_once(['-', '–'])?;
    let (low, high) = (low.trim(), high.trim());
    let is_code = |end: &str| end.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'.');
    let alike = low.len() == high.len() && (1..=LONGEST_END).contains(&low.len());
    (alike && low <= high && is_code(low) && is_code(high)).then_some((low, high))
}

/// Ranges by the length of their ends, each list sorted with outer ranges first.
struct Ranges<'a>(BTreeMap<usize, Vec<Range<'a>>>);

impl<'a> Ranges<'a> {
    fn new(ranges: impl Iterator<Item = (Node, (&'a str, &'a str))>) -> Result<Self> {
        let mut by_length: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (node, (low, high)) in ranges {
            by_length.entry(low.len()).or_default().push(Range {
                low,
                high,
                node,
                outer: None,
            });
        }
        for ranges in by_length.values_mut() {
            ranges.sort_by_key(|range| (range.low, Reverse(range.high)));
            let mut open: Vec<usize> = Vec::new();
            for at in 0..ranges.len() {
                while open
                    .pop_if(|outer| ranges[*outer].high < ranges[at].low)
                    .is_some()
                {}
                if let Some(outer) = open.last().map(|&outer| &ranges[outer])
                    && (outer.high < ranges[at].high
                        || (outer.low, outer.high) == (ranges[at].low, ranges[at].high))
                {
                    let [a, b] = [outer, &ranges[at]]
                        .map(|range| quoted(&format!("{}-{}", range.low, range.high)));
                    bail!(
                        "the ranges {a} and {b} overlap without one being inside the other; correct one, or list edges instead"
                    );
                }
                if open.len() > super::tree::MOST_DEPTH {
                    return Err(super::draft::too_deep(ranges[at].low));
                }
                ranges[at].outer = open.last().copied();
                open.push(at);
            }
        }
        Ok(Self(by_length))
    }

    /// The narrowest other range that covers `low` to `high`, with the length of its ends.
    fn around(&self, node: Node, low: &str, high: &str) -> Option<(usize, Node)> {
        self.0
            .range(..=low.len())
            .rev()
            .find_map(|(&length, ranges)| {
                let (low, high) = (low.get(..length)?, high.get(..length)?);
                let own = ranges.partition_point(|range| {
                    (range.low, Reverse(range.high)) <= (low, Reverse(high))
                });
                let mut outwards =
                    std::iter::successors(own.checked_sub(1), |&at| ranges[at].outer)
                        .map(|at| &ranges[at]);
                outwards
                    .find(|range| range.node != node && high <= range.high)
                    .map(|range| (length, range.node))
            })
    }
}

/// Adds the prefixes of `code` that have these lengths.
pub(crate) fn add_prefixes(codes: &mut Interner, code: &str, lengths: &[usize]) -> Result<()> {
    if lengths.contains(&0) {
        bail!("lengths must be positive numbers of characters, such as 2 and 4");
    }
    for &length in lengths.iter().filter(|_| range_ends(code).is_none()) {
        let prefix = code
            .char_indices()
            .nth(length)
            .map_or("", |(cut, _)| code[..cut].trim_end_matches(['.', '-', ' ']));
        if !prefix.is_empty() {
            codes.intern(prefix);
        }
    }
    check_node_count(codes.texts.len())
}

/// The parent of each of these distinct codes.
pub(crate) fn prefix_parents(codes: &[&str]) -> Result<Vec<Node>> {
    let label = |node: Node| codes[node as usize];
    let mut sorted: Vec<Node> = (0..codes.len() as Node).collect();
    sorted.sort_unstable_by_key(|&node| label(node));
    // In `01, 01-01, 01-02, 02, 02-01` the dash joins levels, as the descending `02-01` shows.
    let joins_levels = |code: &str| {
        let descends = |(low, high): (&str, &str)| {
            low.len() == high.len()
                && low > high
                && sorted
                    .binary_search_by_key(&low, |&node| label(node))
                    .is_ok()
        };
        code.split_once('-').is_some_and(descends)
    };
    let has_ranges = !codes.iter().copied().any(joins_levels);
    let ends = |node: Node| range_ends(label(node)).filter(|_| has_ranges);
    let ranges = Ranges::new(sorted.iter().filter_map(|&node| Some((node, ends(node)?))))?;

    let mut parents = vec![NULL; sorted.len()];
    let mut prefixes: Vec<Node> = Vec::new();
    for &node in &sorted {
        while prefixes
            .pop_if(|prefix| !label(node).starts_with(label(*prefix)))
            .is_some()
        {}
        let (low, high) = ends(node).unwrap_or((label(node), label(node)));
        let is_above = |prefix: &str| prefix.len() < high.len() && high.starts_with(prefix);
        let prefix = prefixes
            .iter()
            .rev()
            .find(|&&prefix| is_above(label(prefix)))
            .map(|&prefix| (label(prefix).len(), prefix));
        let candidates = ranges.around(node, low, high).into_iter().chain(prefix);
        parents[node as usize] = candidates
            .max_by_key(|&(length, _)| length)
            .map_or(NULL, |(_, parent)| parent);
        if ends(node).is_none() {
            prefixes.push(node);
        }
    }
    Ok(parents)
}

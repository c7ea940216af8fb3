//! Ranges of codes, such as `31-33` or `A00-A09`, and which of them lies around a code.
//!
//! A range covers the codes whose first characters sort between its ends: `31-33` covers `32` and
//! `3211`. Ranges whose ends have one length must be apart or nested. Sorted by their low end, with
//! the wider one first on a tie, each then comes after all ranges around it. A look-up finds the
//! last range that starts at or before the code, and moves outwards until one reaches far enough.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::preorder::too_deep;
use super::tree::{MOST_DEPTH, Node};
use crate::base::error::{Result, bail, quote};

/// This is longer than the ends of any real range, and it bounds the look-ups per code.
const LONGEST_END: usize = 32;

/// The low and the high end of a code such as `31-33` or `A00-A09`, if it is a range.
pub(crate) fn range_ends(code: &str) -> Option<(&str, &str)> {
    let (low, high) = code.split_once(['-', '–'])?;
    let low = low.trim();
    let high = high.trim();

    let is_code = |end: &str| {
        end.bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'.')
    };
    let lengths_fit = low.len() == high.len() && (1..=LONGEST_END).contains(&low.len());
    let is_range = lengths_fit && low <= high && is_code(low) && is_code(high);
    is_range.then_some((low, high))
}

/// The codes from `low` to `high`, both included.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Span<'a> {
    pub low: &'a str,
    pub high: &'a str,
}

impl<'a> Span<'a> {
    /// Sorts a span before those inside it.
    fn sort_key(self) -> (&'a str, Reverse<&'a str>) {
        (self.low, Reverse(self.high))
    }

    /// Cuts both ends to `length` bytes, unless that would split a character.
    fn truncate(self, length: usize) -> Option<Self> {
        Some(Self {
            low: self.low.get(..length)?,
            high: self.high.get(..length)?,
        })
    }

    fn to_quoted(self) -> String {
        quote(&format!("{}-{}", self.low, self.high))
    }
}

struct Range<'a> {
    span: Span<'a>,
    node: Node,
    /// The position of the narrowest range around this one, among those with ends of its length.
    outer: Option<usize>,
}

/// A node that could be a code's parent.
pub(super) struct ParentCandidate {
    pub node: Node,
    /// How many bytes of the code it accounts for.
    pub matched_length: usize,
}

pub(super) struct Ranges<'a> {
    /// The ranges by the length of their ends. Each list is sorted by [`Span::sort_key`].
    by_length: BTreeMap<usize, Vec<Range<'a>>>,
}

impl<'a> Ranges<'a> {
    pub fn new(spans: impl Iterator<Item = (Node, Span<'a>)>) -> Result<Self> {
        let mut by_length: BTreeMap<usize, Vec<Range>> = BTreeMap::new();
        for (node, span) in spans {
            let range = Range {
                span,
                node,
                outer: None,
            };
            by_length.entry(span.low.len()).or_default().push(range);
        }

        for ranges in by_length.values_mut() {
            ranges.sort_by_key(|range| range.span.sort_key());
            link_to_outer_ranges(ranges)?;
        }
        Ok(Self { by_length })
    }

    /// The narrowest range around `span`, other than `node` itself. Longer ends count as narrower.
    pub fn narrowest_around(&self, node: Node, span: Span) -> Option<ParentCandidate> {
        let mut longest_ends_first = self.by_length.range(..=span.low.len()).rev();
        longest_ends_first.find_map(|(&length, ranges)| {
            let range = narrowest_in_list(ranges, node, span.truncate(length)?)?;
            Some(ParentCandidate {
                node: range,
                matched_length: length,
            })
        })
    }
}

/// Sets `outer` in a sorted list of ranges, and checks that they nest.
fn link_to_outer_ranges(ranges: &mut [Range]) -> Result<()> {
    // The positions of the ranges that have begun and not yet ended, outermost first.
    let mut open: Vec<usize> = Vec::new();
    for position in 0..ranges.len() {
        let span = ranges[position].span;
        while open
            .last()
            .is_some_and(|&last| ranges[last].span.high < span.low)
        {
            open.pop();
        }

        let outer = open.last().copied();
        if let Some(outer) = outer {
            check_nesting(ranges[outer].span, span)?;
        }
        if open.len() > MOST_DEPTH {
            return Err(too_deep(span.low));
        }
        ranges[position].outer = outer;
        open.push(position);
    }
    Ok(())
}

/// Checks that `inner`, which starts within `outer`, also ends within it and is narrower.
fn check_nesting(outer: Span, inner: Span) -> Result<()> {
    if outer.high < inner.high || outer == inner {
        bail!(
            "the ranges {} and {} overlap without one being inside the other; \
             correct one, or list edges instead",
            outer.to_quoted(),
            inner.to_quoted()
        );
    }
    Ok(())
}

/// The narrowest range around `span` other than `node`, in a list whose ends have its length.
fn narrowest_in_list(ranges: &[Range], node: Node, span: Span) -> Option<Node> {
    let started = ranges.partition_point(|range| range.span.sort_key() <= span.sort_key());
    let mut range = ranges[..started].last()?;
    while range.node == node || range.span.high < span.high {
        range = &ranges[range.outer?];
    }
    Some(range.node)
}

//! `31-33`, `311`, `3111`: the parent is the longest listed prefix, or a range around the code.

use crate::hierarchy::ranges::range_ends;

/// Whether at least half of the codes extend another, or lie in a range.
pub(super) fn nest(codes: &[&str]) -> bool {
    let mut sorted = codes.to_vec();
    sorted.sort_unstable();
    let ranges: Vec<_> = sorted
        .iter()
        .filter_map(|code| range_ends(code))
        .take(1000)
        .collect();
    let (mut top, mut nested) = ("", 0);
    for code in sorted {
        let is_around = |&(low, high): &(&str, &str)| {
            code.get(..low.len())
                .is_some_and(|head| (low..=high).contains(&head))
        };
        let extends = !top.is_empty() && code.starts_with(top);
        top = if extends { top } else { code };
        nested +=
            usize::from(extends || (range_ends(code).is_none() && ranges.iter().any(is_around)));
    }
    nested * 2 >= codes.len()
}

//! `1`, `1.9`, `1.10`: outline numbers, where only whole parts make a parent.
//!
//! As prefix codes, `1.10` would be under `1.1`, which is right for NACE. Such a code, whose prefix
//! parent ends in the middle of a number, is *contested*. Three signs speak for an outline, and two
//! of them decide: the numbers before it are there (`1.1` to `1.9`), the dots are not in fixed
//! places, and the rows are in the order of an outline.

use foldhash::{HashMap, HashSet};

use crate::hierarchy::ranges::range_ends;
use crate::hierarchy::tree::{NULL, Node};

/// A parent is sought among this many ever shorter beginnings of a code.
const MOST_SEARCHED_PARTS: usize = 64;
/// Counting reaches a number if this share of the numbers up to it are there.
const PRESENT_SHARE: f64 = 0.8;
/// Codes count up if counting reaches this share of the contested ones.
const REACHED_SHARE: f64 = 0.9;

fn is_separator(character: char) -> bool {
    !character.is_alphanumeric()
}

fn is_digit(character: char) -> bool {
    character.is_ascii_digit()
}

/// `1.2.` is `1.2`.
fn trim_separators(code: &str) -> &str {
    code.trim_end_matches(is_separator)
}

/// The parent of each code: the longest listed one that its first parts make up.
pub(super) fn parents(codes: &[&str]) -> Vec<Node> {
    let codes = codes.iter().map(|code| trim_separators(code));
    let nodes: HashMap<&str, Node> = codes.clone().zip(0..).collect();
    let parent = |code: &str| {
        code.rmatch_indices(is_separator)
            .take(MOST_SEARCHED_PARTS)
            .find_map(|(end, _)| nodes.get(&code[..end]).copied())
            .unwrap_or(NULL)
    };
    codes.map(parent).collect()
}

/// Whether each node comes inside the run of rows that its parent starts.
pub(super) fn is_in_order(parents: &[Node]) -> bool {
    let mut path = Vec::new();
    for (node, &parent) in (0..).zip(parents) {
        while path.last().is_some_and(|&last| last != parent) {
            path.pop();
        }
        if parent != NULL && path.is_empty() {
            return false;
        }
        path.push(node);
    }
    true
}

/// `1.10` as the stem `1.` and the number 10. Siblings sort next to each other.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Numbered<'a> {
    stem: &'a str,
    number: u32,
}

impl<'a> Numbered<'a> {
    /// `None` unless the code ends in a number without a leading zero.
    fn parse(code: &'a str) -> Option<Self> {
        let code = trim_separators(code);
        let stem = code.trim_end_matches(is_digit);
        let digits = &code[stem.len()..];
        if digits.starts_with('0') {
            return None;
        }
        let number = digits.parse().ok()?;
        Some(Self { stem, number })
    }
}

/// Whether counting from 1 reaches the contested codes, as it reaches `1.10` through `1.9`.
fn counts_up(codes: &[&str], contested: &[usize]) -> bool {
    let mut sorted: Vec<_> = codes.iter().copied().filter_map(Numbered::parse).collect();
    sorted.sort_unstable();

    let is_reached = |code: Numbered| {
        let first_sibling = sorted.partition_point(|other| other.stem < code.stem);
        let present = sorted.partition_point(|&other| other <= code) - first_sibling;
        present as f64 >= PRESENT_SHARE * f64::from(code.number)
    };
    let reached = contested
        .iter()
        .filter(|&&index| Numbered::parse(codes[index]).is_some_and(is_reached))
        .count();
    reached as f64 / contested.len() as f64 >= REACHED_SHARE
}

/// Which reading the codes speak for.
#[derive(Debug, PartialEq)]
pub(super) enum Verdict {
    Prefixes,
    Outline,
    Either,
}

/// Weighs the two readings of `codes`, given their parents as prefix codes.
pub(super) fn verdict(codes: &[&str], as_prefixes: &[Node]) -> Verdict {
    let mut contested = Vec::new();
    let mut continued_by_digit = HashSet::default();
    let mut continued_by_dot = HashSet::default();
    for (index, (code, &parent)) in codes.iter().zip(as_prefixes).enumerate() {
        if let Some(parent_code) = codes.get(parent as usize)
            && let Some(rest) = code.strip_prefix(parent_code)
            && range_ends(code).is_none()
        {
            if parent_code.ends_with(is_digit) && rest.starts_with(is_digit) {
                contested.push(index);
                continued_by_digit.insert(parent);
            } else if rest.starts_with(is_separator) {
                continued_by_dot.insert(parent);
            }
        }
    }
    if contested.is_empty() {
        return Verdict::Prefixes;
    }

    let counts_up = counts_up(codes, &contested);
    let as_outline = parents(codes);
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
    let continued_by_both = continued_by_digit.intersection(&continued_by_dot).count();
    let moves_dots = continued_by_both * 3 >= continued_by_digit.len();
    let is_outline_order =
        !is_prefix_order && (is_in_order(&as_outline) || has_ten_after_nine(codes));

    let signs = [counts_up, moves_dots, is_outline_order];
    match signs.into_iter().filter(|&holds| holds).count() {
        0 => Verdict::Prefixes,
        1 => Verdict::Either,
        _ => Verdict::Outline,
    }
}

/// Whether some row such as `5.10` comes straight after its sibling `5.9`.
fn has_ten_after_nine(codes: &[&str]) -> bool {
    codes.windows(2).any(|pair| {
        let stem = pair[1]
            .strip_suffix("10")
            .filter(|stem| stem.ends_with(is_separator));
        stem.is_some() && pair[0].strip_suffix('9') == stem
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_parts_make_a_parent() {
        let codes = ["1.", "1.1", "1.10", "10", "1.2.3"];
        assert_eq!(parents(&codes), [NULL, 0, 0, NULL, 0]);
    }

    #[test]
    fn a_child_after_its_parents_sibling_is_out_of_order() {
        assert!(is_in_order(&[NULL, 0, 1, 0, NULL]));
        assert!(!is_in_order(&[NULL, NULL, 0]));
    }

    #[test]
    fn counting_tells_an_outline_from_prefixes() {
        let nace = ["10", "10.1", "10.11", "10.2"];
        assert_eq!(verdict(&nace, &[NULL, 0, 1, 0]), Verdict::Prefixes);

        let outline = "1 1.1 1.2 1.3 1.4 1.5 1.6 1.7 1.8 1.9 1.10";
        let outline: Vec<_> = outline.split(' ').collect();
        let as_prefixes = [NULL, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1];
        assert_eq!(verdict(&outline, &as_prefixes), Verdict::Outline);
    }
}

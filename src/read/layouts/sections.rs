//! `A`, `01`, `011`, `B`, `05`: letters or Roman numerals that head the codes in the rows after
//! them.
//!
//! A *head* is a code without digits. The other codes nest by a scheme of their own, which puts
//! `011` under `01`. Only the order of rows says that `01` is under `A`, so that order is checked
//! for signs of sorting.

use foldhash::{HashMap, HashSet};

use crate::base::error::{quote, quote_list};
use crate::hierarchy::tree::{NULL, Node};
use crate::read::margins::is_total;

/// A head that shares this many bytes with the start of a code is a prefix, as `BE` is of `BE1`.
const SHARED_START_BYTES: usize = 2;
const MOST_HEADS_PER_CODE: usize = 2;
/// Rows seem shuffled if more than this many percent of the top codes follow a larger one.
const MOST_DESCENTS_PERCENT: usize = 25;
const QUOTED_HEADS: usize = 3;

pub(super) fn is_head(code: &str) -> bool {
    !code.contains(|c: char| c.is_ascii_digit())
}

/// `IV`, `iv.` or `Chapter IV`.
pub(super) fn is_roman(code: &str) -> bool {
    let numeral = last_word(code).trim_end_matches('.');
    !numeral.is_empty() && numeral.bytes().all(|byte| b"IVXLivxl".contains(&byte))
}

fn last_word(code: &str) -> &str {
    code.rsplit(' ').next().unwrap_or(code)
}

/// Whether some codes have no digit, and most of those start unlike any other. `BE` and `BEZ` are
/// no heads beside `BE1`.
pub(super) fn has_heads(codes: &[&str]) -> bool {
    let (heads, mut others): (Vec<&str>, Vec<&str>) = codes.iter().partition(|code| is_head(code));
    let are_enough = match heads[..] {
        [] => false,
        [head] => {
            head == codes[0] && (is_total(head) || matches!(last_word(head), "A" | "I" | "a"))
        }
        _ => true,
    };
    if !are_enough || heads.len() > MOST_HEADS_PER_CODE * others.len() {
        return false;
    }

    // A list of countries may give the regions of only some.
    let head_set: HashSet<&str> = heads.iter().copied().collect();
    let extends_a_head = |code: &str| {
        let letters = code.find(|c: char| c.is_ascii_digit()).unwrap_or(0);
        head_set.contains(&code[..letters])
    };
    if others.iter().filter(|code| extends_a_head(code)).count() * 10 >= others.len() * 9 {
        return false;
    }

    others.sort_unstable();
    let is_prefix = |head: &str| {
        let start = head.get(..SHARED_START_BYTES).unwrap_or(head);
        let nearest = others.get(others.partition_point(|code| *code < start));
        nearest.is_some_and(|code| code.starts_with(start))
    };
    heads.iter().filter(|head| is_prefix(head)).count() * 2 < heads.len()
}

/// Puts each top code under the head before it, and returns any doubt about that. `parents` comes
/// with the nesting of the codes among themselves.
pub(super) fn attach_codes(codes: &[&str], parents: &mut [Node]) -> Option<String> {
    let (heads, others): (Vec<usize>, Vec<usize>) =
        (0..codes.len()).partition(|&index| is_head(codes[index]));
    let (tops, nested): (Vec<usize>, Vec<usize>) =
        others.iter().partition(|&&index| parents[index] == NULL);
    let sections = latest_heads(codes);
    nest_heads(codes, &heads, parents);

    let heads_of_tops: HashSet<Node> = tops.iter().map(|&top| sections[top]).collect();
    let heads_of_heads: HashSet<Node> = heads.iter().map(|&head| parents[head]).collect();
    let has_children = |head: Node| heads_of_tops.contains(&head) || heads_of_heads.contains(&head);
    let mut childless = heads.clone();
    childless.retain(|&head| !has_children(head as Node));

    let starts_with_head = sections[0] != NULL;
    let stay_with_parents = nested
        .iter()
        .all(|&index| sections[parents[index] as usize] == sections[index]);
    let are_sorted_apart =
        (heads_of_tops.len() == 1 && !childless.is_empty()) || childless.len() * 2 > heads.len();
    if !starts_with_head || !stay_with_parents || are_sorted_apart {
        return Some(format!(
            "{} look like sections, but the order of rows does not say which codes each heads, so \
             they have none; put each section before its codes, or add a parent column",
            quote_heads(codes, &heads)
        ));
    }

    for &top in &tops {
        parents[top] = sections[top];
    }
    if !childless.is_empty() {
        return Some(format!(
            "no codes follow the section {}; check that the rows are in their published order, or \
             add a parent column",
            quote_heads(codes, &childless)
        ));
    }
    order_warning(codes, &tops)
}

/// For each code, the last head up to it, or `NULL`.
fn latest_heads(codes: &[&str]) -> Vec<Node> {
    let mut heads = Vec::with_capacity(codes.len());
    let mut latest = NULL;
    for (node, code) in (0..).zip(codes) {
        if is_head(code) {
            latest = node;
        }
        heads.push(latest);
    }
    heads
}

/// Sets the parents of the heads. NACE 1 has `DA` below `D`, but `III` is not below `II`. A total
/// in the first row is above all others.
fn nest_heads(codes: &[&str], heads: &[usize], parents: &mut [Node]) {
    let (total, heads) = match heads {
        [0, others @ ..] if is_total(codes[0]) => (0, others),
        _ => (NULL, heads),
    };
    let are_roman = heads
        .iter()
        .all(|&head| is_roman(codes[head]) || is_total(codes[head]));
    let nodes: HashMap<&str, Node> = heads
        .iter()
        .map(|&head| (codes[head], head as Node))
        .collect();

    for &head in heads {
        let code = codes[head];
        let section = if code.len() == 2 && !are_roman {
            code.get(..1).and_then(|letter| nodes.get(letter))
        } else {
            None
        };
        parents[head] = section.copied().unwrap_or(total);
    }
}

/// A warning if the top codes often go down, as they do in rows that were sorted by title.
fn order_warning(codes: &[&str], tops: &[usize]) -> Option<String> {
    let first_part_length = |code: &str| {
        code.find(|c: char| !c.is_alphanumeric())
            .unwrap_or(code.len())
    };
    // `10` after `9` goes down only as text, and `9` after `10` only as a number.
    let descends = |before: &str, after: &str| {
        before > after && first_part_length(before) >= first_part_length(after)
    };
    let descents: Vec<(&str, &str)> = tops
        .windows(2)
        .map(|pair| (codes[pair[0]], codes[pair[1]]))
        .filter(|(before, after)| descends(before, after))
        .collect();
    if descents.len() * 100 <= tops.len() * MOST_DESCENTS_PERCENT {
        return None;
    }

    let (before, after) = descents[0];
    Some(format!(
        "codes were put under the section before them, but {} follows {}; if the rows were \
         sorted, restore their order or add a parent column",
        quote(after),
        quote(before)
    ))
}

fn quote_heads(codes: &[&str], heads: &[usize]) -> String {
    quote_list(heads.iter().map(|&head| codes[head]), QUOTED_HEADS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prefixes_of_codes_are_no_heads() {
        assert!(has_heads(&["A", "01", "B", "05"]));
        assert!(!has_heads(&["BE", "BE1", "BEZ", "BE2"]));
    }

    #[test]
    fn top_codes_go_under_the_head_before_them() {
        let codes = ["A", "01", "011", "D", "DA", "15"];
        let mut parents = [NULL, NULL, 1, NULL, NULL, NULL];
        assert_eq!(attach_codes(&codes, &mut parents), None);
        assert_eq!(parents, [NULL, 0, 1, NULL, 3, 4]);
    }

    #[test]
    fn heads_that_were_sorted_apart_stay_childless() {
        let mut parents = [NULL; 4];
        let doubt = attach_codes(&["A", "B", "01", "05"], &mut parents);
        assert!(doubt.unwrap().contains("look like sections"));
        assert_eq!(parents, [NULL; 4]);
    }
}

//! `A`, `01`, `011`, `B`, `05`: letters or Roman numerals that head the codes in the rows after them.

use crate::base::error::{quote, quote_list};
use crate::hierarchy::tree::{NULL, Node};
use crate::read::margins::is_total;

pub(super) fn is_head(code: &str) -> bool {
    !code.contains(|c: char| c.is_ascii_digit())
}

pub(super) fn is_roman(code: &str) -> bool {
    let numeral = code
        .rsplit(' ')
        .next()
        .unwrap_or(code)
        .trim_end_matches('.');
    !numeral.is_empty() && numeral.bytes().all(|byte| b"IVXLivxl".contains(&byte))
}

/// Whether some codes have no digit, and most of those start unlike any other, as `BE` and `BEZ` do not beside `BE1`.
pub(super) fn has_heads(codes: &[&str]) -> bool {
    let (heads, mut others): (Vec<&str>, Vec<&str>) = codes.iter().partition(|code| is_head(code));
    others.sort_unstable();
    let starts_one = |head: &&&str| {
        let start = head.get(..2).unwrap_or(head);
        others
            .get(others.partition_point(|code| *code < start))
            .is_some_and(|code| code.starts_with(start))
    };
    let is_first = |head: &str| {
        head == codes[0]
            && (is_total(head) || matches!(head.rsplit(' ').next(), Some("A" | "I" | "a")))
    };
    let are_enough = heads.len() > 1 || heads.first().is_some_and(|head| is_first(head));
    are_enough
        && heads.len() <= 2 * others.len()
        && heads.iter().filter(starts_one).count() * 2 < heads.len()
}

/// NACE 1 has `DA` below `D`, but `III` is not below `II`.
fn head_parents(codes: &[&str], parents: &mut [Node]) {
    let heads: Vec<_> = (0..codes.len()).filter(|&at| is_head(codes[at])).collect();
    let are_roman = heads
        .iter()
        .all(|&at| is_roman(codes[at]) || is_total(codes[at]));
    let total = heads
        .first()
        .filter(|&&at| at == 0 && is_total(codes[0]))
        .map_or(NULL, |_| 0);
    let letters: foldhash::HashMap<_, _> = heads
        .iter()
        .filter(|_| !are_roman)
        .map(|&at| (codes[at], at as Node))
        .collect();
    for &at in heads.iter().filter(|&&at| at as Node != total) {
        let section = codes[at]
            .get(..1)
            .filter(|_| codes[at].len() == 2)
            .and_then(|letter| letters.get(letter));
        parents[at] = section.copied().unwrap_or(total);
    }
}

/// Puts each top code under the head before it. `parents` has the codes' own nesting; the result is any doubt.
pub(super) fn adopt(codes: &[&str], parents: &mut [Node]) -> Option<String> {
    let mut latest = NULL;
    let heads: Vec<Node> = (0..)
        .zip(codes)
        .map(|(at, code)| {
            latest = if is_head(code) { at } else { latest };
            latest
        })
        .collect();
    let is_code = |at: &usize| !is_head(codes[*at]);
    let tops: Vec<_> = (0..codes.len())
        .filter(is_code)
        .filter(|&at| parents[at] == NULL)
        .collect();
    let stays_in_section = (0..codes.len())
        .filter(is_code)
        .all(|at| parents[at] == NULL || heads[parents[at] as usize] == heads[at]);
    head_parents(codes, parents);

    let mut has_rows = vec![false; codes.len()];
    let used = tops.iter().map(|&at| heads[at]).chain(
        (0..codes.len())
            .filter(|at| !is_code(at))
            .map(|at| parents[at]),
    );
    used.filter(|&head| head != NULL)
        .for_each(|head| has_rows[head as usize] = true);
    let (filled, empty): (Vec<_>, Vec<_>) = (0..codes.len())
        .filter(|at| !is_code(at))
        .partition(|&at| has_rows[at]);
    let names = |heads: &[usize]| quote_list(heads.iter().map(|&at| codes[at]), 3);
    let sections_used = tops.chunk_by(|&a, &b| heads[a] == heads[b]).count();
    if heads[0] == NULL
        || !stays_in_section
        || (sections_used == 1 && !empty.is_empty())
        || empty.len() > filled.len()
    {
        let all: Vec<_> = (0..codes.len()).filter(|at| !is_code(at)).collect();
        return Some(format!(
            "{} look like sections, but the order of rows does not say which codes each heads, so they have none; put each section before its codes, or add a parent column",
            names(&all)
        ));
    }
    tops.iter().for_each(|&at| parents[at] = heads[at]);
    let rank = |at: usize| {
        (
            codes[at]
                .split(|c: char| !c.is_alphanumeric())
                .next()
                .map(str::len),
            codes[at],
        )
    };
    let descents: Vec<_> = tops
        .windows(2)
        .filter(|pair| rank(pair[0]) > rank(pair[1]) && codes[pair[0]] > codes[pair[1]])
        .collect();
    if !empty.is_empty() {
        Some(format!(
            "no codes follow the section {}; check that the rows are in their published order, or add a parent column",
            names(&empty)
        ))
    } else if descents.len() * 4 > tops.len() {
        let [before, after] = [0, 1].map(|side| quote(codes[descents[0][side]]));
        Some(format!(
            "codes were put under the section before them, but {after} follows {before}; if the rows were sorted, restore their order or add a parent column"
        ))
    } else {
        None
    }
}

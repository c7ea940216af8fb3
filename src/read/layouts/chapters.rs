//! `1`, `A00-A09`, `A00`, `2`, `C00`: numbered chapters that head codes of another kind.
//!
//! As prefixes, chapter `10` would lie under `1`, and no chapter would have its codes.

use crate::hierarchy::tree::{NULL, Node};

/// The 7 of `7`, `07` or `Chapter 7`.
fn chapter_number(code: &str) -> Option<usize> {
    let (word, number) = code.rsplit_once(' ').unwrap_or(("", code));
    let is_word = word.chars().all(char::is_alphabetic);
    number
        .trim_end_matches('.')
        .parse()
        .ok()
        .filter(|_| is_word)
}

pub(super) fn is_chapter(code: &str) -> bool {
    chapter_number(code).is_some()
}

/// Whether the list starts with a chapter, the chapters rise, and each has codes that start with a
/// letter after it.
pub(super) fn has_chapters(codes: &[&str]) -> bool {
    let numbers: Vec<usize> = codes
        .iter()
        .filter_map(|code| chapter_number(code))
        .collect();
    let is_lettered = |code: &str| code.starts_with(|c: char| c.is_alphabetic() || c == '(');
    let heads_a_code = |pair: &[&str]| !is_chapter(pair[0]) || !is_chapter(pair[1]);
    numbers.len() > 1
        && is_chapter(codes[0])
        && numbers.is_sorted()
        && codes.windows(2).all(heads_a_code)
        && codes
            .iter()
            .all(|code| is_chapter(code) || is_lettered(code))
}

/// Puts each top code under the chapter before it.
pub(super) fn attach_codes(codes: &[&str], parents: &mut [Node]) {
    let mut chapter = NULL;
    for (node, code) in codes.iter().enumerate() {
        if is_chapter(code) {
            chapter = node as Node;
        } else if parents[node] == NULL {
            parents[node] = chapter;
        }
    }
}

//! A header that takes two rows: a banner over groups of columns, or the names in a second form.
//!
//! ```text
//! Ids                    Tiers
//! Unique ID   Parent     Tier 1    Tier 2
//! 150                    Travel
//! ```

use super::grid::{Grid, Row};
use super::margins::is_total;
use super::names::role;

/// The columns are judged by so many rows.
const SAMPLED_ROWS: usize = 1000;
/// Fewer rows do not show what a column is like.
const FEWEST_ROWS: usize = 5;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SecondHeader {
    /// Its cells are well-known names.
    Sure,
    /// Only its lack of digits sets it apart.
    Likely,
}

/// Whether the row at `index`, which follows a header, is a header too.
pub(super) fn find(grid: &Grid, index: usize, end: usize) -> Option<SecondHeader> {
    let body = grid.rows(index + 1..end).take(SAMPLED_ROWS);
    if body.len() < FEWEST_ROWS {
        return None;
    }
    let row = grid.row(index);
    let recurs = |cell: &str| {
        body.clone().any(|other: Row| {
            other.cells().any(|label| label == cell) && !other.cells().eq(row.cells())
        })
    };
    if row.filled().count() < 2 || row.filled().any(|cell| is_total(cell) || recurs(cell)) {
        return None;
    }

    let has_digit = |cell: &str| cell.contains(|c: char| c.is_ascii_digit());
    let is_word_over_codes = |&column: &usize| {
        let cells = body
            .clone()
            .map(|other| other.get(column))
            .filter(|cell| !cell.is_empty());
        let is_word = row.get(column).chars().filter(|c| c.is_lowercase()).count() > 1
            && !has_digit(row.get(column));
        is_word && cells.clone().count() >= FEWEST_ROWS && cells.clone().all(has_digit)
    };
    let words_over_codes = (0..row.len).filter(is_word_over_codes).count();
    let known_names = row.filled().filter(|cell| role(cell).is_some()).count();
    let filled = row.filled().count();
    if known_names >= 2 && (known_names * 3 >= filled * 2 || words_over_codes > 0) {
        Some(SecondHeader::Sure)
    } else if words_over_codes >= 2 {
        Some(SecondHeader::Likely)
    } else {
        None
    }
}

//! `01.1 Growing of crops`: lists with a code and its title on each line, and only a space between.

use foldhash::HashSet;

use super::grid::Grid;
use super::profile::is_code;
use crate::base::error::Result;

const TITLE_MARKS: [char; 5] = ['-', '–', '—', ':', ' '];

/// A text that starts with a code, cut into that code and its title.
pub(super) fn split_code(text: &str) -> Option<(&str, &str)> {
    let (first_word, _) = text.split_once(' ')?;
    let is_code_char = |c: char| c.is_ascii_alphanumeric() || ".-_/*†:".contains(c);
    if !is_code(first_word)
        || !first_word.starts_with(char::is_alphanumeric)
        || !first_word.chars().all(is_code_char)
    {
        return None;
    }
    // Waste and tariff codes have spaces of their own, as `05 01 08` has.
    let is_pair = |word: &str| {
        matches!(
            word.trim_end_matches('*').as_bytes(),
            [b'0'..=b'9', b'0'..=b'9']
        )
    };
    let pairs = text.split(' ').take_while(|word| is_pair(word));
    let code_end = pairs
        .map(|word| word.len() + 1)
        .sum::<usize>()
        .saturating_sub(1)
        .max(first_word.len());

    let (code, rest) = text.split_at(code_end);
    let title = rest.trim_start_matches(TITLE_MARKS);
    (!title.is_empty() && !is_code(title)).then_some((code.trim_end_matches(':'), title))
}

/// Whether nearly all lines start with a code of their own, and do so at the margin.
pub(super) fn are_titled(lines: &[&str]) -> bool {
    let codes: HashSet<&str> = lines
        .iter()
        .filter_map(|line| split_code(line))
        .map(|(code, _)| code)
        .collect();
    let has_paths = lines.iter().any(|line| line.contains(" > "));
    codes.len() > 2 && codes.len() * 10 >= lines.len() * 8 && !has_paths
}

/// A row of two cells for each line. A line without a code stays whole.
pub(super) fn read(text: &str) -> Result<Grid> {
    let mut grid = Grid::default();
    for (index, line) in text.lines().enumerate() {
        match split_code(line.trim()) {
            Some((code, title)) => grid.push(index + 1, [code, title])?,
            None if line.starts_with("# ") => grid.skipped_rows.push(index + 1),
            None => grid.push(index + 1, [line])?,
        }
    }
    Ok(grid)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_is_cut_from_its_title() {
        assert_eq!(split_code("01.1 Crops, all"), Some(("01.1", "Crops, all")));
        assert_eq!(split_code("A - Farming"), Some(("A", "Farming")));
        assert_eq!(
            split_code("05 01 08* other tars"),
            Some(("05 01 08*", "other tars"))
        );
        assert_eq!(split_code("Other goods"), None);
        assert_eq!(split_code("0101 21"), None);
    }
}

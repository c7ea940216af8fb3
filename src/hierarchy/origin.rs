//! What a reader decided about a file. It is shown, and never stored or compared.

use std::fmt;

use crate::base::error::{elide_end, grouped_digits};

const MOST_RANGES: usize = 6;
const MOST_VALUE_CHARS: usize = 300;

#[derive(Clone, Default)]
pub(crate) struct Origin {
    /// The name and the value of each decision. Those about the table come before those about the
    /// file around it.
    pub facts: Vec<(&'static str, String)>,
    pub skipped_rows: Vec<usize>,
}

impl Origin {
    pub fn has_fact(&self, fact: &str) -> bool {
        self.facts.iter().any(|(name, _)| *name == fact)
    }
}

/// Writes a line per fact, with the layout first. Each line ends in a line break.
impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (layout, other_facts): (Vec<_>, Vec<_>) =
            self.facts.iter().partition(|(name, _)| *name == "layout");
        for (name, value) in layout.into_iter().chain(other_facts) {
            let single_line = value.replace(char::is_control, " ");
            writeln!(f, "{name}: {}", elide_end(&single_line, MOST_VALUE_CHARS))?;
        }
        writeln!(f, "rows skipped: {}", describe_rows(&self.skipped_rows))
    }
}

/// Writes the rows 1, 2, 3 and 7 as `1-3, 7`.
fn describe_rows(rows: &[usize]) -> String {
    if rows.is_empty() {
        return "none".into();
    }
    let mut rows = rows.to_vec();
    rows.sort_unstable();

    let mut runs = rows.chunk_by(|row, next_row| row + 1 == *next_row);
    let mut ranges: Vec<_> = runs.by_ref().take(MOST_RANGES).map(describe_run).collect();
    if runs.next().is_some() {
        ranges.push(format!("… ({} in all)", grouped_digits(rows.len() as u64)));
    }
    ranges.join(", ")
}

fn describe_run(consecutive_rows: &[usize]) -> String {
    match consecutive_rows {
        [first, .., last] => format!("{first}-{last}"),
        _ => consecutive_rows[0].to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn skipped_rows_are_shown_as_a_few_ranges() {
        assert_eq!(describe_rows(&[]), "none");
        assert_eq!(describe_rows(&[7, 1, 2, 3]), "1-3, 7");
        assert_eq!(
            describe_rows(&[1, 3, 5, 7, 9, 11, 13, 14]),
            "1, 3, 5, 7, 9, 11, … (8 in all)"
        );
    }
}

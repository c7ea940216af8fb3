//! What a reader decided about a file. It is shown, and never stored or compared.

use std::fmt;

use crate::base::error::{grouped_digits, shortened};

const MOST_RANGES: usize = 6;

#[derive(Clone, Default)]
pub(crate) struct Origin {
    /// The innermost decision first.
    pub facts: Vec<(&'static str, String)>,
    pub skipped_rows: Vec<usize>,
}

impl Origin {
    pub fn has(&self, fact: &str) -> bool {
        self.facts.iter().any(|(own, _)| *own == fact)
    }
}

/// A line per fact, each ending in a line break.
impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (layout, others): (Vec<_>, Vec<_>) =
            self.facts.iter().partition(|(fact, _)| *fact == "layout");
        for (fact, value) in layout.into_iter().chain(others) {
            writeln!(
                f,
                "{fact}: {}",
                shortened(&value.replace(char::is_control, " "), 300)
            )?;
        }
        let mut rows = self.skipped_rows.clone();
        rows.sort_unstable();
        let range = |run: &[usize]| {
            if let [first, .., last] = run {
                format!("{first}-{last}")
            } else {
                run[0].to_string()
            }
        };
        let mut ranges: Vec<_> = rows
            .chunk_by(|a, b| a + 1 == *b)
            .take(MOST_RANGES + 1)
            .map(range)
            .collect();
        if ranges.len() > MOST_RANGES {
            ranges[MOST_RANGES] = format!("… ({} in all)", grouped_digits(rows.len() as u64));
        }
        writeln!(
            f,
            "rows skipped: {}",
            if rows.is_empty() {
                "none".into()
            } else {
                ranges.join(", ")
            }
        )
    }
}

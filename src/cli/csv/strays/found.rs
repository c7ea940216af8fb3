//! The stray rows that were found, and the words for them.

use std::collections::BTreeMap;

use crate::base::error::{elide_end, quote};
use crate::cli::csv::lines::Line;
use crate::cli::csv::syntax::Syntax;

const MOST_SHOWN_CHARS: usize = 60;
const MOST_NAMED_ROWS: usize = 3;
const MOST_LISTED_RANGES: usize = 12;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Totals,
    Units,
    SecondHeader,
    Note,
}

/// The stray rows of one file, by their numbers.
#[derive(Default)]
pub(crate) struct Strays(BTreeMap<u64, (Kind, String)>);

impl Strays {
    pub(super) fn add(&mut self, row: &Line, kind: Kind) {
        let cells: Vec<&str> = row.filled().map(|(_, cell)| cell).collect();
        let text = elide_end(&cells.join(" | "), MOST_SHOWN_CHARS);
        self.0.entry(row.number).or_insert((kind, text));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, row: u64) -> bool {
        self.0.contains_key(&row)
    }

    pub fn rows(&self) -> impl Iterator<Item = u64> {
        self.0.keys().copied()
    }

    /// Names the first few rows, and says what each looks like.
    pub fn describe(&self) -> String {
        let mut clauses = Vec::new();
        for (row, (kind, text)) in self.0.iter().take(MOST_NAMED_ROWS) {
            let looks = match kind {
                Kind::Totals => "a line of totals",
                Kind::Units => "a line of units",
                Kind::SecondHeader => "a second header",
                Kind::Note => "a note",
            };
            clauses.push(format!("row {row}, {}, looks like {looks}", quote(text)));
        }
        if self.0.len() > MOST_NAMED_ROWS {
            clauses.push(format!("and there are {} such rows in all", self.0.len()));
        }
        clauses.join("; ")
    }

    /// Names the options that leave the rows out, and the one that keeps them.
    pub(in crate::cli::csv) fn remedy(&self, syntax: Syntax) -> String {
        let rows: Vec<u64> = self.rows().collect();
        let mut ranges = Vec::new();
        for run in rows.chunk_by(|row, next| row + 1 == *next) {
            ranges.push(match run {
                [first, .., last] => format!("{first}-{last}"),
                _ => run[0].to_string(),
            });
        }

        let mut skipping = syntax.option("stray_rows", "skip");
        if ranges.len() <= MOST_LISTED_RANGES {
            let by_number = syntax.option("skip_rows", &ranges.join(","));
            skipping = format!("{by_number} or {skipping}");
        }
        let pronoun = if rows.len() == 1 { "it" } else { "them" };
        let keeping = syntax.option("stray_rows", "keep");
        let mut remedy = format!(
            "leave {pronoun} out with {skipping}, or keep {pronoun} as data with {keeping}"
        );
        if self.0.values().any(|(kind, _)| *kind == Kind::SecondHeader) {
            remedy += "; to make a row the header, skip those above it";
        }
        remedy
    }
}

//! tau-Argus .hrc: a label per line, with one `@` per level above it.
//!
//! ```text
//! resp
//! @flu
//! @@swine flu
//! ```

use crate::base::error::Result;
use crate::hierarchy::draft::Draft;
use crate::hierarchy::paths::PathBuilder;
use crate::read::dialect::content;
use crate::read::grid::Grid;
use crate::read::margins;
use crate::read::options::ReadOptions;

/// Whether the first lines of a file are a top label, and others of which some start with `@`.
pub(in crate::read) fn looks_like(head: &[&str]) -> bool {
    let [first, others @ ..] = head else {
        return false;
    };
    let is_top_label = !first.starts_with('@') && !first.contains([',', ';', '\t']);
    is_top_label && others.iter().any(|line| line.starts_with('@'))
}

pub(in crate::read) fn read(text: &str, options: &ReadOptions) -> Result<Draft> {
    // As a grid of one column, the lines can be searched for titles and notes.
    let mut lines = Grid::default();
    for (number, line) in content(text) {
        lines.push(number, [line])?;
    }
    let (end, doubt) = margins::footer(&lines, 0, options)?;
    let first = if options.header == Some(false) {
        0
    } else {
        margins::title_rows(&lines, end)
    };

    let mut builder = PathBuilder::default();
    for row in lines.rows(first..end) {
        let line = row.get(0);
        let label = line.trim_start_matches(|c: char| c == '@' || c.is_whitespace());
        let marks = &line[..line.len() - label.len()];
        builder
            .add_at_level(marks.matches('@').count(), label)
            .map_err(|error| error.with_place(format_args!("line {}", row.number)))?;
    }

    let mut draft = builder.draft;
    draft.warnings.extend(doubt);
    for row in lines.rows(0..first).chain(lines.rows_from(end)) {
        draft.origin.skipped_rows.push(row.number);
    }
    Ok(draft)
}

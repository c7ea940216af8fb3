//! tau-Argus .hrc: one `@` per level.

use crate::base::error::Result;
use crate::hierarchy::draft::Draft;
use crate::hierarchy::paths::PathBuilder;
use crate::read::dialect::content;
use crate::read::grid::Grid;
use crate::read::margins;
use crate::read::options::ReadOptions;

pub(in crate::read) fn looks_like(head: &[&str]) -> bool {
    head.iter().any(|line| line.starts_with('@'))
        && !head[0].starts_with('@')
        && !head[0].contains([',', ';', '\t'])
}

pub(in crate::read) fn read(text: &str, options: &ReadOptions) -> Result<Draft> {
    let (mut lines, mut builder) = (Grid::default(), PathBuilder::default());
    content(text).try_for_each(|(number, line)| lines.push(number, [line]))?;
    let (end, doubt) = margins::footer(&lines, 0, options)?;
    let first = if options.header == Some(false) {
        0
    } else {
        margins::title_rows(&lines, end)
    };
    for row in lines.rows(first..end) {
        let (line, number) = (row.get(0), row.number);
        let label = line.trim_start_matches(|c: char| c == '@' || c.is_whitespace());
        let level = line[..line.len() - label.len()].matches('@').count();
        builder
            .add_at_level(level, label)
            .map_err(|error| error.with_place(format_args!("line {number}")))?;
    }
    builder.draft.warnings.extend(doubt);
    builder.draft.origin.skipped_rows.extend(
        lines
            .rows(0..first)
            .chain(lines.rows_from(end))
            .map(|row| row.number),
    );
    Ok(builder.draft)
}

//! The two line-based formats: tau-Argus .hrc and NCBI's nodes.dmp.

use crate::error::{Error, Result, quoted};
use crate::hierarchy::Hierarchy;
use crate::hierarchy::edges::EdgeBuilder;
use crate::hierarchy::paths::PathBuilder;

/// Numbered, trimmed lines without the empty ones and the comments.
pub(super) fn content(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines = text.lines().enumerate().map(|(at, line)| (at + 1, line.trim()));
    lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

pub(super) fn read_hrc(text: &str) -> Result<Hierarchy> {
    let mut builder = PathBuilder::default();
    for (number, line) in content(text) {
        let label = line.trim_start_matches(|c: char| c == '@' || c.is_whitespace());
        let level = line[..line.len() - label.len()].matches('@').count();
        builder.add_at(level, label).map_err(|error| error.at(format_args!("line {number}")))?;
    }
    builder.draft.finish()
}

pub(super) fn read_ncbi(text: &str) -> Result<Hierarchy> {
    let mut builder = EdgeBuilder::default();
    for (number, line) in content(text) {
        let mut fields = line.split('|').map(str::trim);
        let is_id = |field: &&str| !field.is_empty() && field.bytes().all(|b| b.is_ascii_digit());
        match (fields.next().filter(is_id), fields.next().filter(is_id)) {
            (Some(child), Some(parent)) => builder.add(child, parent, ""),
            _ => Err(Error::new(format!(
                "expected a taxon's id and its parent's id, as in nodes.dmp, but found {}",
                quoted(line)
            ))),
        }
        .map_err(|error| error.at(format_args!("line {number}")))?;
    }
    builder.finish()
}

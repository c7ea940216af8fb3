//! Trees from paths, level rows and outlines, where a node is its whole path.

use super::draft::{Draft, check_node_count, too_deep};
use super::index::Index;
use super::tree::{MOST_DEPTH, NULL, Node};
use crate::base::error::{Result, bail, quoted};

#[derive(Default)]
pub(crate) struct PathBuilder {
    pub draft: Draft,
    index: Index,
    /// The path to the node added last.
    open: Vec<Node>,
}

impl PathBuilder {
    /// Adds the next line of an outline: a node below the latest one at `level - 1`.
    pub fn add_at(&mut self, level: usize, label: &str) -> Result<Node> {
        let label = label.trim();
        if label.is_empty() {
            bail!("a label is empty; fill it in or remove it");
        }
        if level > self.open.len() {
            bail!(
                "{} has nothing in the level above it; fill that level in, or move the label up",
                quoted(label)
            );
        }
        if level > MOST_DEPTH {
            return Err(too_deep(label));
        }
        self.open.truncate(level);
        let parent = self.open.last().copied().unwrap_or(NULL);
        let Draft {
            labels, parents, ..
        } = &mut self.draft;
        let is_node = |at: u32| parents[at as usize] == parent && labels.get(at as usize) == label;
        let node = self
            .index
            .find_or_insert(Some(parent), label, is_node, parents.len() as Node);
        if node as usize == parents.len() {
            parents.push(parent);
            labels.push(label);
            check_node_count(parents.len())?;
        }
        self.open.push(node);
        Ok(node)
    }

    /// Adds a path from the top, and gives its last node, or `NULL` if all labels are empty.
    pub fn add_path(&mut self, labels: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Node> {
        self.open.clear();
        self.add_filled(labels)
    }

    /// Like `add_path`, but empty labels in front repeat those of the row above.
    pub fn add_filled(
        &mut self,
        labels: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Node> {
        let mut last = NULL;
        for (level, label) in labels.into_iter().enumerate() {
            if !label.as_ref().trim().is_empty() {
                last = self.add_at(level, label.as_ref())?;
            }
        }
        Ok(last)
    }
}

/// `7 - A > B` as the id and the path.
fn split_id(line: &str) -> Option<(&str, &str)> {
    let (id, path) = line.split_once(" - ")?;
    let id = id.trim();
    (id.contains(|c: char| c.is_ascii_digit()) && !id.contains(char::is_whitespace))
        .then_some((id, path))
}

/// From numbered rows of path, id and description. It gives each row's node too.
pub(crate) fn from_paths<'a>(
    rows: impl Iterator<Item = (usize, [&'a str; 3])> + Clone,
    separator: &str,
) -> Result<(Draft, Vec<Node>)> {
    if separator.is_empty() {
        bail!("separator is empty; give the text between two labels, such as ' > '");
    }
    // An id names one row, whereas a top label such as `18 - 24` starts many.
    let mut paths_by_id = foldhash::HashMap::default();
    let has_inline_ids = rows
        .clone()
        .filter(|(_, [path, ..])| !path.trim().is_empty())
        .all(|(_, [line, id, _])| {
            id.is_empty()
                && split_id(line).is_some_and(|(id, path)| {
                    !id.contains(separator) && *paths_by_id.entry(id).or_insert(path) == path
                })
        });
    let (mut builder, mut nodes) = (PathBuilder::default(), Vec::new());
    for (row, [line, id, description]) in rows {
        let (id, path) = split_id(line)
            .filter(|_| has_inline_ids)
            .unwrap_or((id, line));
        let path = path.trim();
        let labels = path
            .strip_prefix(separator)
            .unwrap_or(path)
            .split(separator);
        let node = builder
            .add_path(labels)
            .map_err(|e| e.at(format_args!("row {row}")))?;
        builder.draft.ids.set(node, id);
        builder.draft.descriptions.set(node, description);
        nodes.push(node);
    }
    builder.draft.separator = separator.to_owned();
    Ok((builder.draft, nodes))
}

impl PathBuilder {
    /// For nested mappings, which are easily confused with a list of edges.
    pub fn into_nested_draft(mut self) -> Draft {
        let Draft {
            labels,
            parents,
            warnings,
            ..
        } = &mut self.draft;
        let top_named = |label: &str| {
            self.index.find(Some(NULL), label, |at| {
                parents[at as usize] == NULL && labels.get(at as usize) == label
            })
        };
        let is_under_other_top = |node: usize, top: Node| {
            parents[node] != top && parents[node] != NULL && parents[parents[node] as usize] == NULL
        };
        let repeated = (0..parents.len()).find(|&node| {
            top_named(labels.get(node)).is_some_and(|top| is_under_other_top(node, top))
        });
        if let Some(node) = repeated {
            let label = quoted(labels.get(node));
            warnings.push(format!("{label} is a top node and also, as a separate node, a child of another; if they are one node, nest its children there"));
        }
        self.draft
    }
}

//! Trees from paths, level rows and outlines, where a node is its whole path.
//!
//! A node is identified by its parent and its label, so a label may repeat: `resp > other` and
//! `circ > other` end in two nodes. The builder remembers the path to the node that it added last.
//! Adding a label at some level cuts that path back to the level, and finds or adds the label under
//! the node at its end. An outline does this once per line, and a full path once per label.

use super::draft::{Draft, check_node_count};
use super::index::Index;
use super::preorder::too_deep;
use super::tree::{MOST_DEPTH, NULL, Node};
use crate::base::error::{Result, bail, quote};

#[derive(Default)]
pub(crate) struct PathBuilder {
    pub draft: Draft,
    /// Finds a node by its label, with its parent as the scope.
    index: Index,
    /// The path to the node that was added last.
    current_path: Vec<Node>,
}

impl PathBuilder {
    /// Adds the next line of an outline: a node below the latest one at `level - 1`.
    pub fn add_at_level(&mut self, level: usize, label: &str) -> Result<Node> {
        let label = label.trim();
        if label.is_empty() {
            bail!("a label is empty; fill it in or remove it");
        }
        if level > self.current_path.len() {
            bail!(
                "{} has nothing in the level above it; fill that level in, or move the label up",
                quote(label)
            );
        }
        if level > MOST_DEPTH {
            return Err(too_deep(label));
        }

        self.current_path.truncate(level);
        let parent = self.current_path.last().copied().unwrap_or(NULL);
        let node = self.find_or_add_child(parent, label)?;
        self.current_path.push(node);
        Ok(node)
    }

    /// Adds a path from the top. Returns its last node, or `NULL` if all labels are empty.
    pub fn add_path(&mut self, labels: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Node> {
        self.current_path.clear();
        self.add_path_filling_down(labels)
    }

    /// Adds a path in which the empty labels in front repeat those of the row above. Returns what
    /// [`add_path`](Self::add_path) does.
    pub fn add_path_filling_down(
        &mut self,
        labels: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Node> {
        let mut last_node = NULL;
        for (level, label) in labels.into_iter().enumerate() {
            let label = label.as_ref();
            if !label.trim().is_empty() {
                last_node = self.add_at_level(level, label)?;
            }
        }
        Ok(last_node)
    }

    /// Finishes a tree of nested mappings, with a warning if it looks like a list of edges.
    ///
    /// Whoever writes `{"all": ["resp"], "resp": ["flu"]}` most likely means one `resp`, not two.
    pub fn into_nested_draft(mut self) -> Draft {
        let mut nodes = 0..self.draft.parents.len();
        if let Some(node) = nodes.find(|&node| self.repeats_another_top_node(node)) {
            self.draft.warnings.push(format!(
                "{} is a top node and also, as a separate node, a child of another; \
                 if they are one node, nest its children there",
                quote(self.draft.labels.get(node))
            ));
        }
        self.draft
    }

    /// Whether the node is a child of one top node, and has the label of another.
    fn repeats_another_top_node(&self, node: usize) -> bool {
        let Some(namesake) = self.find_child(NULL, self.draft.labels.get(node)) else {
            return false;
        };
        let parent = self.draft.parents[node];
        let parent_is_top_node = parent != NULL && self.draft.parents[parent as usize] == NULL;
        parent_is_top_node && parent != namesake
    }

    fn find_child(&self, parent: Node, label: &str) -> Option<Node> {
        let is_match = |node| has_parent_and_label(&self.draft, node, parent, label);
        self.index.find(Some(parent), label, is_match)
    }

    #[inline]
    fn find_or_add_child(&mut self, parent: Node, label: &str) -> Result<Node> {
        let next_node = self.draft.parents.len() as Node;
        let is_match = |node| has_parent_and_label(&self.draft, node, parent, label);
        let node = self
            .index
            .find_or_insert(Some(parent), label, is_match, next_node);
        if node == next_node {
            self.draft.parents.push(parent);
            self.draft.labels.push(label);
            check_node_count(self.draft.parents.len())?;
        }
        Ok(node)
    }
}

#[inline]
fn has_parent_and_label(draft: &Draft, node: Node, parent: Node, label: &str) -> bool {
    draft.parents[node as usize] == parent && draft.labels.get(node as usize) == label
}

/// A row of input with a path. Its id and description belong to the path's last node.
pub(crate) struct PathRow<'a> {
    /// The row's number in error messages.
    pub number: usize,
    /// A path such as `A > B`, or with an inline id, `7 - A > B`.
    pub path: &'a str,
    pub id: &'a str,
    pub description: &'a str,
}

/// Builds a draft from rows of paths. Returns the last node of each row's path too.
pub(crate) fn draft_from_paths<'a>(
    rows: impl Iterator<Item = PathRow<'a>> + Clone,
    separator: &str,
) -> Result<(Draft, Vec<Node>)> {
    if separator.is_empty() {
        bail!("separator is empty; give the text between two labels, such as ' > '");
    }
    let has_inline_ids = all_rows_have_inline_ids(rows.clone(), separator);

    let mut builder = PathBuilder::default();
    let mut row_nodes = Vec::new();
    for row in rows {
        let (id, path) = match split_inline_id(row.path) {
            Some(id_and_path) if has_inline_ids => id_and_path,
            _ => (row.id, row.path),
        };
        let path = path.trim();
        let path = path.strip_prefix(separator).unwrap_or(path);

        let node = builder
            .add_path(path.split(separator))
            .map_err(|error| error.with_place(format_args!("row {}", row.number)))?;
        builder.draft.ids.set(node, id);
        builder.draft.descriptions.set(node, row.description);
        row_nodes.push(node);
    }

    builder.draft.separator = separator.to_owned();
    Ok((builder.draft, row_nodes))
}

/// Whether every path starts with an id, rather than with a label that only looks like one.
fn all_rows_have_inline_ids<'a>(rows: impl Iterator<Item = PathRow<'a>>, separator: &str) -> bool {
    let mut paths_by_id = foldhash::HashMap::default();
    for row in rows.filter(|row| !row.path.trim().is_empty()) {
        let Some((id, path)) = split_inline_id(row.path) else {
            return false;
        };
        if !row.id.is_empty() || id.contains(separator) {
            return false;
        }

        // An id names one path, whereas a top label such as `18 - 24` starts many.
        let first_path = *paths_by_id.entry(id).or_insert(path);
        if first_path != path {
            return false;
        }
    }
    true
}

/// Splits `7 - A > B` into the id and the path. An id is one word with a digit in it.
fn split_inline_id(line: &str) -> Option<(&str, &str)> {
    let (id, path) = line.split_once(" - ")?;
    let id = id.trim();
    let is_id = id.contains(|c: char| c.is_ascii_digit()) && !id.contains(char::is_whitespace);
    is_id.then_some((id, path))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hierarchy::Hierarchy;
    use crate::hierarchy::examples::{assert_fails, node, outline};

    #[test]
    fn a_label_may_repeat_under_other_parents() {
        let paths = ["/resp/other", "circ/other", "resp/flu", "resp / flu"];
        let hierarchy = Hierarchy::from_paths(paths, "/").unwrap();
        assert_eq!(outline(&hierarchy), "*(circ(other) resp(flu other))");
    }

    #[test]
    fn empty_labels_in_front_can_repeat_the_row_above() {
        let mut builder = PathBuilder::default();
        for row in [["all", "resp", "flu"], ["", "", "copd"], ["", "circ", ""]] {
            builder.add_path_filling_down(row).unwrap();
        }
        assert_eq!(
            outline(&builder.draft.finish().unwrap()),
            "all(circ resp(copd flu))"
        );
    }

    #[test]
    fn an_inline_id_names_one_path() {
        let with_ids = Hierarchy::from_paths(["1 - resp", "7 - resp > flu"], " > ").unwrap();
        assert_eq!(outline(&with_ids), "resp(flu)");
        assert_eq!(node(&with_ids, "7"), node(&with_ids, "flu"));

        let ages = Hierarchy::from_paths(["18 - 24 > 18", "18 - 24 > 19"], " > ").unwrap();
        assert_eq!(outline(&ages), "18 - 24(18 19)");
    }

    #[test]
    fn gaps_and_empty_separators_are_errors() {
        let rows = [["resp", "flu"], ["", "copd"]];
        assert_fails(
            Hierarchy::from_levels(rows),
            "row 2: 'copd' has nothing in the level above",
        );
        assert_fails(Hierarchy::from_paths(["resp"], ""), "separator is empty");
        assert_fails(
            PathBuilder::default().add_at_level(0, " "),
            "a label is empty",
        );
    }

    #[test]
    fn nested_mappings_that_look_like_edges_get_a_warning() {
        let mut builder = PathBuilder::default();
        builder.add_path(["all", "resp"]).unwrap();
        builder.add_path(["resp", "flu"]).unwrap();
        assert!(
            builder.into_nested_draft().warnings[0].starts_with("'resp' is a top node and also")
        );
    }
}

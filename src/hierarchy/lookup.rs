//! Which node of a tree a text or a number means.
//!
//! A text is tried in three ways, and the first that finds any node decides:
//!
//! 1. as an exact label;
//! 2. as a label or an id, whatever its case, Unicode form and surrounding spaces;
//! 3. as a full path, such as `resp > other`.
//!
//! A number matches the labels that spell it, so 7 finds `007`. A match that is not exact counts
//! only if it leads to one label: with both `7` and `007` in the tree, 7 is ambiguous.
//!
//! One label may be on several nodes. It then means the only leaf among them, or else the deepest
//! if all lie on one path, as where a level table pads a short branch by repeating its label.
//! Otherwise it is ambiguous, and must be spelled as a path.
//!
//! Each way has its own index (see `keys`), which is built when it is first needed.

use std::borrow::Cow;

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;

use super::keys::{ExactIndex, KeyIndex};
use super::numerals::NumberType;
use super::tree::{MOST_DEPTH, Node, PATH_SEPARATOR, ROOT, Tree, UNNAMED_ROOT};
use crate::base::error::{Error, quote, quote_list};

/// The nodes that a value could mean.
#[derive(Debug, PartialEq)]
pub(crate) enum Match {
    One(Node),
    Several(Vec<Node>),
    None,
}

impl Match {
    /// Tries another way to match if this one found nothing. An ambiguous match stays.
    pub fn or_else(self, next_try: impl FnOnce() -> Self) -> Self {
        match self {
            Self::None => next_try(),
            found => found,
        }
    }
}

/// Trims a text, folds its case, and puts it in Unicode NFC.
pub(crate) fn fold_text(text: &str) -> Cow<'_, str> {
    let text = text.trim();
    if !text.is_ascii() {
        text.nfd().default_case_fold().nfc().collect()
    } else if text.bytes().any(|byte| byte.is_ascii_uppercase()) {
        text.to_ascii_lowercase().into()
    } else {
        text.into()
    }
}

fn folded_key(text: &str) -> Option<Cow<'_, str>> {
    Some(fold_text(text))
}

/// From values to nodes.
impl Tree {
    #[inline]
    pub fn find_text(&self, value: &str) -> Match {
        self.with_nodes_of_label(value, |nodes| self.choose_among_namesakes(nodes))
            .unwrap_or_else(|| self.find_inexact_text(value))
    }

    /// Finds the label or id that spells `number` when both are read in this type.
    pub(super) fn find_number(&self, number: &str, number_type: NumberType) -> Match {
        let index = self.indexes.numbers[number_type as usize]
            .get_or_init(|| KeyIndex::new(&self.names, number_type.key_function()));
        self.choose_among_inexact(index.find(&self.names, number))
    }

    fn find_inexact_text(&self, value: &str) -> Match {
        let mut nodes = self.nodes_with_folded_name(value);
        if nodes.is_empty() {
            return self.find_path(value);
        }

        // An exact id goes before the labels and ids that match only when folded.
        let has_exact_id = |node: &Node| self.id(*node) == Some(value);
        if nodes.iter().any(has_exact_id) {
            nodes.retain(has_exact_id);
        }
        self.choose_among_inexact(nodes)
    }

    /// Finds a full path, with or without the root's label. Its separator may be the standard one
    /// or that of the input.
    fn find_path(&self, value: &str) -> Match {
        let folded_value = fold_text(value);
        let mut nodes = Vec::new();
        for separator in [PATH_SEPARATOR, &self.names.separator] {
            if separator.is_empty() {
                continue;
            }
            let root_prefix = format!("{}{separator}", self.label(ROOT));
            for node in self.possible_path_ends(value, separator) {
                let path = self.path(node, separator);
                if path == value {
                    return Match::One(node);
                }
                if fold_text(&path) == folded_value
                    || fold_text(&toggle_prefix(&path, &root_prefix)) == folded_value
                {
                    nodes.push(node);
                }
            }
        }

        nodes.sort_unstable();
        nodes.dedup();
        match nodes[..] {
            [] => Match::None,
            [node] => Match::One(node),
            _ => Match::Several(nodes),
        }
    }

    /// The nodes whose name could be the last part of `path`. A label may hold the separator, so
    /// that part may start after any of them.
    fn possible_path_ends(&self, path: &str, separator: &str) -> Vec<Node> {
        path.rmatch_indices(separator)
            .take(MOST_DEPTH)
            .map(|(start, _)| &path[start + separator.len()..])
            .flat_map(|last_part| self.nodes_with_folded_name(last_part))
            .collect()
    }

    /// Chooses among the nodes of one label, which are given in pre-order.
    fn choose_among_namesakes(&self, nodes: &[Node]) -> Match {
        let last = match *nodes {
            [] => return Match::None,
            [only] => return Match::One(only),
            [.., last] => last,
        };

        let mut leaves = nodes.iter().filter(|&&node| self.is_leaf(node));
        if let Some(&first_leaf) = leaves.next()
            && leaves.next().is_none()
        {
            return Match::One(first_leaf);
        }

        let lie_on_one_path = nodes.iter().all(|&node| self.subtree(node).contains(&last));
        if lie_on_one_path {
            Match::One(last)
        } else {
            Match::Several(nodes.to_vec())
        }
    }

    /// Chooses among nodes that do not match exactly. They count only if they have one label.
    pub(super) fn choose_among_inexact(&self, nodes: Vec<Node>) -> Match {
        let have_one_label = nodes
            .array_windows()
            .all(|&[a, b]| self.label(a) == self.label(b));
        if have_one_label {
            self.choose_among_namesakes(&nodes)
        } else {
            Match::Several(nodes)
        }
    }

    fn exact_index(&self) -> &ExactIndex {
        self.indexes
            .exact
            .get_or_init(|| ExactIndex::new(&self.names.labels))
    }

    /// Calls `use_nodes` with the nodes that have exactly this label, if there are any. Lending
    /// them saves an allocation for the usual label, which is on one node.
    #[inline]
    fn with_nodes_of_label<T>(
        &self,
        label: &str,
        use_nodes: impl FnOnce(&[Node]) -> T,
    ) -> Option<T> {
        let index = self.exact_index();
        let first = index
            .first_nodes
            .find(None, label, |node| self.label(node) == label)?;
        let only_first = [first];
        let nodes = index
            .repeats
            .get(&first)
            .map_or(&only_first[..], Vec::as_slice);
        Some(use_nodes(nodes))
    }

    /// The nodes whose label or id is `text`, when both are folded.
    fn nodes_with_folded_name(&self, text: &str) -> Vec<Node> {
        let index = self
            .indexes
            .folded
            .get_or_init(|| KeyIndex::new(&self.names, folded_key));
        index.find(&self.names, text)
    }
}

/// Removes `prefix` from a path that has it, and adds it to any other.
fn toggle_prefix<'a>(path: &'a str, prefix: &str) -> Cow<'a, str> {
    match path.strip_prefix(prefix) {
        Some(rest) => rest.into(),
        None => format!("{prefix}{path}").into(),
    }
}

/// From nodes back to texts, where labels repeat.
impl Tree {
    /// The first label that is on more than one node, if there is any.
    pub fn repeated_label(&self) -> Option<&str> {
        let first_node = self.exact_index().repeats.keys().min()?;
        Some(self.label(*first_node))
    }

    /// The node's label, or its full path where the label alone would not lead back to it.
    pub fn spelling(&self, node: Node) -> Cow<'_, str> {
        let label = self.label(node);
        let all_labels_differ = self.exact_index().repeats.is_empty();
        if all_labels_differ || self.find_text(label) == Match::One(node) {
            label.into()
        } else if self.depth(node) == 1 && self.label(ROOT) == UNNAMED_ROOT {
            // Without the root, the path of a top node would be its label again.
            format!("{UNNAMED_ROOT}{PATH_SEPARATOR}{label}").into()
        } else {
            self.path(node, PATH_SEPARATOR).into()
        }
    }

    /// Whether every node with this one's label is above or below it.
    pub fn repeats_only_on_path(&self, node: Node) -> bool {
        let is_on_path = |&other: &Node| {
            self.subtree(other).contains(&node) || self.subtree(node).contains(&other)
        };
        self.with_nodes_of_label(self.label(node), |nodes| nodes.iter().all(is_on_path))
            .unwrap_or(true)
    }

    /// The error for a value that could mean any of these nodes.
    pub fn ambiguity_error(&self, value: &str, nodes: &[Node]) -> Error {
        let meanings = quote_list(nodes.iter().map(|&node| self.spelling(node)), 5);
        Error::new(format!(
            "{} is ambiguous: it could be {meanings}; spell it as one of these, as text",
            quote(value)
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hierarchy::Hierarchy;

    /// The paths of the nodes that `value` could mean in the tree of these paths.
    fn meanings(paths: &[&str], value: &str) -> Vec<String> {
        let hierarchy = Hierarchy::from_paths(paths, "/").unwrap();
        let tree = hierarchy.tree();
        let nodes = match tree.find_text(value) {
            Match::One(node) => vec![node],
            Match::Several(nodes) => nodes,
            Match::None => Vec::new(),
        };
        nodes.iter().map(|&node| tree.path(node, "/")).collect()
    }

    #[test]
    fn an_exact_label_goes_before_a_folded_one() {
        let paths = ["us", "US", "Caf\u{e9}"];
        assert_eq!(meanings(&paths, "us"), ["us"]);
        assert_eq!(meanings(&paths, "Us"), ["US", "us"]);
        assert_eq!(meanings(&paths, " CAFE\u{301} "), ["Caf\u{e9}"]);
        assert!(meanings(&paths, "cafe").is_empty());
    }

    #[test]
    fn a_repeated_label_means_its_only_leaf_or_the_deepest_on_one_path() {
        assert_eq!(meanings(&["a/x/y", "b/x"], "x"), ["b/x"]);
        assert_eq!(meanings(&["a/x/x/y"], "x"), ["a/x/x"]);
        assert_eq!(meanings(&["a/x", "b/x"], "x"), ["a/x", "b/x"]);
    }

    #[test]
    fn a_path_tells_namesakes_apart() {
        for value in ["all/b/x", "b/x", "all > b > x", "B > X"] {
            assert_eq!(meanings(&["all/a/x", "all/b/x"], value), ["all/b/x"]);
        }
    }

    #[test]
    fn every_spelling_leads_back_to_its_node() {
        let hierarchy = Hierarchy::from_paths(["x/x/y", "a/x", "b/x", "b/a"], "/").unwrap();
        let tree = hierarchy.tree();
        for node in tree.nodes() {
            assert_eq!(tree.find_text(&tree.spelling(node)), Match::One(node));
        }
    }
}

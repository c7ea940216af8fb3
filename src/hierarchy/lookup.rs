//! Which node a value means. Each index is built when it is first needed.

use std::borrow::Cow;

use caseless::Caseless;
use foldhash::HashMap;
use unicode_normalization::UnicodeNormalization;

use super::index::{Index, WARMED};
use super::keys::{Exact, KeyIndex};
use super::numerals::{as_decimal, as_double, as_integer, as_single};
use super::tree::{Node, PATH_SEPARATOR, ROOT, Tree, UNNAMED_ROOT};
use crate::base::error::{Error, listed, quoted};

pub(crate) enum Match {
    One(Node),
    Several(Vec<Node>),
    None,
}

impl Match {
    pub fn or_else(self, other: impl FnOnce() -> Self) -> Self {
        if matches!(self, Self::None) {
            other()
        } else {
            self
        }
    }
}

/// The type in which labels are read as numbers.
#[derive(Clone, Copy)]
pub(super) enum Numeral {
    Integer,
    Decimal,
    Double,
    Single,
}

/// Trimmed, in NFC and case-folded.
pub(crate) fn folded(text: &str) -> Cow<'_, str> {
    let text = text.trim();
    if !text.is_ascii() {
        text.nfd().default_case_fold().nfc().collect()
    } else if text.bytes().any(|b| b.is_ascii_uppercase()) {
        text.to_ascii_lowercase().into()
    } else {
        text.into()
    }
}

impl Tree {
    fn exact(&self) -> &Exact {
        self.lookup.exact.get_or_init(|| {
            let mut exact = Exact {
                first: Index::with_capacity(self.len()),
                repeats: HashMap::default(),
            };
            for node in self.nodes() {
                if (node as usize).is_multiple_of(WARMED) {
                    exact.first.warm(
                        (node..self.nodes().end)
                            .take(WARMED)
                            .map(|node| self.label(node)),
                    );
                }
                let label = self.label(node);
                let first = exact.first.find_or_insert(
                    None,
                    label,
                    |other| self.label(other) == label,
                    node,
                );
                if first != node {
                    exact
                        .repeats
                        .entry(first)
                        .or_insert_with(|| vec![first])
                        .push(node);
                }
            }
            exact
        })
    }

    /// A label that is on more than one node, if there is any.
    pub fn repeated_label(&self) -> Option<&str> {
        self.exact()
            .repeats
            .keys()
            .min()
            .map(|&node| self.label(node))
    }

    #[inline]
    fn with_label<T>(&self, label: &str, use_nodes: impl FnOnce(&[Node]) -> T) -> Option<T> {
        let exact = self.exact();
        let first = exact
            .first
            .find(None, label, |node| self.label(node) == label)?;
        Some(use_nodes(
            exact.repeats.get(&first).map_or(&[first], Vec::as_slice),
        ))
    }

    /// Among the nodes of one label: the only leaf, else the deepest if all lie on one path.
    fn choose(&self, nodes: &[Node]) -> Match {
        if let [only] = nodes {
            return Match::One(*only);
        }
        let mut leaves = nodes.iter().filter(|&&node| self.is_leaf(node));
        match (leaves.next(), leaves.next(), nodes.last()) {
            (_, _, None) => Match::None,
            (Some(&leaf), None, _) => Match::One(leaf),
            (_, _, Some(last)) if nodes.iter().all(|&node| self.subtree(node).contains(last)) => {
                Match::One(*last)
            }
            _ => Match::Several(nodes.to_vec()),
        }
    }

    /// A match that is not exact counts only if it leads to one label.
    pub(super) fn choose_inexact(&self, nodes: Vec<Node>) -> Match {
        let one_label = nodes
            .windows(2)
            .all(|pair| self.label(pair[0]) == self.label(pair[1]));
        if one_label {
            self.choose(&nodes)
        } else {
            Match::Several(nodes)
        }
    }

    fn folded_matches(&self, text: &str) -> Vec<Node> {
        self.lookup
            .folded
            .get_or_init(|| KeyIndex::new(&self.names, |text| Some(folded(text))))
            .find(&self.names, text)
    }

    #[inline]
    pub fn find_text(&self, value: &str) -> Match {
        self.with_label(value, |nodes| self.choose(nodes))
            .unwrap_or_else(|| self.find_inexact(value))
    }

    fn find_inexact(&self, value: &str) -> Match {
        let mut nodes = self.folded_matches(value);
        if nodes.iter().any(|&node| self.id(node) == Some(value)) {
            nodes.retain(|&node| self.id(node) == Some(value));
        }
        if nodes.is_empty() {
            self.find_path(value)
        } else {
            self.choose_inexact(nodes)
        }
    }

    /// A full path, with or without the root's label.
    fn find_path(&self, value: &str) -> Match {
        let wanted = folded(value);
        let mut nodes = Vec::new();
        for separator in [PATH_SEPARATOR, &self.names.separator]
            .into_iter()
            .filter(|s| !s.is_empty())
        {
            let root = format!("{}{separator}", self.label(ROOT));
            let spells = |node: Node, same: &dyn Fn(&str) -> bool| {
                let path = self.path(node, separator);
                same(&path) || same(path.strip_prefix(&root).unwrap_or(&format!("{root}{path}")))
            };
            // A label may hold the separator, so the last label may start after any of them.
            let cuts = value
                .rmatch_indices(separator)
                .take(super::tree::MOST_DEPTH);
            let candidates: Vec<_> = cuts
                .flat_map(|(at, _)| self.folded_matches(&value[at + separator.len()..]))
                .collect();
            if let Some(&node) = candidates
                .iter()
                .find(|&&node| self.path(node, separator) == value)
            {
                return Match::One(node);
            }
            nodes.extend(
                candidates
                    .into_iter()
                    .filter(|&node| spells(node, &|path| folded(path) == wanted)),
            );
        }
        nodes.sort_unstable();
        nodes.dedup();
        match nodes[..] {
            [] => Match::None,
            [node] => Match::One(node),
            _ => Match::Several(nodes),
        }
    }

    pub(super) fn find_number(&self, number: &str, numeral: Numeral) -> Match {
        let key_of = [as_integer, as_decimal, as_double, as_single][numeral as usize];
        let index = self.lookup.numbers[numeral as usize]
            .get_or_init(|| KeyIndex::new(&self.names, key_of));
        self.choose_inexact(index.find(&self.names, number))
    }

    /// Whether a label or an id is exactly this.
    pub(super) fn has_name(&self, text: &str) -> bool {
        self.names
            .labels
            .iter()
            .chain(self.names.ids.iter())
            .any(|name| name == text && !name.is_empty())
    }

    /// The node's label, or its full path where the label alone would not lead back to it.
    pub fn spelling(&self, node: Node) -> Cow<'_, str> {
        let label = self.label(node);
        if self.exact().repeats.is_empty()
            || matches!(self.find_text(label), Match::One(found) if found == node)
        {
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
        self.with_label(self.label(node), |nodes| nodes.iter().all(is_on_path))
            .unwrap_or(true)
    }

    pub fn ambiguous(&self, value: &str, nodes: &[Node]) -> Error {
        let meanings = listed(nodes.iter().map(|&node| self.spelling(node)), 5);
        Error::new(format!(
            "{} is ambiguous: it could be {meanings}; spell it as one of these, as text",
            quoted(value)
        ))
    }
}

//! Nodes in input order, and the one place where they become a checked tree.
//!
//! Every builder and reader fills a [`Draft`]: a label and a parent for each node, numbered as the
//! input brought them up. [`Draft::finish`] then
//!
//! 1. takes the only top node as the root, or adds a root above several;
//! 2. walks down from the root to put the nodes in pre-order, which also finds cycles and branches
//!    that are too deep (see `preorder`);
//! 3. copies the labels, ids and descriptions into that order.
//!
//! So the numbers of a draft's nodes are not those of the finished tree.

use std::sync::Arc;

use super::handle::Shape;
use super::lookup::fold_text;
use super::names::Names;
use super::origin::Origin;
use super::preorder::Preorder;
use super::texts::Texts;
use super::tree::{MOST_NODES, NULL, Node, Tree, UNNAMED_ROOT};
use super::{Hierarchy, Options};
use crate::base::error::{Result, bail, grouped_digits, quote};

#[derive(Default)]
pub(crate) struct Draft {
    pub labels: Texts,
    /// The parent of each node, or `NULL` for a top node.
    pub parents: Vec<Node>,
    pub ids: OptionalTexts,
    pub descriptions: OptionalTexts,
    /// The separator of the paths that the nodes were read from, if any.
    pub separator: String,
    pub warnings: Vec<String>,
    pub origin: Origin,
}

impl Draft {
    /// Records something that a reader decided, such as the delimiter.
    pub fn with_fact(mut self, fact: &'static str, value: impl Into<String>) -> Self {
        self.origin.facts.push((fact, value.into()));
        self
    }

    /// Checks that the nodes form a tree within the limits, and gives it the default options.
    pub fn finish(mut self) -> Result<Hierarchy> {
        if self.parents.is_empty() {
            bail!("the hierarchy is empty; it needs at least one label");
        }
        let root = self.find_or_add_root();
        check_node_count(self.parents.len())?;

        let preorder = Preorder::new(&self.labels, &self.parents, root)?;
        let names = Names {
            labels: self.labels.gather(&preorder.nodes),
            ids: self.ids.gather(&preorder.nodes),
            descriptions: self.descriptions.gather(&preorder.nodes),
            separator: self.separator,
        };
        let tree = Tree::from_preorder(preorder.depths, names);

        self.warnings.extend(look_alike_warning(&tree));
        Hierarchy::new(
            Arc::new(tree),
            Shape::Tree,
            Options::default(),
            self.warnings,
            self.origin,
        )
    }

    /// The single top node, or else a new node above all top nodes.
    fn find_or_add_root(&mut self) -> Node {
        let mut top_nodes = (0..self.parents.len()).filter(|&node| self.parents[node] == NULL);
        if let Some(first_top) = top_nodes.next()
            && top_nodes.next().is_none()
        {
            return first_top as Node;
        }

        let root = self.parents.len() as Node;
        for parent in &mut self.parents {
            if *parent == NULL {
                *parent = root;
            }
        }
        self.parents.push(NULL);
        self.labels.push(UNNAMED_ROOT);
        root
    }
}

/// A text for some of the nodes, set in any order.
#[derive(Default)]
pub(crate) struct OptionalTexts {
    texts: Texts,
    /// Where each node's text is in `texts`, or `NO_TEXT`. It ends at the last node with a text.
    positions: Vec<u32>,
}

const NO_TEXT: u32 = u32::MAX;

impl OptionalTexts {
    /// Gives a node its text, trimmed. The first text that is not blank stays.
    pub fn set(&mut self, node: Node, text: &str) {
        let text = text.trim();
        if node == NULL || text.is_empty() || !self.get(node).is_empty() {
            return;
        }

        let node = node as usize;
        if node >= self.positions.len() {
            self.positions.resize(node + 1, NO_TEXT);
        }
        self.positions[node] = self.texts.len() as u32;
        self.texts.push(text);
    }

    /// The node's text, or `""` if it has none.
    fn get(&self, node: Node) -> &str {
        match self.positions.get(node as usize) {
            Some(&position) => self.texts.get_or_empty(position as usize),
            None => "",
        }
    }

    /// The text of each of these nodes, or an empty list if no node has a text.
    fn gather(&self, nodes: &[Node]) -> Texts {
        let mut gathered = Texts::default();
        if self.texts.len() > 0 {
            for &node in nodes {
                gathered.push(self.get(node));
            }
        }
        gathered
    }
}

pub(crate) fn check_node_count(node_count: usize) -> Result<()> {
    if node_count > MOST_NODES {
        bail!(
            "the hierarchy has more than the limit of {} nodes; \
             keep only the branches that your data uses",
            grouped_digits(MOST_NODES as u64)
        );
    }
    Ok(())
}

/// Warns of the first two siblings that have children and whose labels differ only in case. They
/// are most likely one branch, typed twice.
fn look_alike_warning(tree: &Tree) -> Option<String> {
    let mut branches = Vec::new();
    for parent in tree.nodes() {
        branches.clear();
        for child in tree.children(parent).filter(|&child| !tree.is_leaf(child)) {
            branches.push((fold_text(tree.label(child)), child));
        }
        branches.sort_unstable();

        for [(first_key, first), (second_key, second)] in branches.array_windows() {
            if first_key == second_key {
                return Some(format!(
                    "{} and {} are two branches; spell them alike if they are one",
                    quote(tree.label(*first)),
                    quote(tree.label(*second))
                ));
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hierarchy::examples::{assert_fails, outline};

    #[test]
    fn several_top_nodes_get_a_root_and_texts_follow_their_nodes() {
        let mut draft = Draft {
            parents: vec![NULL, NULL, 0],
            ..Draft::default()
        };
        for label in ["resp", "circ", "flu"] {
            draft.labels.push(label);
        }
        draft.descriptions.set(2, " influenza ");
        draft.descriptions.set(2, "a later text");

        let hierarchy = draft.finish().unwrap();
        assert_eq!(outline(&hierarchy), "*(circ resp(flu))");
        assert_eq!(hierarchy.tree().description(3), Some("influenza"));
        assert_eq!(hierarchy.tree().description(2), None);
    }

    #[test]
    fn a_draft_needs_a_node() {
        assert_fails(Draft::default().finish(), "the hierarchy is empty");
    }

    #[test]
    fn branches_that_differ_only_in_case_get_a_warning() {
        let hierarchy = Hierarchy::from_paths(["resp/flu", "Resp/copd"], "/").unwrap();
        assert_eq!(
            hierarchy.warnings(),
            ["'Resp' and 'resp' are two branches; spell them alike if they are one"]
        );
    }
}

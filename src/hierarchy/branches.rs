//! Finding one's way in a hierarchy by labels.
//!
//! Each public method takes a text, and has a twin for the engines that takes a value of any type.

use std::ops::Range;
use std::sync::Arc;

use super::Hierarchy;
use super::handle::Shape;
use super::lookup::Match;
use super::names::Names;
use super::options::Options;
use super::origin::Origin;
use super::texts::Texts;
use super::tree::{NULL, Node, Tree, UNNAMED_ROOT};
use super::value::Cell;
use crate::base::error::{Result, bail, quote};

impl Hierarchy {
    /// The one node that a value means. Anything else is an error, and so is a flat hierarchy.
    pub(crate) fn node_of(&self, cell: Cell) -> Result<Node> {
        if self.is_flat() {
            bail!("a flat hierarchy has no nodes of its own; take the column's distinct values");
        }

        let tree = self.tree();
        let value = cell.text();
        match self.find(cell) {
            Match::One(NULL) => bail!(
                "{} is one of the null_values, so it has no place in the hierarchy",
                quote(&value)
            ),
            Match::One(node) => Ok(node),
            Match::Several(nodes) => Err(tree.ambiguity_error(&value, &nodes)),
            Match::None => bail!(
                "{} is not in the hierarchy{}",
                quote(&value),
                tree.did_you_mean(&value)
            ),
        }
    }

    /// Whether a value matches a label, even if it is that of several nodes. A flat hierarchy has
    /// every value.
    pub fn contains(&self, value: &str) -> bool {
        self.contains_cell(Cell::Text(value))
    }

    pub(crate) fn contains_cell(&self, cell: Cell) -> bool {
        match self.find(cell) {
            Match::One(NULL) => false,
            Match::One(_) | Match::Several(_) => true,
            Match::None => self.is_flat(),
        }
    }

    /// The labels above a value, from its parent up to the root.
    pub fn ancestors(&self, value: &str) -> Result<Vec<String>> {
        self.ancestors_of(Cell::Text(value))
    }

    pub(crate) fn ancestors_of(&self, cell: Cell) -> Result<Vec<String>> {
        if self.is_flat() {
            return Ok(vec![UNNAMED_ROOT.into()]);
        }
        let tree = self.tree();
        let ancestors = tree.path_to_root(self.node_of(cell)?).skip(1);
        Ok(ancestors.map(|node| tree.label(node).into()).collect())
    }

    /// The labels just below a value. One that would not lead back to its node is given as its full
    /// path.
    pub fn children(&self, value: &str) -> Result<Vec<String>> {
        self.children_of(Cell::Text(value))
    }

    pub(crate) fn children_of(&self, cell: Cell) -> Result<Vec<String>> {
        let tree = self.tree();
        let children = tree.children(self.node_of(cell)?);
        Ok(children.map(|node| tree.spelling(node).into()).collect())
    }

    /// All labels below a value, in pre-order, and spelled as by [`children`](Self::children).
    pub fn descendants(&self, value: &str) -> Result<Vec<String>> {
        self.descendants_of(Cell::Text(value))
    }

    pub(crate) fn descendants_of(&self, cell: Cell) -> Result<Vec<String>> {
        let tree = self.tree();
        let descendants = tree.subtree(self.node_of(cell)?).skip(1);
        Ok(descendants.map(|node| tree.spelling(node).into()).collect())
    }

    /// The branch that has this value as its root, with the same options. `edge_weights` stay with
    /// their edges.
    ///
    /// ```
    /// let paths = ["resp > flu", "resp > asthma", "circ > stroke"];
    /// let icd = marginality::Hierarchy::from_paths(paths, " > ")?;
    /// let resp = icd.subtree("resp")?;
    /// assert_eq!(resp.children("resp")?, ["asthma", "flu"]);
    /// assert!(icd.contains("stroke") && !resp.contains("stroke"));
    /// # Ok::<(), marginality::Error>(())
    /// ```
    pub fn subtree(&self, value: &str) -> Result<Self> {
        self.subtree_of(Cell::Text(value))
    }

    pub(crate) fn subtree_of(&self, cell: Cell) -> Result<Self> {
        let top = self.node_of(cell)?;
        let branch = copy_branch(self.tree(), top);

        let top_depth = usize::from(self.tree().depth(top));
        let branch_levels = top_depth..top_depth + usize::from(branch.max_depth);
        let edge_weights = match &self.options().edge_weights {
            Some(weights) if !branch_levels.is_empty() => Some(weights[branch_levels].to_vec()),
            _ => None,
        };
        let options = Options {
            edge_weights,
            ..self.options().clone()
        };
        Self::new(
            Arc::new(branch),
            Shape::Tree,
            options,
            Vec::new(),
            Origin::default(),
        )
    }
}

/// Copies the subtree of `top` into a tree of its own.
fn copy_branch(tree: &Tree, top: Node) -> Tree {
    let names = Names {
        labels: copy_texts(&tree.names.labels, tree.subtree(top)),
        ids: copy_texts(&tree.names.ids, tree.subtree(top)),
        descriptions: copy_texts(&tree.names.descriptions, tree.subtree(top)),
        separator: tree.names.separator.clone(),
    };
    let depths = tree
        .subtree(top)
        .map(|node| tree.depth(node) - tree.depth(top));
    Tree::from_preorder(depths.collect(), names)
}

/// The texts of these nodes, or an empty list if none of them has a text.
fn copy_texts(texts: &Texts, nodes: Range<Node>) -> Texts {
    let mut copy = Texts::default();
    for node in nodes.take_while(|&node| (node as usize) < texts.len()) {
        copy.push(texts.get(node as usize));
    }
    if copy.iter().all(str::is_empty) {
        Texts::default()
    } else {
        copy
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hierarchy::examples::{assert_fails, diseases, outline};

    #[test]
    fn a_subtree_keeps_the_weights_of_its_edges() {
        let options = Options {
            edge_weights: Some(vec![5.0, 3.0]),
            ..Options::default()
        };
        let hierarchy = diseases().with_options(options).unwrap();

        let circ = hierarchy.subtree("circ").unwrap();
        assert_eq!(outline(&circ), "circ(angina stroke)");
        assert_eq!(circ.options().edge_weights, Some(vec![3.0]));
        assert_eq!(
            hierarchy.subtree("flu").unwrap().options().edge_weights,
            None
        );
    }

    #[test]
    fn an_unknown_value_is_an_error_with_a_suggestion() {
        assert_fails(
            diseases().ancestors("astma"),
            "not in the hierarchy (did you mean 'asthma'?)",
        );
    }
}

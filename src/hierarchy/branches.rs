//! Finding one's way in a hierarchy by labels.

use std::sync::Arc;

use super::Hierarchy;
use super::keys::Names;
use super::lookup::Match;
use super::options::Options;
use super::origin::Origin;
use super::texts::Texts;
use super::tree::{NULL, Node, Tree, UNNAMED_ROOT};
use super::value::Cell;
use crate::base::error::{Result, bail, quoted};

impl Hierarchy {
    /// The one node of a real tree that a value means.
    pub(crate) fn node_of(&self, cell: Cell) -> Result<Node> {
        let (tree, value) = (self.tree(), &cell.text());
        match self.find(cell) {
            _ if self.is_flat() => {
                bail!("a flat hierarchy has no nodes of its own; take the column's distinct values")
            }
            Match::One(NULL) => {
                bail!(
                    "{} is one of the null_values, so it has no place in the hierarchy",
                    quoted(value)
                )
            }
            Match::One(node) => Ok(node),
            Match::Several(nodes) => Err(tree.ambiguous(value, &nodes)),
            Match::None => bail!(
                "{} is not in the hierarchy{}",
                quoted(value),
                tree.did_you_mean(value)
            ),
        }
    }

    /// Whether a value matches a label, even if it is that of several nodes. A flat hierarchy has every value.
    pub fn contains(&self, value: &str) -> bool {
        self.has(Cell::Text(value))
    }

    pub(crate) fn has(&self, cell: Cell) -> bool {
        match self.find(cell) {
            Match::One(NULL) => false,
            Match::None => self.is_flat(),
            _ => true,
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
        Ok(self
            .tree()
            .upwards(self.node_of(cell)?)
            .skip(1)
            .map(|node| self.tree().label(node).into())
            .collect())
    }

    /// The labels just below a value. One that would not lead back to its node is given as its full path.
    pub fn children(&self, value: &str) -> Result<Vec<String>> {
        self.children_of(Cell::Text(value))
    }

    pub(crate) fn children_of(&self, cell: Cell) -> Result<Vec<String>> {
        Ok(self
            .tree()
            .children(self.node_of(cell)?)
            .map(|node| self.tree().spelling(node).into())
            .collect())
    }

    /// All labels below a value, in pre-order, and spelled as by [`children`](Self::children).
    pub fn descendants(&self, value: &str) -> Result<Vec<String>> {
        self.descendants_of(Cell::Text(value))
    }

    pub(crate) fn descendants_of(&self, cell: Cell) -> Result<Vec<String>> {
        Ok(self
            .tree()
            .subtree(self.node_of(cell)?)
            .skip(1)
            .map(|node| self.tree().spelling(node).into())
            .collect())
    }

    /// The branch that has this value as its root, with the same options. `edge_weights` stay with their edges.
    ///
    /// ```
    /// let icd = marginality::Hierarchy::from_paths(["resp > flu", "resp > asthma", "circ > stroke"], " > ")?;
    /// let resp = icd.subtree("resp")?;
    /// assert_eq!(resp.children("resp")?, ["asthma", "flu"]);
    /// assert!(icd.contains("stroke") && !resp.contains("stroke"));
    /// # Ok::<(), marginality::Error>(())
    /// ```
    pub fn subtree(&self, value: &str) -> Result<Self> {
        self.subtree_of(Cell::Text(value))
    }

    pub(crate) fn subtree_of(&self, cell: Cell) -> Result<Self> {
        let (tree, top) = (self.tree(), self.node_of(cell)?);
        let kept = |all: &Texts| {
            let mut own = Texts::default();
            tree.subtree(top)
                .take_while(|&node| (node as usize) < all.len())
                .for_each(|node| own.push(all.get(node as usize)));
            if own.iter().all(str::is_empty) {
                Texts::default()
            } else {
                own
            }
        };
        let Names {
            labels,
            ids,
            descriptions,
            separator,
        } = &tree.names;
        let names = Names {
            labels: kept(labels),
            ids: kept(ids),
            descriptions: kept(descriptions),
            separator: separator.clone(),
        };
        let branch = Tree::from_preorder(
            tree.subtree(top)
                .map(|node| tree.depth(node) - tree.depth(top))
                .collect(),
            names,
        );
        let weights = self
            .options()
            .edge_weights
            .as_ref()
            .filter(|_| branch.max_depth > 0);
        let edge_weights =
            weights.map(|all| all[tree.depth(top).into()..][..branch.max_depth.into()].to_vec());
        Self::new(
            Arc::new(branch),
            false,
            Options {
                edge_weights,
                ..self.options().clone()
            },
            Vec::new(),
            Origin::default(),
        )
    }
}

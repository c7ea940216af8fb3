//! Nodes in input order, and the one place where they are checked and put in canonical order.

use std::sync::Arc;

use rayon::prelude::*;

use super::keys::Names;
use super::lookup::folded;
use super::origin::Origin;
use super::texts::Texts;
use super::tree::{MOST_DEPTH, MOST_NODES, NULL, Node, Tree, UNNAMED_ROOT};
use super::{Hierarchy, Options};
use crate::base::error::{Error, Result, bail, grouped_digits, listed, quoted};

#[derive(Default)]
pub(crate) struct Draft {
    pub labels: Texts,
    /// `NULL` for a top node.
    pub parents: Vec<Node>,
    pub ids: Notes,
    pub descriptions: Notes,
    pub separator: String,
    pub warnings: Vec<String>,
    pub origin: Origin,
}

/// Optional text per node, set in any order. The first text for a node stays.
#[derive(Default)]
pub(crate) struct Notes {
    texts: Texts,
    positions: Vec<u32>,
}

impl Notes {
    pub fn set(&mut self, node: Node, text: &str) {
        if node == NULL || text.trim().is_empty() || !self.get(node).is_empty() {
            return;
        }
        self.positions
            .resize(self.positions.len().max(node as usize + 1), NULL);
        self.positions[node as usize] = self.texts.len() as u32;
        self.texts.push(text.trim());
    }

    fn get(&self, node: Node) -> &str {
        self.positions
            .get(node as usize)
            .map_or("", |&at| self.texts.get_or_empty(at as usize))
    }

    fn in_order(&self, order: &[Node]) -> Texts {
        let mut texts = Texts::default();
        if self.texts.len() > 0 {
            order.iter().for_each(|&node| texts.push(self.get(node)));
        }
        texts
    }
}

pub(crate) fn check_node_count(nodes: usize) -> Result<()> {
    if nodes > MOST_NODES {
        bail!(
            "the hierarchy has more than the limit of {} nodes; keep only the branches that your data uses",
            grouped_digits(MOST_NODES as u64)
        );
    }
    Ok(())
}

pub(crate) fn too_deep(label: &str) -> Error {
    Error::new(format!(
        "the hierarchy is deeper than the limit of {MOST_DEPTH} levels at {}; check that children and parents are the right columns, or merge levels",
        quoted(label)
    ))
}

/// Two siblings with children whose labels differ only in case are most likely one branch, typed twice.
fn look_alike_branches(tree: &Tree) -> Option<String> {
    let mut branches = Vec::new();
    tree.nodes().find_map(|parent| {
        branches.clear();
        branches.extend(
            tree.children(parent)
                .filter(|&child| !tree.is_leaf(child))
                .map(|child| (folded(tree.label(child)), child)),
        );
        branches.sort_unstable();
        let pair = branches.windows(2).find(|pair| pair[0].0 == pair[1].0)?;
        let [a, b] = [0, 1].map(|at| quoted(tree.label(pair[at].1)));
        Some(format!(
            "{a} and {b} are two branches; spell them alike if they are one"
        ))
    })
}

impl Draft {
    pub fn noting(mut self, fact: &'static str, value: impl Into<String>) -> Self {
        self.origin.facts.push((fact, value.into()));
        self
    }

    pub fn finish(mut self) -> Result<Hierarchy> {
        if self.parents.is_empty() {
            bail!("the hierarchy is empty; it needs at least one label");
        }
        let root = self.root();
        check_node_count(self.parents.len())?;
        let (order, depths) = self.preorder(root)?;
        let labels = self.labels.gathered(&order);
        let (ids, descriptions) = (
            self.ids.in_order(&order),
            self.descriptions.in_order(&order),
        );
        let names = Names {
            labels,
            ids,
            descriptions,
            separator: self.separator,
        };
        let tree = Tree::from_preorder(depths, names);
        self.warnings.extend(look_alike_branches(&tree));
        Hierarchy::new(
            Arc::new(tree),
            false,
            Options::default(),
            self.warnings,
            self.origin,
        )
    }

    /// The single top node, or a new one above all of them.
    fn root(&mut self) -> Node {
        let mut tops = self
            .parents
            .iter()
            .enumerate()
            .filter(|(_, parent)| **parent == NULL);
        if let (Some((only, _)), None) = (tops.next(), tops.next()) {
            return only as Node;
        }
        let root = self.parents.len() as Node;
        self.parents
            .iter_mut()
            .filter(|parent| **parent == NULL)
            .for_each(|parent| *parent = root);
        self.parents.push(NULL);
        self.labels.push(UNNAMED_ROOT);
        root
    }

    fn preorder(&self, root: Node) -> Result<(Vec<Node>, Vec<u8>)> {
        let len = self.parents.len();
        let label = |node: Node| self.labels.get(node as usize);
        // The first bytes decide nearly every comparison without a trip to the label.
        let head = |node: Node| {
            (0..8).fold(0, |head, i| {
                head << 8 | u64::from(*label(node).as_bytes().get(i).unwrap_or(&0))
            })
        };
        let mut by_parent: Vec<(Node, u64, Node)> = (0..len as Node)
            .map(|node| (self.parents[node as usize], head(node), node))
            .collect();
        by_parent.par_sort_unstable_by(|a, b| {
            (a.0, a.1)
                .cmp(&(b.0, b.1))
                .then_with(|| label(a.2).cmp(label(b.2)))
        });
        let mut first_child = vec![NULL; len];
        for (at, &(parent, ..)) in by_parent[..len - 1].iter().enumerate().rev() {
            first_child[parent as usize] = at as u32;
        }

        let (mut order, mut depths) = (vec![root], vec![0]);
        let mut open = vec![(root, first_child[root as usize])];
        while let Some((parent, next)) = open.last_mut() {
            let Some(&(_, _, node)) = by_parent
                .get(*next as usize)
                .filter(|child| child.0 == *parent)
            else {
                open.pop();
                continue;
            };
            *next += 1;
            if open.len() > MOST_DEPTH {
                return Err(too_deep(label(node)));
            }
            order.push(node);
            depths.push(open.len() as u8);
            open.push((node, first_child[node as usize]));
        }
        if order.len() < len {
            Err(self.cycle(&order))
        } else {
            Ok((order, depths))
        }
    }

    /// A node that the root does not reach has a cycle above it.
    fn cycle(&self, reached: &[Node]) -> Error {
        let mut seen = vec![false; self.parents.len()];
        reached.iter().for_each(|&node| seen[node as usize] = true);
        let mut start = seen.iter().position(|seen| !seen).unwrap_or(0);
        while !std::mem::replace(&mut seen[start], true) {
            start = self.parents[start] as usize;
        }
        let members = std::iter::successors(Some(start), |&node| {
            Some(self.parents[node] as usize).filter(|&up| up != start)
        });
        Error::new(format!(
            "the edges form a cycle through {}; remove one of them, or leave the top node's parent empty",
            listed(members.map(|node| self.labels.get(node)), 8)
        ))
    }
}

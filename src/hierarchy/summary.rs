//! A hierarchy in a few lines of text.

use std::fmt;

use super::tree::{Node, ROOT};
use super::{Depth, Hierarchy, Unknown};
use crate::base::error::{counted, grouped_digits, listed, quoted, shortened};

/// How many children are shown, per level.
const SHOWN: [usize; 2] = [5, 3];

impl Hierarchy {
    pub(crate) fn headline(&self) -> String {
        let tree = self.tree();
        let mut parts = vec![if self.is_flat() {
            "flat".to_owned()
        } else {
            let leaves = tree.nodes().filter(|&node| tree.is_leaf(node)).count();
            let (nodes, leaves) = (
                counted(tree.len(), "node", "nodes"),
                counted(leaves, "leaf", "leaves"),
            );
            format!("{nodes}, {leaves}, depth {}", self.depth())
        }];
        let options = self.options();
        parts.extend((options.depth == Depth::Full).then(|| "depth='full'".into()));
        parts.extend((options.unknown == Unknown::Null).then(|| "unknown='null'".into()));
        parts.extend(
            options
                .edge_weights
                .as_ref()
                .map(|weights| format!("edge_weights={weights:?}")),
        );
        parts.extend(
            (!options.null_values.is_empty())
                .then(|| format!("null_values=[{}]", listed(&options.null_values, 10))),
        );
        parts.extend(
            (!options.ignore.is_empty()).then(|| format!("ignore={}", quoted(&options.ignore))),
        );
        format!("Hierarchy({})", parts.join(", "))
    }

    /// The headline, then what was decided in reading the tree, if it was read, and its nodes per level.
    pub(crate) fn report(&self) -> String {
        if self.0.origin.facts.is_empty() {
            return self.headline();
        }
        let mut per_level = vec![0; self.depth() + 1];
        self.tree()
            .depths
            .iter()
            .for_each(|&depth| per_level[usize::from(depth)] += 1);
        let per_level: Vec<_> = per_level.into_iter().map(grouped_digits).collect();
        format!(
            "{}\n{}nodes per level: {}",
            self.headline(),
            self.0.origin,
            per_level.join(" / ")
        )
    }

    /// A node's label and description, on one line.
    pub(crate) fn caption(&self, node: Node, most_chars: usize) -> String {
        let tree = self.tree();
        let words: Vec<_> = [tree.label(node)]
            .into_iter()
            .chain(tree.description(node))
            .collect();
        shortened(&words.join(" ").replace(char::is_control, " "), most_chars)
    }

    /// Recurs no deeper than `SHOWN` is long.
    fn write_children(&self, f: &mut fmt::Formatter<'_>, node: Node, indent: &str) -> fmt::Result {
        let tree = self.tree();
        let Some(&shown) = SHOWN.get(usize::from(tree.depth(node))) else {
            return Ok(());
        };
        let count = tree.children(node).count();
        for (at, child) in tree.children(node).take(shown).enumerate() {
            let (branch, below) = if at + 1 == count {
                ("└─ ", "   ")
            } else {
                ("├─ ", "│  ")
            };
            write!(f, "\n{indent}{branch}{}", self.caption(child, 60))?;
            if usize::from(tree.depth(child)) == SHOWN.len() && !tree.is_leaf(child) {
                write!(
                    f,
                    " (+{})",
                    grouped_digits(tree.subtree(child).len() as u64 - 1)
                )?;
            }
            self.write_children(f, child, &format!("{indent}{below}"))?;
        }
        if count > shown {
            write!(
                f,
                "\n{indent}└─ … {} more",
                grouped_digits((count - shown) as u64)
            )?;
        }
        Ok(())
    }
}

/// The size, the options, how the file was read, and the top of the tree.
impl fmt::Display for Hierarchy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.report())?;
        if !self.is_flat() {
            write!(f, "\n{}", self.caption(ROOT, 60))?;
        }
        self.write_children(f, ROOT, "")
    }
}

impl fmt::Debug for Hierarchy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.headline())
    }
}

//! A hierarchy in a few lines of text.

use std::fmt;

use super::tree::{Node, ROOT};
use super::{Depth, Hierarchy, Unknown};
use crate::base::error::{count_with_noun, elide_end, grouped_digits, quote, quote_list};

/// How many children are shown of the root, and of each of those. Deeper nodes are only counted.
const CHILDREN_SHOWN: [usize; 2] = [5, 3];
const MOST_CAPTION_CHARS: usize = 60;

impl Hierarchy {
    /// The size and the options that are set, such as `Hierarchy(8 nodes, 5 leaves, depth 2)`.
    pub(crate) fn headline(&self) -> String {
        let options = self.options();
        let mut parts = vec![self.describe_size()];
        if options.depth == Depth::Full {
            parts.push("depth='full'".into());
        }
        if options.unknown == Unknown::Null {
            parts.push("unknown='null'".into());
        }
        if let Some(edge_weights) = &options.edge_weights {
            parts.push(format!("edge_weights={edge_weights:?}"));
        }
        if !options.null_values.is_empty() {
            parts.push(format!(
                "null_values=[{}]",
                quote_list(&options.null_values, 10)
            ));
        }
        if !options.ignore.is_empty() {
            parts.push(format!("ignore={}", quote(&options.ignore)));
        }
        format!("Hierarchy({})", parts.join(", "))
    }

    /// The headline. For a tree that was read from a file, what the reader decided and the nodes
    /// per level follow.
    pub(crate) fn report(&self) -> String {
        let headline = self.headline();
        let origin = &self.shared.origin;
        if origin.facts.is_empty() {
            return headline;
        }

        let mut nodes_per_level = vec![0; self.depth() + 1];
        for &depth in &self.tree().depths {
            nodes_per_level[usize::from(depth)] += 1;
        }
        let counts: Vec<_> = nodes_per_level.into_iter().map(grouped_digits).collect();
        format!(
            "{headline}\n{origin}nodes per level: {}",
            counts.join(" / ")
        )
    }

    /// A node's label and description, on one line.
    pub(crate) fn caption(&self, node: Node, most_chars: usize) -> String {
        let label = self.tree().label(node);
        let caption = match self.tree().description(node) {
            Some(description) => format!("{label} {description}"),
            None => label.to_owned(),
        };
        elide_end(&caption.replace(char::is_control, " "), most_chars)
    }

    fn describe_size(&self) -> String {
        if self.is_flat() {
            return "flat".to_owned();
        }
        let tree = self.tree();
        let leaf_count = tree.nodes().filter(|&node| tree.is_leaf(node)).count();
        format!(
            "{}, {}, depth {}",
            count_with_noun(tree.len(), "node", "nodes"),
            count_with_noun(leaf_count, "leaf", "leaves"),
            self.depth()
        )
    }

    /// Draws the first few children of a node. It recurs no deeper than `CHILDREN_SHOWN` is long.
    fn write_children(&self, f: &mut fmt::Formatter<'_>, node: Node, indent: &str) -> fmt::Result {
        let tree = self.tree();
        let Some(&most_shown) = CHILDREN_SHOWN.get(usize::from(tree.depth(node))) else {
            return Ok(());
        };

        let child_count = tree.children(node).count();
        for (position, child) in tree.children(node).take(most_shown).enumerate() {
            let is_last = position + 1 == child_count;
            let connector = if is_last { "└─ " } else { "├─ " };
            let caption = self.caption(child, MOST_CAPTION_CHARS);
            write!(f, "\n{indent}{connector}{caption}")?;

            let is_deepest_shown = usize::from(tree.depth(child)) == CHILDREN_SHOWN.len();
            if is_deepest_shown && !tree.is_leaf(child) {
                let descendant_count = tree.subtree(child).len() - 1;
                write!(f, " (+{})", grouped_digits(descendant_count as u64))?;
            }

            let continuation = if is_last { "   " } else { "│  " };
            self.write_children(f, child, &format!("{indent}{continuation}"))?;
        }

        if child_count > most_shown {
            let hidden_count = grouped_digits((child_count - most_shown) as u64);
            write!(f, "\n{indent}└─ … {hidden_count} more")?;
        }
        Ok(())
    }
}

/// Shows the size, the options, how the file was read, and the top of the tree.
impl fmt::Display for Hierarchy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.report())?;
        if !self.is_flat() {
            write!(f, "\n{}", self.caption(ROOT, MOST_CAPTION_CHARS))?;
        }
        self.write_children(f, ROOT, "")
    }
}

impl fmt::Debug for Hierarchy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.headline())
    }
}

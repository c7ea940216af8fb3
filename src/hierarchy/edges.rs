//! Trees from (child, parent) rows, where each distinct label is one node.
//!
//! A label becomes a node when it first appears, as a child or as a parent, so the rows may come in
//! any order. A row whose parent is empty, or the child itself, marks a top node. Two questions
//! wait until all rows are in:
//!
//! - A parent such as `NA` may mean "no parent", or be a code (Namibia). Only the other rows can
//!   tell; see `resolve_doubtful_rows`.
//! - A label with several parents keeps one, if [`SeveralParents`] allows that.

use super::draft::{Draft, OptionalTexts, check_node_count};
use super::several_parents::{Edge, keep_deepest_parents};
use super::texts::Interner;
use super::tree::{MOST_DEPTH, MOST_NODES, NULL, Node};
use crate::base::error::{Result, bail, count_with_noun, quote, quote_list};

use super::several_parents::SeveralParents;

/// How databases, R, pandas and spreadsheets write a missing parent.
const NULL_MARKERS: [&str; 9] = [
    "NA", "N/A", "#N/A", "<NA>", "NULL", "None", "NaN", "\\N", "-",
];

pub(crate) fn is_null_marker(text: &str) -> bool {
    NULL_MARKERS
        .iter()
        .any(|marker| text.eq_ignore_ascii_case(marker))
}

/// A row whose parent is spelled like a null marker, but may be a code.
struct DoubtfulRow {
    child: Node,
    parent: String,
}

#[derive(Default)]
pub(crate) struct EdgeBuilder {
    several_parents: SeveralParents,
    labels: Interner,
    /// The first parent of each node, or `NULL`.
    parents: Vec<Node>,
    /// The edges that give a child another parent than its first.
    extra_edges: Vec<Edge>,
    /// Whether each node has been the child of a row.
    has_row: Vec<bool>,
    descriptions: OptionalTexts,
    doubtful_rows: Vec<DoubtfulRow>,
    /// Whether any row marks a top node by an empty parent.
    has_empty_parent: bool,
    warnings: Vec<String>,
}

impl EdgeBuilder {
    pub fn new(expected_rows: usize, several_parents: SeveralParents) -> Self {
        Self {
            several_parents,
            labels: Interner::with_capacity(expected_rows.min(MOST_NODES)),
            ..Self::default()
        }
    }

    /// Speeds up adding the next edges, which have these labels.
    pub fn prefetch<'a>(&self, labels: impl Iterator<Item = &'a str>) {
        self.labels.index.prefetch(labels);
    }

    /// Adds a row. Returns the child's node, or `NULL` for an empty row.
    pub fn add(&mut self, child: &str, parent: &str, description: &str) -> Result<Node> {
        let child = child.trim();
        let parent = parent.trim();
        if child.is_empty() {
            if !parent.is_empty() {
                bail!(
                    "the row with parent {} has no child; fill it in or remove the row",
                    quote(parent)
                );
            }
            return Ok(NULL);
        }

        let node = self.find_or_add_node(child)?;
        self.has_row[node as usize] = true;
        self.descriptions.set(node, description);

        let marks_top_node = parent.is_empty() || parent == child;
        if marks_top_node {
            self.has_empty_parent |= parent.is_empty();
        } else if is_null_marker(parent) {
            self.doubtful_rows.push(DoubtfulRow {
                child: node,
                parent: parent.to_owned(),
            });
        } else {
            self.link(node, parent)?;
        }
        Ok(node)
    }

    pub fn into_draft(mut self) -> Result<Draft> {
        self.resolve_doubtful_rows()?;
        self.drop_extra_edges();
        self.warn_of_parents_without_rows();

        Ok(Draft {
            labels: self.labels.into_texts(),
            parents: self.parents,
            descriptions: self.descriptions,
            warnings: self.warnings,
            ..Draft::default()
        })
    }

    fn find_or_add_node(&mut self, label: &str) -> Result<Node> {
        let node = self.labels.intern(label);
        let is_new = node as usize == self.parents.len();
        if is_new {
            self.parents.push(NULL);
            self.has_row.push(false);
            check_node_count(self.parents.len())?;
        }
        Ok(node)
    }

    fn label(&self, node: Node) -> &str {
        self.labels.texts.get(node as usize)
    }

    /// Puts `child` under the node with this label.
    fn link(&mut self, child: Node, parent_label: &str) -> Result<()> {
        let parent = self.find_or_add_node(parent_label)?;
        let first_parent = self.parents[child as usize];

        if first_parent == NULL || first_parent == parent {
            self.parents[child as usize] = parent;
        } else if self.several_parents == SeveralParents::Error {
            bail!(
                "{} has two parents, {} and {}; set several_parents to 'first' or 'deepest' to \
                 keep one, or use levels or paths, where a label may repeat",
                quote(self.label(child)),
                quote(self.label(first_parent)),
                quote(parent_label)
            );
        } else {
            self.extra_edges.push(Edge { parent, child });
        }
        Ok(())
    }

    /// Decides for each parent such as `NA` whether it is a code or marks a top node.
    ///
    /// If `NA` has a row of its own, it is a code, except as the parent of the top node above it.
    /// If it has no row, it marks a top node, unless the input marks those by empty parents, or it
    /// stands above a leaf in an input where other parents have no row either.
    fn resolve_doubtful_rows(&mut self) -> Result<()> {
        let rows = std::mem::take(&mut self.doubtful_rows);

        // All evidence is taken before any doubtful row is linked.
        let has_children = self.which_nodes_have_children();
        let parents_lack_rows = self.has_row.contains(&false);
        let tops_above_codes: Vec<Option<Node>> = rows
            .iter()
            .map(|row| {
                self.labels
                    .find(&row.parent)
                    .map(|code| self.top_node_above(code))
            })
            .collect();
        let top_node_rows: Vec<&DoubtfulRow> = std::iter::zip(&rows, &tops_above_codes)
            .filter(|&(row, &top)| top == Some(row.child))
            .map(|(row, _)| row)
            .collect();

        for (row, top_above_code) in std::iter::zip(&rows, tops_above_codes) {
            let child_is_leaf = !has_children[row.child as usize];
            let parent_is_code = match top_above_code {
                Some(top) => top != row.child,
                None => self.has_empty_parent || (parents_lack_rows && child_is_leaf),
            };
            if !parent_is_code {
                continue;
            }

            if !child_is_leaf
                && let Some(top_row) = top_node_rows.iter().find(|top| top.parent == row.parent)
            {
                bail!(
                    "{} is both a code and the mark of the top node {}, so {} could be a top node \
                     or its child; leave the parent of top nodes empty",
                    quote(&row.parent),
                    quote(self.label(top_row.child)),
                    quote(self.label(row.child))
                );
            }
            self.link(row.child, &row.parent)?;
        }
        Ok(())
    }

    fn which_nodes_have_children(&self) -> Vec<bool> {
        let mut has_children = vec![false; self.parents.len()];
        for &parent in &self.parents {
            if parent != NULL {
                has_children[parent as usize] = true;
            }
        }
        has_children
    }

    /// Where the way up from `node` ends. It is cut short, since the edges may still form a cycle.
    fn top_node_above(&self, node: Node) -> Node {
        let way_up = std::iter::successors(Some(node), |&node| {
            let parent = self.parents[node as usize];
            (parent != NULL).then_some(parent)
        });
        way_up.take(MOST_DEPTH + 1).last().unwrap_or(node)
    }

    /// Leaves each node one parent, and warns if that drops any edge.
    fn drop_extra_edges(&mut self) {
        let Some(&example) = self.extra_edges.first() else {
            return;
        };
        self.extra_edges.sort_unstable();
        self.extra_edges.dedup();

        let keeps_deepest = self.several_parents == SeveralParents::Deepest;
        if keeps_deepest {
            keep_deepest_parents(&mut self.parents, &self.extra_edges, &self.labels.texts);
        }

        self.warnings.push(format!(
            "{} dropped, so that labels such as {} keep only their {} parent",
            count_with_noun(self.extra_edges.len(), "edge was", "edges were"),
            quote(self.label(example.child)),
            if keeps_deepest { "deepest" } else { "first" }
        ));
    }

    /// Where the input marks its top nodes, a parent that has no row may be a typo.
    fn warn_of_parents_without_rows(&mut self) {
        let top_nodes = (0..self.parents.len()).filter(|&node| self.parents[node] == NULL);
        let (with_row, without_row): (Vec<_>, Vec<_>) =
            top_nodes.partition(|&node| self.has_row[node]);
        if with_row.is_empty() || without_row.is_empty() {
            return;
        }

        let labels = without_row.iter().map(|&node| self.labels.texts.get(node));
        self.warnings.push(format!(
            "a parent without a row of its own became a top node: {}; \
             correct it if it is a typo, or give it a row",
            quote_list(labels, 5)
        ));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hierarchy::Hierarchy;
    use crate::hierarchy::examples::{assert_fails, outline};

    fn build(edges: &[(&str, &str)], several_parents: SeveralParents) -> Result<Hierarchy> {
        let mut builder = EdgeBuilder::new(edges.len(), several_parents);
        for (child, parent) in edges {
            builder.add(child, parent, "")?;
        }
        builder.into_draft()?.finish()
    }

    fn outline_of_edges(edges: &[(&str, &str)]) -> String {
        outline(&build(edges, SeveralParents::Error).unwrap())
    }

    #[test]
    fn a_top_node_can_be_marked_in_several_ways() {
        for mark in ["", "all", "NULL", "na"] {
            assert_eq!(
                outline_of_edges(&[("flu", "all"), ("all", mark)]),
                "all(flu)"
            );
        }
    }

    #[test]
    fn a_row_with_a_parent_needs_a_child() {
        let edges = [("flu", "all"), ("", ""), (" ", "all")];
        assert_fails(
            Hierarchy::from_edges(edges),
            "edge 3: the row with parent 'all' has no child",
        );
    }

    #[test]
    fn a_null_marker_with_a_row_is_a_code() {
        let mut edges = vec![("world", "NA"), ("NA", "world"), ("Windhoek", "NA")];
        assert_eq!(outline_of_edges(&edges), "world(NA(Windhoek))");

        // With a child, Windhoek could as well be a second top node.
        edges.push(("Katutura", "Windhoek"));
        assert_fails(
            Hierarchy::from_edges(edges),
            "'NA' is both a code and the mark",
        );
    }

    #[test]
    fn a_label_keeps_one_of_several_parents_on_request() {
        let edges = [
            ("flu", "all"),
            ("flu", "viral"),
            ("flu", "resp"),
            ("viral", "all"),
            ("resp", "all"),
        ];
        assert_fails(
            build(&edges, SeveralParents::Error),
            "'flu' has two parents, 'all' and 'viral'",
        );

        let first = build(&edges, SeveralParents::First).unwrap();
        assert_eq!(outline(&first), "all(flu resp viral)");

        let deepest = build(&edges, SeveralParents::Deepest).unwrap();
        assert_eq!(outline(&deepest), "all(resp(flu) viral)");
        assert!(deepest.warnings()[0].starts_with("2 edges were dropped"));
    }

    #[test]
    fn keeping_the_deepest_parent_hides_no_cycle() {
        let edges = [("a", "top"), ("b", "a"), ("a", "b")];
        assert_fails(build(&edges, SeveralParents::Deepest), "form a cycle");
    }

    #[test]
    fn a_parent_without_a_row_may_be_a_typo() {
        let hierarchy = Hierarchy::from_edges([("resp", ""), ("flu", "rsep")]).unwrap();
        assert!(hierarchy.warnings()[0].contains("became a top node: 'rsep'"));
    }
}

//! Trees from (child, parent) rows, where a label is a node.

use super::Hierarchy;
use super::draft::{Draft, Notes, check_node_count};
use super::texts::Interner;
use super::tree::{MOST_DEPTH, MOST_NODES, NULL, Node};
use crate::error::{Result, bail, listed, quoted};

/// How databases, R, pandas and spreadsheets write a missing parent.
pub(crate) fn is_null_marker(text: &str) -> bool {
    ["NA", "N/A", "#N/A", "<NA>", "NULL", "None", "NaN", "\\N", "-"]
        .iter()
        .any(|marker| text.eq_ignore_ascii_case(marker))
}

#[derive(Default)]
pub(crate) struct EdgeBuilder {
    labels: Interner,
    parents: Vec<Node>,
    has_row: Vec<bool>,
    descriptions: Notes,
    /// Rows whose parent may be a null marker or a code, which only the whole input can tell.
    doubtful: Vec<(Node, String)>,
    has_empty_parent: bool,
    warnings: Vec<String>,
}

impl EdgeBuilder {
    pub fn for_rows(rows: usize) -> Self {
        Self { labels: Interner::with_capacity(rows.min(MOST_NODES)), ..Self::default() }
    }

    /// Speeds up adding edges with these labels.
    pub fn expect<'a>(&self, labels: impl Iterator<Item = &'a str>) {
        self.labels.index.warm(labels);
    }

    pub fn add(&mut self, child: &str, parent: &str, description: &str) -> Result<()> {
        let (child, parent) = (child.trim(), parent.trim());
        if child.is_empty() {
            if !parent.is_empty() {
                bail!("the row with parent {} has no child; fill it in or remove the row", quoted(parent));
            }
            return Ok(());
        }
        let node = self.node(child)?;
        self.has_row[node as usize] = true;
        self.descriptions.set(node, description);
        if parent.is_empty() || parent == child {
            self.has_empty_parent |= parent.is_empty();
        } else if is_null_marker(parent) {
            self.doubtful.push((node, parent.to_owned()));
        } else {
            self.link(node, parent)?;
        }
        Ok(())
    }

    fn node(&mut self, label: &str) -> Result<Node> {
        let node = self.labels.intern(label);
        if node as usize == self.parents.len() {
            self.parents.push(NULL);
            self.has_row.push(false);
            check_node_count(self.parents.len())?;
        }
        Ok(node)
    }

    fn label(&self, node: Node) -> &str {
        self.labels.texts.get(node as usize)
    }

    fn link(&mut self, node: Node, parent: &str) -> Result<()> {
        let (new, old) = (self.node(parent)?, self.parents[node as usize]);
        if old != NULL && old != new {
            bail!(
                "{} has two parents, {} and {}; keep one, or use levels or paths, where a label may repeat",
                quoted(self.label(node)),
                quoted(self.label(old)),
                quoted(parent)
            );
        }
        self.parents[node as usize] = new;
        Ok(())
    }

    fn top_of(&self, node: Node) -> Node {
        let upwards =
            std::iter::successors(Some(node), |&node| Some(self.parents[node as usize]).filter(|&up| up != NULL));
        upwards.take(MOST_DEPTH + 1).last().unwrap_or(node)
    }

    /// `NA` is Namibia if it has a row of its own, except as the parent of the top node above it.
    fn settle_doubtful_parents(&mut self) -> Result<()> {
        let doubtful = std::mem::take(&mut self.doubtful);
        let mut has_children = vec![false; self.parents.len()];
        self.parents.iter().filter(|&&up| up != NULL).for_each(|&up| has_children[up as usize] = true);
        let parents_lack_rows = self.has_row.iter().filter(|has_row| !**has_row).count() > 0;
        let as_code: Vec<_> =
            doubtful.iter().map(|(_, parent)| self.labels.find(parent).map(|code| self.top_of(code))).collect();
        let marking: Vec<_> =
            doubtful.iter().zip(&as_code).filter(|((node, _), top)| **top == Some(*node)).map(|(row, _)| row).collect();
        for ((node, parent), top_above_code) in doubtful.iter().zip(as_code.iter().copied()) {
            let also_marks = marking.iter().find(|(_, marker)| marker == parent);
            match (top_above_code, also_marks) {
                (Some(top), _) if top == *node => {}
                (Some(_), Some((top, _))) if has_children[*node as usize] => bail!(
                    "{} is both a code and the mark of the top node {}, so {} could be a top node or its child; leave the parent of top nodes empty",
                    quoted(parent),
                    quoted(self.label(*top)),
                    quoted(self.label(*node))
                ),
                (Some(_), _) => self.link(*node, parent)?,
                (None, _) if self.has_empty_parent || (parents_lack_rows && !has_children[*node as usize]) => {
                    self.link(*node, parent)?
                }
                (None, _) => {}
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Hierarchy> {
        self.settle_doubtful_parents()?;
        let tops = (0..self.parents.len()).filter(|&node| self.parents[node] == NULL);
        let (marked, unlisted): (Vec<_>, Vec<_>) = tops.partition(|&node| self.has_row[node]);
        if !marked.is_empty() && !unlisted.is_empty() {
            let labels = listed(unlisted.iter().map(|&node| self.labels.texts.get(node)), 5);
            self.warnings.push(format!("a parent without a row of its own became a top node: {labels}; correct it if it is a typo, or give it a row"));
        }
        let Self { labels, parents, descriptions, warnings, .. } = self;
        let labels = labels.into_texts();
        Draft { labels, parents, descriptions, warnings, ..Draft::default() }.finish()
    }
}

//! Trees from (child, parent) rows, where a label is a node.

use std::cmp::Reverse;
use std::str::FromStr;

use super::draft::{Draft, Notes, check_node_count};
use super::texts::Interner;
use super::tree::{MOST_DEPTH, MOST_NODES, NULL, Node};
use crate::base::error::{Error, Result, bail, counted, listed, quoted};

/// How databases, R, pandas and spreadsheets write a missing parent.
pub(crate) fn is_null_marker(text: &str) -> bool {
    [
        "NA", "N/A", "#N/A", "<NA>", "NULL", "None", "NaN", "\\N", "-",
    ]
    .iter()
    .any(|marker| text.eq_ignore_ascii_case(marker))
}

/// What happens to a label with several parents.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum SeveralParents {
    #[default]
    Error,
    First,
    /// The one with the longest way up, then the smaller label.
    Deepest,
}

impl FromStr for SeveralParents {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "error" => Ok(Self::Error),
            "first" => Ok(Self::First),
            "deepest" => Ok(Self::Deepest),
            _ => bail!(
                "several_parents must be 'error', 'first' or 'deepest', not {}",
                quoted(text)
            ),
        }
    }
}

#[derive(Default)]
pub(crate) struct EdgeBuilder {
    several_parents: SeveralParents,
    /// Each (parent, child) beyond a child's first.
    further: Vec<(Node, Node)>,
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
    pub fn new(rows: usize, several_parents: SeveralParents) -> Self {
        Self {
            several_parents,
            labels: Interner::with_capacity(rows.min(MOST_NODES)),
            ..Self::default()
        }
    }

    /// Speeds up adding edges with these labels.
    pub fn expect<'a>(&self, labels: impl Iterator<Item = &'a str>) {
        self.labels.index.warm(labels);
    }

    /// Gives the child's node, or `NULL` for an empty row.
    pub fn add(&mut self, child: &str, parent: &str, description: &str) -> Result<Node> {
        let (child, parent) = (child.trim(), parent.trim());
        if child.is_empty() {
            if !parent.is_empty() {
                bail!(
                    "the row with parent {} has no child; fill it in or remove the row",
                    quoted(parent)
                );
            }
            return Ok(NULL);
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
        Ok(node)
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
        match self.several_parents {
            _ if old == NULL || old == new => self.parents[node as usize] = new,
            SeveralParents::Error => bail!(
                "{} has two parents, {} and {}; set several_parents to 'first' or 'deepest' to keep one, or use levels or paths, where a label may repeat",
                quoted(self.label(node)),
                quoted(self.label(old)),
                quoted(parent)
            ),
            _ => self.further.push((new, node)),
        }
        Ok(())
    }

    /// Visits each node once all its parents are settled. Where edges form a cycle, one is kept for the error.
    fn keep_deepest_parents(&mut self) {
        let firsts = self
            .parents
            .iter()
            .copied()
            .zip(0..)
            .filter(|&(parent, _)| parent != NULL);
        let mut edges: Vec<(Node, Node)> = firsts.chain(self.further.iter().copied()).collect();
        edges.sort_unstable();
        let (mut unsettled, mut depths) = (
            vec![0u32; self.parents.len()],
            vec![0u32; self.parents.len()],
        );
        edges
            .iter()
            .for_each(|&(_, child)| unsettled[child as usize] += 1);
        let mut ready: Vec<Node> = (0..self.parents.len() as Node)
            .filter(|&node| unsettled[node as usize] == 0)
            .collect();
        while let Some(parent) = ready.pop() {
            let from = edges.partition_point(|edge| edge.0 < parent);
            for child in edges[from..]
                .iter()
                .take_while(|edge| edge.0 == parent)
                .map(|edge| edge.1 as usize)
            {
                let depth = depths[parent as usize] + 1;
                if (depth, Reverse(self.label(parent)))
                    > (depths[child], Reverse(self.label(self.parents[child])))
                {
                    (depths[child], self.parents[child]) = (depth, parent);
                }
                unsettled[child] -= 1;
                ready.extend((unsettled[child] == 0).then_some(child as Node));
            }
        }
        for (parent, child) in edges
            .into_iter()
            .filter(|&(parent, _)| unsettled[parent as usize] > 0)
        {
            self.parents[child as usize] = parent;
        }
    }

    fn drop_further_parents(&mut self) {
        let Some(&(_, example)) = self.further.first() else {
            return;
        };
        self.further.sort_unstable();
        self.further.dedup();
        let kept = if self.several_parents == SeveralParents::Deepest {
            self.keep_deepest_parents();
            "deepest"
        } else {
            "first"
        };
        let (dropped, example) = (
            counted(self.further.len(), "edge was", "edges were"),
            quoted(self.label(example)),
        );
        self.warnings.push(format!(
            "{dropped} dropped, so that labels such as {example} keep only their {kept} parent"
        ));
    }

    fn top_of(&self, node: Node) -> Node {
        let upwards = std::iter::successors(Some(node), |&node| {
            Some(self.parents[node as usize]).filter(|&up| up != NULL)
        });
        upwards.take(MOST_DEPTH + 1).last().unwrap_or(node)
    }

    /// `NA` is Namibia if it has a row of its own, except as the parent of the top node above it.
    fn settle_doubtful_parents(&mut self) -> Result<()> {
        let doubtful = std::mem::take(&mut self.doubtful);
        let mut has_children = vec![false; self.parents.len()];
        self.parents
            .iter()
            .filter(|&&up| up != NULL)
            .for_each(|&up| has_children[up as usize] = true);
        let parents_lack_rows = self.has_row.iter().filter(|has_row| !**has_row).count() > 0;
        let as_code: Vec<_> = doubtful
            .iter()
            .map(|(_, parent)| self.labels.find(parent).map(|code| self.top_of(code)))
            .collect();
        let marking: Vec<_> = doubtful
            .iter()
            .zip(&as_code)
            .filter(|((node, _), top)| **top == Some(*node))
            .map(|(row, _)| row)
            .collect();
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
                (None, _)
                    if self.has_empty_parent
                        || (parents_lack_rows && !has_children[*node as usize]) =>
                {
                    self.link(*node, parent)?
                }
                (None, _) => {}
            }
        }
        Ok(())
    }

    pub fn into_draft(mut self) -> Result<Draft> {
        self.settle_doubtful_parents()?;
        self.drop_further_parents();
        let tops = (0..self.parents.len()).filter(|&node| self.parents[node] == NULL);
        let (marked, unlisted): (Vec<_>, Vec<_>) = tops.partition(|&node| self.has_row[node]);
        if !marked.is_empty() && !unlisted.is_empty() {
            let labels = listed(unlisted.iter().map(|&node| self.labels.texts.get(node)), 5);
            self.warnings.push(format!("a parent without a row of its own became a top node: {labels}; correct it if it is a typo, or give it a row"));
        }
        let Self {
            labels,
            parents,
            descriptions,
            warnings,
            ..
        } = self;
        let labels = labels.into_texts();
        Ok(Draft {
            labels,
            parents,
            descriptions,
            warnings,
            ..Draft::default()
        })
    }
}

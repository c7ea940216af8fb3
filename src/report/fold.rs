//! Choosing the lines of a plot: large branches open, small ones fold together.

use std::ops::Range;

use crate::counts::sample::Sample;
use crate::hierarchy::tree::{Node, ROOT};

/// A node with its subtree, or several small branches of one parent.
pub(super) struct Line {
    pub node: Option<Node>,
    pub parent: Option<usize>,
    pub level: usize,
    /// How many branches a folded line stands for.
    pub branches: usize,
    /// The sample's entries in it.
    pub entries: Vec<Range<usize>>,
    pub count: f64,
    pub is_open: bool,
}

#[derive(Clone)]
struct Branch {
    node: Node,
    entries: Range<usize>,
    count: f64,
}

struct Folder<'a> {
    sample: &'a Sample,
    /// The counts of all entries before each.
    running: Vec<f64>,
    /// The position of the mean, which is always shown.
    mean: Option<usize>,
}

impl Folder<'_> {
    fn branch(&self, node: Node, entries: Range<usize>) -> Branch {
        Branch {
            node,
            count: self.running[entries.end] - self.running[entries.start],
            entries,
        }
    }

    fn children(&self, parent: &Branch) -> Vec<Branch> {
        let (hierarchy, entries) = (&self.sample.hierarchy, &self.sample.entries);
        let mut start =
            parent.entries.start + usize::from(entries[parent.entries.start].node == parent.node);
        let mut children = Vec::new();
        while start < parent.entries.end {
            let (mut child, mut len) = (entries[start].node, 1);
            if !hierarchy.is_flat() {
                child = hierarchy
                    .tree()
                    .generalize(child, u64::from(hierarchy.depth_of(parent.node)) + 1);
                len = entries[start..]
                    .partition_point(|entry| entry.node < hierarchy.tree().subtree(child).end);
            }
            children.push(self.branch(child, start..start + len));
            start += len;
        }
        children.sort_by(|a, b| b.count.total_cmp(&a.count));
        children
    }

    /// Shows the branches with more than `least` rows. It gives up once it has more than `most` lines.
    fn lines(&self, least: f64, most: usize) -> Vec<Line> {
        let line = |branches: &[Branch], parent, level| Line {
            node: (branches.len() == 1).then(|| branches[0].node),
            parent,
            level,
            branches: branches.len(),
            entries: branches
                .iter()
                .map(|branch| branch.entries.clone())
                .collect(),
            count: branches.iter().map(|branch| branch.count).sum(),
            is_open: false,
        };
        let mut lines = Vec::new();
        let mut pending = vec![(
            vec![self.branch(ROOT, 0..self.sample.entries.len())],
            None,
            0,
        )];
        while let Some((branches, parent, level)) = pending.pop().filter(|_| lines.len() <= most) {
            lines.push(line(&branches, parent, level));
            let [branch] = &branches[..] else { continue };
            let is_shown = |child: &Branch| {
                child.count > least || self.mean.is_some_and(|mean| child.entries.contains(&mean))
            };
            let (shown, folded): (Vec<_>, Vec<_>) =
                self.children(branch).into_iter().partition(is_shown);
            if !shown.is_empty() {
                let at = lines.len() - 1;
                lines[at].is_open = true;
                let rows = shown
                    .into_iter()
                    .map(|child| vec![child])
                    .chain((!folded.is_empty()).then_some(folded));
                pending.extend(rows.rev().map(|branches| (branches, Some(at), level + 1)));
            }
        }
        lines
    }
}

/// As many lines as fit in `most`, or the path to the mean if that is longer.
pub(super) fn lines(sample: &Sample, mean: Option<usize>, most: usize) -> Vec<Line> {
    let mut running = vec![0.0];
    sample
        .entries
        .iter()
        .for_each(|entry| running.push(running[running.len() - 1] + entry.count));
    let folder = Folder {
        sample,
        running,
        mean,
    };
    let (mut too_low, mut enough) = (-1.0, sample.size());
    for _ in 0..40 {
        let middle = enough.midpoint(too_low);
        *(if folder.lines(middle, most).len() > most {
            &mut too_low
        } else {
            &mut enough
        }) = middle;
    }
    folder.lines(enough, usize::MAX)
}

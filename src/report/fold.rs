//! Choosing the lines of a plot: large branches open, small ones fold together.
//!
//! For a given threshold, each child with a greater count gets a line and is opened in turn, and
//! its smaller siblings share one line. With a threshold of 5, children of 20, 8, 3 and 2 rows make
//! three lines: 20, 8, and "2 more" with 5. A lower threshold gives more lines, so bisection finds
//! the lowest one whose lines still fit.

use std::ops::Range;

use crate::counts::sample::Sample;
use crate::hierarchy::tree::{Node, ROOT};

const BISECTION_STEPS: usize = 40;

/// A node with its subtree, or several small branches of one parent.
pub(super) struct Line {
    /// `None` if several branches are folded into this line.
    pub node: Option<Node>,
    /// The position of the parent's line.
    pub parent: Option<usize>,
    pub level: usize,
    pub count: f64,
    /// Whether its children have lines too.
    pub is_open: bool,
    branches: Vec<Branch>,
}

impl Line {
    fn new(branches: Vec<Branch>, parent: Option<usize>, level: usize) -> Self {
        let node = match &branches[..] {
            [branch] => Some(branch.node),
            _ => None,
        };
        Self {
            node,
            parent,
            level,
            count: branches.iter().map(|branch| branch.count).sum(),
            is_open: false,
            branches,
        }
    }

    pub fn branch_count(&self) -> usize {
        self.branches.len()
    }

    /// The positions of the sample's entries that this line stands for.
    pub fn entries(&self) -> impl Iterator<Item = usize> {
        self.branches
            .iter()
            .flat_map(|branch| branch.entries.clone())
    }
}

/// A node with the sample's entries in its subtree, which are consecutive.
struct Branch {
    node: Node,
    entries: Range<usize>,
    count: f64,
}

/// A sample, seen as the tree of its branches.
struct SampleTree<'a> {
    sample: &'a Sample,
    /// For each position, the summed counts of the entries before it.
    counts_before: Vec<f64>,
    /// The position of the mean, which is always shown.
    mean: Option<usize>,
}

/// As many lines as fit in `most_lines`, or the path to the entry `mean` if that is longer.
pub(super) fn lines(sample: &Sample, mean: Option<usize>, most_lines: usize) -> Vec<Line> {
    let tree = SampleTree::new(sample, mean);
    let mut too_low = -1.0;
    let mut high_enough = sample.size();
    for _ in 0..BISECTION_STEPS {
        let threshold = high_enough.midpoint(too_low);
        if tree.lines(threshold, most_lines).len() > most_lines {
            too_low = threshold;
        } else {
            high_enough = threshold;
        }
    }
    tree.lines(high_enough, usize::MAX)
}

impl<'a> SampleTree<'a> {
    fn new(sample: &'a Sample, mean: Option<usize>) -> Self {
        let mut total = 0.0;
        let mut counts_before = vec![total];
        for entry in &sample.entries {
            total += entry.count;
            counts_before.push(total);
        }
        Self {
            sample,
            counts_before,
            mean,
        }
    }

    fn branch(&self, node: Node, entries: Range<usize>) -> Branch {
        let count = self.counts_before[entries.end] - self.counts_before[entries.start];
        Branch {
            node,
            entries,
            count,
        }
    }

    /// The children that have entries, largest first.
    fn children(&self, parent: &Branch) -> Vec<Branch> {
        let mut start = parent.entries.start;
        if self.sample.entries[start].node == parent.node {
            start += 1;
        }

        let mut children = Vec::new();
        while start < parent.entries.end {
            let child = self.child_starting_at(parent.node, start);
            start = child.entries.end;
            children.push(child);
        }
        children.sort_by(|a, b| b.count.total_cmp(&a.count));
        children
    }

    /// The child of `parent` whose first entry is at `start`.
    fn child_starting_at(&self, parent: Node, start: usize) -> Branch {
        let hierarchy = &self.sample.hierarchy;
        let entries = &self.sample.entries[start..];
        if hierarchy.is_flat() {
            return self.branch(entries[0].node, start..start + 1);
        }

        let child_depth = u64::from(hierarchy.depth_of(parent)) + 1;
        let child = hierarchy.tree().generalize(entries[0].node, child_depth);
        let subtree_end = hierarchy.tree().subtree(child).end;
        let len = entries.partition_point(|entry| entry.node < subtree_end);
        self.branch(child, start..start + len)
    }

    /// The lines for one threshold, from top to bottom. It gives up once it is past `most_lines`.
    fn lines(&self, threshold: f64, most_lines: usize) -> Vec<Line> {
        let is_shown = |child: &Branch| {
            child.count > threshold || self.mean.is_some_and(|mean| child.entries.contains(&mean))
        };
        let root = self.branch(ROOT, 0..self.sample.entries.len());
        let mut pending = vec![Line::new(vec![root], None, 0)];
        let mut lines = Vec::new();

        while lines.len() <= most_lines
            && let Some(mut line) = pending.pop()
        {
            let children = match &line.branches[..] {
                [branch] => self.children(branch),
                _ => Vec::new(),
            };
            let (shown, folded): (Vec<_>, Vec<_>) = children.into_iter().partition(is_shown);
            line.is_open = !shown.is_empty();

            if line.is_open {
                // `pending` is a stack, so the lowest line goes in first.
                let child_line = |branches| Line::new(branches, Some(lines.len()), line.level + 1);
                if !folded.is_empty() {
                    pending.push(child_line(folded));
                }
                for child in shown.into_iter().rev() {
                    pending.push(child_line(vec![child]));
                }
            }
            lines.push(line);
        }
        lines
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hierarchy::Hierarchy;

    #[test]
    fn the_smallest_branches_share_a_line() {
        let paths = ["a", "b", "c", "d"].map(|leaf| ["root", leaf]);
        let mut sample = Sample::new(&Hierarchy::from_levels(paths).unwrap());
        for (node, count) in [(1, 3.0), (2, 20.0), (3, 2.0), (4, 8.0)] {
            sample.push(node, count.into());
        }

        let lines = lines(&sample, None, 4);
        let shown: Vec<_> = lines.iter().map(|line| (line.node, line.count)).collect();
        assert_eq!(
            shown,
            [
                (Some(ROOT), 33.0),
                (Some(2), 20.0),
                (Some(4), 8.0),
                (None, 5.0)
            ]
        );
    }
}

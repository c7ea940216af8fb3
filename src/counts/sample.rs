//! A sample as its distinct nodes and their counts. It stands for the pruned tree without building it.

use crate::base::float::Sum;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::{Node, ROOT};

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub node: Node,
    pub depth: u8,
    /// The depth of the common ancestor with the entry before.
    pub join: u8,
    pub count: f64,
}

/// Made once and refilled for each group.
pub(crate) struct Sample {
    pub hierarchy: Hierarchy,
    /// In the order of their nodes, which is pre-order.
    pub entries: Vec<Entry>,
    /// What rounding took from the counts at some positions. It matters where counts are subtracted.
    residues: Vec<(usize, f64)>,
    size: Sum,
    pub deepest: u8,
}

impl Sample {
    pub fn new(hierarchy: &Hierarchy) -> Self {
        Self {
            hierarchy: hierarchy.clone(),
            entries: Vec::new(),
            residues: Vec::new(),
            size: Sum::default(),
            deepest: 0,
        }
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.residues.clear();
        (self.size, self.deepest) = (Sum::default(), 0);
    }

    /// Nodes must come in ascending order, each once.
    #[inline]
    pub fn push(&mut self, node: Node, count: Sum) {
        let before = self.entries.last().map_or(ROOT, |entry| entry.node);
        let depth = self.hierarchy.depth_of(node);
        let join = self
            .hierarchy
            .depth_of(self.hierarchy.common_ancestor(before, node));
        if count.low != 0.0 {
            self.residues
                .push((self.entries.len(), count.high - count.value() + count.low));
        }
        self.entries.push(Entry {
            node,
            depth,
            join,
            count: count.value(),
        });
        self.size += count.value();
        self.deepest = self.deepest.max(depth);
    }

    pub fn counted(&self) -> impl Iterator<Item = (Node, Sum)> {
        let mut residues = self.residues.iter().peekable();
        self.entries.iter().enumerate().map(move |(at, entry)| {
            (
                entry.node,
                Sum {
                    high: entry.count,
                    low: residues.next_if(|own| own.0 == at).map_or(0.0, |own| own.1),
                },
            )
        })
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// n, the sum of the counts.
    pub fn size(&self) -> f64 {
        self.size.value()
    }

    /// n - 1, if that is positive.
    pub fn degrees_of_freedom(&self) -> Option<f64> {
        (self.size() > 1.0).then(|| (self.size + Sum::of(-1.0)).value())
    }

    pub fn position(&self, node: Node) -> Option<usize> {
        self.entries
            .binary_search_by_key(&node, |entry| entry.node)
            .ok()
    }

    /// The power of two that turns the hierarchy's units into this sample's distances.
    pub fn unit(&self) -> i32 {
        self.hierarchy.levels().exponent + self.hierarchy.pruning(self.deepest)
    }
}

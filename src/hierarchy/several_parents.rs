//! Which parent a label keeps when the edges give it several.
//!
//! The deepest parent is the one with the longest way up. To find it, nodes are visited from the
//! top, each once all its parents have been visited (a topological order), so that its depth is
//! final by then. With `flu` under both `all` and `resp`, and `resp` under `all`, the order is
//! `all`, `resp`, `flu`, and `flu` keeps `resp`.

use std::cmp::Reverse;
use std::str::FromStr;

use super::texts::Texts;
use super::tree::{NULL, Node};
use crate::base::error::{Error, Result, bail, quote};

/// What happens to a label with several parents.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum SeveralParents {
    #[default]
    Error,
    /// It keeps the parent that comes first in the input.
    First,
    /// It keeps the parent with the longest way up, and among those the smallest label.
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
                quote(text)
            ),
        }
    }
}

/// Edges sort by parent, then by child.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Edge {
    pub parent: Node,
    pub child: Node,
}

/// Replaces each node's first parent in `parents` with its deepest one. `extra_edges` has the
/// parents beyond the first.
pub(super) fn keep_deepest_parents(parents: &mut [Node], extra_edges: &[Edge], labels: &Texts) {
    let label = |node: Node| labels.get(node as usize);
    let edges = sorted_edges(parents, extra_edges);

    let mut unvisited_parents = vec![0u32; parents.len()];
    for edge in &edges {
        unvisited_parents[edge.child as usize] += 1;
    }
    let mut ready: Vec<Node> = (0..parents.len() as Node)
        .filter(|&node| unvisited_parents[node as usize] == 0)
        .collect();

    let mut depths = vec![0u32; parents.len()];
    while let Some(parent) = ready.pop() {
        let depth = depths[parent as usize] + 1;
        for edge in edges_from(&edges, parent) {
            let child = edge.child as usize;
            let offered = (depth, Reverse(label(parent)));
            let best_so_far = (depths[child], Reverse(label(parents[child])));
            if offered > best_so_far {
                depths[child] = depth;
                parents[child] = parent;
            }

            unvisited_parents[child] -= 1;
            if unvisited_parents[child] == 0 {
                ready.push(edge.child);
            }
        }
    }

    // A node that was never visited is on a cycle or below one. Keeping such parents keeps a cycle,
    // which the draft then reports.
    for edge in edges {
        if unvisited_parents[edge.parent as usize] > 0 {
            parents[edge.child as usize] = edge.parent;
        }
    }
}

fn sorted_edges(first_parents: &[Node], extra_edges: &[Edge]) -> Vec<Edge> {
    let first_edges = first_parents
        .iter()
        .zip(0..)
        .map(|(&parent, child)| Edge { parent, child })
        .filter(|edge| edge.parent != NULL);
    let mut edges: Vec<Edge> = first_edges.chain(extra_edges.iter().copied()).collect();
    edges.sort_unstable();
    edges
}

/// The edges from `parent` to its children.
fn edges_from(sorted_edges: &[Edge], parent: Node) -> impl Iterator<Item = &Edge> {
    let start = sorted_edges.partition_point(|edge| edge.parent < parent);
    sorted_edges[start..]
        .iter()
        .take_while(move |edge| edge.parent == parent)
}

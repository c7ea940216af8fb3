//! An aggregate's state as the bytes that are spilled and shuffled. They are never stored.

use super::sorted_counts::{SortedCounts, put_count, take_count};
use super::state::{State, pair_key};
use crate::base::error::Result;
use crate::base::wire::{self, Reader};
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node};

/// The nodes of a key with so many of them.
fn nodes_of(key: u64, width: usize) -> impl Iterator<Item = Node> {
    [(key >> 32) as Node, key as Node]
        .into_iter()
        .skip(2 - width)
}

impl State {
    /// The ids of a flat hierarchy mean nothing elsewhere, so a state holds its labels.
    fn has_flat(nodes: &[Nodes], columns: &[usize]) -> bool {
        columns
            .iter()
            .any(|&column| nodes[column].hierarchy.is_flat())
    }

    fn put_entry(&self, columns: &[usize], key: u64, count: f64, out: &mut Vec<u8>) {
        if Self::has_flat(&self.nodes, columns) {
            for (nodes, node) in columns
                .iter()
                .map(|&column| &self.nodes[column])
                .zip(nodes_of(key, columns.len()))
            {
                if nodes.hierarchy.is_flat() {
                    wire::put_bytes(out, nodes.label(node).as_bytes())
                } else {
                    wire::put(out, node.into())
                }
            }
        } else {
            wire::put(out, key);
        }
        put_count(out, count);
    }

    /// Appends the state of one group.
    pub fn export(&self, group: usize, out: &mut Vec<u8>) {
        for (columns, counts) in &self.by_key {
            if Self::has_flat(&self.nodes, columns) {
                let mut entries = Vec::new();
                SortedCounts::new(counts.run(group))
                    .for_each(|(key, count)| self.put_entry(columns, key, count, &mut entries));
                wire::put_bytes(out, &entries);
            } else {
                wire::put_bytes(out, counts.run(group));
            }
        }
    }

    /// Appends the state of a group that has only this row.
    pub fn export_row(
        &self,
        columns: &[Vec<Node>],
        row: usize,
        weight: f64,
        scratch: &mut Vec<u8>,
        out: &mut Vec<u8>,
    ) {
        for (at, (own, _)) in self.by_key.iter().enumerate() {
            let weight = weight * self.sign(at);
            scratch.clear();
            if columns[0][row] != NULL && weight > 0.0 {
                let key = own.iter().fold(0, |key, &column| {
                    pair_key(key as Node, columns[column][row])
                });
                self.put_entry(own, key, weight, scratch);
            }
            wire::put_bytes(out, scratch);
        }
    }

    /// Gives back what follows the state.
    pub fn import<'a>(&mut self, group: usize, state: &'a [u8]) -> Result<&'a [u8]> {
        let damaged = || wire::damaged("state of the aggregate");
        let (mut state, all_nodes) = (Reader(state), &self.nodes);
        for (columns, counts) in &mut self.by_key {
            let mut entries = Reader(state.bytes().ok_or_else(damaged)?);
            let sides = || columns.iter().map(|&column| &all_nodes[column]);
            if !Self::has_flat(all_nodes, columns) {
                let (high, low) = (
                    all_nodes[columns[0]].len() as u64,
                    all_nodes[columns[columns.len() - 1]].len() as u64,
                );
                if !SortedCounts::new(entries.0).holds_only(|key| {
                    key & 0xffff_ffff < low && key >> 32 < if columns.len() == 2 { high } else { 1 }
                }) {
                    return Err(damaged());
                }
                counts.add_run(group, entries.0);
                continue;
            }
            while !entries.0.is_empty() {
                let mut key = 0;
                for nodes in sides() {
                    let node = match nodes.hierarchy.is_flat() {
                        true => entries
                            .text()
                            .and_then(|label| nodes.flat_node(label))
                            .transpose()?,
                        false => entries
                            .size()
                            .filter(|&node| node < nodes.len())
                            .map(|node| node as Node),
                    };
                    key = pair_key(key as Node, node.ok_or_else(damaged)?);
                }
                counts.bound = counts.bound.max(key + 1);
                counts.add_one(group, key, take_count(&mut entries).ok_or_else(damaged)?);
            }
        }
        Ok(state.0)
    }
}

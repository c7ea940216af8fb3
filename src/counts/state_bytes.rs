//! An aggregate's state as the bytes that are spilled and shuffled. They are never stored.
//!
//! One group's state is a byte string for each counter. Usually that is the counter's run as it is.
//! The ids of a flat hierarchy mean nothing to another state, though. A counter with such a column
//! lists its entries in full instead: each node, as a label if it is flat, and then the count.

use super::group_counts::GroupCounts;
use super::pairs::{first_node, pair_key, second_node};
use super::sorted_counts::{SortedCounts, put_count, take_count};
use super::state::{Counter, Keys, State};
use crate::base::error::{Error, Result};
use crate::base::wire::{self, Reader};
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node};

/// What `State::merge_bytes` found.
pub(crate) struct MergeOutcome<'a> {
    /// Whether the state held any counts.
    pub has_counts: bool,
    /// The bytes that follow the state.
    pub rest: &'a [u8],
}

pub(super) fn damaged_state() -> Error {
    wire::damage_error("state of the aggregate")
}

impl State {
    /// Appends the state of one group.
    pub fn export(&self, group: usize, out: &mut Vec<u8>) {
        for Counter { keys, counts } in &self.counters {
            let run = counts.run(group);
            if has_flat_column(*keys, &self.nodes) {
                let mut entries = Vec::new();
                for (key, count) in SortedCounts::new(run) {
                    put_entry(&mut entries, *keys, &self.nodes, key, count);
                }
                wire::put_bytes(out, &entries);
            } else {
                wire::put_bytes(out, run);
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
        let is_null = columns[0][row] == NULL;
        for counter in &self.counters {
            let (key, count) = match counter.keys {
                Keys::Nodes { column, sign } => {
                    (columns[column][row].into(), weight * sign.factor())
                }
                Keys::Pairs { first, second } => {
                    (pair_key(columns[first][row], columns[second][row]), weight)
                }
            };

            scratch.clear();
            if !is_null && count > 0.0 {
                put_entry(scratch, counter.keys, &self.nodes, key, count);
            }
            wire::put_bytes(out, scratch);
        }
    }

    /// Adds the exported state at the front of `bytes` to a group.
    pub fn merge_bytes<'a>(&mut self, group: usize, bytes: &'a [u8]) -> Result<MergeOutcome<'a>> {
        let mut reader = Reader(bytes);
        let mut has_counts = false;
        for Counter { keys, counts } in &mut self.counters {
            let entries = reader.bytes().ok_or_else(damaged_state)?;
            has_counts |= !entries.is_empty();

            if has_flat_column(*keys, &self.nodes) {
                add_listed_entries(entries, *keys, &self.nodes, group, counts)?;
            } else if is_valid_run(entries, *keys, &self.nodes) {
                counts.add_run(group, entries);
            } else {
                return Err(damaged_state());
            }
        }
        Ok(MergeOutcome {
            has_counts,
            rest: reader.0,
        })
    }
}

fn has_flat_column(keys: Keys, nodes: &[Nodes]) -> bool {
    let is_flat = |column: usize| nodes[column].hierarchy.is_flat();
    match keys {
        Keys::Nodes { column, .. } => is_flat(column),
        Keys::Pairs { first, second } => is_flat(first) || is_flat(second),
    }
}

/// Whether the bytes are a whole run, and its keys are made of nodes that exist.
fn is_valid_run(run: &[u8], keys: Keys, nodes: &[Nodes]) -> bool {
    let entries = SortedCounts::new(run);
    match keys {
        Keys::Nodes { column, .. } => {
            let bound = nodes[column].len() as u64;
            entries.all_keys_valid(|key| key < bound)
        }
        Keys::Pairs { first, second } => {
            let first_bound = nodes[first].len();
            let second_bound = nodes[second].len();
            entries.all_keys_valid(|key| {
                (first_node(key) as usize) < first_bound
                    && (second_node(key) as usize) < second_bound
            })
        }
    }
}

/// Writes one entry in full. Without a flat column, that is also a run of one entry.
fn put_entry(out: &mut Vec<u8>, keys: Keys, nodes: &[Nodes], key: u64, count: f64) {
    if has_flat_column(keys, nodes) {
        match keys {
            Keys::Nodes { column, .. } => put_node(out, &nodes[column], key as Node),
            Keys::Pairs { first, second } => {
                put_node(out, &nodes[first], first_node(key));
                put_node(out, &nodes[second], second_node(key));
            }
        }
    } else {
        wire::put_number(out, key);
    }
    put_count(out, count);
}

/// Reads the entries of a counter with a flat column, and adds them to a group.
fn add_listed_entries(
    entries: &[u8],
    keys: Keys,
    nodes: &[Nodes],
    group: usize,
    counts: &mut GroupCounts,
) -> Result<()> {
    let mut reader = Reader(entries);
    while !reader.0.is_empty() {
        let key = match keys {
            Keys::Nodes { column, .. } => take_node(&mut reader, &nodes[column])?.into(),
            Keys::Pairs { first, second } => {
                let first = take_node(&mut reader, &nodes[first])?;
                let second = take_node(&mut reader, &nodes[second])?;
                pair_key(first, second)
            }
        };
        // A label that this state had not met has just become a new node.
        counts.key_bound = counts.key_bound.max(key + 1);

        let count = take_count(&mut reader).ok_or_else(damaged_state)?;
        counts.add_row(group, key, count);
    }
    Ok(())
}

/// Writes a node so that any `Nodes` of the same hierarchy can read it.
fn put_node(out: &mut Vec<u8>, nodes: &Nodes, node: Node) {
    if nodes.hierarchy.is_flat() {
        wire::put_bytes(out, nodes.label(node).as_bytes());
    } else {
        wire::put_number(out, node.into());
    }
}

fn take_node(reader: &mut Reader, nodes: &Nodes) -> Result<Node> {
    let node = if nodes.hierarchy.is_flat() {
        reader
            .text()
            .and_then(|label| nodes.flat_node(label))
            .transpose()?
    } else {
        reader
            .size()
            .filter(|&node| node < nodes.len())
            .map(|node| node as Node)
    };
    node.ok_or_else(damaged_state)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, ASTHMA, FLU, RESP, STROKE, X, entries};
    use crate::hierarchy::Hierarchy;

    fn state_with_rows(nodes: Vec<Nodes>, columns: &[Vec<Node>]) -> State {
        let mut state = State::new(nodes);
        state.grow_to(1);
        state.add(None, columns, None);
        state.flush();
        state
    }

    fn export(state: &State) -> Vec<u8> {
        let mut bytes = Vec::new();
        state.export(0, &mut bytes);
        bytes
    }

    #[test]
    fn a_state_merges_into_another_and_leaves_what_follows() {
        let mut bytes = export(&state_with_rows(vec![example::nodes()], &[X.to_vec()]));
        bytes.extend(b"rest");

        let mut state = state_with_rows(vec![example::nodes()], &[vec![FLU]]);
        let outcome = state.merge_bytes(0, &bytes).unwrap();
        assert!(outcome.has_counts);
        assert_eq!(outcome.rest, b"rest");

        state.flush();
        state.load(0);
        let expected = [(STROKE, 1.0), (RESP, 1.0), (ASTHMA, 1.0), (FLU, 3.0)];
        assert_eq!(entries(state.sample(0)), expected);
    }

    #[test]
    fn an_empty_state_has_no_counts() {
        let mut state = state_with_rows(vec![example::nodes()], &[Vec::new()]);
        let bytes = export(&state);
        assert!(!state.merge_bytes(0, &bytes).unwrap().has_counts);
    }

    #[test]
    fn flat_values_travel_as_labels() {
        let flat_nodes = |labels: [&str; 2]| {
            let nodes = Nodes::new(&Hierarchy::flat());
            for label in labels {
                nodes.flat_node(label).unwrap().unwrap();
            }
            nodes
        };
        let sender = state_with_rows(
            vec![flat_nodes(["north", "south"]), example::nodes()],
            &[vec![1, 1, 2], vec![FLU, FLU, RESP]],
        );

        let mut receiver = State::new(vec![flat_nodes(["south", "north"]), example::nodes()]);
        receiver.grow_to(1);
        receiver.merge_bytes(0, &export(&sender)).unwrap();
        receiver.flush();

        let pairs: Vec<_> = receiver
            .pairs(0, 0, 1)
            .map(|pair| (pair.first, pair.second, pair.count.value()))
            .collect();
        assert_eq!(pairs, [(1, RESP, 1.0), (2, FLU, 2.0)]);
    }

    #[test]
    fn a_single_row_keeps_the_sign_of_its_weight() {
        let mut state = State::new(vec![example::nodes()]).with_negative_weights();
        let mut bytes = Vec::new();
        state.export_row(&[vec![FLU]], 0, -2.5, &mut Vec::new(), &mut bytes);

        state.grow_to(1);
        state.merge_bytes(0, &bytes).unwrap();
        state.flush();
        state.load(0);
        assert!(state.sample(0).is_empty());
        assert_eq!(entries(state.sample(1)), [(FLU, 2.5)]);
    }

    #[test]
    fn damaged_bytes_are_an_error() {
        let mut state = state_with_rows(vec![example::nodes()], &[Vec::new()]);
        let cut_short = [2, 7];
        let node_past_the_last = [2, 8, 1];
        assert!(state.merge_bytes(0, &cut_short).is_err());
        assert!(state.merge_bytes(0, &node_past_the_last).is_err());
    }
}

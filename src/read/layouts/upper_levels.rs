//! Columns that group the top codes of a tree, as a section's letter beside each code of NACE does.
//!
//! ```text
//! section  code
//! A        01
//! A        01.1       ->  A > 01 > 01.1
//! A        02
//! ```

use foldhash::{HashMap, HashSet};

use super::level_rows::Level;
use crate::base::error::{Result, bail, quote};
use crate::hierarchy::draft::check_node_count;
use crate::hierarchy::tree::{MOST_DEPTH, NULL, Node};
use crate::read::chain::find_chain;
use crate::read::names::mentions_level;
use crate::read::profile::{EMPTY, Kind};
use crate::read::proposal::Reading;
use crate::read::table::Table;

fn top_above(reading: &Reading, mut node: Node) -> Node {
    for _ in 0..MOST_DEPTH {
        if reading.parent(node) != NULL {
            node = reading.parent(node);
        }
    }
    node
}

/// Whether all rows of a branch have one value in the column, which several branches share.
fn groups_branches(table: Table, tops: &[Node], column: usize) -> bool {
    // The id of a version or of a source is shared by whole branches too.
    let could_be_level = table.role(column).is_none() || mentions_level(&table.name(column));
    let profile = table.profile(column);
    if table.kind(column) == Kind::Measure || !could_be_level || profile.distinct() < 2 {
        return false;
    }
    let mut value_by_top = HashMap::default();
    for (&top, &value) in tops
        .iter()
        .zip(&profile.value_by_row)
        .filter(|&(&top, _)| top != NULL)
    {
        if value == EMPTY || *value_by_top.entry(top).or_insert(value) != value {
            return false;
        }
    }
    profile.distinct() < value_by_top.len()
}

/// The levels above the top codes, from coarse to fine, among the columns that are not used yet.
pub(super) fn find(table: Table, reading: &Reading, unused: &[usize]) -> Vec<Level> {
    let tops: Vec<Node> = reading
        .nodes
        .iter()
        .map(|&node| top_above(reading, node))
        .collect();
    let grouping: Vec<usize> = unused
        .iter()
        .copied()
        .filter(|&column| groups_branches(table, &tops, column))
        .collect();
    let mut levels = Vec::new();
    for set in find_chain(table, &grouping).levels {
        let label = set.label(table);
        levels.push(Level {
            label,
            title: set.title(table, label),
        });
    }
    levels
}

/// Puts each top code under the labels that its rows have in these levels.
pub(super) fn attach(table: Table, reading: &mut Reading, levels: &[Level]) -> Result<()> {
    let tops: Vec<Node> = reading
        .nodes
        .iter()
        .map(|&node| top_above(reading, node))
        .collect();
    let draft = &mut reading.draft;
    let mut node_by_parent_and_label: HashMap<(Node, &str), Node> = HashMap::default();
    // A label of the first level that has a row of its own is that row's node.
    let first_labels: HashSet<&str> = table.values(levels[0].label).collect();
    for &top in tops.iter().filter(|&&top| top != NULL) {
        if let Some(&label) = first_labels.get(draft.labels.get(top as usize)) {
            node_by_parent_and_label.insert((NULL, label), top);
        }
    }
    for (row, &top) in table.rows().zip(&tops).filter(|&(_, &top)| top != NULL) {
        let mut parent = NULL;
        for level in levels {
            let label = row.get(level.label);
            if label.is_empty() || label == draft.labels.get(top as usize) {
                continue;
            }
            let above = parent;
            parent = *node_by_parent_and_label
                .entry((above, label))
                .or_insert_with(|| {
                    draft.labels.push(label);
                    draft.parents.push(above);
                    draft.parents.len() as Node - 1
                });
            draft
                .descriptions
                .set(parent, row.get_optional(level.title));
        }
        let earlier = draft.parents[top as usize];
        if parent != NULL && earlier != NULL && earlier != parent {
            bail!(
                "row {}: the codes under {} lie in both {} and {}; correct one, or leave that \
                 column out of levels",
                row.number,
                quote(draft.labels.get(top as usize)),
                quote(draft.labels.get(earlier as usize)),
                quote(draft.labels.get(parent as usize))
            );
        }
        if parent != NULL {
            draft.parents[top as usize] = parent;
        }
        check_node_count(draft.parents.len())?;
    }
    Ok(())
}

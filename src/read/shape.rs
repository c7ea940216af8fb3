//! The test of shape that every finished tree is put to, whatever its layout.
//!
//! A classification widens towards its leaves. A table that was read upside down is a crowd of
//! chains, or repeats a few labels under hundreds of parents. One whose titles were read as nodes
//! ends in a single child wherever it should end.

use foldhash::HashSet;

use crate::base::error::{grouped_digits, quote};
use crate::hierarchy::draft::Draft;
use crate::hierarchy::tree::{NULL, Node, UNNAMED_ROOT};

/// Smaller trees can have any shape.
const FEWEST_LEAVES: usize = 8;
/// So many leaves show whether their labels repeat.
const SAMPLED_LEAVES: usize = 10_000;
const FEWEST_REPEATING_LEAVES: usize = 100;

/// How much of the tree the file has stated.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Edges {
    /// Each is written out, so only their direction can be mistaken.
    Stated,
    Inferred,
}

/// What is odd about the tree's shape, if anything.
pub(super) fn oddity(draft: &Draft, edges: Edges) -> Option<String> {
    let parents = &draft.parents;
    let mut children = vec![0u32; parents.len()];
    for &parent in parents.iter().filter(|&&parent| parent != NULL) {
        children[parent as usize] += 1;
    }
    let nested_leaves =
        || (0..parents.len()).filter(|&node| children[node] == 0 && parents[node] != NULL);
    let leaf_count = nested_leaves().count();
    if leaf_count < FEWEST_LEAVES {
        return None;
    }
    let example = |leaf: usize| {
        let label = |node: usize| quote(draft.labels.get(node));
        format!("{} under {}", label(leaf), label(parents[leaf] as usize))
    };
    let first_leaf = nested_leaves().next()?;

    let branching_tops = (0..parents.len())
        .filter(|&node| parents[node] == NULL && children[node] > 0)
        .count();
    if branching_tops * 10 >= leaf_count * 9 {
        return Some(format!(
            "the tree is {} chains that hardly branch, with {}, so it may be upside down or have \
             titles as nodes",
            grouped_digits(branching_tops as u64),
            example(first_leaf)
        ));
    }
    // ARX's first step often only renames each value.
    let is_arx = |node: usize| parents[node] == NULL && draft.labels.get(node) == UNNAMED_ROOT;
    if edges == Edges::Stated || (0..parents.len()).any(is_arx) {
        return None;
    }

    let mut only_children = nested_leaves().filter(|&leaf| children[parents[leaf] as usize] == 1);
    let renames_parent = |&leaf: &usize| {
        !draft
            .labels
            .get(leaf)
            .starts_with(draft.labels.get(parents[leaf] as usize))
    };
    if only_children.clone().filter(renames_parent).count() * 20 >= leaf_count * 19 {
        return Some(format!(
            "nearly every leaf is an only child, as {} is, so titles may have been read as nodes",
            example(only_children.next()?)
        ));
    }

    let sample: Vec<usize> = nested_leaves().take(SAMPLED_LEAVES).collect();
    let labels: HashSet<&str> = sample.iter().map(|&leaf| draft.labels.get(leaf)).collect();
    let leaf_parents: HashSet<Node> = sample.iter().map(|&leaf| parents[leaf]).collect();
    let repeats_few_labels =
        sample.len() >= FEWEST_REPEATING_LEAVES && labels.len() * 5 <= leaf_parents.len();
    (repeats_few_labels && sample.len() < leaf_parents.len() * 2).then(|| {
        format!(
            "{} labels repeat under {} parents, as with {}, so the tree may be upside down",
            labels.len(),
            grouped_digits(leaf_parents.len() as u64),
            example(first_leaf)
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hierarchy::paths::PathBuilder;

    fn oddity_of(path: impl Fn(usize) -> Vec<String>) -> Option<String> {
        let mut builder = PathBuilder::default();
        for leaf in 0..300 {
            builder.add_path(path(leaf)).unwrap();
        }
        oddity(&builder.draft, Edges::Inferred)
    }

    fn widening(leaf: usize) -> Vec<String> {
        vec![
            format!("top {}", leaf % 3),
            format!("middle {}", leaf % 30),
            format!("leaf {leaf}"),
        ]
    }

    #[test]
    fn a_tree_that_widens_passes() {
        assert_eq!(oddity_of(widening), None);
    }

    #[test]
    fn a_tree_that_is_upside_down_is_a_crowd_of_chains() {
        let oddity = oddity_of(|leaf| widening(leaf).into_iter().rev().collect());
        assert!(oddity.unwrap().starts_with("the tree is 300 chains"));
    }

    #[test]
    fn titles_as_nodes_are_only_children() {
        let oddity = oddity_of(|leaf| [widening(leaf), vec![format!("title {leaf}")]].concat());
        assert!(oddity.unwrap().contains("'title 0' under 'leaf 0'"));
    }

    #[test]
    fn flags_as_nodes_repeat_under_all_parents() {
        let flag = |leaf: usize| format!("flag {}", leaf / 200);
        let oddity = oddity_of(|leaf| [widening(leaf % 200), vec![flag(leaf)]].concat());
        assert!(
            oddity
                .unwrap()
                .starts_with("2 labels repeat under 200 parents")
        );
    }
}

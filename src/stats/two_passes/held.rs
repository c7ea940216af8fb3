//! Both passes over the nodes of rows that are few enough to hold.
//!
//! The rows are put in the order of their groups, and each group is counted and scored at once. That
//! needs no table of all groups, and takes half the time.

use rayon::prelude::*;

use super::table::Score;
use crate::counts::histogram::Histogram;
use crate::counts::id_column::IdColumn;
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;
use crate::stats::from_rows;

pub(crate) struct HeldRows<'a> {
    pub nodes: &'a Nodes,
    pub ids: &'a [Node],
    pub weights: Option<&'a [f64]>,
}

impl HeldRows<'_> {
    /// The score of each row, and NaN for one outside the sample. Without `groups`, all rows are in
    /// one.
    pub fn scores(&self, score: Score, groups: Option<&[usize]>) -> Vec<f64> {
        let Some(groups) = groups else {
            return self.scores_of_adjacent_groups(score, &[self.ids.len()]);
        };
        let (places, group_sizes) = places_by_group(groups);
        let weights = self.weights.map(|weights| put_in_places(weights, &places));
        let sorted = HeldRows {
            nodes: self.nodes,
            ids: &put_in_places(self.ids, &places),
            weights: weights.as_deref(),
        };
        let scores = sorted.scores_of_adjacent_groups(score, &group_sizes);
        places.iter().map(|&place| scores[place]).collect()
    }

    fn scores_of_adjacent_groups(&self, score: Score, group_sizes: &[usize]) -> Vec<f64> {
        let mut scores = vec![0.0; self.ids.len()];
        let mut groups = Vec::with_capacity(group_sizes.len());
        let (mut start, mut unscored) = (0, scores.as_mut_slice());
        for &size in group_sizes {
            let (own_scores, later_scores) = unscored.split_at_mut(size);
            groups.push((start..start + size, own_scores));
            (start, unscored) = (start + size, later_scores);
        }

        let bound = self.nodes.len();
        let new_scratch = || (Histogram::default(), Sample::new(&self.nodes.hierarchy));
        groups
            .into_par_iter()
            .for_each_init(new_scratch, |(histogram, sample), (rows, out)| {
                let column = IdColumn {
                    ids: &self.ids[rows.clone()],
                    partner: None,
                    weights: self.weights.map(|weights| &weights[rows]),
                    bound,
                };
                from_rows::per_row(
                    column,
                    |sample| score.of_entries(sample),
                    histogram,
                    sample,
                    out,
                );
            });
        scores
    }
}

/// Where each row stands once the rows are sorted by group, and the size of each group.
fn places_by_group(groups: &[usize]) -> (Vec<usize>, Vec<usize>) {
    let mut sizes = vec![0; groups.iter().max().map_or(0, |last| last + 1)];
    let mut places = Vec::with_capacity(groups.len());
    for &group in groups {
        places.push(sizes[group]);
        sizes[group] += 1;
    }

    let mut starts = Vec::with_capacity(sizes.len());
    let mut start = 0;
    for size in &sizes {
        starts.push(start);
        start += size;
    }
    for (place, &group) in places.iter_mut().zip(groups) {
        *place += starts[group];
    }
    (places, sizes)
}

fn put_in_places<T: Copy + Default>(items: &[T], places: &[usize]) -> Vec<T> {
    let mut placed = vec![T::default(); items.len()];
    for (&item, &place) in items.iter().zip(places) {
        placed[place] = item;
    }
    placed
}

//! What the first pass leaves for the second: a result for each group, column and node.

use super::checksum::{Checksum, rows_changed};
use super::covariances::Covariances;
use super::group_results::GroupResults;
use crate::base::error::Result;
use crate::counts::sample::Sample;
use crate::hierarchy::tree::{NULL, Node};
use crate::stats::coarsen::coarsen_entries;
use crate::stats::marginality::marginalities;

/// Until a table is this large, it spends memory on faster look-ups.
const SPARE_BYTES: usize = 4 << 20;

/// What is looked up for each row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Score {
    Marginality,
    /// The node at which `coarsen` leaves the row, as a number.
    CoarseNode {
        min_count: f64,
    },
    /// The marginality in each of several columns, from which their covariances are summed.
    CovarianceTerms,
}

impl Score {
    pub(super) fn of_entries(self, sample: &Sample) -> Vec<f64> {
        match self {
            Self::Marginality | Self::CovarianceTerms => marginalities(sample),
            Self::CoarseNode { min_count } => {
                let nodes = coarsen_entries(sample, min_count);
                nodes.into_iter().map(f64::from).collect()
            }
        }
    }
}

/// The nodes that scores of the kind `CoarseNode` stand for.
pub(crate) fn coarse_nodes(scores: &[f64]) -> Vec<Node> {
    let to_node = |&score: &f64| if score.is_nan() { NULL } else { score as Node };
    scores.iter().map(to_node).collect()
}

pub(crate) struct ScoreTable {
    score: Score,
    /// For each column, the results of each group.
    columns: Vec<Vec<GroupResults>>,
    /// For `CovarianceTerms`, each group's sums before any row is added.
    empty_sums: Vec<Option<Covariances>>,
    counted: Checksum,
    bytes: usize,
}

impl ScoreTable {
    pub fn new(score: Score, column_count: usize) -> Self {
        Self {
            score,
            columns: (0..column_count).map(|_| Vec::new()).collect(),
            empty_sums: Vec::new(),
            counted: Checksum::default(),
            bytes: 0,
        }
    }

    /// Appends a group, from its sample in each column.
    pub fn push_group(&mut self, samples: &[Sample]) {
        let score_entries = |sample| self.score.of_entries(sample);
        let scores: Vec<Vec<f64>> = samples.iter().map(score_entries).collect();
        if self.score == Score::CovarianceTerms {
            let sums = Covariances::new(samples, &scores);
            self.bytes += size_of_val(&sums) + sums.as_ref().map_or(0, Covariances::footprint);
            self.empty_sums.push(sums);
        }

        for (column, (sample, scores)) in samples.iter().zip(scores).enumerate() {
            let groups = &mut self.columns[column];
            self.counted.add_sample(column, groups.len(), sample);
            let results = GroupResults::new(sample, scores, SPARE_BYTES.saturating_sub(self.bytes));
            self.bytes += results.footprint();
            groups.push(results);
        }
    }

    /// The scores of a batch in each column, with NaN for a row outside the sample. Such a row must
    /// be null in every column. Without `groups`, all rows are in the first.
    ///
    /// The rows are added to `seen`. A node that the first pass did not meet is an error at once.
    pub fn look_up(
        &self,
        groups: Option<&[usize]>,
        columns: &[Vec<Node>],
        weights: Option<&[f64]>,
        seen: &mut Checksum,
    ) -> Result<Vec<Vec<f64>>> {
        let mut scores_by_column = Vec::new();
        for (column, (results, nodes)) in self.columns.iter().zip(columns).enumerate() {
            let scores = match groups {
                None => results[0].get_all(nodes),
                Some(groups) => get_in_groups(results, groups, nodes),
            };
            if has_unscored_node(nodes, &scores) {
                return Err(rows_changed());
            }
            seen.add_rows(column, groups, nodes, weights);
            scores_by_column.push(scores);
        }
        Ok(scores_by_column)
    }

    /// Fails unless the rows that were looked up are those that were counted.
    pub fn check(&self, seen: &Checksum) -> Result<()> {
        if self.counted.matches(seen) {
            Ok(())
        } else {
            Err(rows_changed())
        }
    }

    /// The sums that each group's terms are to be added to, and `None` for an empty sample.
    pub fn empty_sums(&self) -> &[Option<Covariances>] {
        &self.empty_sums
    }

    pub fn footprint(&self) -> usize {
        self.bytes
    }
}

fn get_in_groups(results: &[GroupResults], groups: &[usize], nodes: &[Node]) -> Vec<f64> {
    let get = |(&group, &node): (&usize, &Node)| results[group].get(node);
    groups.iter().zip(nodes).map(get).collect()
}

fn has_unscored_node(nodes: &[Node], scores: &[f64]) -> bool {
    // Without the early exit of `any`, the loop is vectorised.
    let rows = nodes.iter().zip(scores);
    rows.fold(false, |found, (&node, score)| {
        found | ((node != NULL) & score.is_nan())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, ALL, COPD, FLU, RESP, X, Y};
    use crate::counts::state::State;
    use crate::stats::covar_m::covar_matrix_m;

    fn table_of_groups(score: Score, groups: &[&[Node]]) -> ScoreTable {
        let mut table = ScoreTable::new(score, 1);
        for nodes in groups {
            table.push_group(&[example::sample(nodes)]);
        }
        table
    }

    fn look_up(table: &ScoreTable, groups: &[usize], nodes: &[Node]) -> Result<Vec<f64>> {
        let mut seen = Checksum::default();
        let mut scores = table.look_up(Some(groups), &[nodes.to_vec()], None, &mut seen)?;
        table.check(&seen)?;
        Ok(scores.remove(0))
    }

    #[test]
    fn the_worked_example() {
        let table = table_of_groups(Score::Marginality, &[&X, &Y]);
        let scores = look_up(&table, &[[1; 5], [0; 5]].concat(), &[Y, X].concat()).unwrap();
        assert_eq!(
            scores,
            [24.0, 10.0, 10.0, 10.0, 10.0, 9.0, 9.0, 11.0, 23.0, 8.0]
        );

        let table = table_of_groups(Score::CoarseNode { min_count: 2.0 }, &[&X]);
        let scores = look_up(&table, &[0; 6], &[&X[..], &[NULL]].concat()).unwrap();
        assert_eq!(coarse_nodes(&scores), [FLU, FLU, RESP, ALL, RESP, NULL]);
    }

    #[test]
    fn other_rows_than_were_counted_are_an_error() {
        let table = table_of_groups(Score::Marginality, &[&[FLU, FLU, RESP], &[FLU, RESP]]);
        let groups = [0, 0, 0, 1, 1];
        assert!(look_up(&table, &groups, &[RESP, FLU, FLU, RESP, FLU]).is_ok());

        let new_value = [FLU, FLU, COPD, FLU, RESP];
        let lost_row = [FLU, NULL, RESP, FLU, RESP];
        let swapped_between_groups = [FLU, RESP, RESP, FLU, FLU];
        for nodes in [new_value, lost_row, swapped_between_groups] {
            assert!(look_up(&table, &groups, &nodes).is_err());
        }
    }

    #[test]
    fn terms_in_parts_give_the_bits_of_counted_pairs() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..40 {
            let rows = random.usize(1..1500);
            let mut column = || (0..rows).map(|_| random.u32(0..8)).collect::<Vec<Node>>();
            let columns = [column(), column(), column()];
            let weights: Vec<f64> = (0..rows).map(|_| random.u32(1..99).into()).collect();
            let weights = (round % 2 == 0).then_some(weights.as_slice());

            let nodes = vec![example::nodes(); 3];
            let mut states = [State::new(nodes.clone()), State::without_pairs(nodes)];
            for state in &mut states {
                state.grow_to(1);
                state.add(None, &columns, weights);
                state.flush();
                state.load(0);
            }
            let mut table = ScoreTable::new(Score::CovarianceTerms, 3);
            table.push_group(states[1].samples());

            let mut total = table.empty_sums()[0].clone().unwrap();
            let mut seen = Checksum::default();
            for part in [0..rows / 3, rows / 3..rows] {
                let nodes = columns.each_ref().map(|nodes| nodes[part.clone()].to_vec());
                let weights = weights.map(|weights| &weights[part]);
                let scores = table.look_up(None, &nodes, weights, &mut seen).unwrap();
                let mut sums = table.empty_sums()[0].clone().unwrap();
                sums.add_rows(&[&scores[0], &scores[1], &scores[2]], weights);
                total.merge(&Covariances::from_bytes(&sums.to_bytes()).unwrap());
            }
            table.check(&seen).unwrap();
            assert_eq!(total.covar_matrix_m(), covar_matrix_m(&states[0], 0));
        }
    }
}

//! The mergeable state of every aggregate, for any number of groups.
//!
//! A state of one column counts its nodes. A state of several columns counts pairs of nodes, for
//! each pair of columns, and derives a single column's sample from those pairs. In the first of two
//! passes it needs no pairs, and counts each column apart.
//!
//! To use one, call `grow_to` and `add` for each batch, then `flush`, and then `load` and `sample`
//! for each group.

use super::adjacent::sum_adjacent;
use super::group_counts::GroupCounts;
use super::histogram::Histogram;
use super::pairs::{Pair, column_pair_index, column_pairs, first_node, pair_key, second_node};
use super::sample::Sample;
use super::sign::{Sign, has_negative};
use super::sorted_counts::SortedCounts;
use crate::base::float::Sum;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

/// What a counter counts.
#[derive(Clone, Copy)]
pub(super) enum Keys {
    /// The nodes of a column, in the rows whose weight has this sign.
    Nodes { column: usize, sign: Sign },
    /// The pairs of nodes in two columns, of which `first` comes before `second`.
    Pairs { first: usize, second: usize },
}

pub(super) struct Counter {
    pub keys: Keys,
    pub counts: GroupCounts,
}

impl Counter {
    fn new(keys: Keys) -> Self {
        Self {
            keys,
            counts: GroupCounts::default(),
        }
    }
}

/// Which counters and samples a state has.
#[derive(Clone, Copy, PartialEq)]
enum Layout {
    /// A counter and a sample for each column.
    Columns,
    /// A counter and a sample for the positive weights, and then the same for the negative ones.
    SignedColumn,
    /// A sample for each column, and a counter for each pair of columns.
    Pairs,
}

pub(crate) struct State {
    /// The nodes of each column.
    pub nodes: Vec<Nodes>,
    layout: Layout,
    pub(super) counters: Vec<Counter>,
    /// The samples of the group that was loaded last.
    samples: Vec<Sample>,
    histogram: Histogram,
}

/// The counts of the pairs of two columns, in a state whose layout is `Pairs`.
fn pair_counts(counters: &[Counter], first: usize, second: usize) -> &GroupCounts {
    &counters[column_pair_index(first, second)].counts
}

/// About how many entries a run has.
fn estimated_entries(run: &[u8]) -> usize {
    run.len() / 2
}

/// Fills an empty sample from a run in which `node_of_key` ascends with the keys.
#[inline]
fn load_ascending(run: &[u8], node_of_key: impl Fn(u64) -> Node, sample: &mut Sample) {
    let counts = SortedCounts::new(run).map(|(key, count)| (node_of_key(key), Sum::new(count)));
    for (node, count) in sum_adjacent(counts) {
        sample.push(node, count);
    }
}

impl State {
    pub fn new(nodes: Vec<Nodes>) -> Self {
        if nodes.len() == 1 {
            return Self::without_pairs(nodes);
        }
        let keys = column_pairs(nodes.len()).map(|[first, second]| Keys::Pairs { first, second });
        Self::with_layout(nodes, Layout::Pairs, keys)
    }

    /// A state that gives each column's sample, and no pairs.
    pub fn without_pairs(nodes: Vec<Nodes>) -> Self {
        let sign = Sign::Positive;
        let keys = (0..nodes.len()).map(|column| Keys::Nodes { column, sign });
        Self::with_layout(nodes, Layout::Columns, keys)
    }

    fn with_layout(nodes: Vec<Nodes>, layout: Layout, keys: impl Iterator<Item = Keys>) -> Self {
        let counters = keys.map(Counter::new).collect();
        let samples = nodes
            .iter()
            .map(|nodes| Sample::new(&nodes.hierarchy))
            .collect();
        Self {
            nodes,
            layout,
            counters,
            samples,
            histogram: Histogram::default(),
        }
    }

    /// Lets the weights of a state of one column be negative. Those rows are counted apart, and
    /// make a second sample.
    pub fn with_negative_weights(mut self) -> Self {
        self.layout = Layout::SignedColumn;
        self.counters.push(Counter::new(Keys::Nodes {
            column: 0,
            sign: Sign::Negative,
        }));
        self.samples.push(Sample::new(&self.nodes[0].hierarchy));
        self
    }

    pub fn group_count(&self) -> usize {
        self.counters[0].counts.group_count()
    }

    /// Must be called before rows or states for a new group, or with new flat values, are added.
    pub fn grow_to(&mut self, group_count: usize) {
        for Counter { keys, counts } in &mut self.counters {
            counts.key_bound = match keys {
                Keys::Nodes { column, .. } => self.nodes[*column].len() as u64,
                Keys::Pairs { .. } => u64::MAX,
            };
            counts.grow_to(group_count);
        }
    }

    /// Adds a batch of rows. A row that is null in one column must be null in all. Without
    /// `groups`, all rows are in the first group.
    pub fn add(
        &mut self,
        groups: Option<&[usize]>,
        columns: &[Vec<Node>],
        weights: Option<&[f64]>,
    ) {
        let mixed_weights =
            weights.filter(|weights| self.layout == Layout::SignedColumn && has_negative(weights));
        let positive_weights: Option<Vec<f64>> =
            mixed_weights.map(|weights| weights.iter().map(|weight| weight.max(0.0)).collect());
        let weights = positive_weights.as_deref().or(weights);

        for Counter { keys, counts } in &mut self.counters {
            match *keys {
                Keys::Nodes {
                    column,
                    sign: Sign::Positive,
                } => {
                    let keys = columns[column].iter().map(|&node| node.into());
                    counts.add_rows(groups, keys, weights);
                }
                Keys::Nodes {
                    column,
                    sign: Sign::Negative,
                } => {
                    for (row, &weight) in mixed_weights.unwrap_or_default().iter().enumerate() {
                        if weight < 0.0 {
                            let group = groups.map_or(0, |groups| groups[row]);
                            counts.add_row(group, columns[column][row].into(), -weight);
                        }
                    }
                }
                Keys::Pairs { first, second } => {
                    let rows = columns[first].iter().zip(&columns[second]);
                    let keys = rows.map(|(&first, &second)| pair_key(first, second));
                    counts.add_rows(groups, keys, weights);
                }
            }
        }
    }

    /// Adds the nodes of the only column to the first group, each with its number of rows.
    pub fn add_counted(&mut self, nodes: &[Node], rows_by_node: &[u32]) {
        let counted_nodes = nodes.iter().zip(rows_by_node);
        let counted_keys = counted_nodes.map(|(&node, &rows)| (node.into(), rows.into()));
        self.counters[0].counts.add_counted(counted_keys);
    }

    /// Counts the rows that are still waiting. Must be called between adding and reading.
    pub fn flush(&mut self) {
        for counter in &mut self.counters {
            counter.counts.flush();
        }
    }

    /// Forgets the first groups; the others move up.
    pub fn remove_first(&mut self, group_count: usize) {
        for counter in &mut self.counters {
            counter.counts.remove_first(group_count);
        }
    }

    /// Reads one group's counts into the samples.
    pub fn load(&mut self, group: usize) {
        for sample in &mut self.samples {
            sample.clear();
        }
        match self.layout {
            Layout::Columns | Layout::SignedColumn => {
                for (counter, sample) in self.counters.iter().zip(&mut self.samples) {
                    load_ascending(counter.counts.run(group), |key| key as Node, sample);
                }
            }
            Layout::Pairs => self.load_from_pairs(group),
        }
    }

    fn load_from_pairs(&mut self, group: usize) {
        // Pairs are sorted by their first node, so the first column needs no counting.
        let run = pair_counts(&self.counters, 0, 1).run(group);
        load_ascending(run, first_node, &mut self.samples[0]);

        for (column, sample) in self.samples.iter_mut().enumerate().skip(1) {
            let run = pair_counts(&self.counters, 0, column).run(group);
            let counts =
                SortedCounts::new(run).map(|(key, count)| (second_node(key).into(), count));
            let bound = self.nodes[column].len() as u64;
            let push = |key, count| sample.push(key as Node, count);
            self.histogram
                .count_weighted(counts, estimated_entries(run), bound, push);
        }
    }

    /// The sample of a column, in the group that was loaded last. With negative weights, sample 1
    /// holds those rows.
    pub fn sample(&self, column: usize) -> &Sample {
        &self.samples[column]
    }

    /// The samples of all columns, in the group that was loaded last.
    pub fn samples(&self) -> &[Sample] {
        &self.samples
    }

    /// The pairs of two columns in ascending order, where `first` is before `second`. A pair comes
    /// twice if one float cannot hold its count.
    pub fn pairs(&self, group: usize, first: usize, second: usize) -> impl Iterator<Item = Pair> {
        let run = pair_counts(&self.counters, first, second).run(group);
        SortedCounts::new(run).map(|(key, count)| Pair::from_key(key, Sum::new(count)))
    }

    /// About how many items `pairs` gives.
    pub fn estimated_pairs(&self, group: usize, first: usize, second: usize) -> usize {
        estimated_entries(pair_counts(&self.counters, first, second).run(group))
    }

    /// The distinct pairs of the first two columns, in ascending order.
    pub fn distinct_pairs(&self, group: usize) -> Vec<Pair> {
        let run = pair_counts(&self.counters, 0, 1).run(group);
        let counts = SortedCounts::new(run).map(|(key, count)| (key, Sum::new(count)));
        sum_adjacent(counts)
            .map(|(key, count)| Pair::from_key(key, count))
            .collect()
    }

    pub fn footprint(&self) -> usize {
        let counters: usize = self
            .counters
            .iter()
            .map(|counter| counter.counts.footprint())
            .sum();
        let samples: usize = self.samples.iter().map(Sample::footprint).sum();
        counters + samples + self.histogram.footprint()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, ANGINA, ASTHMA, FLU, RESP, STROKE, X, Y, entries};

    #[test]
    fn groups_are_counted_apart_and_move_up() {
        let mut state = State::new(vec![example::nodes()]);
        state.grow_to(2);
        state.add(
            Some(&[1, 1, 0, 1, 0]),
            &[X.to_vec()],
            Some(&[1.0, 2.0, 0.5, 0.0, 4.0]),
        );
        state.flush();

        state.load(0);
        assert_eq!(entries(state.sample(0)), [(RESP, 4.0), (ASTHMA, 0.5)]);
        state.remove_first(1);
        state.load(0);
        assert_eq!(entries(state.sample(0)), [(FLU, 3.0)]);
    }

    #[test]
    fn negative_weights_make_a_second_sample() {
        let mut state = State::new(vec![example::nodes()]).with_negative_weights();
        state.grow_to(1);
        state.add(None, &[vec![FLU, FLU, RESP]], Some(&[5.0, -2.0, -1.0]));
        state.flush();
        state.load(0);

        assert_eq!(entries(state.sample(0)), [(FLU, 5.0)]);
        assert_eq!(entries(state.sample(1)), [(RESP, 1.0), (FLU, 2.0)]);
    }

    #[test]
    fn each_column_gets_its_sample_from_the_pairs() {
        let mut state = State::new(vec![example::nodes(); 3]);
        state.grow_to(1);
        state.add(None, &[X.to_vec(), Y.to_vec(), vec![RESP; 5]], None);
        state.flush();
        state.load(0);

        assert_eq!(entries(state.sample(0)), entries(&example::sample(&X)));
        assert_eq!(entries(state.sample(1)), entries(&example::sample(&Y)));
        assert_eq!(entries(state.sample(2)), [(RESP, 5.0)]);
        let pairs: Vec<_> = state
            .pairs(0, 1, 2)
            .map(|pair| (pair.first, pair.second, pair.count.value()))
            .collect();
        assert_eq!(
            pairs,
            [(ANGINA, RESP, 2.0), (STROKE, RESP, 2.0), (FLU, RESP, 1.0)]
        );
    }
}

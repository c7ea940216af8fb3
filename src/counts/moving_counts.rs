//! The counts of one group that rows enter and leave, as they do in a sliding frame.

use std::collections::BTreeMap;

use super::state::State;
use crate::base::exact::Exact;
use crate::hierarchy::tree::Node;

/// What rows are counted by.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    /// A node for each column.
    nodes: Vec<Node>,
    /// Rows of both signs can add up to 0, and are still there.
    is_negative: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Movement {
    Enters,
    Leaves,
}

impl Movement {
    /// What a row of this weight adds to a count.
    #[inline]
    pub fn change(self, weight: f64) -> Exact {
        match self {
            Self::Enters => Exact::from_float(weight),
            Self::Leaves => Exact::from_float(-weight),
        }
    }
}

#[derive(Default)]
pub(crate) struct MovingCounts {
    /// None of them is 0.
    count_by_key: BTreeMap<Key, Exact>,
}

impl MovingCounts {
    /// Counts a row, whose weight is not 0. Only a row that has entered may leave.
    pub fn move_row(&mut self, nodes: Vec<Node>, weight: f64, movement: Movement) {
        let key = Key {
            nodes,
            is_negative: weight < 0.0,
        };
        let mut count = self.count_by_key.remove(&key).unwrap_or_default();
        count += &movement.change(weight);
        if !count.is_zero() {
            self.count_by_key.insert(key, count);
        }
    }

    /// Makes these counts the only group of `state`, at a cost that follows their number.
    pub fn copy_into(&self, state: &mut State) {
        let mut columns = vec![Vec::new(); state.nodes.len()];
        let mut weights = Vec::new();
        for (key, count) in &self.count_by_key {
            for part in float_parts(count) {
                for (column, &node) in columns.iter_mut().zip(&key.nodes) {
                    column.push(node);
                }
                weights.push(part);
            }
        }

        state.flush();
        state.remove_first(state.group_count());
        state.grow_to(1);
        state.add(None, &columns, Some(&weights));
    }

    pub fn footprint(&self) -> usize {
        // A key's nodes are a small allocation of their own.
        self.count_by_key.len() * (size_of::<(Key, Exact)>() + 16)
    }
}

/// One float, or two where one cannot hold the count. Both have the sign of the count, since a
/// state takes a weight of the other sign for a row of another sample.
fn float_parts(count: &Exact) -> impl Iterator<Item = f64> {
    let sum = count.to_sum();
    let was_rounded_away_from_zero = sum.low != 0.0 && (sum.low < 0.0) != (sum.high < 0.0);
    let high = match was_rounded_away_from_zero {
        true if sum.high > 0.0 => sum.high.next_down(),
        true => sum.high.next_up(),
        false => sum.high,
    };
    let rest = sum.high - high + sum.low;
    [high, rest].into_iter().filter(|&part| part != 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, FLU, RESP, STROKE, entries};

    fn loaded(counts: &MovingCounts, mut state: State) -> State {
        counts.copy_into(&mut state);
        // The second copy must replace the first.
        counts.copy_into(&mut state);
        state.flush();
        state.load(0);
        state
    }

    #[test]
    fn a_row_that_has_left_is_gone_whatever_it_weighed() {
        let mut counts = MovingCounts::default();
        for (node, weight) in [(FLU, 0.1), (FLU, 1e90), (RESP, 0.3), (STROKE, 2.0)] {
            counts.move_row(vec![node], weight, Movement::Enters);
        }
        counts.move_row(vec![FLU], 1e90, Movement::Leaves);
        counts.move_row(vec![RESP], 0.3, Movement::Leaves);

        let state = loaded(&counts, State::new(vec![example::nodes()]));
        assert_eq!(entries(state.sample(0)), [(STROKE, 2.0), (FLU, 0.1)]);
    }

    #[test]
    fn each_sign_keeps_what_one_float_cannot_hold() {
        let mut counts = MovingCounts::default();
        // The sum of the first two rounds down, and that of the others rounds up.
        for weight in [1e20, 3.0, -1e20, -16383.0] {
            counts.move_row(vec![FLU], weight, Movement::Enters);
        }

        let state = State::new(vec![example::nodes()]).with_negative_weights();
        let state = loaded(&counts, state);
        let count_of = |sample: usize| {
            let (_, count) = state.sample(sample).node_counts().next().unwrap();
            count.high as i128 + count.low as i128
        };
        assert_eq!(count_of(0), 10_i128.pow(20) + 3);
        assert_eq!(count_of(1), 10_i128.pow(20) + 16383);
    }
}

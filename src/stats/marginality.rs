//! m(x) = the sum of d(x, y) over the sample's rows y.

use super::sweep::{Amount, Arithmetic, Direction, sweep};
use crate::base::float::{Sum, nearest_float, times_power_of_two};
use crate::counts::sample::Sample;

/// Each entry's marginality, in the sample's order, before it is rounded to a float.
pub(crate) struct Marginalities {
    /// Exact integers, or the bits of floats if `is_float`.
    sort_keys: Vec<u128>,
    is_float: bool,
    /// A key is in units of two to this power.
    exponent: i32,
}

impl Marginalities {
    pub fn new(sample: &Sample) -> Self {
        let arithmetic = Arithmetic::for_sample(sample);
        let (sort_keys, count_exponent) = match arithmetic {
            Arithmetic::U64 => (sweep_both_ways::<u64>(sample, 0), 0),
            Arithmetic::U128 { count_exponent } => (
                sweep_both_ways::<u128>(sample, count_exponent),
                count_exponent,
            ),
            Arithmetic::Float => (sweep_both_ways::<Sum>(sample, 0), 0),
        };
        Self {
            sort_keys,
            is_float: arithmetic == Arithmetic::Float,
            exponent: count_exponent + sample.distance_exponent(),
        }
    }

    /// The marginality of the entry at a position.
    pub fn get(&self, position: usize) -> f64 {
        let key = self.sort_keys[position];
        let units = if self.is_float {
            f64::from_bits(key as u64)
        } else {
            nearest_float(key)
        };
        times_power_of_two(units, self.exponent)
    }

    /// An integer that sorts as the marginality does, and ties only where that does.
    #[inline]
    pub(super) fn sort_key(&self, position: usize) -> u128 {
        self.sort_keys[position]
    }
}

/// For each entry, the sort key of its distance to the rows before it plus that to the rows after.
fn sweep_both_ways<A: Amount>(sample: &Sample, count_exponent: i32) -> Vec<u128> {
    let mut to_earlier_rows = Vec::with_capacity(sample.entries.len());
    sweep::<A>(sample, Direction::Forward, count_exponent, |visit| {
        to_earlier_rows.push(visit.distance);
    });

    let mut sort_keys = vec![0; to_earlier_rows.len()];
    sweep::<A>(sample, Direction::Backward, count_exponent, |visit| {
        let marginality = to_earlier_rows[visit.position] + visit.distance;
        sort_keys[visit.position] = marginality.sort_key();
    });
    sort_keys
}

/// Each entry's marginality, in the sample's order.
pub(crate) fn marginalities(sample: &Sample) -> Vec<f64> {
    let marginalities = Marginalities::new(sample);
    (0..sample.entries.len())
        .map(|position| marginalities.get(position))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, CIRC, RESP, X};

    #[test]
    fn the_worked_example_in_every_arithmetic() {
        // The entries are stroke, resp, asthma and flu.
        let expected = [23.0, 8.0, 11.0, 9.0];
        assert_eq!(marginalities(&example::sample(&X)), expected);

        let quarters = example::weighted_sample(&example::hierarchy(), X.map(|node| (node, 0.25)));
        assert_eq!(
            marginalities(&quarters),
            expected.map(|marginality| marginality / 4.0)
        );

        // A row that weighs next to nothing forces floats, and shows in no other marginality.
        let rows = X.map(|node| (node, 1.0)).into_iter().chain([(CIRC, 1e-60)]);
        let uneven = example::weighted_sample(&example::hierarchy(), rows);
        assert_eq!(marginalities(&uneven)[1..], expected);
    }

    #[test]
    fn the_deepest_value_sets_the_edge_weights() {
        // L is 1, so each of the two edges weighs 1.
        assert_eq!(marginalities(&example::sample(&[CIRC, RESP])), [2.0, 2.0]);
    }
}

//! The sweep: the summed distance from each entry of a sample to all rows before it in pre-order,
//! in one pass. A second pass backwards gives the distance to the rows after it, and the two add up
//! to the marginality.
//!
//! Think of the path from the root to the current entry. Every row that was passed leaves that path
//! at some node, its fork, and its distance to the current entry is its distance up to the fork
//! plus the way down from there. So it is enough to know, for each fork, how many rows leave there
//! and their summed distance to it. The forks are kept on a stack, the deepest on top. The path to
//! the next entry shares only its upper part with the current one. The forks below that part, and
//! the current entry itself, are then lifted into one fork where the two paths split. Each entry
//! pushes one fork and a fork is popped once, so the cost follows the entries, not the tree.
//!
//! Take the rows flu, flu, asthma, stroke and resp, where the upper edges weigh 2 and the lower 1:
//!
//! ```text
//!      all           entry    count   forks: (rows, distance)       before   after    m
//!     /   \          stroke   1                                     0        23       23
//!  circ    resp      resp     1       all (1, 3)                    5        3        8
//!   |      /  \      asthma   1       all (1, 3), resp (1, 0)       7        4        11
//! stroke asthma flu  flu      2       all (1, 3), resp (2, 1)       9        0        9
//! ```
//!
//! A sweep only adds and multiplies, so nothing cancels on a deep tree. It runs on integers
//! whenever they fit, which makes results independent of any order and ties exact.

use std::ops::Add;

use crate::base::float::{
    Sum, exact_integer, nearest_float, odd_mantissa_and_exponent, times_power_of_two,
};
use crate::counts::sample::Sample;

/// The type in which a sweep holds counts and distances.
pub(super) trait Amount: Copy + Default + Add<Output = Self> {
    /// `count` in units of `2^count_exponent`. Only `u128` has an exponent other than 0.
    fn from_count(count: f64, count_exponent: i32) -> Self;

    /// This amount times the length of a path, in the hierarchy's units.
    fn times(self, length: u128) -> Self;

    /// An integer that sorts as the amount does.
    fn sort_key(self) -> u128;
}

impl Amount for u64 {
    fn from_count(count: f64, _: i32) -> Self {
        // A float becomes a signed integer faster than an unsigned one.
        count as i64 as Self
    }

    fn times(self, length: u128) -> Self {
        self * length as Self
    }

    fn sort_key(self) -> u128 {
        self.into()
    }
}

impl Amount for u128 {
    fn from_count(count: f64, count_exponent: i32) -> Self {
        let (mantissa, exponent) = odd_mantissa_and_exponent(count);
        Self::from(mantissa) << (exponent - count_exponent).max(0)
    }

    fn times(self, length: u128) -> Self {
        self * length
    }

    fn sort_key(self) -> u128 {
        self
    }
}

impl Amount for Sum {
    fn from_count(count: f64, _: i32) -> Self {
        Self::new(count)
    }

    fn times(self, length: u128) -> Self {
        Self::new(self.value() * nearest_float(length))
    }

    fn sort_key(self) -> u128 {
        // Floats that are not negative sort as their bits do.
        self.value().to_bits().into()
    }
}

/// Which [`Amount`] a sample is swept in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Arithmetic {
    /// The counts are whole, and every sum fits 64 bits.
    U64,
    /// The counts are whole multiples of `2^count_exponent`, and every sum fits 128 bits.
    U128 { count_exponent: i32 },
    /// No integer is large enough, so sums are floats that carry their rounding error.
    Float,
}

impl Arithmetic {
    /// The fastest arithmetic that is exact for a sample, or else floats.
    pub fn for_sample(sample: &Sample) -> Self {
        // No marginality is above n times the longest path.
        let height = nearest_float(sample.hierarchy.levels().span(0, sample.max_depth));
        let longest_path = 2.0 * height.max(1.0);
        let counts = || sample.entries.iter().map(|entry| entry.count);

        let fits_64_bits = sample.size() * longest_path < times_power_of_two(1.0, 63);
        if fits_64_bits && counts().all(|count| exact_integer(count).is_some()) {
            return Self::U64;
        }

        let count_exponent = counts()
            .filter(|&count| count > 0.0)
            .map(lowest_bit_exponent)
            .min()
            .unwrap_or(0);
        let size_in_units = times_power_of_two(sample.size(), -count_exponent);
        if size_in_units * longest_path < times_power_of_two(1.0, 127) {
            Self::U128 { count_exponent }
        } else {
            Self::Float
        }
    }
}

/// The exponent of the largest power of two that a count is a whole multiple of.
fn lowest_bit_exponent(count: f64) -> i32 {
    let (_, exponent) = odd_mantissa_and_exponent(count);
    exponent
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Forward,
    Backward,
}

/// What a sweep reports of one entry.
pub(super) struct Visit<A> {
    /// The entry's position in the sample.
    pub position: usize,
    pub count: A,
    /// The summed distance to the rows that the sweep has passed, in the hierarchy's units.
    pub distance: A,
}

/// A node on the path to the current entry, with the passed rows that leave the path there.
#[derive(Clone, Copy, Default)]
struct Fork<A> {
    depth: u8,
    count: A,
    /// The summed distance of those rows to this node.
    distance: A,
    /// The same two for the rows of this fork and of all forks above it.
    total_count: A,
    total_distance: A,
}

/// Visits each entry of a sample, in pre-order or in its reverse.
#[inline]
pub(super) fn sweep<A: Amount>(
    sample: &Sample,
    direction: Direction,
    count_exponent: i32,
    mut visit: impl FnMut(Visit<A>),
) {
    let levels = sample.hierarchy.levels();
    let entries = sample.entries.as_slice();
    let mut forks: Vec<Fork<A>> = Vec::with_capacity(usize::from(sample.max_depth) + 1);
    let mut previous_count = A::default();
    let mut previous_depth = 0;

    for step in 0..entries.len() {
        let position = match direction {
            Direction::Forward => step,
            Direction::Backward => entries.len() - 1 - step,
        };
        let entry = entries[position];

        // The paths to the previous entry and to this one split at this depth.
        let depth = match direction {
            _ if step == 0 => 0,
            Direction::Forward => entry.shared_depth,
            Direction::Backward => entries[position + 1].shared_depth,
        };

        // Lift the previous entry, and the forks at or below the split, up to the split.
        let mut count = previous_count;
        let mut distance = previous_count.times(levels.span(depth, previous_depth));
        while let Some(below) = forks.pop_if(|fork| fork.depth >= depth) {
            let way_up = below.count.times(levels.span(depth, below.depth));
            count = count + below.count;
            distance = distance + below.distance + way_up;
        }

        // Bring the rows of the forks above down to the split.
        let above = forks.last().copied().unwrap_or_default();
        let way_down = above.total_count.times(levels.span(above.depth, depth));
        let total_count = above.total_count + count;
        let total_distance = above.total_distance + way_down + distance;
        forks.push(Fork {
            depth,
            count,
            distance,
            total_count,
            total_distance,
        });

        // From the split, all passed rows go the same way to the entry.
        let way_to_entry = total_count.times(levels.span(depth, entry.depth));
        let entry_count = A::from_count(entry.count, count_exponent);
        visit(Visit {
            position,
            count: entry_count,
            distance: total_distance + way_to_entry,
        });

        previous_count = entry_count;
        previous_depth = entry.depth;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, FLU, RESP, X};
    use crate::hierarchy::tree::Node;

    /// Each entry's distance to the passed rows, in the order of the sample.
    fn distances<A: Amount>(sample: &Sample, direction: Direction, count_exponent: i32) -> Vec<A> {
        let mut distances = vec![A::default(); sample.entries.len()];
        sweep(sample, direction, count_exponent, |visit| {
            distances[visit.position] = visit.distance
        });
        distances
    }

    fn brute_force(sample: &Sample, direction: Direction) -> Vec<f64> {
        let distance_to_passed = |(position, node): (usize, Node)| {
            let passed = match direction {
                Direction::Forward => &sample.entries[..position],
                Direction::Backward => &sample.entries[position + 1..],
            };
            passed
                .iter()
                .map(|other| other.count * sample.hierarchy.distance(node, other.node))
                .sum()
        };
        sample
            .entries
            .iter()
            .map(|entry| entry.node)
            .enumerate()
            .map(distance_to_passed)
            .collect()
    }

    /// Compares a sweep with brute force on random samples, whose counts are small multiples of
    /// `2^count_exponent`.
    fn check_random_samples<A: Amount>(count_exponent: i32, to_float: impl Fn(A) -> f64) {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            let hierarchy = example::random_hierarchy(&mut random);
            let rows = (0..random.usize(0..20)).map(|_| {
                let node = random.u32(0..hierarchy.node_count() as Node);
                (
                    node,
                    times_power_of_two(random.u8(1..10).into(), count_exponent),
                )
            });
            let sample = example::weighted_sample(&hierarchy, rows);

            for direction in [Direction::Forward, Direction::Backward] {
                let swept = distances(&sample, direction, count_exponent);
                let swept: Vec<f64> = swept.into_iter().map(&to_float).collect();
                assert_eq!(swept, brute_force(&sample, direction));
            }
        }
    }

    #[test]
    fn the_example_above() {
        let sample = example::sample(&X);
        assert_eq!(
            distances::<u64>(&sample, Direction::Forward, 0),
            [0, 5, 7, 9]
        );
        assert_eq!(
            distances::<u64>(&sample, Direction::Backward, 0),
            [23, 3, 4, 0]
        );
    }

    #[test]
    fn every_arithmetic_agrees_with_brute_force() {
        check_random_samples(0, |distance: u64| distance as f64);
        check_random_samples(-3, |eighths: u128| eighths as f64 / 8.0);
        check_random_samples(-3, Sum::value);
    }

    #[test]
    fn the_arithmetic_follows_the_counts() {
        let arithmetic = |flu: f64, resp: f64| {
            let rows = [(FLU, flu), (RESP, resp)];
            Arithmetic::for_sample(&example::weighted_sample(&example::hierarchy(), rows))
        };
        assert_eq!(arithmetic(3.0, 1.0), Arithmetic::U64);
        assert_eq!(
            arithmetic(3.0, 0.25),
            Arithmetic::U128 { count_exponent: -2 }
        );
        assert_eq!(
            arithmetic(1e20, 1.0),
            Arithmetic::U128 { count_exponent: 0 }
        );
        assert_eq!(arithmetic(1e40, 1.0), Arithmetic::Float);
    }
}

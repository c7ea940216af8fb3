//! Both searches and the matrix, against the definition applied to one pair at a time.

use super::metric::Metric;
use super::nearest::{Among, Neighbours, nearest};
use super::pairwise::pairwise;
use crate::base::cpu::testing::without_and_with_avx512;
use crate::base::progress::Progress;
use crate::column::points::Kind;
use crate::counts::example::random_hierarchy;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::nodes::Nodes;
use crate::stats::sse;

type Columns = Vec<Vec<f64>>;

struct Attributes {
    kinds: Vec<Kind>,
    scales: Vec<f64>,
    /// For each attribute, the points that its rows are drawn from.
    points: Columns,
}

fn random_attribute(random: &mut fastrand::Rng) -> (Kind, Vec<f64>) {
    let below = |bound: usize| (0..bound).map(|point| point as f64).collect();
    match random.u8(..6) {
        0 | 1 => {
            let hierarchy = random_hierarchy(random);
            let nodes = below(hierarchy.node_count());
            (Kind::Hierarchical(Nodes::new(&hierarchy)), nodes)
        }
        2 => (Kind::Hierarchical(Nodes::new(&Hierarchy::flat())), below(7)),
        3 => (Kind::Numeric, below(5)),
        4 => (Kind::Numeric, (0..500).map(|_| random.f64()).collect()),
        // Sums of these squares round to ties, underflow and overflow.
        _ => (Kind::Numeric, vec![-0.0, 0.0, 1e-170, 1e-8, 1.0, -1e99]),
    }
}

impl Attributes {
    fn random(random: &mut fastrand::Rng, count: usize) -> Self {
        let (kinds, points) = (0..count).map(|_| random_attribute(random)).unzip();
        let scales = [0.0, 1e-200, 0.3, 0.3, 1.0, 1.0, 1.0, 7.0];
        let scales = (0..count).map(|_| scales[random.usize(..scales.len())]);
        Self {
            kinds,
            scales: scales.collect(),
            points,
        }
    }

    fn random_table(&self, random: &mut fastrand::Rng, rows: usize) -> Columns {
        let mut draw = |points: &[f64]| match random.u8(..100) {
            0 => f64::NAN,
            _ => points[random.usize(..points.len())],
        };
        let column = |points: &Vec<f64>| (0..rows).map(|_| draw(points)).collect();
        self.points.iter().map(column).collect()
    }

    fn metric(&self) -> Metric {
        Metric::new(&self.kinds, &self.scales)
    }

    fn distances(&self, left: &Columns, row: usize, right: &Columns) -> Vec<f64> {
        let share = |attribute: usize, other: usize| {
            let (a, b) = (left[attribute][row], right[attribute][other]);
            self.kinds[attribute].share(a, b, self.scales[attribute])
        };
        let distance = |other| sse::distance((0..left.len()).map(|index| share(index, other)));
        (0..right[0].len()).map(distance).collect()
    }

    fn nearest_by_sorting(
        &self,
        [left, right]: [&Columns; 2],
        k: usize,
        is_candidate: impl Fn(usize, usize) -> bool,
    ) -> Neighbours {
        let mut expected = Neighbours::default();
        for row in 0..left[0].len() {
            let distances = self.distances(left, row, right);
            let mut others: Vec<usize> = (0..distances.len())
                .filter(|&other| !distances[other].is_nan() && is_candidate(row, other))
                .collect();
            others.sort_by_key(|&other| distances[other].to_bits());
            for &other in others.iter().take(k) {
                expected.rows.push(row as u32);
                expected.neighbours.push(other as u32);
                expected.distances.push(distances[other]);
            }
        }
        expected
    }
}

fn borrow(table: &Columns) -> Vec<&[f64]> {
    table.iter().map(Vec::as_slice).collect()
}

/// One thread, so that its choice of instructions holds for all the work.
fn on_both_instruction_sets(test: impl Fn() + Send) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
    pool.unwrap().install(|| without_and_with_avx512(test));
}

#[test]
fn the_matrix_has_the_bits_of_the_definition() {
    on_both_instruction_sets(|| {
        let mut random = fastrand::Rng::with_seed(1);
        for width in 0..40 {
            let attributes = Attributes::random(&mut random, 1 + width % 6);
            let left = attributes.random_table(&mut random, 20);
            let right = attributes.random_table(&mut random, width);

            let matrix = pairwise(&attributes.metric(), &borrow(&left), &borrow(&right));
            let expected = (0..20).flat_map(|row| attributes.distances(&left, row, &right));
            let bits = |distance: f64| (!distance.is_nan()).then(|| distance.to_bits());
            assert!(matrix.into_iter().map(bits).eq(expected.map(bits)));
        }
    });
}

#[test]
fn neighbours_within_a_table_are_those_that_sorting_gives() {
    on_both_instruction_sets(|| {
        let mut random = fastrand::Rng::with_seed(2);
        for rows in (0..120).step_by(3) {
            let attributes = Attributes::random(&mut random, 1 + rows % 5);
            let table = attributes.random_table(&mut random, rows);
            let flags: Vec<bool> = (0..rows).map(|_| random.bool()).collect();
            let k = [1, 2, 5, 200][random.usize(..4)];
            let search = |among| {
                let progress = Progress::default();
                nearest(&attributes.metric(), &borrow(&table), among, k, &progress).unwrap()
            };

            let others = attributes.nearest_by_sorting([&table; 2], k, |row, other| row != other);
            assert_eq!(search(Among::OtherRows), others);
            let is_flagged = |row, other| row != other && flags[other];
            let flagged = attributes.nearest_by_sorting([&table; 2], k, is_flagged);
            assert_eq!(search(Among::FlaggedRows(&flags)), flagged);
        }
    });
}

/// With few attributes the index is searched, down several levels, and with many it is not used.
#[test]
fn neighbours_in_a_large_table_are_those_that_sorting_gives() {
    let mut random = fastrand::Rng::with_seed(3);
    for count in [1, 2, 2, 3, 3, 3, 4, 4, 4, 5, 5, 6, 8, 30] {
        let attributes = Attributes::random(&mut random, count);
        let left = attributes.random_table(&mut random, 40);
        let right = attributes.random_table(&mut random, 6000);
        let k = random.usize(1..8);

        let among = Among::Table(&borrow(&right));
        let progress = Progress::default();
        let found = nearest(&attributes.metric(), &borrow(&left), among, k, &progress);
        let expected = attributes.nearest_by_sorting([&left, &right], k, |_, _| true);
        assert_eq!(found.unwrap(), expected);
    }
}

#[test]
fn a_cancelled_search_fails() {
    let progress = Progress {
        is_cancelled: true.into(),
        ..Progress::default()
    };
    let metric = Metric::new([&Kind::Numeric], &[1.0]);
    let outcome = nearest(&metric, &[&[1.0, 2.0]], Among::OtherRows, 1, &progress);
    assert_eq!(outcome.unwrap_err().to_string(), "interrupted");
}

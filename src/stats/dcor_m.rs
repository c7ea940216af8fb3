//! dcor_m = sqrt(V(a, b) / sqrt(V(a, a) V(b, b))): Székely's distance correlation under d.
//!
//! V(a, b) is the sum, over the edges e of one tree and f of the other, of
//! w(e) w(f) (p(e and f) - p(e) p(f))^2, where p is the share of the rows below an edge, or below
//! both. With counts c in place of shares, and the square multiplied out:
//!
//! ```text
//! n^4 V =   n^2 (the sum over e and f of w(e) w(f) c(e and f)^2)                      joint
//!         - 2 n (the sum over e and f of w(e) w(f) c(e and f) c(e) c(f))              mixed
//!         + (the sum over e of w(e) c(e)^2) (the sum over f of w(f) c(f)^2)           marginal
//! ```
//!
//! The marginal term takes one pass over each tree. In the mixed term, a row adds the sum of w c
//! along its path in one tree times that in the other. Only the joint term needs pairs of edges,
//! and only those that some row has. So the cost follows the distinct pairs of values, and never
//! the square of the rows or of the nodes.
//!
//! The three terms cancel for independent columns, so they are taken in twice a float's precision.
//! They would also cancel for an edge that has nearly all rows below it. V is the same from either
//! end of an edge, so each tree is hung from its median, which leaves no such edge.

use foldhash::HashMap;

use super::median_tree::{MedianTree, NodeCount};
use crate::base::float::{Sum, geometric_mean, mantissa_and_exponent, times_power_of_two};
use crate::counts::pairs::Pair;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::Node;

/// Takes distinct pairs. The result is `None` if either column is constant.
pub(crate) fn dcor_m(hierarchies: [&Hierarchy; 2], mut pairs: Vec<Pair>) -> Option<f64> {
    normalise_counts(&mut pairs);
    let a = hang_from_median(hierarchies[0], &mut pairs, |pair| &mut pair.first)?;
    let b = hang_from_median(hierarchies[1], &mut pairs, |pair| &mut pair.second)?;
    pairs.sort_by_key(|pair| pair.first);

    // The factors n^4 cancel in the ratio.
    let spread = geometric_mean(distance_variance(&a), distance_variance(&b));
    (spread > 0.0).then(|| {
        (distance_covariance(&a, &b, pairs) / spread)
            .min(1.0)
            .sqrt()
    })
}

/// Scales the counts so that the greatest is about 2^100. A power of two changes no digit, and this
/// one keeps their fourth powers in range.
fn normalise_counts(pairs: &mut [Pair]) {
    let greatest = pairs
        .iter()
        .map(|pair| pair.count.value())
        .fold(0.0, f64::max);
    // That count is a mantissa of 53 bits times two to this power.
    let (_, exponent) = mantissa_and_exponent(greatest);
    let shift = 100 - 52 - exponent;
    for Pair { count, .. } in pairs {
        count.high = times_power_of_two(count.high, shift);
        count.low = times_power_of_two(count.low, shift);
    }
}

/// Builds the tree of one column of the pairs, and gives that column the tree's numbers. The result
/// is `None` if the column is constant.
fn hang_from_median(
    hierarchy: &Hierarchy,
    pairs: &mut [Pair],
    column: fn(&mut Pair) -> &mut Node,
) -> Option<MedianTree> {
    let mut counts = HashMap::<Node, Sum>::default();
    for pair in pairs.iter_mut() {
        let node = *column(pair);
        *counts.entry(node).or_default() += pair.count;
    }
    if counts.len() <= 1 {
        return None;
    }

    let (tree, new_numbers) = MedianTree::new(hierarchy, counts);
    for pair in pairs {
        let node = column(pair);
        *node = new_numbers[node];
    }
    Some(tree)
}

/// n^4 V of a column with itself.
fn distance_variance(tree: &MedianTree) -> f64 {
    let pairs = (0..)
        .zip(&tree.edges)
        .filter(|(_, edge)| edge.count.value() > 0.0)
        .map(|(node, edge)| Pair {
            first: node,
            second: node,
            count: edge.count,
        })
        .collect();
    distance_covariance(tree, tree, pairs)
}

/// n^4 V, from pairs in ascending order of their first nodes.
fn distance_covariance(a: &MedianTree, b: &MedianTree, pairs: Vec<Pair>) -> f64 {
    let size = a.size();
    let mixed = mixed_term(a, b, &pairs);
    let joint = joint_term(a, b, pairs);
    let marginal = a.squares() * b.squares();

    let covariance = joint * size * size + Sum::new(-2.0) * mixed * size + marginal;
    covariance.value().max(0.0)
}

/// The sum of w(e) w(f) c(e and f) c(e) c(f).
fn mixed_term(a: &MedianTree, b: &MedianTree, pairs: &[Pair]) -> Sum {
    let path_sums_a = a.path_sums();
    let path_sums_b = b.path_sums();
    pairs
        .iter()
        .map(|pair| {
            pair.count * path_sums_a[pair.first as usize] * path_sums_b[pair.second as usize]
        })
        .sum()
}

/// The sum of w(e) w(f) c(e and f)^2.
///
/// The pairs below an edge e of `a` are a range. Sorted by their second nodes, they give the sum
/// over f in one pass. The edges are taken from the bottom up, so a range consists of ranges that
/// are sorted already, and the stable sort only has to merge them.
fn joint_term(a: &MedianTree, b: &MedianTree, mut pairs: Vec<Pair>) -> Sum {
    let starts: Vec<usize> = (0..=a.edges.len() as Node)
        .map(|node| pairs.partition_point(|pair| pair.first < node))
        .collect();
    // A node's range begins as its own pairs, and is extended by each of its children.
    let mut ends = starts[1..].to_vec();

    let mut joint = Sum::default();
    let mut pending = Vec::new();
    let mut previous_range = 0..0;
    let mut squares = Sum::default();
    for (node, edge) in a.edges.iter().enumerate().skip(1).rev() {
        let range = starts[node]..ends[node];
        let parent = edge.parent as usize;
        ends[parent] = ends[parent].max(range.end);

        // Along a chain of only children the range stays the same, and so does the sum over f.
        if range != previous_range {
            let below_edge = &mut pairs[range.clone()];
            below_edge.sort_by_key(|pair| pair.second);
            let rows = below_edge.iter().rev().map(|pair| NodeCount {
                node: pair.second,
                count: pair.count,
            });
            squares = b.squares_of_rows(rows, &mut pending);
            previous_range = range;
        }
        joint += edge.weight * squares;
    }
    joint
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, ANGINA, FLU, STROKE, X, Y, assert_close};

    fn dcor_m_of_rows(hierarchy: &Hierarchy, a: &[Node], b: &[Node]) -> Option<f64> {
        dcor_m([hierarchy; 2], example::pairs(a, b))
    }

    /// Székely's definition, from the doubly centred matrices of the distances between rows.
    fn brute_force(hierarchy: &Hierarchy, a: &[Node], b: &[Node]) -> f64 {
        let size = a.len() as f64;
        let [a, b] = [a, b].map(|rows| {
            let mean_distance =
                |x: Node| rows.iter().map(|&y| hierarchy.distance(x, y)).sum::<f64>() / size;
            let overall_mean = rows.iter().map(|&x| mean_distance(x)).sum::<f64>() / size;
            let mut centred = Vec::new();
            for &x in rows {
                for &y in rows {
                    let distance = hierarchy.distance(x, y);
                    centred.push(distance - mean_distance(x) - mean_distance(y) + overall_mean);
                }
            }
            centred
        });
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        (dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt()).sqrt()
    }

    #[test]
    fn the_worked_example() {
        assert_close(
            dcor_m_of_rows(&example::hierarchy(), &X, &Y).unwrap(),
            0.558121438470545,
        );
    }

    #[test]
    fn it_runs_from_0_for_independent_columns_to_1_for_equal_ones() {
        let hierarchy = example::hierarchy();
        let a = [FLU, FLU, STROKE, STROKE];
        let b = [FLU, ANGINA, FLU, ANGINA];
        assert_eq!(dcor_m_of_rows(&hierarchy, &a, &b), Some(0.0));
        assert_eq!(dcor_m_of_rows(&hierarchy, &X, &X), Some(1.0));
        assert_eq!(dcor_m_of_rows(&hierarchy, &X, &[FLU; 5]), None);
    }

    #[test]
    fn it_agrees_with_brute_force() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..30 {
            let hierarchy = example::random_hierarchy(&mut random);
            let nodes = 0..hierarchy.node_count() as Node;
            let a: Vec<Node> = (0..12).map(|_| random.u32(nodes.clone())).collect();
            let b: Vec<Node> = (0..12).map(|_| random.u32(nodes.clone())).collect();
            assert_close(
                dcor_m_of_rows(&hierarchy, &a, &b).unwrap(),
                brute_force(&hierarchy, &a, &b),
            );
        }
    }
}

//! dcor_m = sqrt(V(a, b) / sqrt(V(a, a) V(b, b))): Székely's distance correlation under d.
//!
//! V(a, b) = the sum, over edges e of one tree and f of the other, of w(e) w(f) (p(e and f) - p(e) p(f))^2.
//! Multiplied out, only the square of p(e and f) needs pairs of edges, and only those that some row has.
//!
//! The three terms cancel for independent columns, so they are taken in twice a float's precision. They would also
//! cancel for an edge that has nearly all rows below it. V is the same from either end of an edge, so each tree
//! is hung from its median, which leaves no such edge.

use foldhash::HashMap;

use super::subtotals::{Subtotal, subtotals};
use crate::base::float::{Sum, geometric_mean, parts, rounded, scaled};
use crate::counts::pairs::Pair;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::Node;

/// A node, with the edge to its parent.
#[derive(Clone, Copy, Default)]
struct Edge {
    parent: Node,
    weight: Sum,
    own: Sum,
    total: Sum,
}

/// One column's pruned tree in pre-order, with its median as the root. Its nodes are its own positions.
struct Side(Vec<Edge>);

/// The positions of a tree's nodes in the new order: the median's branch, then what each ancestor adds to it.
/// Each comes with its new parent, and with the position that had the edge between them.
fn from_median(all: &[Subtotal]) -> Vec<[usize; 3]> {
    let half = all[0].total.value() / 2.0;
    let median = all
        .iter()
        .rposition(|one| one.total.value() > half)
        .unwrap_or(0);
    let (mut order, mut done, mut top) = (Vec::new(), median + 1..median + 1, median);
    let mut below = median;
    loop {
        let end = (done.end..all.len())
            .find(|&at| all[at].depth <= all[top].depth)
            .unwrap_or(all.len());
        order.push([top, below, below]);
        order.extend(
            (top + 1..done.start)
                .chain(done.end..end)
                .map(|at| [at, all[at].parent, at]),
        );
        if top == 0 {
            return order;
        }
        (done, below, top) = (top..end, top, all[top].parent);
    }
}

impl Side {
    /// It gives `column` of each pair its position here. `None` if the column is constant.
    fn new(
        hierarchy: &Hierarchy,
        pairs: &mut [Pair],
        column: fn(&mut Pair) -> &mut Node,
    ) -> Option<Self> {
        let mut counts = HashMap::<Node, Sum>::default();
        pairs
            .iter_mut()
            .for_each(|pair| *counts.entry(*column(pair)).or_default() += pair.2);
        let (mut counted, mut all) = (
            Vec::from_iter(Some(counts).filter(|own| own.len() > 1)?),
            Vec::new(),
        );
        counted.sort_unstable_by_key(|own| own.0);
        subtotals(hierarchy, counted.into_iter(), &mut all);
        let order = from_median(&all);
        let places: HashMap<Node, Node> =
            order.iter().map(|own| all[own[0]].node).zip(0..).collect();
        pairs
            .iter_mut()
            .map(column)
            .for_each(|node| *node = places[node]);
        let weight = |depth: u8| {
            Sum::of(rounded(
                hierarchy.levels().span(depth.saturating_sub(1), depth),
            ))
        };
        let edge = |&[at, parent, edge]: &[usize; 3]| Edge {
            parent: places[&all[parent].node],
            weight: if at == parent {
                Sum::default()
            } else {
                weight(all[edge].depth)
            },
            own: all[at].own,
            total: all[at].own,
        };
        let mut edges = Vec::from_iter(order.iter().map(edge));
        for at in (1..edges.len()).rev() {
            let Edge { parent, total, .. } = edges[at];
            edges[parent as usize].total += total;
        }
        Some(Self(edges))
    }

    /// The sum of w c^2 over the edges above some rows, which come in descending order of their nodes.
    fn squares(
        &self,
        rows: impl Iterator<Item = (Node, Sum)>,
        pending: &mut Vec<(Node, Sum)>,
    ) -> Sum {
        let add = |pending: &mut Vec<(Node, Sum)>, node: Node, count: Sum| match pending.last_mut()
        {
            Some(last) if last.0 == node => last.1 += count,
            _ => pending.push((node, count)),
        };
        let mut sum = Sum::default();
        for (node, count) in rows.chain([(0, Sum::default())]) {
            while let Some((done, total)) = pending.pop_if(|last| last.0 > node) {
                sum += self.0[done as usize].weight * (total * total);
                add(pending, self.0[done as usize].parent, total);
            }
            add(pending, node, count);
        }
        pending.clear();
        sum
    }

    /// For each node, the sum of w c along its path.
    fn along_paths(&self) -> Vec<Sum> {
        let mut sums = vec![Sum::default(); self.0.len()];
        self.0.iter().enumerate().for_each(|(at, edge)| {
            sums[at] = sums[edge.parent as usize] + edge.weight * edge.total
        });
        sums
    }

    fn with_itself(&self) -> f64 {
        let values = (0..)
            .zip(&self.0)
            .filter(|(_, edge)| edge.own.value() > 0.0);
        covariance(
            self,
            self,
            values.map(|(node, edge)| (node, node, edge.own)).collect(),
        )
    }
}

/// The sum of w(e) w(f) c(e and f)^2. The pairs below an edge of `a` are a range, which is sorted by `b` once those
/// of its children are.
fn joint_squares(a: &Side, b: &Side, mut pairs: Vec<Pair>) -> Sum {
    let starts = Vec::from_iter(
        (0..=a.0.len() as Node).map(|node| pairs.partition_point(|pair| pair.0 < node)),
    );
    let (mut ends, mut sum, mut pending, mut last) = (
        starts[1..].to_vec(),
        Sum::default(),
        Vec::new(),
        (0..0, Sum::default()),
    );
    for (at, edge) in a.0.iter().enumerate().skip(1).rev() {
        let (range, parent) = (starts[at]..ends[at], edge.parent as usize);
        ends[parent] = ends[parent].max(range.end);
        if range != last.0 {
            pairs[range.clone()].sort_by_key(|pair| pair.1);
            last = (
                range.clone(),
                b.squares(
                    pairs[range].iter().rev().map(|pair| (pair.1, pair.2)),
                    &mut pending,
                ),
            );
        }
        sum += edge.weight * last.1;
    }
    sum
}

/// V times n^4, from pairs in ascending order.
fn covariance(a: &Side, b: &Side, pairs: Vec<Pair>) -> f64 {
    let (size, of_a, of_b) = (a.0[0].total, a.along_paths(), b.along_paths());
    let mixed: Sum = pairs
        .iter()
        .map(|&(x, y, count)| count * of_a[x as usize] * of_b[y as usize])
        .sum();
    let [in_a, in_b] = [a, b].map(|side| {
        side.0
            .iter()
            .map(|edge| edge.weight * (edge.total * edge.total))
            .sum::<Sum>()
    });
    (joint_squares(a, b, pairs) * size * size + Sum::of(-2.0) * mixed * size + in_a * in_b)
        .value()
        .max(0.0)
}

/// From distinct pairs. `None` if either column is constant.
pub(crate) fn dcor_m(hierarchies: [&Hierarchy; 2], mut pairs: Vec<Pair>) -> Option<f64> {
    // A power of two changes no digit, and keeps the fourth powers in range.
    let exponent = 100 - 52 - parts(pairs.iter().map(|pair| pair.2.value()).fold(0.0, f64::max)).1;
    pairs.iter_mut().for_each(|(.., own)| {
        *own = Sum {
            high: scaled(own.high, exponent),
            low: scaled(own.low, exponent),
        }
    });
    let a = Side::new(hierarchies[0], &mut pairs, |pair| &mut pair.0)?;
    let b = Side::new(hierarchies[1], &mut pairs, |pair| &mut pair.1)?;
    pairs.sort_by_key(|pair| pair.0);
    let spread = geometric_mean(a.with_itself(), b.with_itself());
    (spread > 0.0).then(|| (covariance(&a, &b, pairs) / spread).min(1.0).sqrt())
}

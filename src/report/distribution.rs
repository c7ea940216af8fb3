//! One attribute's distribution before and after masking, as bars that reveal no small original count.
//!
//! No bar has fewer than `fewest` original rows, and no difference between bars has either, unless it is 0.

use std::collections::BTreeMap;
use std::ops::Range;

use super::bins;
use crate::column::measure::{Clock, Measure};
use crate::column::points::Kind;
use crate::counts::point_counts::PointCounts;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node};
use crate::stats::subtotals::subtotals;

const MOST_BARS: usize = 40;
const LABEL_CHARS: usize = 60;

/// Rows before and after.
type Rows = [u64; 2];

fn sum(a: Rows, b: Rows) -> Rows {
    [a[0] + b[0], a[1] + b[1]]
}

pub(super) struct Bar {
    pub level: usize,
    pub label: String,
    /// Whether the label is ours, and no value.
    pub is_rest: bool,
    pub rows: Rows,
}

pub(crate) struct Distribution {
    kind: Kind,
    measure: Measure,
    edges: Vec<f64>,
    /// Of nodes, ranks or bins.
    counts: [PointCounts; 2],
    nulls: Rows,
}

/// Runs of neighbours that have `fewest` rows together. A shorter one at the end joins the one before it.
pub(super) fn runs(counts: &[u64], fewest: u64) -> Vec<Range<usize>> {
    let (mut runs, mut start, mut rows) = (Vec::new(), 0, 0);
    for (end, count) in (1..).zip(counts) {
        rows += count;
        if rows >= fewest {
            runs.push(start..end);
            (start, rows) = (end, 0);
        }
    }
    runs.last_mut()
        .into_iter()
        .for_each(|last| last.end = counts.len());
    runs
}

struct Branch {
    node: Node,
    rows: Rows,
    /// Largest first.
    children: Vec<usize>,
}

/// The bars below one branch, each as its level, its node if it has one, and its rows.
fn open(
    all: &[Branch],
    at: usize,
    level: usize,
    limits: [u64; 2],
    out: &mut Vec<(usize, Option<Node>, Rows)>,
) {
    let (branch, [fewest, least]) = (&all[at], limits);
    let rest = |shown: &[usize]| {
        [0, 1].map(|side| {
            branch.rows[side] - shown.iter().map(|&own| all[own].rows[side]).sum::<u64>()
        })
    };
    let mut shown = &branch.children[..branch
        .children
        .partition_point(|&own| all[own].rows[0] >= least)];
    if (1..fewest).contains(&rest(shown)[0]) {
        shown = shown.split_last().map_or(shown, |(_, larger)| larger);
    }
    for &child in shown {
        out.push((level, Some(all[child].node), all[child].rows));
        open(all, child, level + 1, limits, out);
    }
    if rest(shown) != [0, 0] && (!shown.is_empty() || level == 0) {
        out.push((level, None, rest(shown)));
    }
}

impl Distribution {
    /// `sample` has some original points, or all.
    pub fn new(kind: &Kind, measure: Measure, sample: impl Iterator<Item = f64>) -> Self {
        let edges = if matches!(kind, Kind::Numeric) {
            bins::edges(measure, sample)
        } else {
            Vec::new()
        };
        Self {
            kind: kind.clone(),
            measure,
            edges,
            counts: Default::default(),
            nulls: [0; 2],
        }
    }

    pub fn add(&mut self, original: &[f64], masked: &[f64]) {
        for (side, points) in [original, masked].into_iter().enumerate() {
            let place = |&point: &f64| match self.kind {
                Kind::Numeric => self.edges.partition_point(|&edge| edge <= point) as f64,
                _ => point.floor(),
            };
            self.counts[side].add(points.iter().filter(|point| !point.is_nan()).map(place));
            self.nulls[side] += points.iter().filter(|point| point.is_nan()).count() as u64;
        }
    }

    fn by_place(&self) -> BTreeMap<Node, Rows> {
        let mut rows = BTreeMap::<_, Rows>::new();
        for (side, counts) in self.counts.iter().enumerate() {
            counts
                .ascending()
                .into_iter()
                .for_each(|(place, count)| rows.entry(place as Node).or_default()[side] = count);
        }
        rows
    }

    /// The root comes first, and has the nulls as one more child.
    fn branches(&self, nodes: &Nodes) -> Vec<Branch> {
        let by_place = self.by_place();
        let [before, after] = [0, 1].map(|side| {
            let mut totals = Vec::new();
            subtotals(
                &nodes.hierarchy,
                by_place
                    .iter()
                    .map(|(&node, rows)| (node, rows[side] as f64)),
                &mut totals,
            );
            totals.resize(totals.len().max(1), Default::default());
            totals
        });
        let branch = |at: usize| {
            (
                before[at].node,
                [&before, &after].map(|side| side[at].total.value() as u64),
            )
        };
        let all = (0..before.len()).map(branch).chain([(NULL, self.nulls)]);
        let mut all: Vec<_> = all
            .map(|(node, rows)| Branch {
                node,
                rows,
                children: Vec::new(),
            })
            .collect();
        all[0].rows = sum(all[0].rows, self.nulls);
        let mut order = Vec::from_iter(1..all.len());
        let label = |node: Node| (node != NULL).then(|| nodes.label(node));
        order.sort_by_cached_key(|&at| (std::cmp::Reverse(all[at].rows[0]), label(all[at].node)));
        order.into_iter().for_each(|at| {
            all[before.get(at).map_or(0, |own| own.parent)]
                .children
                .push(at)
        });
        all
    }

    fn on_tree(&self, nodes: &Nodes, fewest: u64) -> Vec<Bar> {
        let (all, mut least, mut lines) = (self.branches(nodes), fewest, Vec::new());
        while all[0].rows[0] >= fewest && (lines.is_empty() || lines.len() > MOST_BARS) {
            lines.clear();
            open(&all, 0, 0, [fewest, least], &mut lines);
            least += least.div_ceil(8);
        }
        let bar = |&(level, node, rows): &(usize, Option<Node>, Rows)| {
            let label = match node {
                None if lines.len() == 1 => "all values".into(),
                None => "all others".into(),
                Some(NULL) => "missing".into(),
                Some(node) => nodes.caption(node, LABEL_CHARS),
            };
            Bar {
                level,
                label,
                is_rest: node.is_none_or(|node| node == NULL),
                rows,
            }
        };
        lines.iter().map(bar).collect()
    }

    fn label(&self, run: Range<usize>) -> String {
        if let Kind::Ordinal(levels) = &self.kind {
            let [first, last] = [run.start, run.end - 1]
                .map(|rank| levels.nodes.caption(levels.by_rank[rank], LABEL_CHARS));
            return if run.len() == 1 {
                first
            } else {
                format!("{first} to {last}")
            };
        }
        let edge = |bin: usize| {
            self.edges
                .get(bin.checked_sub(1)?)
                .map(|&edge| self.measure.text(edge))
        };
        let is_moment =
            matches!(self.measure, Measure::Temporal(clock, _) if clock != Clock::Duration);
        let (under, over) = if is_moment {
            ("before", "later")
        } else {
            ("under", "over")
        };
        match (edge(run.start), edge(run.end)) {
            (Some(from), Some(to)) => format!("{from} to {under} {to}"),
            (Some(from), None) => format!("{from} and {over}"),
            (None, Some(to)) => format!("{under} {to}"),
            (None, None) => "all values".into(),
        }
    }

    fn in_order(&self, fewest: u64) -> Vec<Bar> {
        let places = if let Kind::Ordinal(levels) = &self.kind {
            levels.by_rank.len()
        } else {
            self.edges.len() + 1
        };
        let mut rows = vec![[0; 2]; places];
        self.by_place()
            .into_iter()
            .for_each(|(place, own)| rows[place as usize] = own);
        let values: u64 = rows.iter().map(|rows| rows[0]).sum();
        let nulls_join = (1..fewest).contains(&self.nulls[0]) || (1..fewest).contains(&values);
        if nulls_join {
            rows[places - 1] = sum(rows[places - 1], self.nulls);
        }
        let least = if places > MOST_BARS {
            fewest.max(values / MOST_BARS as u64)
        } else {
            fewest
        };
        let bar = |run: Range<usize>| Bar {
            level: 0,
            rows: rows[run.clone()].iter().copied().fold([0; 2], sum),
            label: self.label(run.clone())
                + if nulls_join && run.end == places {
                    ", or missing"
                } else {
                    ""
                },
            is_rest: false,
        };
        let nulls = Bar {
            level: 0,
            label: "missing".into(),
            is_rest: true,
            rows: self.nulls,
        };
        let runs = runs(&Vec::from_iter(rows.iter().map(|rows| rows[0])), least);
        runs.into_iter()
            .map(bar)
            .chain((!nulls_join && self.nulls != [0; 2]).then_some(nulls))
            .collect()
    }

    pub(super) fn bars(&self, fewest: u64) -> Vec<Bar> {
        if let Kind::Hierarchical(nodes) = &self.kind {
            self.on_tree(nodes, fewest)
        } else {
            self.in_order(fewest)
        }
    }
}

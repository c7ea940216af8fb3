//! The SSE-distance between records, and information loss.
//!
//! A value of any kind is a *point*: a float that holds the number, the rank or the node, or NaN for
//! null. Tree distances and their scale are both taken at the full depth; L cancels in their ratio.

use std::sync::Arc;

use rayon::prelude::*;

use super::Sample;
use super::counter::Counter;
use super::float::{Sum, scaled};
use super::moments::Moments;
use crate::column::{Chunk, Encoder, numbers};
use crate::error::{Result, bail, quoted};
use crate::hierarchy::Hierarchy;
use crate::hierarchy::lookup::Match;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node};

/// An attribute as its user describes it.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Declared {
    Hierarchical(Hierarchy),
    Numeric,
    Ordinal(Vec<String>),
}

impl Declared {
    pub fn kind(&self) -> Result<Kind> {
        match self {
            Self::Hierarchical(hierarchy) => Ok(Kind::Hierarchical(Nodes::new(hierarchy))),
            Self::Numeric => Ok(Kind::Numeric),
            Self::Ordinal(levels) => Kind::ordinal(levels),
        }
    }
}

/// An attribute in use. Points are comparable only if they were read with clones of one kind.
#[derive(Clone)]
pub(crate) enum Kind {
    Hierarchical(Nodes),
    Numeric,
    Ordinal(Arc<Levels>),
}

/// The levels of an ordinal attribute. A one-level tree of them matches values as any hierarchy does.
pub(crate) struct Levels {
    pub nodes: Nodes,
    pub by_rank: Vec<Node>,
    rank_by_node: Vec<f64>,
}

impl Kind {
    fn ordinal(levels: &[String]) -> Result<Self> {
        if levels.is_empty() || levels.iter().any(|level| level.trim().is_empty()) {
            bail!("an ordinal attribute needs its levels in order, none of them empty or null");
        }
        let hierarchy = Hierarchy::from_levels(levels.iter().map(|level| ["\u{1}", level]))?;
        let (mut by_rank, mut rank_by_node) = (Vec::new(), vec![f64::NAN; hierarchy.node_count()]);
        for (rank, level) in levels.iter().enumerate() {
            match hierarchy.tree().find_text(level.trim()) {
                Match::One(node) if rank_by_node[node as usize].is_nan() => {
                    rank_by_node[node as usize] = rank as f64;
                    by_rank.push(node);
                }
                _ => bail!("the level {} is listed twice; list each once, from lowest to highest", quoted(level)),
            }
        }
        Ok(Self::Ordinal(Arc::new(Levels { nodes: Nodes::new(&hierarchy), by_rank, rank_by_node })))
    }

    /// Identifies what a scale was computed for.
    pub fn digest(&self) -> blake3::Hash {
        match self {
            Self::Hierarchical(nodes) => nodes.hierarchy.digest(),
            Self::Numeric => blake3::hash(b"numeric"),
            Self::Ordinal(levels) => {
                let ranks = levels.by_rank.iter().flat_map(|node| node.to_le_bytes());
                blake3::hash(&ranks.chain(*levels.nodes.hierarchy.digest().as_bytes()).collect::<Vec<_>>())
            }
        }
    }

    /// S12 / S, and NaN if a point is null.
    #[inline]
    pub fn share(&self, a: f64, b: f64, scale: f64) -> f64 {
        let between = match self {
            _ if a.is_nan() || b.is_nan() => return f64::NAN,
            Self::Hierarchical(nodes) => nodes.hierarchy.distance(a as Node, b as Node),
            _ => (a - b) * (a - b) / 2.0,
        };
        if scale == 0.0 { 0.0 } else { between / scale }
    }

    /// Like `share`, but a null is 0 from a null and 1 from a value.
    #[inline]
    pub fn loss(&self, a: f64, b: f64, scale: f64) -> f64 {
        if a.is_nan() || b.is_nan() { f64::from(a.is_nan() != b.is_nan()) } else { self.share(a, b, scale) }
    }

    /// S of a column, and `None` if it is all null.
    pub fn scale(&self, points: &[f64], balanced: bool) -> Option<f64> {
        if let Self::Hierarchical(nodes) = self {
            let mut sample = Sample::new(&nodes.hierarchy);
            count_points(points.iter().copied(), nodes, &mut Counter::default(), &mut sample);
            return hierarchical_scale(&sample, balanced);
        }
        let mut moments = Moments::default();
        moments.add(points);
        moments.variance()
    }

    /// The mean loss of one attribute over all rows.
    pub fn information_loss(&self, original: &[f64], masked: impl Iterator<Item = f64>) -> f64 {
        let scale = self.scale(original, true).unwrap_or(0.0);
        original.iter().zip(masked).map(|(&a, b)| self.loss(a, b, scale)).collect::<Sum>().value()
            / original.len() as f64
    }
}

pub(crate) fn count_points(
    points: impl ExactSizeIterator<Item = f64>,
    nodes: &Nodes,
    counter: &mut Counter,
    sample: &mut Sample,
) {
    sample.clear();
    let keys = points.map(|point| if point.is_nan() { u64::MAX } else { u64::from(point as Node) });
    counter.count(keys, nodes.len() as u64, |node, count| sample.push(node as Node, count));
}

pub(crate) fn hierarchical_scale(sample: &Sample, balanced: bool) -> Option<f64> {
    let pruned = || if balanced { sample.diversity_m().unwrap_or(0.0) } else { sample.var_m() };
    (!sample.is_empty()).then(|| scaled(pruned(), -sample.hierarchy.pruning(sample.deepest)))
}

/// Turns the chunks of one column into points.
pub(crate) struct PointReader {
    kind: Kind,
    pub encoder: Option<Encoder>,
    nodes: Vec<Node>,
}

impl PointReader {
    pub fn new(kind: &Kind) -> Self {
        let encoder = match kind {
            Kind::Hierarchical(nodes) => Some(Encoder::new(nodes.clone())),
            Kind::Numeric => None,
            Kind::Ordinal(levels) => Some(Encoder::for_levels(levels.nodes.clone())),
        };
        Self { kind: kind.clone(), encoder, nodes: Vec::new() }
    }

    /// Of an attribute that is not numeric. An unknown value is no error in a row that does not `count`.
    pub fn nodes(&mut self, chunk: &Chunk, counts: &dyn Fn(usize) -> bool) -> Result<&[Node]> {
        self.nodes.clear();
        self.encoder.as_mut().map_or(Ok(()), |encoder| encoder.encode(chunk, counts, &mut self.nodes))?;
        Ok(&self.nodes)
    }

    pub fn read(&mut self, chunk: &Chunk, out: &mut Vec<f64>) -> Result<()> {
        if self.encoder.is_none() {
            return numbers::measurements(chunk, out);
        }
        self.nodes(chunk, &|_| true)?;
        out.extend(self.nodes.iter().map(|&node| match &self.kind {
            _ if node == NULL => f64::NAN,
            Kind::Ordinal(levels) => levels.rank_by_node[node as usize],
            _ => node.into(),
        }));
        Ok(())
    }
}

/// One attribute of two sets of records.
pub(crate) struct Paired<'a> {
    pub kind: &'a Kind,
    pub scale: f64,
    pub left: &'a [f64],
    pub right: &'a [f64],
}

/// The distance between a left and a right record; NaN if either has a null.
#[inline]
pub(crate) fn distance(shares: impl Iterator<Item = f64>) -> f64 {
    shares.fold(0.0, |sum, share| sum + share).sqrt()
}

/// Fills a matrix with a row per left record.
pub(crate) fn pairwise(attributes: &[Paired], matrix: &mut [f64]) {
    let width = attributes.first().map_or(0, |attribute| attribute.right.len());
    matrix.par_chunks_mut(width.max(1)).enumerate().for_each(|(row, out)| {
        for (column, out) in out.iter_mut().enumerate() {
            *out = distance(attributes.iter().map(|one| one.kind.share(one.left[row], one.right[column], one.scale)));
        }
    });
}

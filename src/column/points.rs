//! Attributes of any kind as *points*: floats that hold the number, the rank or the node, or NaN for null.

use std::sync::Arc;

use super::chunk::Chunk;
use super::encoder::Encoder;
use super::measure::{Measure, point_of_ticks};
use super::numbers;
use crate::base::error::{Result, bail, quoted};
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

impl Levels {
    pub fn rank_of(&self, level: &str) -> Option<f64> {
        let Match::One(node) = self.nodes.hierarchy.tree().find_text(level) else {
            return None;
        };
        Some(self.rank_by_node[node as usize]).filter(|rank| !rank.is_nan())
    }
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
                _ => bail!(
                    "the level {} is listed twice; list each once, from lowest to highest",
                    quoted(level)
                ),
            }
        }
        Ok(Self::Ordinal(Arc::new(Levels {
            nodes: Nodes::new(&hierarchy),
            by_rank,
            rank_by_node,
        })))
    }

    /// Identifies what a scale was computed for.
    pub fn digest(&self) -> blake3::Hash {
        match self {
            Self::Hierarchical(nodes) => nodes.hierarchy.digest(),
            Self::Numeric => blake3::hash(b"numeric"),
            Self::Ordinal(levels) => {
                let ranks = levels.by_rank.iter().flat_map(|node| node.to_le_bytes());
                blake3::hash(
                    &ranks
                        .chain(*levels.nodes.hierarchy.digest().as_bytes())
                        .collect::<Vec<_>>(),
                )
            }
        }
    }
}

/// A whole column.
pub(crate) struct Attribute {
    pub name: String,
    pub kind: Kind,
    pub points: Vec<f64>,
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
        Self {
            kind: kind.clone(),
            encoder,
            nodes: Vec::new(),
        }
    }

    /// Of an attribute that is not numeric. An unknown value is no error in a row that does not `count`.
    pub fn nodes(&mut self, chunk: &Chunk, counts: &dyn Fn(usize) -> bool) -> Result<&[Node]> {
        self.nodes.clear();
        self.encoder.as_mut().map_or(Ok(()), |encoder| {
            encoder.encode(chunk, counts, &mut self.nodes)
        })?;
        Ok(&self.nodes)
    }

    /// Dates and times come as the integers that count their ticks.
    pub fn read(&mut self, chunk: &Chunk, measure: Measure, out: &mut Vec<f64>) -> Result<()> {
        if self.encoder.is_none() {
            let Measure::Temporal(_, tick) = measure else {
                return numbers::measurements(chunk, out);
            };
            out.extend((0..chunk.len).map(|row| {
                chunk
                    .get(row)
                    .whole()
                    .map_or(f64::NAN, |ticks| point_of_ticks(ticks, tick))
            }));
            return Ok(());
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

//! Attributes of any kind as *points*.
//!
//! A point is a float that holds the number of a numeric attribute, the rank of an ordinal one, or
//! the node of a hierarchical one. A null is NaN.

use std::sync::Arc;

use super::chunk::Chunk;
use super::encoder::Encoder;
use super::measure::{Measure, point_of_ticks};
use super::numbers;
use crate::base::error::{Result, bail, quote};
use crate::hierarchy::Hierarchy;
use crate::hierarchy::lookup::Match;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node};

/// The label of the root above the levels of an ordinal attribute.
const ROOT_OF_LEVELS: &str = "\u{1}";

/// An attribute as its user describes it.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum DeclaredKind {
    Hierarchical(Hierarchy),
    Numeric,
    /// The levels, from lowest to highest.
    Ordinal(Vec<String>),
}

impl DeclaredKind {
    pub fn kind(&self) -> Result<Kind> {
        match self {
            Self::Hierarchical(hierarchy) => Ok(Kind::Hierarchical(Nodes::new(hierarchy))),
            Self::Numeric => Ok(Kind::Numeric),
            Self::Ordinal(levels) => Ok(Kind::Ordinal(Arc::new(Levels::new(levels)?))),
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

/// The levels of an ordinal attribute. They form a tree of depth 1, so that values match them as
/// they match any hierarchy.
pub(crate) struct Levels {
    pub nodes: Nodes,
    /// The node of each level, from lowest to highest.
    pub by_rank: Vec<Node>,
    /// NaN for the root, which is no level.
    rank_by_node: Vec<f64>,
}

impl Levels {
    fn new(levels: &[String]) -> Result<Self> {
        if levels.is_empty() || levels.iter().any(|level| level.trim().is_empty()) {
            bail!("an ordinal attribute needs its levels in order, none of them empty or null");
        }
        let hierarchy = Hierarchy::from_levels(levels.iter().map(|level| [ROOT_OF_LEVELS, level]))?;

        let mut by_rank = Vec::new();
        let mut rank_by_node = vec![f64::NAN; hierarchy.node_count()];
        for (rank, level) in levels.iter().enumerate() {
            match hierarchy.tree().find_text(level.trim()) {
                Match::One(node) if rank_by_node[node as usize].is_nan() => {
                    rank_by_node[node as usize] = rank as f64;
                    by_rank.push(node);
                }
                _ => bail!(
                    "the level {} is listed twice; list each once, from lowest to highest",
                    quote(level)
                ),
            }
        }
        Ok(Self {
            nodes: Nodes::new(&hierarchy),
            by_rank,
            rank_by_node,
        })
    }

    pub fn rank_of(&self, level: &str) -> Option<f64> {
        let Match::One(node) = self.nodes.hierarchy.tree().find_text(level) else {
            return None;
        };
        let rank = self.rank_by_node[node as usize];
        (!rank.is_nan()).then_some(rank)
    }

    /// A digest of the levels and their order.
    fn digest(&self) -> blake3::Hash {
        let mut bytes = Vec::new();
        for node in &self.by_rank {
            bytes.extend(node.to_le_bytes());
        }
        bytes.extend(self.nodes.hierarchy.digest().as_bytes());
        blake3::hash(&bytes)
    }
}

impl Kind {
    /// Identifies what a scale was computed for.
    pub fn digest(&self) -> blake3::Hash {
        match self {
            Self::Hierarchical(nodes) => nodes.hierarchy.digest(),
            Self::Numeric => blake3::hash(b"numeric"),
            Self::Ordinal(levels) => levels.digest(),
        }
    }
}

/// A whole column as points.
pub(crate) struct Attribute {
    pub name: String,
    pub kind: Kind,
    pub points: Vec<f64>,
}

/// Turns the chunks of one column into points.
pub(crate) struct PointReader {
    kind: Kind,
    /// A numeric attribute has none.
    pub encoder: Option<Encoder>,
    /// The nodes of the latest chunk.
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

    /// Encodes a chunk of an attribute that is not numeric. An unknown value is an error only where
    /// `row_counts` is true.
    pub fn nodes(&mut self, chunk: &Chunk, row_counts: &dyn Fn(usize) -> bool) -> Result<&[Node]> {
        self.nodes.clear();
        if let Some(encoder) = &mut self.encoder {
            encoder.encode(chunk, row_counts, &mut self.nodes)?;
        }
        Ok(&self.nodes)
    }

    /// Appends a point per row. Dates and times must come as the integers that count their ticks.
    pub fn read(&mut self, chunk: &Chunk, measure: Measure, out: &mut Vec<f64>) -> Result<()> {
        if self.encoder.is_none() {
            return read_numeric(chunk, measure, out);
        }
        self.nodes(chunk, &|_| true)?;
        out.extend(self.nodes.iter().map(|&node| self.point_of_node(node)));
        Ok(())
    }

    #[inline]
    fn point_of_node(&self, node: Node) -> f64 {
        if node == NULL {
            return f64::NAN;
        }
        match &self.kind {
            Kind::Ordinal(levels) => levels.rank_by_node[node as usize],
            _ => node.into(),
        }
    }
}

fn read_numeric(chunk: &Chunk, measure: Measure, out: &mut Vec<f64>) -> Result<()> {
    let Measure::Temporal(_, tick_nanoseconds) = measure else {
        return numbers::read_measurements(chunk, out);
    };
    out.extend((0..chunk.len).map(|row| match chunk.get(row).to_integer() {
        Some(ticks) => point_of_ticks(ticks, tick_nanoseconds),
        None => f64::NAN,
    }));
    Ok(())
}

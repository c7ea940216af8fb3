//! A few hundred records, recoded so that a distance is a few look-ups in small tables.

use super::records::{Axis, Records};
use crate::base::float::{rounded, scaled};
use crate::column::points::Kind;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::Node;

/// A record's position in its block.
pub(super) type Member = u32;

/// A hierarchical attribute. Codes number its values in pre-order; after them come null and nobody.
pub(super) struct Coded {
    pub axis: usize,
    /// Per member, and last for nobody.
    pub codes: Vec<u32>,
    pub nodes: Vec<Node>,
    /// Each value's depth, and that of its common ancestor with the value before.
    depths: Vec<(u8, u8)>,
    /// The loss from a node down to a descendant, by their two depths.
    descents: Vec<Vec<f32>>,
    /// The loss between a null and a value.
    weight: f32,
    table: Vec<f32>,
}

/// A numeric or ordinal attribute, scaled so that a squared difference is the loss.
pub(super) struct Measured {
    pub axis: usize,
    /// Per member, and last for nobody. NaN is null.
    pub values: Vec<f64>,
    pub origin: f64,
    pub unit: f64,
    /// The loss between a null and a value.
    pub weight: f32,
}

pub(super) struct Block<'a> {
    all: &'a Records<'a>,
    records: Vec<u32>,
    pub coded: Vec<Coded>,
    pub measured: Vec<Measured>,
}

impl Coded {
    fn new(axis: usize, hierarchy: &Hierarchy, scale: f64, weight: f32, points: &[f64]) -> Self {
        let mut nodes: Vec<Node> = points
            .iter()
            .filter(|point| !point.is_nan())
            .map(|&point| point as Node)
            .collect();
        nodes.sort_unstable();
        nodes.dedup();
        let code = |&point: &f64| {
            if point.is_nan() {
                nodes.len()
            } else {
                nodes.partition_point(|&node| node < point as Node)
            }
        };
        let codes = points
            .iter()
            .map(code)
            .chain([nodes.len() + 1])
            .map(|code| code as u32)
            .collect();
        let join = |at: usize| {
            hierarchy.depth_of(hierarchy.common_ancestor(nodes[at.saturating_sub(1)], nodes[at]))
        };
        let depths: Vec<_> = (0..nodes.len())
            .map(|at| (hierarchy.depth_of(nodes[at]), join(at)))
            .collect();
        let (levels, deepest) = (
            hierarchy.levels(),
            depths.iter().map(|depths| depths.0).max().unwrap_or(0),
        );
        let loss = |upper: u8, lower: u8| {
            scaled(
                rounded(levels.span(upper, lower.max(upper))),
                levels.exponent,
            ) / scale
        };
        let descents = (0..=deepest).map(|upper| {
            (0..=deepest)
                .map(|lower| {
                    if scale == 0.0 {
                        0.0
                    } else {
                        loss(upper, lower) as f32
                    }
                })
                .collect()
        });
        Self {
            axis,
            codes,
            nodes,
            depths,
            descents: descents.collect(),
            weight,
            table: Vec::new(),
        }
    }

    #[inline]
    pub fn null(&self) -> u32 {
        self.nodes.len() as u32
    }

    /// The loss from one code to each value and to null.
    pub fn write_losses(&self, code: u32, out: &mut [f32]) {
        let code = code as usize;
        out.fill(if code > self.nodes.len() {
            0.0
        } else {
            self.weight
        });
        if let Some(own) = out.get_mut(code) {
            *own = 0.0;
        }
        let Some(&(depth, _)) = self.depths.get(code) else {
            return;
        };
        let mut write = |other: usize, top: u8| {
            let descents = &self.descents[usize::from(top)];
            out[other] = descents[usize::from(depth)] + descents[usize::from(self.depths[other].0)];
            top
        };
        (0..code).rev().fold(depth, |top, other| {
            write(other, top.min(self.depths[other + 1].1))
        });
        (code + 1..self.nodes.len()).fold(depth, |top, other| {
            write(other, top.min(self.depths[other].1))
        });
    }

    /// What `write_losses` gives, once the block is tabulated.
    #[inline]
    pub fn losses(&self, code: u32) -> &[f32] {
        let width = self.nodes.len() + 1;
        &self.table[code as usize * width..][..width]
    }
}

impl Measured {
    /// Between two scaled numbers.
    #[inline]
    pub fn loss(&self, a: f64, b: f64) -> f32 {
        let gap = a - b;
        if gap.is_nan() {
            self.weight * f32::from(a.is_nan() != b.is_nan())
        } else {
            (gap * gap) as f32
        }
    }
}

impl<'a> Block<'a> {
    pub fn new(all: &'a Records, records: Vec<u32>) -> Self {
        let (mut coded, mut measured) = (Vec::new(), Vec::new());
        for (
            axis,
            &Axis {
                kind,
                scale,
                weight,
            },
        ) in all.axes.iter().enumerate()
        {
            let (scale, weight) = (scale / weight, weight as f32);
            let points: Vec<f64> = records
                .iter()
                .map(|&record| all.get(record)[axis])
                .collect();
            if points
                .windows(2)
                .all(|pair| pair[0].to_bits() == pair[1].to_bits())
            {
                continue;
            }
            if let Kind::Hierarchical(nodes) = kind {
                coded.push(Coded::new(axis, &nodes.hierarchy, scale, weight, &points));
            } else {
                let origin = points
                    .iter()
                    .copied()
                    .find(|point| !point.is_nan())
                    .unwrap_or(0.0);
                let unit = if scale == 0.0 {
                    1.0
                } else {
                    (2.0 * scale).sqrt()
                };
                measured.push(Measured {
                    axis,
                    values: points
                        .iter()
                        .map(|point| (point - origin) / unit)
                        .chain([f64::NAN])
                        .collect(),
                    origin,
                    unit,
                    weight,
                });
            }
        }
        Self {
            all,
            records,
            coded,
            measured,
        }
    }

    /// Takes memory in the square of the distinct values.
    pub fn tabulate(&mut self) {
        for coded in &mut self.coded {
            let width = coded.nodes.len() + 1;
            let mut table = vec![0.0; width * (width + 1)];
            table
                .chunks_mut(width)
                .zip(0..)
                .for_each(|(row, code)| coded.write_losses(code, row));
            coded.table = table;
        }
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// Stands in for the missing half of an exchange that is only a move.
    pub fn nobody(&self) -> Member {
        self.len() as Member
    }

    pub fn points(&self, member: Member) -> &[f64] {
        self.all.get(self.records[member as usize])
    }

    pub fn records_of(&self, members: &[Member]) -> Vec<u32> {
        members
            .iter()
            .map(|&member| self.records[member as usize])
            .collect()
    }
}

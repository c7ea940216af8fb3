//! The cells with a box around each, and the search that skips the boxes that are too far away.
//!
//! The boxes of a cell's parts are one block, so a single measurement bounds all of them. The search
//! goes into the nearest part first, and by the time it returns, most others are out of reach. A box
//! also knows its first row. So where many records are equally near, only the earliest are visited.

use std::cmp::Reverse;

use super::best::Best;
use super::blocks::Blocks;
use super::cells::Cell;
use super::distinct::{DistinctRecords, Record};
use super::metric::Metric;
use super::probe::Probe;
use crate::base::cpu::{set_bits, vectorised};

pub(super) struct Index<'a> {
    metric: &'a Metric,
    records: &'a DistinctRecords,
    /// A block of records for each leaf, and which records those are.
    leaves: Blocks<'a>,
    leaf_members: Vec<&'a [Record]>,
    /// A block of boxes for each other cell, as their two ends, and the parts that they stand for.
    lows: Blocks<'a>,
    highs: Blocks<'a>,
    parts: Vec<Vec<Part>>,
    root: Part,
}

/// A cell as the search meets it.
#[derive(Clone, Copy, Default)]
struct Part {
    is_leaf: bool,
    /// Its position among the leaves, or among the other cells.
    block: u32,
    first_row: u32,
}

/// One attribute of a box.
#[derive(Clone, Copy)]
struct Extent {
    low: f64,
    high: f64,
    least_depth: u8,
}

impl Extent {
    const EMPTY: Self = Self {
        low: f64::INFINITY,
        high: f64::NEG_INFINITY,
        least_depth: u8::MAX,
    };

    fn include(&mut self, other: Self) {
        self.low = self.low.min(other.low);
        self.high = self.high.max(other.high);
        self.least_depth = self.least_depth.min(other.least_depth);
    }
}

struct BoxedPart {
    part: Part,
    extents: Vec<Extent>,
}

/// A cell that a search has yet to visit.
#[derive(Clone, Copy)]
pub(super) struct Pending {
    squared_bound: f64,
    part: Part,
}

impl<'a> Index<'a> {
    pub fn new(metric: &'a Metric, records: &'a DistinctRecords, root: &Cell<'a>) -> Self {
        let mut index = Self {
            metric,
            records,
            leaves: Blocks::new(metric),
            leaf_members: Vec::new(),
            lows: Blocks::new(metric),
            highs: Blocks::new(metric),
            parts: Vec::new(),
            root: Part::default(),
        };
        index.root = index.add_cell(root).part;
        index
    }

    fn add_cell(&mut self, cell: &Cell<'a>) -> BoxedPart {
        match cell {
            Cell::Leaf(members) => self.add_leaf(members),
            Cell::Parts(cells) => {
                let parts: Vec<BoxedPart> = cells.iter().map(|cell| self.add_cell(cell)).collect();
                self.add_parts(&parts)
            }
        }
    }

    fn add_leaf(&mut self, members: &'a [Record]) -> BoxedPart {
        let records = self.records;
        let mut leaf = self.empty_part(true, self.leaves.len());
        for &record in members {
            leaf.part.first_row = leaf.part.first_row.min(records.rows(record)[0]);
            let points = self.metric.axes.iter().zip(records.points(record));
            for (extent, (axis, &point)) in leaf.extents.iter_mut().zip(points) {
                extent.include(Extent {
                    low: point,
                    high: point,
                    least_depth: axis.depth(point),
                });
            }
        }

        let point = |lane: usize, attribute: usize| records.points(members[lane])[attribute];
        self.leaves.push_records(members.len(), point);
        self.leaf_members.push(members);
        leaf
    }

    fn add_parts(&mut self, parts: &[BoxedPart]) -> BoxedPart {
        let mut whole = self.empty_part(false, self.parts.len());
        for BoxedPart { part, extents } in parts {
            whole.part.first_row = whole.part.first_row.min(part.first_row);
            for (extent, &extent_of_part) in whole.extents.iter_mut().zip(extents) {
                extent.include(extent_of_part);
            }
        }

        let extent = |lane: usize, attribute: usize| parts[lane].extents[attribute];
        let low = |lane, attribute| extent(lane, attribute).low;
        let high = |lane, attribute| extent(lane, attribute).high;
        let depth = |lane, attribute| extent(lane, attribute).least_depth;
        self.lows.push(parts.len(), low, depth);
        self.highs.push(parts.len(), high, depth);
        self.parts
            .push(parts.iter().map(|boxed| boxed.part).collect());
        whole
    }

    fn empty_part(&self, is_leaf: bool, block: usize) -> BoxedPart {
        BoxedPart {
            part: Part {
                is_leaf,
                block: block as u32,
                first_row: u32::MAX,
            },
            extents: vec![Extent::EMPTY; self.metric.axes.len()],
        }
    }

    /// All records, leaf by leaf.
    pub fn members(&self) -> Vec<Record> {
        self.leaf_members.concat()
    }

    /// Gives `best` the probe's nearest rows, and says how many blocks that took. `pending` is
    /// scratch space.
    pub fn search(&self, probe: &Probe, best: &mut Best, pending: &mut Vec<Pending>) -> usize {
        pending.push(Pending {
            squared_bound: 0.0,
            part: self.root,
        });
        vectorised(
            #[inline(always)]
            || {
                let mut measured_blocks = 0;
                while let Some(Pending {
                    squared_bound,
                    part,
                }) = pending.pop()
                {
                    if !best.would_take(squared_bound, part.first_row) {
                        continue;
                    }
                    let block = part.block as usize;
                    if part.is_leaf {
                        let squares = probe.squared_distances(&self.leaves, block);
                        best.offer_block(&squares, self.leaf_members[block], self.records);
                    } else {
                        self.open_cell(block, probe, best, pending);
                    }
                    measured_blocks += 1;
                }
                measured_blocks
            },
        )
    }

    /// Adds the parts of a cell that are in reach to `pending`, with the nearest on top.
    #[inline(always)]
    fn open_cell(&self, block: usize, probe: &Probe, best: &Best, pending: &mut Vec<Pending>) {
        let parts = &self.parts[block];
        let bounds = probe.squared_bounds(&self.lows, &self.highs, block);
        let first_new = pending.len();
        for lane in set_bits(best.lanes_in_reach(&bounds, parts.len())) {
            pending.push(Pending {
                squared_bound: bounds[lane],
                part: parts[lane],
            });
        }
        pending[first_new..].sort_unstable_by_key(|cell| {
            Reverse((cell.squared_bound.to_bits(), cell.part.first_row))
        });
    }
}

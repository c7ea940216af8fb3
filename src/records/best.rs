//! The nearest rows that a search has met so far.

use std::collections::BinaryHeap;

use super::blocks::Lanes;
use super::distinct::{DistinctRecords, Record};
use crate::base::cpu::set_bits;

/// Neighbours sort by distance, and then by row.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Neighbour {
    /// Floats that are not negative sort as their bits do.
    distance_bits: u64,
    pub row: u32,
}

impl Neighbour {
    #[inline]
    fn new(squared_distance: f64, row: u32) -> Self {
        Self {
            distance_bits: squared_distance.sqrt().to_bits(),
            row,
        }
    }

    #[inline]
    pub fn distance(self) -> f64 {
        f64::from_bits(self.distance_bits)
    }
}

pub(super) struct Best {
    wanted: usize,
    /// The worst of them is on top.
    neighbours: BinaryHeap<Neighbour>,
    /// No row whose squared distance is above this can be among the best.
    limit: f64,
}

impl Best {
    pub fn new(wanted: usize) -> Self {
        Self {
            wanted,
            neighbours: BinaryHeap::with_capacity(wanted),
            limit: f64::INFINITY,
        }
    }

    /// A bit for each of the first `count` lanes that is not plainly too far away.
    #[inline(always)]
    pub fn lanes_in_reach(&self, squared_distances: &Lanes<f64>, count: usize) -> u64 {
        let mut bits = 0;
        for (lane, &squared_distance) in squared_distances.iter().enumerate() {
            bits |= u64::from(squared_distance <= self.limit) << lane;
        }
        bits & ((1 << count) - 1)
    }

    /// Whether such a row would be among the best.
    #[inline]
    pub fn would_take(&self, squared_distance: f64, row: u32) -> bool {
        let beats = |worst: Neighbour| Neighbour::new(squared_distance, row) < worst;
        squared_distance <= self.limit && self.worst().is_none_or(beats)
    }

    /// Takes those rows of a block's records that are among the best.
    #[inline(always)]
    pub fn offer_block(
        &mut self,
        squared_distances: &Lanes<f64>,
        members: &[Record],
        records: &DistinctRecords,
    ) {
        for lane in set_bits(self.lanes_in_reach(squared_distances, members.len())) {
            self.offer_rows(squared_distances[lane], records.rows(members[lane]));
        }
    }

    /// The rows must be in ascending order.
    fn offer_rows(&mut self, squared_distance: f64, rows: &[u32]) {
        for &row in rows {
            if !self.would_take(squared_distance, row) {
                return;
            }
            let neighbour = Neighbour::new(squared_distance, row);
            if self.neighbours.len() < self.wanted {
                self.neighbours.push(neighbour);
            } else if let Some(mut worst) = self.neighbours.peek_mut() {
                *worst = neighbour;
            }
            if let Some(worst) = self.worst() {
                // Several squares have one root, and the limit must let all of them tie.
                let beyond = worst.distance().next_up();
                self.limit = (beyond * beyond).next_up();
            }
        }
    }

    /// The neighbour that a better one would replace, once there are as many as are wanted.
    #[inline]
    fn worst(&self) -> Option<Neighbour> {
        let is_full = self.neighbours.len() == self.wanted;
        self.neighbours.peek().copied().filter(|_| is_full)
    }

    /// Writes the neighbours, nearest first, and is then ready for another search.
    pub fn finish(&mut self, out: &mut [Neighbour]) {
        out.copy_from_slice(self.neighbours.as_slice());
        out.sort_unstable();
        self.neighbours.clear();
        self.limit = f64::INFINITY;
    }
}

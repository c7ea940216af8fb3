//! The search that measures every record, for when there are too many attributes to rule any out.

use super::best::Best;
use super::blocks::{Blocks, LANES};
use super::distinct::{DistinctRecords, Record};
use super::metric::Metric;
use super::probe::Probe;
use crate::base::cpu::vectorised;

pub(super) struct Scan<'a> {
    records: &'a DistinctRecords,
    /// The records in the order of the blocks, all of which are full but the last.
    members: Vec<Record>,
    blocks: Blocks<'a>,
}

impl<'a> Scan<'a> {
    pub fn new(metric: &'a Metric, records: &'a DistinctRecords) -> Self {
        let members = records.all();
        let mut blocks = Blocks::new(metric);
        for block in members.chunks(LANES) {
            let point = |lane: usize, attribute: usize| records.points(block[lane])[attribute];
            blocks.push_records(block.len(), point);
        }
        Self {
            records,
            members,
            blocks,
        }
    }

    /// Gives each probe's `Best` its nearest rows. A block serves all probes while it is in the
    /// cache.
    pub fn search(&self, searches: &mut [(Probe, Best)]) {
        vectorised(
            #[inline(always)]
            || {
                for (block, members) in self.members.chunks(LANES).enumerate() {
                    for (probe, best) in searches.iter_mut() {
                        let squares = probe.squared_distances(&self.blocks, block);
                        best.offer_block(&squares, members, self.records);
                    }
                }
            },
        )
    }
}

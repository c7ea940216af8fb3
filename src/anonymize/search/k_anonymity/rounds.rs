//! Puts records into groups of at least k similar ones.
//!
//! 1. Where very many records are identical, most of them are set aside as a group that loses
//!    nothing.
//! 2. The other records are cut into blocks, and each block is seeded with groups as in MDAV.
//! 3. In each of a few rounds, the groups are cut into new blocks by their centres, and each block
//!    gets one pass of refinement.

use rayon::prelude::*;

use super::mdav;
use super::refinement::{self, Group};
use crate::anonymize::search::block::{Block, Member};
use crate::anonymize::search::partition::blocks::{BlockCutter, Location};
use crate::anonymize::search::records::{Record, Records};
use crate::base::error::Result;
use crate::base::progress::Progress;

/// Each further round would gain less than a percent.
const REFINEMENT_ROUNDS: usize = 5;
/// The steps of `Progress` for each record: one for seeding, and one for each round.
pub(crate) const STEPS_PER_ROW: usize = REFINEMENT_ROUNDS + 1;
/// Blocks are small, since the search in one takes time in the square of its rows.
const SEEDING_BLOCK_ROWS: usize = 2048;
const REFINEMENT_BLOCK_ROWS: usize = 1024;
/// Above this k, weighing an exchange costs more than it gains, and the seed is the result.
const MAX_REFINED_K: usize = 256;

/// The groups that hold all records between them.
pub(crate) struct Grouping {
    /// The groups that the search formed.
    pub groups: Vec<Group>,
    /// The groups of identical records that were set aside.
    pub copies: Vec<Vec<Record>>,
}

impl Grouping {
    /// The records of each group, of either sort.
    pub fn into_record_lists(self) -> Vec<Vec<Record>> {
        let searched = self.groups.into_iter().map(|group| group.records);
        searched.chain(self.copies).collect()
    }
}

/// There must be at least k records.
pub(crate) fn form_groups(records: &Records, k: usize, progress: &Progress) -> Result<Grouping> {
    let round_count = if k <= MAX_REFINED_K {
        REFINEMENT_ROUNDS
    } else {
        0
    };
    seed_and_refine(records, k, round_count, progress)
}

/// The groups before any refinement, for a search that goes on by itself.
pub(crate) fn seed_groups(records: &Records, k: usize, progress: &Progress) -> Result<Grouping> {
    seed_and_refine(records, k, 0, progress)
}

fn seed_and_refine(
    records: &Records,
    k: usize,
    round_count: usize,
    progress: &Progress,
) -> Result<Grouping> {
    let (mut searched, copies) = set_copies_aside(records, k);
    progress.advance((records.len() - searched.len()) * STEPS_PER_ROW)?;

    let seeding_steps = STEPS_PER_ROW - round_count;
    let mut groups = seed_blocks(records, &mut searched, k, seeding_steps, progress)?;
    for round in 1..=round_count {
        groups = refine_blocks(records, groups, k, round, progress)?;
    }
    Ok(Grouping { groups, copies })
}

/// Returns the records to search among, and finished groups of identical ones.
///
/// Of many copies, 2k stay in the search, where they can take in neighbours or fill their groups.
/// The others are set aside only if there are k of them.
fn set_copies_aside(records: &Records, k: usize) -> (Vec<Record>, Vec<Vec<Record>>) {
    let mut searched = Vec::new();
    let mut copies = Vec::new();
    for run in records.identical_runs() {
        if run.len() >= 3 * k {
            let first_surplus = run.start + 2 * k as Record;
            searched.extend(run.start..first_surplus);
            copies.push((first_surplus..run.end).collect());
        } else {
            searched.extend(run);
        }
    }
    (searched, copies)
}

/// Cuts the `searched` records into blocks, and forms the first groups in each.
fn seed_blocks(
    records: &Records,
    searched: &mut [Record],
    k: usize,
    steps_per_row: usize,
    progress: &Progress,
) -> Result<Vec<Group>> {
    let cutter = BlockCutter {
        records,
        locate: &|&record, records| Location {
            points: records.points(record),
            rows: 1,
        },
        max_rows: SEEDING_BLOCK_ROWS.max(4 * k),
        min_items: k,
        round: 0,
    };
    let groups_by_block: Vec<Vec<Group>> = cutter
        .cut_into_blocks(searched)
        .into_par_iter()
        .map(|block_records| {
            progress.advance(block_records.len() * steps_per_row)?;
            Ok(seed_block(&Block::new(records, block_records.to_vec()), k))
        })
        .collect::<Result<_>>()?;
    Ok(groups_by_block.into_iter().flatten().collect())
}

fn seed_block(block: &Block, k: usize) -> Vec<Group> {
    let members: Vec<Member> = (0..block.len() as Member).collect();
    mdav::form_groups(block, &members, k)
        .into_iter()
        .map(|members| Group {
            records: block.records_of(&members),
            // Any member is near enough to the centre to choose the group's next block by.
            centre: block.points(members[0]).to_vec(),
        })
        .collect()
}

/// Cuts the groups into blocks, and refines each block once.
fn refine_blocks(
    records: &Records,
    mut groups: Vec<Group>,
    k: usize,
    round: usize,
    progress: &Progress,
) -> Result<Vec<Group>> {
    let cutter = BlockCutter {
        records,
        locate: &|group: &Group, _| Location {
            points: &group.centre,
            rows: group.records.len(),
        },
        max_rows: REFINEMENT_BLOCK_ROWS.max(8 * k),
        min_items: 1,
        round,
    };
    let groups_by_block: Vec<Vec<Group>> = cutter
        .cut_into_blocks(&mut groups)
        .into_par_iter()
        .map(|block_groups| {
            progress.advance(block_groups.iter().map(|group| group.records.len()).sum())?;
            Ok(refinement::refine(records, block_groups, k))
        })
        .collect::<Result<_>>()?;
    Ok(groups_by_block.into_iter().flatten().collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::anonymize::synthetic::numeric_column;

    #[test]
    fn copies_beyond_2k_are_set_aside_if_they_fill_a_group() {
        let points = [[1.0; 5].as_slice(), &[2.0; 7]].concat();
        let attributes = [numeric_column("x", &points)];
        let (searched, copies) = set_copies_aside(&Records::from_attributes(&attributes), 2);

        assert_eq!(searched, [0, 1, 2, 3, 4, 5, 6, 7, 8]);
        assert_eq!(copies, [[9, 10, 11]]);
    }
}

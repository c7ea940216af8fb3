//! Records into groups of at least k similar ones.
//!
//! Copies are set aside; the rest is split by the trees into blocks; each block is seeded greedily; then
//! rounds of moves and swaps run on blocks that are cut anew each time.

use rayon::prelude::*;

use super::block::Block;
use super::group::Formed;
use super::progress::Progress;
use super::records::Records;
use super::{refine, seed, split};
use crate::base::error::Result;

/// Each further round gains less than a percent.
const ROUNDS: usize = 5;
pub(super) const STEPS: usize = ROUNDS + 1;
/// The search in a block takes time in the square of its rows.
const SEEDED_ROWS: usize = 2048;
const REFINED_ROWS: usize = 1024;
/// Above this k, weighing an exchange costs more than it gains, and the seed is the result.
const LARGEST_REFINED_K: usize = 256;

/// The groups that were searched for, and those of identical records.
pub(super) fn groups(
    records: &Records,
    k: usize,
    progress: &Progress,
) -> Result<(Vec<Formed>, Vec<Vec<u32>>)> {
    let (mut in_play, copies) = records.set_copies_aside(k);
    let rounds = if k <= LARGEST_REFINED_K { ROUNDS } else { 0 };
    progress.advance((records.len() - in_play.len()) * STEPS)?;
    let limits = split::Limits {
        most_rows: SEEDED_ROWS.max(4 * k),
        fewest_items: k,
        round: 0,
    };
    let seeded = split::blocks(
        records,
        &mut in_play,
        &|&record, records| (records.get(record), 1),
        limits,
    )
    .into_par_iter()
    .map(|members| {
        progress.advance(members.len() * (STEPS - rounds))?;
        let block = Block::new(records, members.to_vec());
        let groups = seed::groups(&block, (0..members.len() as u32).collect(), k);
        Ok(groups
            .into_iter()
            .map(|group| Formed {
                centre: block.points(group[0]).to_vec(),
                records: block.records_of(&group),
            })
            .collect())
    });
    let mut formed: Vec<Formed> = seeded
        .collect::<Result<Vec<Vec<_>>>>()?
        .into_iter()
        .flatten()
        .collect();

    for round in 1..=rounds {
        let limits = split::Limits {
            most_rows: REFINED_ROWS.max(8 * k),
            fewest_items: 1,
            round,
        };
        let blocks = split::blocks(
            records,
            &mut formed,
            &|group, _| (&group.centre, group.records.len()),
            limits,
        );
        let refined = blocks.into_par_iter().map(|groups| {
            let block = Block::new(
                records,
                groups
                    .iter()
                    .flat_map(|group| &group.records)
                    .copied()
                    .collect(),
            );
            progress.advance(block.len())?;
            Ok(refine::improved(
                block,
                groups.iter().map(|group| group.records.len()),
                k,
            ))
        });
        formed = refined
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect();
    }
    Ok((formed, copies))
}

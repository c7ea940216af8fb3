//! Puts units into groups that meet l and t as well as k.
//!
//! 1. The first groups hold similar units, and are smaller than a well-mixed group must be.
//! 2. In each round, the groups are cut into new blocks, and exchange units within them. The values
//!    that one neighbourhood lacks are elsewhere, so most rounds shuffle the groups of several
//!    neighbouring blocks together, and some those of very many.
//! 3. After each round, every price changes as the schedule says.
//! 4. The groups that are still short are repaired, and any group that can be halved is.

use rayon::prelude::*;

use super::schedule::{MOST_ROUNDS, Schedule};
use super::{bisection, pass, repair, start};
use crate::anonymize::input::request::Request;
use crate::anonymize::search::costs::PricedGroup;
use crate::anonymize::search::k_anonymity;
use crate::anonymize::search::partition::blocks::{BlockCutter, Location};
use crate::anonymize::search::shortfall::DemandChecker;
use crate::anonymize::search::units::{Unit, Units};
use crate::base::error::Result;
use crate::base::progress::Progress;
use crate::column::points::Kind;

/// The steps of `Progress` for each row, after the first groups. A short schedule skips some.
pub(crate) const STEPS_PER_ROW: usize = MOST_ROUNDS;
/// A block should hold about this many groups, within the limits on its rows.
const GROUPS_PER_BLOCK: usize = 16;
const MAX_BLOCK_ROWS: usize = 1 << 14;
/// A block's tables grow with the square of its distinct values, so large trees need small blocks.
const MAX_BLOCK_ROWS_WITH_LARGE_TREE: usize = 4096;
const MAX_NODES_OF_SMALL_TREE: usize = 2048;
/// An exchange takes time in the size of its groups. Larger groups come from bisection alone.
const MAX_SIZE_FOR_EXCHANGES: usize = 1024;

/// All the units together must meet the demands.
pub(crate) fn form_groups(
    units: &Units,
    request: &Request,
    progress: &Progress,
) -> Result<Vec<Vec<Unit>>> {
    let mut checker = DemandChecker::new(request);
    let row_count = units.records.len();
    if let Some(groups) = lossless_groups(units, &mut checker) {
        progress.advance(row_count * (k_anonymity::STEPS_PER_ROW + STEPS_PER_ROW))?;
        return Ok(groups);
    }

    let size = start::min_group_size(units, &mut checker);
    let mut schedule = Schedule::choose(units, &mut checker);
    let mut first_size = request
        .demands
        .k
        .max((size as f64 * schedule.first_size_share) as usize);
    // With room for one group only, there is nothing to exchange.
    if size > MAX_SIZE_FOR_EXCHANGES || units.len() < 2 * first_size {
        schedule.rounds = 0;
        first_size = size;
    }

    let mut groups = start::first_groups(units, first_size, &schedule, progress)?;
    for round in 0..schedule.rounds {
        groups = run_round(units, request, groups, &schedule, round, progress)?;
    }
    progress.advance(row_count * (STEPS_PER_ROW - schedule.rounds))?;

    let groups = groups.into_iter().map(|group| group.units).collect();
    let groups = repair::repair_short_groups(units, &mut checker, groups, size, progress)?;

    let pieces = groups.into_par_iter().map_init(
        || DemandChecker::new(request),
        |checker, group| bisection::split_into_groups(units, checker, group, size),
    );
    Ok(pieces.flatten_iter().collect())
}

/// The runs of identical records, if each unit is one record and every run complies as it stands.
fn lossless_groups(units: &Units, checker: &mut DemandChecker) -> Option<Vec<Vec<Unit>>> {
    if units.len() != units.records.len() {
        return None;
    }
    let mut groups = Vec::new();
    for run in units.centres().identical_runs() {
        let group: Vec<Unit> = run.collect();
        if !checker.meets_demands(group.len(), &units.distribution(&group)) {
            return None;
        }
        groups.push(group);
    }
    Some(groups)
}

/// Cuts the groups into blocks, and runs one pass over each block.
fn run_round(
    units: &Units,
    request: &Request,
    mut groups: Vec<PricedGroup>,
    schedule: &Schedule,
    round: usize,
    progress: &Progress,
) -> Result<Vec<PricedGroup>> {
    let max_rows = max_block_rows(units);

    let groups_by_block: Vec<Vec<PricedGroup>> =
        cut_into_shuffled_blocks(units, schedule, &mut groups, round)
            .into_par_iter()
            .map(|block_groups| {
                let rows = count_rows(units, block_groups);
                progress.advance(rows)?;
                if block_groups.len() > 1 && rows <= max_rows {
                    Ok(pass::run(
                        units,
                        request,
                        block_groups,
                        schedule.price_factors(round),
                    ))
                } else {
                    Ok(block_groups.iter_mut().map(std::mem::take).collect())
                }
            })
            .collect::<Result<_>>()?;
    Ok(groups_by_block.into_iter().flatten().collect())
}

/// Cuts the groups into neighbourhoods of several blocks' size, and divides each of them at random.
fn cut_into_shuffled_blocks<'a>(
    units: &Units,
    schedule: &Schedule,
    groups: &'a mut [PricedGroup],
    round: usize,
) -> Vec<&'a mut [PricedGroup]> {
    let block_rows = target_block_rows(units, schedule, groups.len());
    let blocks_per_neighbourhood = schedule.shuffled_blocks(round);
    let cutter = BlockCutter {
        records: units.centres(),
        locate: &|group: &PricedGroup, _| Location {
            points: &group.centre,
            rows: units.count_rows(&group.units),
        },
        max_rows: block_rows * blocks_per_neighbourhood,
        min_items: 1,
        // The rounds are numbered on from those that made the first groups, to get new borders.
        round: k_anonymity::STEPS_PER_ROW + round,
    };

    let mut blocks = Vec::new();
    for neighbourhood in cutter.cut_into_blocks(groups) {
        let seed = (round * neighbourhood.len()) as u64;
        fastrand::Rng::with_seed(seed).shuffle(neighbourhood);

        let block_count = count_rows(units, neighbourhood).div_ceil(block_rows);
        let groups_per_block = neighbourhood.len().div_ceil(block_count);
        blocks.extend(neighbourhood.chunks_mut(groups_per_block));
    }
    blocks
}

/// The rows that a block should have. Groups differ in size, so this stays well below the limit.
fn target_block_rows(units: &Units, schedule: &Schedule, group_count: usize) -> usize {
    let rows = GROUPS_PER_BLOCK * units.records.len() / group_count;
    rows.clamp(schedule.block_rows, max_block_rows(units) / 2)
}

/// The most rows of a block that is searched. A larger one sits out its round.
fn max_block_rows(units: &Units) -> usize {
    let has_large_tree = units.records.axes.iter().any(|axis| match axis.kind {
        Kind::Hierarchical(nodes) => nodes.len() > MAX_NODES_OF_SMALL_TREE,
        Kind::Numeric | Kind::Ordinal(_) => false,
    });
    if has_large_tree {
        MAX_BLOCK_ROWS_WITH_LARGE_TREE
    } else {
        MAX_BLOCK_ROWS
    }
}

fn count_rows(units: &Units, groups: &[PricedGroup]) -> usize {
    groups
        .iter()
        .map(|group| units.count_rows(&group.units))
        .sum()
}

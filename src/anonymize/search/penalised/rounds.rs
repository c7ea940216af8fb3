//! Puts units into groups that meet l and t as well as k.
//!
//! 1. The first groups hold similar units, and are as large as a well-mixed group must be.
//! 2. In each round, the groups are cut into new blocks, and exchange units within them. The values
//!    that one neighbourhood lacks are elsewhere, so most rounds shuffle the groups of several
//!    neighbouring blocks together, and some those of very many.
//! 3. After each round, every price changes. At first it rises for a group that falls short and
//!    sinks for one that complies, and so seeks the level at which the group just complies. In the
//!    last rounds all prices rise steeply, until a shortfall outweighs any loss.
//! 4. The groups that are still short are repaired, and any group that can be halved is.

use rayon::prelude::*;

use super::state::{PriceFactors, PricedGroup};
use super::{bisection, pass, repair, start};
use crate::anonymize::input::demands::Demands;
use crate::anonymize::input::request::Request;
use crate::anonymize::progress::Progress;
use crate::anonymize::search::k_anonymity;
use crate::anonymize::search::partition::blocks::{BlockCutter, Location};
use crate::anonymize::search::shortfall::DemandChecker;
use crate::anonymize::search::units::{Unit, Units};
use crate::base::error::Result;
use crate::column::points::Kind;

const ROUNDS_UNDER_T: usize = 32;
const ROUNDS_UNDER_L: usize = 18;
const ROUNDS_FOR_UNITS_ALONE: usize = 5;

const SEEKING_FACTORS: PriceFactors = PriceFactors {
    if_short: 1.2,
    if_compliant: 0.9,
};
const CLOSING_FACTORS: PriceFactors = PriceFactors {
    if_short: 2.2,
    if_compliant: 1.8,
};
/// How many rounds at the end use the closing factors.
const CLOSING_ROUNDS: usize = 10;

/// How many blocks are shuffled together, round by round. The list repeats.
const BLOCKS_SHUFFLED_TOGETHER: [usize; 6] = [2, 32, 1, 4, 2, 1024];
/// A block should hold about this many groups, within the limits on its rows.
const GROUPS_PER_BLOCK: usize = 16;
const MIN_BLOCK_ROWS: usize = 1024;
const MAX_BLOCK_ROWS: usize = 1 << 14;
/// A block's tables grow with the square of its distinct values, so large trees need small blocks.
const MAX_BLOCK_ROWS_WITH_LARGE_TREE: usize = 4096;
const MAX_NODES_OF_SMALL_TREE: usize = 2048;
/// An exchange takes time in the size of its groups. Larger groups come from bisection alone.
const MAX_SIZE_FOR_EXCHANGES: usize = 1024;

pub(crate) fn round_count(demands: Demands) -> usize {
    if demands.t.is_some() {
        ROUNDS_UNDER_T
    } else if demands.l.is_some() {
        ROUNDS_UNDER_L
    } else {
        ROUNDS_FOR_UNITS_ALONE
    }
}

/// All the units together must meet the demands.
pub(crate) fn form_groups(
    units: &Units,
    request: &Request,
    progress: &Progress,
) -> Result<Vec<Vec<Unit>>> {
    let mut checker = DemandChecker::new(request);
    let round_count = round_count(request.demands);
    let row_count = units.records.len();

    if let Some(groups) = lossless_groups(units, &mut checker) {
        progress.advance(row_count * (k_anonymity::STEPS_PER_ROW + round_count))?;
        return Ok(groups);
    }

    let size = start::min_group_size(units, &mut checker);
    let mut groups = start::first_groups(units, size, progress)?;
    if size <= MAX_SIZE_FOR_EXCHANGES {
        for round in 0..round_count {
            groups = run_round(units, request, groups, round, progress)?;
        }
    } else {
        progress.advance(row_count * round_count)?;
    }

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
    round: usize,
    progress: &Progress,
) -> Result<Vec<PricedGroup>> {
    let is_closing = round + CLOSING_ROUNDS >= round_count(request.demands);
    let price_factors = if is_closing {
        CLOSING_FACTORS
    } else {
        SEEKING_FACTORS
    };
    let max_rows = max_block_rows(units);

    let groups_by_block: Vec<Vec<PricedGroup>> =
        cut_into_shuffled_blocks(units, request.demands, &mut groups, round)
            .into_par_iter()
            .map(|block_groups| {
                let rows = count_rows(units, block_groups);
                progress.advance(rows)?;
                if block_groups.len() > 1 && rows <= max_rows {
                    Ok(pass::run(units, request, block_groups, price_factors))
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
    demands: Demands,
    groups: &'a mut [PricedGroup],
    round: usize,
) -> Vec<&'a mut [PricedGroup]> {
    let block_rows = target_block_rows(units, demands, groups.len());
    let blocks_per_neighbourhood = if demands.has_l_or_t() {
        BLOCKS_SHUFFLED_TOGETHER[round % BLOCKS_SHUFFLED_TOGETHER.len()]
    } else {
        1
    };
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
fn target_block_rows(units: &Units, demands: Demands, group_count: usize) -> usize {
    // Under t, partners are harder to find.
    let min_rows = if demands.t.is_some() {
        2 * MIN_BLOCK_ROWS
    } else {
        MIN_BLOCK_ROWS
    };
    let rows = GROUPS_PER_BLOCK * units.records.len() / group_count;
    rows.clamp(min_rows, max_block_rows(units) / 2)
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

//! Cools all groups down together. Each round cuts new blocks, and walks through each by itself.

use rayon::prelude::*;

use super::walk::{self, Outcome, Stage};
use crate::anonymize::input::request::Request;
use crate::anonymize::search::costs::PricedGroup;
use crate::anonymize::search::partition::blocks::{BlockCutter, Location};
use crate::anonymize::search::units::{Unit, Units};
use crate::base::error::Result;
use crate::base::progress::Progress;

const ROUNDS: usize = 8;
/// A round takes about as long as so many of the other searches'.
const STEPS_PER_ROUND: usize = 16;
/// The steps of `Progress` for each row.
pub(crate) const STEPS_PER_ROW: usize = ROUNDS * STEPS_PER_ROUND;

/// The tries for the whole table, which take some seconds. Each unit gets its share of them, within
/// the two limits.
const TRIES_PER_TABLE: usize = 48_000_000;
const FEWEST_TRIES_PER_UNIT: usize = 400;
const MOST_TRIES_PER_UNIT: usize = 14_000;
/// A try takes time in the rows of its groups, so groups of more rows than this get fewer.
const USUAL_GROUP_ROWS: usize = 12;

/// Temperatures are shares of a unit's mean loss against its neighbours.
const FIRST_TEMPERATURE: f64 = 0.22;
const LAST_TEMPERATURE: f64 = 0.03;

const BLOCK_ROWS: usize = 1280;
/// A larger group stays as it is. It is one of identical records, or k is too large to gain much.
const MOST_GROUP_ROWS: usize = 512;
/// No loss outweighs a shortfall at this price.
const PROHIBITIVE_PRICE: f64 = 1e20;
/// The rounds are numbered on from those of the other searches, to get new borders.
const FIRST_ROUND_NUMBER: usize = 100;

/// Gives groups that lose no more than these, and meet the demands as these must.
pub(crate) fn improve(
    units: &Units,
    request: &Request,
    groups: Vec<Vec<Unit>>,
    table_rows: usize,
    progress: &Progress,
) -> Result<Vec<Vec<Unit>>> {
    let (small, large): (Vec<_>, Vec<_>) = groups
        .into_iter()
        .partition(|group| units.count_rows(group) <= MOST_GROUP_ROWS);
    let small_rows = units.count_rows(&small.concat());
    progress.advance((units.records.len() - small_rows) * STEPS_PER_ROW)?;

    let to_priced = |group: &Vec<Unit>| PricedGroup {
        units: group.clone(),
        centre: units.centres().points(group[0]).to_vec(),
        price: PROHIBITIVE_PRICE,
    };
    let mut groups: Vec<PricedGroup> = small.iter().map(to_priced).collect();
    let sweeps = tries_per_unit(table_rows, small_rows / small.len().max(1)).div_ceil(ROUNDS);

    let mut loss_change = 0.0;
    for round in 0..ROUNDS {
        let outcomes = run_round(units, request, &mut groups, round, sweeps, progress)?;
        groups.clear();
        for outcome in outcomes {
            loss_change += outcome.loss_change;
            groups.extend(outcome.groups);
        }
    }

    let best = if loss_change < 0.0 {
        groups.into_iter().map(|group| group.units).collect()
    } else {
        small
    };
    Ok([best, large].concat())
}

fn tries_per_unit(table_rows: usize, group_rows: usize) -> usize {
    let tries = (TRIES_PER_TABLE / table_rows).clamp(FEWEST_TRIES_PER_UNIT, MOST_TRIES_PER_UNIT);
    tries * USUAL_GROUP_ROWS / group_rows.max(USUAL_GROUP_ROWS)
}

/// The temperature at the start of a round. It falls by the same factor in each.
fn temperature(round: usize) -> f64 {
    let share = round as f64 / ROUNDS as f64;
    FIRST_TEMPERATURE * (LAST_TEMPERATURE / FIRST_TEMPERATURE).powf(share)
}

fn run_round(
    units: &Units,
    request: &Request,
    groups: &mut [PricedGroup],
    round: usize,
    sweeps: usize,
    progress: &Progress,
) -> Result<Vec<Outcome>> {
    let cutter = BlockCutter {
        records: units.centres(),
        locate: &|group: &PricedGroup, _| Location {
            points: &group.centre,
            rows: units.count_rows(&group.units),
        },
        max_rows: BLOCK_ROWS,
        min_items: 1,
        round: FIRST_ROUND_NUMBER + round,
    };
    let blocks = cutter.cut_into_blocks(groups).into_par_iter().enumerate();
    blocks
        .map(|(index, block_groups)| {
            let rows: usize = block_groups
                .iter()
                .map(|group| units.count_rows(&group.units))
                .sum();
            progress.advance(rows * STEPS_PER_ROUND)?;
            let stage = Stage {
                sweeps,
                first_temperature: temperature(round),
                last_temperature: temperature(round + 1),
                ends_cold: round + 1 == ROUNDS,
                seed: (index * ROUNDS + round) as u64,
            };
            let block_groups = block_groups.iter_mut().map(std::mem::take).collect();
            Ok(walk::run(units, request, block_groups, stage))
        })
        .collect()
}

//! Units into groups that meet l and t as well as k.
//!
//! The start is groups of similar units, as large as a well-mixed group must be. They then trade units, each at its
//! own price for falling short, which rises while it does. Some rounds pair groups from afar, since the values that a
//! region lacks are elsewhere. Whatever is still short at the end is pooled with sound groups and halved.

use rayon::prelude::*;

use super::demands::Demands;
use super::group::Formed;
use super::judge::Judge;
use super::progress::Progress;
use super::records::Axis;
use super::request::Request;
use super::trade::{Priced, Raise};
use super::units::{Unit, Units};
use super::{halve, similar, split, trade};
use crate::base::error::Result;
use crate::column::points::Kind;

/// A block's tables grow with the square of its distinct values, so only small trees allow larger blocks.
const MOST_BLOCK_VALUES: usize = 4096;
const MOST_BLOCK_ROWS: usize = 1 << 14;
const BLOCK_ROWS: usize = 1024;
const BLOCK_GROUPS: usize = 16;
/// An exchange takes time in the size of its groups. Larger ones come from halving alone.
const LARGEST_TRADED: usize = 1024;
/// How many blocks are shuffled together, in turn.
const REACHES: [usize; 6] = [2, 32, 1, 4, 2, 1024];
/// About the loss of giving one row another's value in one attribute.
const FIRST_PRICE: f64 = 1.0;
/// Prices first seek the level at which each group just complies, and in the last rounds only rise.
const SEEKING: Raise = Raise {
    if_short: 1.2,
    if_sound: 0.9,
};
const CLOSING: Raise = Raise {
    if_short: 2.2,
    if_sound: 1.8,
};
const CLOSING_ROUNDS: usize = 10;
/// So many dealt groups stand for all.
const PROBED_GROUPS: usize = 32;

pub(super) fn rounds(demands: Demands) -> usize {
    match demands {
        Demands { t: Some(_), .. } => 32,
        Demands { l: Some(_), .. } => 18,
        _ => 5,
    }
}

/// About the fewest units of a well-mixed group. Dealing them out in the order of their values makes such groups.
fn least_size(units: &Units, judge: &mut Judge) -> usize {
    let (mut all, mut size) = (
        Vec::from_iter(0..units.places().len() as Unit),
        judge.demands.k,
    );
    let judged = if judge.demands.concerns_values() {
        judge.sensitive.len()
    } else {
        0
    };
    for column in 0..judged {
        all.sort_by_key(|&unit| units.keys(unit)[column]);
        while let groups @ 2.. = all.len() / size {
            let probed = (0..groups).step_by(groups.div_ceil(PROBED_GROUPS));
            let dealt = |first: usize| {
                units.mix(&Vec::from_iter(
                    all[first..].iter().step_by(groups).copied(),
                ))
            };
            let short = probed
                .clone()
                .filter(|&first| judge.shortfall_in(column, &dealt(first)) > 0.0)
                .count();
            if short <= probed.len() / 4 {
                break;
            }
            size += size.div_ceil(16);
        }
    }
    size.min(all.len())
}

/// Units that lie in one place, dealt into groups that each get their share of every value.
fn dealt(units: &Units, mut copies: Vec<Unit>, size: usize) -> impl Iterator<Item = Formed> {
    copies.sort_by_key(|&unit| units.keys(unit));
    let (groups, centre) = (copies.len() / size, units.places().get(copies[0]));
    (0..groups).map(move |first| Formed {
        records: copies[first..].iter().step_by(groups).copied().collect(),
        centre: centre.to_vec(),
    })
}

fn most_block_rows(units: &Units) -> usize {
    let is_large = |axis: &Axis| matches!(axis.kind, Kind::Hierarchical(nodes) if nodes.len() > MOST_BLOCK_VALUES / 2);
    if units.records.axes.iter().any(is_large) {
        MOST_BLOCK_VALUES
    } else {
        MOST_BLOCK_ROWS
    }
}

fn traded(
    units: &Units,
    request: &Request,
    mut groups: Vec<Priced>,
    round: usize,
    progress: &Progress,
) -> Result<Vec<Priced>> {
    let rows = |group: &Priced| units.rows_in(&group.formed.records);
    let reach = if request.demands.concerns_values() {
        REACHES[round % REACHES.len()]
    } else {
        1
    };
    let raise = if round + CLOSING_ROUNDS < rounds(request.demands) {
        SEEKING
    } else {
        CLOSING
    };
    // Under t, partners are harder to find.
    let (fewest_rows, most_rows) = (
        BLOCK_ROWS << u8::from(request.demands.t.is_some()),
        most_block_rows(units),
    );
    let block_rows =
        (BLOCK_GROUPS * units.records.len() / groups.len()).clamp(fewest_rows, most_rows / 2);
    let limits = split::Limits {
        most_rows: block_rows * reach,
        fewest_items: 1,
        round: similar::STEPS + round,
    };
    let mut blocks = Vec::new();
    for region in split::blocks(
        units.places(),
        &mut groups,
        &|group, _| (&group.formed.centre, rows(group)),
        limits,
    ) {
        fastrand::Rng::with_seed((round * region.len()) as u64).shuffle(region);
        let count = region.iter().map(rows).sum::<usize>().div_ceil(block_rows);
        blocks.extend(region.chunks_mut(region.len().div_ceil(count)));
    }
    let traded = blocks.into_par_iter().map(|groups| {
        let own_rows = groups.iter().map(rows).sum();
        progress.advance(own_rows)?;
        Ok(match groups.len() > 1 && own_rows <= most_rows {
            true => trade::improved(units, Judge::new(request), groups, raise),
            false => groups.iter_mut().map(std::mem::take).collect(),
        })
    });
    Ok(traded
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .flatten()
        .collect())
}

/// The more sound groups join the pool, the nearer it comes to the stratum, which meets the demands.
fn mended(
    units: &Units,
    judge: &mut Judge,
    groups: Vec<Vec<Unit>>,
    size: usize,
    progress: &Progress,
) -> Result<Vec<Vec<Unit>>> {
    let (mut sound, short): (Vec<_>, Vec<_>) = groups
        .into_iter()
        .partition(|group| judge.is_met(group.len(), &units.mix(group)));
    fastrand::Rng::with_seed(0).shuffle(&mut sound);
    let (mut pool, mut joining) = (short.concat(), 1);
    while !pool.is_empty() {
        progress.advance(0)?;
        if sound.is_empty() || judge.is_met(pool.len(), &units.mix(&pool)) {
            let pieces = halve::pieces(units, judge, pool.clone(), size);
            if sound.is_empty() || pieces.iter().all(|piece| piece.len() <= 8 * size) {
                sound.extend(pieces);
                break;
            }
            joining = joining.max(pool.len() / size);
        }
        pool.extend(sound.drain(sound.len().saturating_sub(joining)..).flatten());
        joining *= 2;
    }
    Ok(sound)
}

/// All units together must meet the demands.
pub(super) fn groups(
    units: &Units,
    request: &Request,
    progress: &Progress,
) -> Result<Vec<Vec<Unit>>> {
    let (mut judge, rounds, rows) = (
        Judge::new(request),
        rounds(request.demands),
        units.records.len(),
    );
    let alike = || units.places().copies().map(Vec::from_iter);
    if rows == units.places().len()
        && alike().all(|same| judge.is_met(same.len(), &units.mix(&same)))
    {
        return progress
            .advance(rows * (similar::STEPS + rounds))
            .map(|()| alike().collect());
    }
    let size = least_size(units, &mut judge);
    let (mut groups, copies) = similar::groups(units.places(), size, progress)?;
    groups.extend(
        copies
            .into_iter()
            .flat_map(|copies| dealt(units, copies, size)),
    );
    progress.advance((rows - units.places().len()) * similar::STEPS)?;
    let mut groups = Vec::from_iter(groups.into_iter().map(|formed| Priced {
        formed,
        price: FIRST_PRICE,
    }));
    let traded_rounds = if size <= LARGEST_TRADED { rounds } else { 0 };
    progress.advance(rows * (rounds - traded_rounds))?;
    for round in 0..traded_rounds {
        groups = traded(units, request, groups, round, progress)?;
    }
    let groups = mended(
        units,
        &mut judge,
        groups
            .into_iter()
            .map(|group| group.formed.records)
            .collect(),
        size,
        progress,
    )?;
    let halved = groups.into_par_iter().map_init(
        || Judge::new(request),
        |judge, group| halve::pieces(units, judge, group, size),
    );
    Ok(halved.flatten_iter().collect())
}

//! Units that meet the demands together, cut again and again into halves that meet them too.
//!
//! A cut runs between near and far units where it can. Where that would leave a side with the wrong values, the
//! units of each value are shared out more evenly, nearest first.

use super::judge::Judge;
use super::mix::Mix;
use super::split::{self, Cut};
use super::units::{Unit, Units};

/// How far each value's share of a side is drawn towards an even one.
const BLENDS: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];
/// Rare values are taken together until they are this share of all.
const CELLS: usize = 32;

/// Positions of units with like sensitive values, each list ascending.
fn cells(units: &Units, set: &[Unit], by_value: &[usize]) -> Vec<Vec<usize>> {
    let (enough, mut cells) = ((set.len() / CELLS).max(2), Vec::<Vec<usize>>::new());
    for same in by_value.chunk_by(|&a, &b| units.keys(set[a]) == units.keys(set[b])) {
        match cells
            .last_mut()
            .filter(|last| last.len() < enough && same.len() < enough)
        {
            Some(last) => last.extend(same),
            None => cells.push(same.to_vec()),
        }
    }
    cells.iter_mut().for_each(|cell| cell.sort_unstable());
    cells
}

fn sides<'a>(
    set: &[Unit],
    cells: impl Iterator<Item = &'a [usize]>,
    before: usize,
    blend: f64,
) -> [Vec<Unit>; 2] {
    let (mut sides, mut wanted) = ([Vec::new(), Vec::new()], 0.0);
    for cell in cells {
        let even = (cell.len() * before) as f64 / set.len() as f64;
        wanted += blend * even + (1.0 - blend) * cell.partition_point(|&at| at < before) as f64;
        let taken = (wanted.round() as usize).saturating_sub(sides[0].len());
        cell.iter()
            .enumerate()
            .for_each(|(rank, &at)| sides[usize::from(rank >= taken)].push(set[at]));
    }
    sides
}

struct Halver<'a, 'b> {
    units: &'a Units<'a>,
    judge: &'a mut Judge<'b>,
    whole: Mix,
    /// How many groups there is room for. Both sides get a whole number of them.
    groups: usize,
}

impl Halver<'_, '_> {
    fn will_do(&mut self, sides: &[Vec<Unit>; 2], needs_room: bool) -> bool {
        let (all, share) = (
            sides[0].len() + sides[1].len(),
            1.0 / (self.groups as f64).log2(),
        );
        sides.iter().all(|side| {
            let mix = self.units.mix(side);
            self.judge.is_met(side.len(), &mix)
                && (!needs_room
                    || self
                        .judge
                        .has_room((all, &self.whole), (side.len(), &mix), share))
        })
    }

    /// With how much of the cut's gain is left after blending.
    fn along(&mut self, mut set: Vec<Unit>, cut: &Cut) -> Option<(f64, [Vec<Unit>; 2])> {
        let (units, groups) = (self.units, self.groups);
        let point = |unit: Unit| units.places().get(unit)[cut.axis];
        set.sort_by(|&a, &b| point(a).total_cmp(&point(b)));
        let natural = (set.partition_point(|&unit| cut.is_before(point(unit))) * groups
            + set.len() / 2)
            / set.len();
        let before =
            set.len() * natural.clamp(groups.div_ceil(4), groups - groups.div_ceil(4)) / groups;
        let cells = cells(units, &set, &by_value(units, &set));
        let tries = BLENDS
            .map(|blend| (blend, true))
            .into_iter()
            .chain([(1.0, false)]);
        let sides = tries
            .map(|(blend, needs_room)| {
                (
                    sides(&set, cells.iter().map(Vec::as_slice), before, blend),
                    needs_room,
                )
            })
            .find(|(sides, needs_room)| self.will_do(sides, *needs_room))?
            .0;
        let share_before = |side: &Vec<Unit>| {
            side.iter()
                .filter(|&&unit| cut.is_before(point(unit)))
                .count() as f64
                / side.len() as f64
        };
        Some((
            cut.gain * (share_before(&sides[0]) - share_before(&sides[1])).powi(2),
            sides,
        ))
    }
}

fn by_value(units: &Units, set: &[Unit]) -> Vec<usize> {
    let mut positions = Vec::from_iter(0..set.len());
    positions.sort_by_key(|&at| units.keys(set[at]));
    positions
}

fn halves(
    units: &Units,
    judge: &mut Judge,
    set: &mut [Unit],
    size: usize,
) -> Option<[Vec<Unit>; 2]> {
    if set.len() / 2 < judge.demands.k {
        return None;
    }
    set.sort_unstable();
    let sampled = set
        .iter()
        .step_by(set.len().div_ceil(split::SAMPLED))
        .map(|&unit| units.places().get(unit));
    let mut cuts = Vec::from_iter(split::cuts(&units.places().axes, &Vec::from_iter(sampled)));
    cuts.sort_by(|a, b| b.gain.total_cmp(&a.gain));
    let (mut halver, mut best) = (
        Halver {
            units,
            judge,
            whole: units.mix(set),
            groups: (set.len() / size).max(2),
        },
        None,
    );
    for cut in &cuts {
        let gain = best.as_ref().map_or(-1.0, |(gain, _)| *gain);
        if cut.gain > gain {
            best = halver
                .along(set.to_vec(), cut)
                .filter(|own| own.0 > gain)
                .or(best);
        }
    }
    // Dealing the units out in turn ignores where they lie.
    let dealt = || sides(set, by_value(units, set).chunks(1), set.len() / 2, 1.0);
    best.map(|best| best.1)
        .or_else(|| Some(dealt()).filter(|sides| !cuts.is_empty() && halver.will_do(sides, false)))
}

/// `size` is about the fewest units that can meet the demands.
pub(super) fn pieces(
    units: &Units,
    judge: &mut Judge,
    set: Vec<Unit>,
    size: usize,
) -> Vec<Vec<Unit>> {
    let (mut pending, mut pieces) = (vec![set], Vec::new());
    while let Some(mut set) = pending.pop() {
        match halves(units, judge, &mut set, size) {
            Some(halves) => pending.extend(halves),
            None => pieces.push(set),
        }
    }
    pieces
}

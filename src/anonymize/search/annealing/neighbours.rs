//! The nearest units of each unit in a block, among which its steps are drawn.

use crate::anonymize::search::block::{Block, Member, Neighbour};
use crate::anonymize::search::costs::UnitIndex;

/// A swap with a copy of itself changes nothing, so a unit has no more of those as neighbours.
const MOST_COPIES: usize = 3;

pub(super) struct Neighbours {
    /// Those of the first unit, nearest first, then those of the second, and so on.
    units: Vec<u32>,
    count: usize,
    /// Each unit's mean loss against its neighbours.
    mean_losses: Vec<f64>,
}

impl Neighbours {
    /// `centres` has one member for each unit, and more than `count`.
    pub fn find(centres: &Block, count: usize, random: &mut fastrand::Rng) -> Self {
        let mut neighbours = Self {
            units: Vec::with_capacity(centres.len() * count),
            count,
            mean_losses: Vec::with_capacity(centres.len()),
        };
        // Shuffled, so that ties do not always go to the same few units.
        let mut members: Vec<Member> = (0..centres.len() as Member).collect();
        random.shuffle(&mut members);

        let mut others = Vec::new();
        let mut scratch = Vec::new();
        for unit in 0..centres.len() as Member {
            members.rotate_left(1);
            others.clear();
            let other_members = members.iter().filter(|&&member| member != unit);
            others.extend(other_members.map(|&member| Neighbour { member, loss: 0.0 }));
            centres.add_losses_from(unit, &mut others, &mut scratch);
            neighbours.push_nearest(&mut others);
        }
        neighbours
    }

    fn push_nearest(&mut self, others: &mut [Neighbour]) {
        let copies = others.iter_mut().filter(|other| other.loss == 0.0);
        for copy in copies.skip(MOST_COPIES) {
            copy.loss = f32::INFINITY;
        }

        let by_loss = |a: &Neighbour, b: &Neighbour| a.loss.total_cmp(&b.loss);
        others.select_nth_unstable_by(self.count - 1, by_loss);
        let nearest = &mut others[..self.count];
        nearest.sort_by(by_loss);

        let losses = nearest.iter().map(|other| f64::from(other.loss));
        let summed_loss: f64 = losses.filter(|loss| loss.is_finite()).sum();
        self.mean_losses.push(summed_loss / self.count as f64);
        self.units.extend(nearest.iter().map(|other| other.member));
    }

    /// A unit's neighbours, nearest first.
    pub fn nearest(&self, unit: UnitIndex) -> impl Iterator<Item = UnitIndex> {
        let units = &self.units[unit * self.count..][..self.count];
        units.iter().map(|&other| other as UnitIndex)
    }

    /// Draws a neighbour. The nearer of two draws is taken, since near steps succeed more often.
    #[inline]
    pub fn draw(&self, unit: UnitIndex, random: &mut fastrand::Rng) -> UnitIndex {
        let rank = random
            .u32(..self.count as u32)
            .min(random.u32(..self.count as u32));
        self.units[unit * self.count + rank as usize] as UnitIndex
    }

    #[inline]
    pub fn mean_loss(&self, unit: UnitIndex) -> f64 {
        self.mean_losses[unit]
    }
}

//! A random walk among the groupings of one block.
//!
//! In a *sweep*, every unit gets one try. Each try first draws an *allowance*, in proportion to the
//! temperature, and is carried out if it adds no more than that to the cost. Most tries move the
//! unit to a neighbour's group, or swap the two. A few change the number of groups: they dissolve
//! the unit's group among its neighbours, or found a new one from units that others can spare.

use super::neighbours::Neighbours;
use crate::anonymize::input::request::Request;
use crate::anonymize::search::block::Block;
use crate::anonymize::search::costs::{
    Exchange, GroupCosts, PriceFactors, PricedGroup, UnitIndex, block_of_groups,
};
use crate::anonymize::search::shortfall::DemandChecker;
use crate::anonymize::search::units::{Unit, Units};

/// A unit has as many neighbours as so many groups have units, up to the limit.
const NEIGHBOURING_GROUPS: usize = 6;
const MOST_NEIGHBOURS: usize = 256;
/// The chance that a group tries to dissolve in a sweep, and also that it tries to found another.
const REGROUPING_CHANCE: f64 = 0.1;
/// The chance that a unit which its group can spare tries a move, and not a swap.
const MOVE_CHANCE: f64 = 0.3;
/// How many groups each unit of a dissolving group chooses from.
const DISSOLUTION_TARGETS: usize = 4;
/// There is room to found one group for so many that there are.
const GROUPS_PER_SPARE: usize = 4;
/// A stage that ends cold takes only gains in this last share of its sweeps.
const COLD_SHARE: f64 = 0.25;

/// One block's part in a round.
#[derive(Clone, Copy)]
pub(super) struct Stage {
    pub sweeps: usize,
    pub first_temperature: f64,
    pub last_temperature: f64,
    pub ends_cold: bool,
    pub seed: u64,
}

impl Stage {
    fn temperature(&self, sweep: usize) -> f64 {
        let share = sweep as f64 / self.sweeps as f64;
        if self.ends_cold && share >= 1.0 - COLD_SHARE {
            return 0.0;
        }
        self.first_temperature * (self.last_temperature / self.first_temperature).powf(share)
    }
}

pub(super) struct Outcome {
    pub groups: Vec<PricedGroup>,
    pub loss_change: f64,
}

pub(super) fn run(
    units: &Units,
    request: &Request,
    mut groups: Vec<PricedGroup>,
    stage: Stage,
) -> Outcome {
    let group_count = groups.len();
    if group_count < 2 {
        return Outcome {
            groups,
            loss_change: 0.0,
        };
    }

    let block_units: Vec<Unit> = groups
        .iter()
        .flat_map(|group| &group.units)
        .copied()
        .collect();
    let unit_count = block_units.len();
    let group_size = unit_count / group_count;
    let neighbour_count = (NEIGHBOURING_GROUPS * group_size)
        .min(MOST_NEIGHBOURS)
        .min(unit_count - 1);
    let mut random = fastrand::Rng::with_seed(stage.seed);
    let neighbours = Neighbours::find(
        &Block::new(units.centres(), block_units),
        neighbour_count,
        &mut random,
    );

    let price = groups[0].price;
    groups.resize_with(group_count + group_count.div_ceil(GROUPS_PER_SPARE), || {
        PricedGroup {
            price,
            ..PricedGroup::default()
        }
    });
    let block = block_of_groups(units, &groups);
    let mut walk = Walk {
        costs: GroupCosts::new(&block, units, &groups, DemandChecker::new(request)),
        neighbours: &neighbours,
        k: request.demands.k,
        group_size,
        empty_groups: (group_count..groups.len()).collect(),
        random,
    };

    let first_loss = walk.total_loss();
    for sweep in 0..stage.sweeps {
        let temperature = stage.temperature(sweep);
        for unit in 0..unit_count {
            walk.try_step(unit, temperature);
        }
    }
    Outcome {
        loss_change: walk.total_loss() - first_loss,
        groups: walk.costs.finish(PriceFactors::new(1.0, 1.0)),
    }
}

struct Walk<'a> {
    costs: GroupCosts<'a>,
    neighbours: &'a Neighbours,
    k: usize,
    /// The mean units of a group, at the start.
    group_size: usize,
    empty_groups: Vec<usize>,
    random: fastrand::Rng,
}

impl Walk<'_> {
    fn total_loss(&self) -> f64 {
        self.costs.groups.iter().map(|group| group.loss).sum()
    }

    fn group_of(&self, unit: UnitIndex) -> usize {
        self.costs.units[unit].group
    }

    fn can_spare(&self, unit: UnitIndex) -> bool {
        self.costs.groups[self.group_of(unit)].units.len() > self.k
    }

    fn try_step(&mut self, unit: UnitIndex, temperature: f64) {
        // An exponential allowance is the rule of Metropolis.
        let exponential = -(1.0 - self.random.f64()).ln();
        let allowance = temperature * self.neighbours.mean_loss(unit) * exponential;

        let choice = self.random.f64() * self.group_size as f64;
        if choice < REGROUPING_CHANCE {
            self.try_to_dissolve(self.group_of(unit), allowance);
        } else if choice < 2.0 * REGROUPING_CHANCE {
            self.try_to_found(unit, allowance);
        } else {
            self.try_exchange(unit, allowance);
        }
    }

    fn try_exchange(&mut self, unit: UnitIndex, allowance: f64) {
        let neighbour = self.neighbours.draw(unit, &mut self.random);
        let source = self.group_of(unit);
        let target = self.group_of(neighbour);
        if source == target {
            return;
        }
        let is_move = self.can_spare(unit) && self.random.f64() < MOVE_CHANCE;
        let partner = if is_move {
            self.costs.nobody()
        } else {
            neighbour
        };

        // The loss rules out most tries, and is quicker to find than a shortfall.
        let costs = &mut self.costs;
        let loss_change =
            costs.loss_change(source, unit, partner) + costs.loss_change(target, partner, unit);
        let is_allowed = loss_change <= allowance
            && costs.penalty_change(source, unit, partner) <= 0.0
            && costs.penalty_change(target, partner, unit) <= 0.0;
        if is_allowed {
            costs.apply(Exchange {
                unit,
                partner,
                source,
                target,
            });
        }
    }

    fn try_to_dissolve(&mut self, group: usize, allowance: f64) {
        let mut budget = self.costs.groups[group].loss + allowance;
        let mut moves = Vec::new();
        for unit in self.costs.groups[group].units.clone() {
            match self.cheapest_target(unit) {
                Some((target, added_cost)) if added_cost <= budget => {
                    budget -= added_cost;
                    moves.push(self.move_unit(unit, target));
                }
                _ => return self.undo(moves),
            }
        }
        self.empty_groups.push(group);
    }

    /// Of the first few other groups of a unit's neighbours, the one that it adds least to.
    fn cheapest_target(&mut self, unit: UnitIndex) -> Option<(usize, f64)> {
        let mut targets = Vec::with_capacity(DISSOLUTION_TARGETS);
        for neighbour in self.neighbours.nearest(unit) {
            let target = self.group_of(neighbour);
            if target != self.group_of(unit) && !targets.contains(&target) {
                targets.push(target);
            }
            if targets.len() == DISSOLUTION_TARGETS {
                break;
            }
        }
        let nobody = self.costs.nobody();
        targets
            .into_iter()
            .map(|target| (target, self.costs.cost_change(target, nobody, unit)))
            .min_by(|(_, a), (_, b)| a.total_cmp(b))
    }

    /// Gathers the founder and its nearest units that can be spared, until they comply.
    fn try_to_found(&mut self, founder: UnitIndex, allowance: f64) {
        let Some(&group) = self.empty_groups.last().filter(|_| self.can_spare(founder)) else {
            return;
        };
        let nobody = self.costs.nobody();
        let mut moves = Vec::new();
        let mut saved_loss = 0.0;

        let neighbours = self.neighbours;
        for unit in std::iter::once(founder).chain(neighbours.nearest(founder)) {
            let source = self.group_of(unit);
            if !self.can_spare(unit) || self.costs.penalty_change(source, unit, nobody) > 0.0 {
                continue;
            }
            saved_loss -= self.costs.loss_change(source, unit, nobody);
            moves.push(self.move_unit(unit, group));

            let founded = &self.costs.groups[group];
            let complies = moves.len() >= self.k && founded.penalty == 0.0;
            if complies && founded.loss - saved_loss <= allowance {
                self.empty_groups.pop();
                return;
            }
            if complies || moves.len() >= 2 * self.group_size {
                break;
            }
        }
        self.undo(moves);
    }

    fn move_unit(&mut self, unit: UnitIndex, target: usize) -> Exchange {
        let exchange = self.costs.plain_move(unit, target);
        self.costs.apply(exchange);
        exchange
    }

    fn undo(&mut self, moves: Vec<Exchange>) {
        for done in moves {
            self.costs.apply(done.inverse());
        }
    }
}

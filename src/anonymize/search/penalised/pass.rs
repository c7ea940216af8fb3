//! One pass of local search over the groups of a block, where falling short of l or t has a price.
//!
//! The pass lowers the sum of losses and penalties in two phases, in which the groups take turns:
//!
//! 1. A group lists its *candidates*: the units of other groups that it could take in most cheaply.
//!    They may be near or far, since the sensitive value that is needed can be anywhere. Each may
//!    then *move* in, or *swap* with one of the group's units. The exchanges that look best are
//!    weighed exactly, and the best is made if it gains.
//! 2. A group is *dissolved*, if its units cost less in their nearest other groups. If it is still
//!    short, it is *merged* into one of those that makes up for its shortfall.
//!
//! Only the lists of candidates compare every unit with every group, and each unit learns its
//! nearest groups from them. Penalties are dear to compute, so each choice must first pass a cheap
//! test: would it be taken even if it removed a whole penalty? For the same reason each search
//! stops after a fixed effort.

use super::estimates::Estimates;
use crate::anonymize::input::request::Request;
use crate::anonymize::search::block::MIN_GAIN;
use crate::anonymize::search::costs::{
    Exchange, GroupCosts, PriceFactors, PricedGroup, UnitIndex, block_of_groups,
};
use crate::anonymize::search::shortfall::DemandChecker;
use crate::anonymize::search::shortlist::Shortlist;
use crate::anonymize::search::units::Units;

/// How many units a group considers taking in, for each that it has.
const CANDIDATES_PER_UNIT: usize = 2;
const FEWEST_CANDIDATES: usize = 12;
/// How many exchanges are weighed exactly for one candidate. In small groups, estimates are poor.
const WEIGHED_EXCHANGES: usize = 2;
/// A centre may shift, so an exchange that seems to add this share of a unit's loss can still gain.
const ESTIMATE_TOLERANCE: f32 = 0.25;
/// Among so few groups, there is time to weigh even the exchanges that seem to add more.
const MOST_GROUPS_WITHOUT_BOUND: usize = 16;
/// A swap of like sensitive values that seems to change the loss by less than this is pointless.
const NEGLIGIBLE_LOSS: f32 = 1e-6;
/// The search for one unit stops once about so many sensitive values have been gone through.
const MAX_EFFORT_PER_UNIT: usize = 384;
/// How many groups are considered for the units of a group that is dissolved or merged.
const MOST_NEIGHBOURS: usize = 24;
/// Dissolving is tried if the units seem to cost no more than this many times as much elsewhere.
const DISSOLUTION_TOLERANCE: f64 = 1.3;
/// Trying to dissolve a group takes time in the square of its size, and a large one seldom gains.
const MAX_DISSOLVED_SIZE: usize = 128;

/// Makes one block of the groups, and returns them as they are after one pass, with new prices.
pub(super) fn run(
    units: &Units,
    request: &Request,
    groups: &[PricedGroup],
    price_factors: PriceFactors,
) -> Vec<PricedGroup> {
    let block = block_of_groups(units, groups);
    let mut costs = GroupCosts::new(&block, units, groups, DemandChecker::new(request));
    let mut pass = Pass {
        estimates: Estimates::new(&block, &mut costs),
        costs,
        k: request.demands.k,
        buffer: Vec::new(),
    };
    for group in 0..groups.len() {
        if !pass.costs.groups[group].units.is_empty() {
            pass.take_in_candidates(group);
        }
    }
    for group in 0..groups.len() {
        pass.try_to_end(group);
    }
    pass.costs.finish(price_factors)
}

struct Pass<'a> {
    costs: GroupCosts<'a>,
    estimates: Estimates<'a>,
    k: usize,
    /// Room for what each unit would add to the cost in the group whose turn it is.
    buffer: Vec<f32>,
}

impl Pass<'_> {
    fn take_in_candidates(&mut self, group: usize) {
        for unit in self.find_candidates(group) {
            if let Some(exchange) = self.best_exchange(unit, group) {
                self.apply(exchange);
            }
        }
    }

    fn try_to_end(&mut self, group: usize) {
        let state = &self.costs.groups[group];
        if state.cost() <= MIN_GAIN {
            return;
        }
        let neighbours = self.neighbours(group);
        if state.units.len() <= MAX_DISSOLVED_SIZE {
            self.try_to_dissolve(group, &neighbours);
        }
        if self.costs.groups[group].penalty > 0.0 {
            self.try_to_merge(group, &neighbours);
        }
    }

    fn apply(&mut self, exchange: Exchange) {
        self.costs.apply(exchange);
        self.estimates.update(&mut self.costs, exchange.source);
        self.estimates.update(&mut self.costs, exchange.target);
    }

    /// The units that would add least to the cost in this group, with the least first.
    fn find_candidates(&mut self, group: usize) -> Vec<UnitIndex> {
        let costs = &mut self.costs;
        self.estimates
            .measure_added_costs(costs, group, &mut self.buffer);

        let size = costs.groups[group].units.len();
        let wanted = FEWEST_CANDIDATES.max(size * CANDIDATES_PER_UNIT);
        let penalty = costs.groups[group].penalty as f32;
        let effort_limit = costs.effort + MAX_EFFORT_PER_UNIT * size;
        let by_cost = |a: &(f32, UnitIndex), b: &(f32, UnitIndex)| a.0.total_cmp(&b.0);

        // Whenever twice as many are held as are wanted, the dearer half goes and sets the bound.
        let mut cheapest = Vec::with_capacity(2 * wanted);
        let mut bound = f32::INFINITY;
        for unit in indexes_from(costs.effort, self.buffer.len()) {
            let mut cost = self.buffer[unit];
            if cost - penalty >= bound {
                continue;
            }
            if penalty > 0.0 && costs.effort < effort_limit {
                // A rise is left out, since a swap may take it back.
                cost += costs.penalty_change(group, costs.nobody(), unit).min(0.0) as f32;
            }
            if cost < bound {
                cheapest.push((cost, unit));
            }
            if cheapest.len() == 2 * wanted {
                (bound, _) = *cheapest.select_nth_unstable_by(wanted, by_cost).1;
                cheapest.truncate(wanted);
            }
        }
        cheapest.sort_by(by_cost);
        cheapest
            .iter()
            .take(wanted)
            .map(|&(_, unit)| unit)
            .collect()
    }

    /// The other groups that are nearest to one of this group's units.
    fn neighbours(&self, group: usize) -> Vec<usize> {
        let mut neighbours = Vec::new();
        for &unit in &self.costs.groups[group].units {
            for other in self.estimates.nearest_groups(unit) {
                let is_usable = other != group && !self.costs.groups[other].units.is_empty();
                if is_usable && neighbours.len() < MOST_NEIGHBOURS && !neighbours.contains(&other) {
                    neighbours.push(other);
                }
            }
        }
        neighbours
    }

    /// The move or swap of a unit into `target` that gains most, if any gains.
    fn best_exchange(&mut self, unit: UnitIndex, target: usize) -> Option<Exchange> {
        let source = self.costs.units[unit].group;
        let mut best = None;
        let mut best_change = -MIN_GAIN;
        for partner in self.likely_partners(unit, target).items() {
            let source_change = self.costs.cost_change(source, unit, partner);
            let change = source_change + self.costs.cost_change(target, partner, unit);
            if change < best_change {
                best_change = change;
                best = Some(Exchange {
                    unit,
                    partner,
                    source,
                    target,
                });
            }
        }
        best
    }

    /// The units of `target`, or nobody, whose exchanges with this unit look best.
    fn likely_partners(
        &mut self,
        unit: UnitIndex,
        target: usize,
    ) -> Shortlist<UnitIndex, WEIGHED_EXCHANGES> {
        let Self {
            costs, estimates, ..
        } = self;
        let source = costs.units[unit].group;
        let source_penalty = costs.groups[source].penalty as f32;
        let target_penalty = costs.groups[target].penalty as f32;
        let added_loss = estimates.added_loss(costs, unit, target);
        let effort_limit = costs.effort + MAX_EFFORT_PER_UNIT;

        let can_move = costs.groups[source].units.len() > self.k;
        let positions = indexes_from(costs.effort, costs.groups[target].units.len()).map(Some);
        let mut shortlist = if costs.groups.len() <= MOST_GROUPS_WITHOUT_BOUND {
            Shortlist::with_bound(f32::INFINITY)
        } else {
            Shortlist::with_bound(ESTIMATE_TOLERANCE * estimates.unit_loss(unit))
        };
        for position in can_move.then_some(None).into_iter().chain(positions) {
            if costs.effort > effort_limit {
                break;
            }
            let partner = position.map_or(costs.nobody(), |at| costs.groups[target].units[at]);
            let loss_change = added_loss + estimates.added_loss(costs, partner, source);

            let has_same_values =
                costs.units[partner].distribution_index == costs.units[unit].distribution_index;
            let is_pointless = has_same_values && loss_change.abs() < NEGLIGIBLE_LOSS;
            if is_pointless || loss_change - source_penalty - target_penalty >= shortlist.bound() {
                continue;
            }
            let estimate = loss_change + costs.penalty_change(target, partner, unit) as f32;
            if estimate - source_penalty < shortlist.bound() {
                let estimate = estimate + costs.penalty_change(source, unit, partner) as f32;
                shortlist.offer(estimate, partner);
            }
        }
        shortlist
    }

    /// Moves each unit to the neighbour where it adds least, and undoes that unless it gains.
    fn try_to_dissolve(&mut self, source: usize, neighbours: &[usize]) {
        let mut units = self.costs.groups[source].units.clone();
        let unit_loss = |unit: UnitIndex| self.estimates.unit_loss(unit);
        units.sort_by(|&a, &b| unit_loss(a).total_cmp(&unit_loss(b)));

        // What the remaining units may add elsewhere, if dissolving is to gain.
        let mut budget = self.costs.groups[source].cost();
        let least_loss: f32 = units
            .iter()
            .map(|&unit| self.estimates.least_loss_elsewhere(unit))
            .sum();
        if f64::from(least_loss) > budget * DISSOLUTION_TOLERANCE {
            return;
        }
        let mut moves: Vec<Exchange> = Vec::new();
        for unit in units {
            let Some(target) = self.cheapest_target(unit, neighbours, budget) else {
                for done in moves {
                    self.costs.apply(done.inverse());
                }
                return;
            };
            budget -= self.costs.cost_change(target, self.costs.nobody(), unit);

            let exchange = self.costs.plain_move(unit, target);
            self.costs.apply(exchange);
            moves.push(exchange);
        }
        for done in moves {
            self.estimates.update(&mut self.costs, done.target);
        }
    }

    /// The neighbour to which a unit seems to add least, if that is within the budget.
    fn cheapest_target(
        &mut self,
        unit: UnitIndex,
        neighbours: &[usize],
        budget: f64,
    ) -> Option<usize> {
        let mut best = Shortlist::<usize, 1>::with_bound((budget - MIN_GAIN) as f32);
        for &target in neighbours {
            let added_loss = self.estimates.loss_in(&self.costs, unit, target);
            let best_case = added_loss - self.costs.groups[target].penalty as f32;
            if best_case < best.bound() {
                let added_penalty = self.costs.penalty_change(target, self.costs.nobody(), unit);
                best.offer(added_loss + added_penalty as f32, target);
            }
        }
        best.items().next()
    }

    /// Joins the neighbour that makes up best for the shortfall, if that seems worth the loss.
    fn try_to_merge(&mut self, source: usize, neighbours: &[usize]) {
        let units = self.costs.groups[source].units.clone();
        let mut best = Shortlist::<usize, 1>::with_bound(0.0);
        for &target in neighbours {
            let losses = units
                .iter()
                .map(|&unit| self.estimates.loss_in(&self.costs, unit, target));
            let saved_cost = self.costs.groups[source].cost() + self.costs.groups[target].penalty;
            let best_case = losses.sum::<f32>() - saved_cost as f32;
            if best_case < best.bound() {
                best.offer(best_case + self.costs.union_penalty(source, target), target);
            }
        }

        if let Some(target) = best.items().next() {
            self.costs.groups[target].price = self.costs.union_price(target, source);
            for unit in units {
                self.costs.apply(self.costs.plain_move(unit, target));
            }
            self.estimates.update(&mut self.costs, target);
        }
    }
}

/// Every index below `len` once, from `start` on and around.
///
/// A search that is cut short starts somewhere else each time, so as not to miss the same ones.
fn indexes_from(start: usize, len: usize) -> impl Iterator<Item = usize> {
    let start = start % len.max(1);
    (start..len).chain(0..start)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::anonymize::input::sensitive::RowKeys;
    use crate::anonymize::input::table::Table;
    use crate::anonymize::search::records::Records;
    use crate::anonymize::search::units::Unit;
    use crate::anonymize::synthetic::{flat_column, numeric_column, request};

    /// The diagnoses in each group after one pass under l = 2, from two groups that each have one.
    fn diagnoses_after_pass(price: f64) -> Vec<Vec<&'static str>> {
        let diagnoses = ["flu", "flu", "gout", "gout"];
        let table = Table {
            attributes: vec![numeric_column("age", &[20.0, 21.0, 30.0, 31.0])],
            sensitive: vec![flat_column("diagnosis", &diagnoses)],
            ..Table::default()
        };
        let request = request(&table, 2, Some(2), None);
        let keys = RowKeys::new(&request.sensitive, &table.sensitive).unwrap();
        let records = Records::from_attributes(&table.attributes);
        let units = Units::new(&records, &[], None, &keys);
        let groups = [[0, 1], [2, 3]].map(|units| PricedGroup {
            units: units.to_vec(),
            centre: Vec::new(),
            price,
        });
        let price_factors = PriceFactors {
            if_short: 1.0,
            if_compliant: 1.0,
        };

        let mut diagnoses_by_group = Vec::new();
        for mut group in run(&units, &request, &groups, price_factors) {
            group.units.sort_unstable();
            let diagnosis = |&unit: &Unit| diagnoses[unit as usize];
            diagnoses_by_group.push(group.units.iter().map(diagnosis).collect());
        }
        diagnoses_by_group
    }

    #[test]
    fn groups_mix_only_once_the_price_outweighs_the_loss() {
        assert_eq!(
            diagnoses_after_pass(1.0),
            [["flu", "flu"], ["gout", "gout"]]
        );

        for diagnoses in diagnoses_after_pass(1000.0) {
            assert!(diagnoses.contains(&"flu") && diagnoses.contains(&"gout"));
        }
    }
}

//! One pass of local search over the groups of a block, where falling short of l or t has a price.
//!
//! The groups take turns, and each tries three things to lower the sum of losses and penalties:
//!
//! 1. Each of its units looks for a *move* to another group, or a *swap* with a unit there. Unlike
//!    in plain refinement, that group may be near or far, since the sensitive value that is needed
//!    can be anywhere. Losses against the present centres, plus the changes of the penalties,
//!    estimate each exchange. The best few are weighed exactly, and the best of those is made.
//! 2. The group is *dissolved*, if its units cost less in their nearest other groups.
//! 3. If it is still short, it is *merged* into a near group that makes up for its shortfall.
//!
//! Penalties are dear to compute, so each candidate must first pass a cheap test: would it make the
//! shortlist even if it removed a whole penalty? For the same reason a unit stops looking after a
//! fixed effort.

use super::state::{Exchange, PassState, PriceFactors, PricedGroup, UnitIndex};
use crate::anonymize::input::request::Request;
use crate::anonymize::search::block::{Block, MIN_GAIN, Member};
use crate::anonymize::search::shortfall::DemandChecker;
use crate::anonymize::search::shortlist::Shortlist;
use crate::anonymize::search::units::{Unit, Units};

/// How many exchanges are weighed exactly for one unit.
const WEIGHED_EXCHANGES: usize = 3;
/// A centre may shift, so an exchange that seems to add this share of a unit's loss can still gain.
const ESTIMATE_TOLERANCE: f32 = 0.25;
/// A swap of like sensitive values that seems to change the loss by less than this is pointless.
const NEGLIGIBLE_LOSS: f32 = 1e-6;
/// A unit stops looking once about so many sensitive values have been gone through.
const MAX_EFFORT_PER_UNIT: usize = 384;
/// How many groups are considered for the units of a group that is dissolved or merged.
const NEAREST_GROUPS: usize = 8;
/// Trying to dissolve a group takes time in the square of its size, and a large one seldom gains.
const MAX_DISSOLVED_SIZE: usize = 128;

/// Makes one block of the groups, and returns them as they are after one pass, with new prices.
pub(super) fn run(
    units: &Units,
    request: &Request,
    groups: &[PricedGroup],
    price_factors: PriceFactors,
) -> Vec<PricedGroup> {
    let block_units: Vec<Unit> = groups
        .iter()
        .flat_map(|group| &group.units)
        .copied()
        .collect();
    let mut block = Block::new(units.records, units.records_of(&block_units).collect());
    block.tabulate_losses();

    let mut pass = Pass {
        state: PassState::new(&block, units, groups, DemandChecker::new(request)),
        k: request.demands.k,
        partner_losses: vec![0.0; block.len()],
        least_partner_losses: vec![0.0; groups.len()],
        losses_to_centres: vec![0.0; groups.len()],
    };
    for group in 0..groups.len() {
        pass.take_turn(group);
    }
    pass.state.finish(price_factors)
}

struct Pass<'a> {
    state: PassState<'a>,
    k: usize,
    /// For each unit, what its loss would rise by in the group whose turn it is.
    partner_losses: Vec<f32>,
    /// For each group, the least of `partner_losses` among its units.
    least_partner_losses: Vec<f32>,
    /// For each group, the loss against its centre of the members that are looking for a group.
    losses_to_centres: Vec<f32>,
}

/// One unit's search for promising exchanges.
struct UnitSearch {
    unit: UnitIndex,
    source: usize,
    /// The unit's loss in its group.
    unit_loss: f32,
    /// The penalty of its group, which is the most that the group's penalty can fall by.
    source_penalty: f32,
    /// The search ends when the state's effort passes this.
    effort_limit: usize,
    /// The best candidates so far, by their estimated change of the cost.
    shortlist: Shortlist<Candidate, WEIGHED_EXCHANGES>,
}

/// A group that the searching unit could go to, and the unit that would come back, or nobody.
#[derive(Clone, Copy)]
struct Candidate {
    target: usize,
    partner: UnitIndex,
}

impl Pass<'_> {
    fn take_turn(&mut self, group: usize) {
        // These go stale during the turn, which only makes the estimates rougher.
        self.measure_partner_losses(group);
        for unit in self.state.groups[group].units.clone() {
            if let Some(exchange) = self.best_exchange(unit, group) {
                self.state.apply(exchange);
            }
        }

        let group_state = &self.state.groups[group];
        if group_state.cost() > MIN_GAIN && group_state.units.len() <= MAX_DISSOLVED_SIZE {
            self.try_to_dissolve(group);
        }
        if self.state.groups[group].penalty > 0.0 {
            self.try_to_merge(group);
        }
    }

    /// The move or swap of a unit that gains most, if any gains.
    fn best_exchange(&mut self, unit: UnitIndex, source: usize) -> Option<Exchange> {
        let mut best = None;
        let mut best_change = -MIN_GAIN;
        for Candidate { target, partner } in self.find_candidates(unit, source).items() {
            let source_change = self.state.cost_change(source, unit, partner);
            let target_change = self.state.cost_change(target, partner, unit);
            let change = source_change + target_change;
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

    /// The few exchanges of a unit that look best by their estimates.
    fn find_candidates(
        &mut self,
        unit: UnitIndex,
        source: usize,
    ) -> Shortlist<Candidate, WEIGHED_EXCHANGES> {
        let unit_loss = self.state.units[unit].loss;
        let source_penalty = self.state.groups[source].penalty as f32;
        let shortlist = Shortlist::with_bound(ESTIMATE_TOLERANCE * unit_loss);

        let can_move = self.state.groups[source].units.len() > self.k;
        // A swap that only the other group gains by is left for that group's turn.
        let can_gain_by_swap = unit_loss + source_penalty > 0.0;
        if !can_move && !can_gain_by_swap {
            return shortlist;
        }

        self.measure_losses_to_centres(self.state.units[unit].members.clone(), source);
        let leaving_penalty = if can_move {
            self.state.penalty_change(source, unit, self.state.nobody()) as f32
        } else {
            f32::INFINITY
        };

        let mut search = UnitSearch {
            unit,
            source,
            unit_loss,
            source_penalty,
            effort_limit: self.state.effort + MAX_EFFORT_PER_UNIT,
            shortlist,
        };
        for target in indexes_from(self.state.effort, self.state.groups.len()) {
            if self.state.effort > search.effort_limit {
                break;
            }
            self.offer_move(&mut search, target, leaving_penalty);
            if can_gain_by_swap {
                self.offer_swaps(&mut search, target);
            }
        }
        search.shortlist
    }

    /// Estimates the move to `target`. `leaving_penalty` is what it adds to the source's penalty.
    #[inline]
    fn offer_move(&mut self, search: &mut UnitSearch, target: usize, leaving_penalty: f32) {
        let added_loss = self.losses_to_centres[target] - search.unit_loss;
        let estimate = added_loss + leaving_penalty;

        let best_case = estimate - self.state.groups[target].penalty as f32;
        if best_case < search.shortlist.bound() {
            let partner = self.state.nobody();
            let estimate =
                estimate + self.state.penalty_change(target, partner, search.unit) as f32;
            search
                .shortlist
                .offer(estimate, Candidate { target, partner });
        }
    }

    /// Estimates the swaps with the units of `target`.
    #[inline]
    fn offer_swaps(&mut self, search: &mut UnitSearch, target: usize) {
        let UnitSearch { unit, source, .. } = *search;
        let state = &mut self.state;
        let added_loss = self.losses_to_centres[target] - search.unit_loss;

        let best_case = added_loss + self.least_partner_losses[target] - search.source_penalty;
        if best_case >= search.shortlist.bound() {
            return;
        }

        for position in indexes_from(state.effort, state.groups[target].units.len()) {
            if state.effort > search.effort_limit {
                break;
            }
            let partner = state.groups[target].units[position];
            let loss_change = added_loss + self.partner_losses[partner];

            let best_case = loss_change - search.source_penalty;
            let has_same_values =
                state.units[partner].distribution_index == state.units[unit].distribution_index;
            let is_pointless = has_same_values && loss_change.abs() < NEGLIGIBLE_LOSS;
            if best_case >= search.shortlist.bound() || is_pointless {
                continue;
            }

            let estimate = loss_change + state.penalty_change(source, unit, partner) as f32;
            if estimate < search.shortlist.bound() {
                let estimate = estimate + state.penalty_change(target, partner, unit) as f32;
                search
                    .shortlist
                    .offer(estimate, Candidate { target, partner });
            }
        }
    }

    /// Moves each unit to the group where it adds least, and undoes that unless it gains.
    fn try_to_dissolve(&mut self, source: usize) {
        let nobody = self.state.nobody();
        let mut units = self.state.groups[source].units.clone();
        let unit_loss = |unit: UnitIndex| self.state.units[unit].loss;
        units.sort_by(|&a, &b| unit_loss(a).total_cmp(&unit_loss(b)));

        // What the remaining units may add elsewhere, if dissolving is to gain.
        let mut budget = self.state.groups[source].cost();
        let mut moves: Vec<Exchange> = Vec::new();
        for unit in units {
            let Some(target) = self.cheapest_target(unit, source, budget) else {
                return self.undo(moves);
            };
            budget -= self.state.cost_change(target, nobody, unit);

            let exchange = self.state.plain_move(unit, source, target);
            self.state.apply(exchange);
            moves.push(exchange);
        }
    }

    /// The near group to which a unit seems to add least, if that is within the budget.
    fn cheapest_target(&mut self, unit: UnitIndex, source: usize, budget: f64) -> Option<usize> {
        let nobody = self.state.nobody();
        self.measure_losses_to_centres(self.state.units[unit].members.clone(), source);

        let mut best = Shortlist::<usize, 1>::with_bound((budget - MIN_GAIN) as f32);
        for target in self.nearest_groups().items() {
            let added_loss = self.losses_to_centres[target];
            let best_case = added_loss - self.state.groups[target].penalty as f32;
            if best_case < best.bound() {
                let added_penalty = self.state.penalty_change(target, nobody, unit) as f32;
                best.offer(added_loss + added_penalty, target);
            }
        }
        best.items().next()
    }

    fn undo(&mut self, moves: Vec<Exchange>) {
        for done in moves {
            let way_back = self.state.plain_move(done.unit, done.target, done.source);
            self.state.apply(way_back);
        }
    }

    /// Joins the near group that makes up best for the shortfall, if that seems worth the loss.
    fn try_to_merge(&mut self, source: usize) {
        let members = self.state.groups[source].members().to_vec();
        self.measure_losses_to_centres(members, source);

        let mut best = Shortlist::<usize, 1>::with_bound(0.0);
        for target in self.nearest_groups().items() {
            let saved_cost = self.state.groups[source].cost() + self.state.groups[target].penalty;
            let best_case = self.losses_to_centres[target] - saved_cost as f32;
            if best_case < best.bound() {
                best.offer(best_case + self.state.union_penalty(source, target), target);
            }
        }

        if let Some(target) = best.items().next() {
            self.state.groups[target].price = self.state.union_price(target, source);
            for unit in self.state.groups[source].units.clone() {
                let exchange = self.state.plain_move(unit, source, target);
                self.state.apply(exchange);
            }
        }
    }

    /// Fills `partner_losses` and `least_partner_losses` for the turn of a group.
    fn measure_partner_losses(&mut self, group: usize) {
        let state = &self.state;
        let losses = &mut self.partner_losses;

        // The buffer first holds a loss for each member, and then in its place one for each unit.
        // No unit's index is past its first member's, so only what has been read is overwritten.
        losses.fill(0.0);
        state.centres.add_losses_against_group(group, losses);
        for (index, unit) in state.units[..state.nobody()].iter().enumerate() {
            let member_losses = &losses[unit.members.start as usize..unit.members.end as usize];
            losses[index] = member_losses.iter().sum::<f32>() - unit.loss;
        }

        for (least_loss, other) in self.least_partner_losses.iter_mut().zip(&state.groups) {
            let unit_losses = other.units.iter().map(|&unit| losses[unit]);
            *least_loss = unit_losses.fold(f32::INFINITY, f32::min);
        }
    }

    /// Fills `losses_to_centres` for some members. Their group, and empty ones, are infinitely far.
    fn measure_losses_to_centres(
        &mut self,
        members: impl IntoIterator<Item = Member>,
        source: usize,
    ) {
        let losses = &mut self.losses_to_centres;
        for (loss, group) in losses.iter_mut().zip(&self.state.groups) {
            let has_ended = group.units.is_empty();
            *loss = if has_ended { f32::INFINITY } else { 0.0 };
        }
        losses[source] = f32::INFINITY;
        for member in members {
            self.state.centres.add_losses_of_member(member, losses);
        }
    }

    /// The groups with the least `losses_to_centres`.
    fn nearest_groups(&self) -> Shortlist<usize, NEAREST_GROUPS> {
        Shortlist::from_costs(self.losses_to_centres.iter().copied().zip(0..))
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

//! What each unit would add to the cost in another group, judged by the groups' present centres.
//!
//! A centre shifts when a unit comes or goes, so these are only estimates. They choose the few
//! exchanges that are weighed exactly.

use crate::anonymize::search::block::{Block, Centres};
use crate::anonymize::search::costs::{GroupCosts, UnitIndex};
use crate::anonymize::search::shortlist::Shortlist;

/// How many other groups each unit remembers.
const NEAREST_GROUPS: usize = 2;

pub(super) struct Estimates<'a> {
    centres: Centres<'a>,
    /// Each unit's loss against the centre of its group, and last 0 for nobody.
    unit_losses: Vec<f32>,
    /// What each unit's group would be rid of without it: that loss, and any penalty that it
    /// causes.
    savings: Vec<f32>,
    nearest_groups: Vec<Shortlist<u32, NEAREST_GROUPS>>,
    member_count: usize,
}

impl<'a> Estimates<'a> {
    pub fn new(block: &'a Block, costs: &mut GroupCosts) -> Self {
        let mut estimates = Self {
            centres: Centres::new(block, costs.groups.len()),
            unit_losses: vec![0.0; costs.units.len()],
            savings: vec![0.0; costs.nobody()],
            nearest_groups: vec![Shortlist::with_bound(f32::INFINITY); costs.nobody()],
            member_count: block.len(),
        };
        for group in 0..costs.groups.len() {
            estimates.update(costs, group);
        }
        estimates
    }

    /// Takes note that a group has changed.
    pub fn update(&mut self, costs: &mut GroupCosts, group: usize) {
        self.centres.update(group, &costs.groups[group].group_loss);
        let is_short = costs.groups[group].penalty > 0.0;
        for position in 0..costs.groups[group].units.len() {
            let unit = costs.groups[group].units[position];
            let loss = self.loss_in(costs, unit, group);
            self.unit_losses[unit] = loss;
            self.savings[unit] = loss;
            if is_short {
                let penalty_change = costs.penalty_change(group, unit, costs.nobody());
                self.savings[unit] -= penalty_change.min(0.0) as f32;
            }
        }
    }

    #[inline]
    pub fn unit_loss(&self, unit: UnitIndex) -> f32 {
        self.unit_losses[unit]
    }

    /// The loss of a unit against the centre of any group.
    #[inline]
    pub fn loss_in(&self, costs: &GroupCosts, unit: UnitIndex, group: usize) -> f32 {
        let members = costs.units[unit].members.clone();
        let mut loss = 0.0;
        for member in members {
            loss += self.centres.loss(member, group);
        }
        loss
    }

    /// What a unit's loss would rise by in another group.
    #[inline]
    pub fn added_loss(&self, costs: &GroupCosts, unit: UnitIndex, group: usize) -> f32 {
        self.loss_in(costs, unit, group) - self.unit_losses[unit]
    }

    /// The other groups whose centres were nearest to a unit when they were measured.
    pub fn nearest_groups(&self, unit: UnitIndex) -> impl Iterator<Item = usize> + use<> {
        self.nearest_groups[unit]
            .items()
            .map(|group| group as usize)
    }

    /// A unit's loss in the nearest of those.
    pub fn least_loss_elsewhere(&self, unit: UnitIndex) -> f32 {
        self.nearest_groups[unit].least_cost()
    }

    /// Fills `added_costs` with each unit's loss in `group`, less what its own group would save.
    /// On the way, each unit notes whether the group is among its nearest.
    pub fn measure_added_costs(
        &mut self,
        costs: &GroupCosts,
        group: usize,
        added_costs: &mut Vec<f32>,
    ) {
        added_costs.clear();
        added_costs.resize(self.member_count, 0.0);
        self.centres.add_losses_against_group(group, added_costs);

        // The buffer first holds a loss for each member, and then in its place one for each unit.
        // No unit's index is past its first member's, so only what has been read is overwritten.
        let unit_count = self.savings.len();
        if unit_count < self.member_count {
            for (index, unit) in costs.units[..unit_count].iter().enumerate() {
                let members = unit.members.start as usize..unit.members.end as usize;
                added_costs[index] = added_costs[members].iter().sum();
            }
            added_costs.truncate(unit_count);
        }

        for &unit in &costs.groups[group].units {
            added_costs[unit] = f32::INFINITY;
        }
        for (nearest, &loss) in self.nearest_groups.iter_mut().zip(&*added_costs) {
            nearest.offer(loss, group as u32);
        }
        for (cost, saving) in added_costs.iter_mut().zip(&self.savings) {
            *cost -= saving;
        }
    }
}

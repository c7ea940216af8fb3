//! The groups of a block with their losses and penalties, for the penalised pass and for annealing.
//!
//! The *cost* of a group is its loss plus its penalty. This file tells what an exchange would do to
//! that cost, and carries exchanges out. It does not choose them.
//!
//! A shortfall is slow to compute, and the same question comes up again and again, because many
//! units have the same sensitive values. So the distinct distributions of units are numbered, each
//! group's distribution has a version, and penalties are kept in a memo under those numbers.

use std::ops::Range;

use crate::anonymize::input::distribution::Distribution;
use crate::anonymize::search::block::{Block, GroupLoss, Member};
use crate::anonymize::search::shortfall::DemandChecker;
use crate::anonymize::search::units::{Unit, Units};

/// A group between rounds, when it belongs to no block.
#[derive(Default)]
pub(super) struct PricedGroup {
    pub units: Vec<Unit>,
    /// The centre's point on each axis.
    pub centre: Vec<f64>,
    /// The group's penalty for a shortfall of 1.
    pub price: f64,
}

/// What a group's price is multiplied by after a pass.
#[derive(Clone, Copy)]
pub(super) struct PriceFactors {
    pub if_short: f64,
    pub if_compliant: f64,
}

impl PriceFactors {
    pub const fn new(if_short: f64, if_compliant: f64) -> Self {
        Self {
            if_short,
            if_compliant,
        }
    }
}

/// A position in [`GroupCosts::units`].
pub(super) type UnitIndex = usize;

pub(super) struct UnitState {
    /// The unit's number in its stratum.
    id: Unit,
    /// The unit's records in the block.
    pub members: Range<Member>,
    /// The position of its sensitive values among the block's distinct ones.
    pub distribution_index: usize,
    /// The group that it is in.
    pub group: usize,
}

pub(super) struct GroupState {
    /// The units, in the order in which they joined. A group that has ended has none.
    pub units: Vec<UnitIndex>,
    pub group_loss: GroupLoss,
    distribution: Distribution,
    /// Tells the present distribution from all others that any group has had in this pass.
    version: usize,
    pub price: f64,
    pub loss: f64,
    pub penalty: f64,
}

impl GroupState {
    pub fn cost(&self) -> f64 {
        self.loss + self.penalty
    }
}

/// `unit` leaves `source` for `target`, and `partner`, who may be nobody, goes the other way.
#[derive(Clone, Copy)]
pub(super) struct Exchange {
    pub unit: UnitIndex,
    pub partner: UnitIndex,
    pub source: usize,
    pub target: usize,
}

impl Exchange {
    /// The exchange that undoes this one.
    pub fn inverse(self) -> Self {
        Self {
            source: self.target,
            target: self.source,
            ..self
        }
    }
}

/// Makes one block of the records of the groups' units, in order.
pub(super) fn block_of_groups<'a>(units: &Units<'a>, groups: &[PricedGroup]) -> Block<'a> {
    let records = groups
        .iter()
        .flat_map(|group| units.records_of(&group.units));
    let mut block = Block::new(units.records, records.collect());
    block.tabulate_losses();
    block
}

pub(super) struct GroupCosts<'a> {
    block: &'a Block<'a>,
    checker: DemandChecker<'a>,
    /// The units of the block, and last nobody, which has no members and no sensitive values.
    pub units: Vec<UnitState>,
    pub groups: Vec<GroupState>,
    /// The distinct distributions of single units. The first is empty, for nobody.
    unit_distributions: Vec<Distribution>,
    memo: PenaltyMemo,
    latest_version: usize,
    /// The work spent on penalties so far: 1 for each question, and 1 for each value gone through.
    pub effort: usize,
    scratch: Distribution,
}

impl<'a> GroupCosts<'a> {
    /// The block must be the one that [`block_of_groups`] makes of these groups.
    pub fn new(
        block: &'a Block<'a>,
        units: &Units,
        groups: &[PricedGroup],
        checker: DemandChecker<'a>,
    ) -> Self {
        let (unit_states, unit_distributions) = index_units(units, groups);
        let mut state = Self {
            block,
            checker,
            units: unit_states,
            groups: Vec::with_capacity(groups.len()),
            unit_distributions,
            memo: PenaltyMemo::new(block.len()),
            latest_version: 0,
            effort: 0,
            scratch: Distribution::default(),
        };

        let mut first_unit = 0;
        for (index, group) in groups.iter().enumerate() {
            let unit_indexes = first_unit..first_unit + group.units.len();
            first_unit = unit_indexes.end;
            let members = state.units[unit_indexes.clone()]
                .iter()
                .flat_map(|unit| unit.members.clone());

            state.latest_version += 1;
            state.groups.push(GroupState {
                units: unit_indexes.collect(),
                group_loss: GroupLoss::new(block, members),
                distribution: units.distribution(&group.units),
                version: state.latest_version,
                price: group.price,
                loss: 0.0,
                penalty: 0.0,
            });
            state.refresh(index);
        }
        state
    }

    /// The unit that stands for the missing half of an exchange that is only a move.
    pub fn nobody(&self) -> UnitIndex {
        self.units.len() - 1
    }

    /// The exchange in which a unit changes groups, and none comes back.
    pub fn plain_move(&self, unit: UnitIndex, target: usize) -> Exchange {
        Exchange {
            unit,
            partner: self.nobody(),
            source: self.units[unit].group,
            target,
        }
    }

    /// What a group's penalty would rise by if one unit left and another joined.
    pub fn penalty_change(&mut self, group: usize, leaving: UnitIndex, joining: UnitIndex) -> f64 {
        let group = &self.groups[group];
        let leaving = self.units[leaving].distribution_index;
        let joining = self.units[joining].distribution_index;
        if leaving == joining {
            return 0.0;
        }

        self.effort += 1;
        let penalty = self
            .memo
            .get_or_compute(group.version, leaving, joining, || {
                self.effort += group.distribution.distinct_count();
                self.scratch.assign_exchange(
                    &group.distribution,
                    &self.unit_distributions[leaving],
                    &self.unit_distributions[joining],
                );
                penalty(&mut self.checker, group.price, &self.scratch)
            });
        f64::from(penalty) - group.penalty
    }

    /// Exactly what a group's cost would rise by if one unit left and another joined.
    pub fn cost_change(&mut self, group: usize, leaving: UnitIndex, joining: UnitIndex) -> f64 {
        self.loss_change(group, leaving, joining) + self.penalty_change(group, leaving, joining)
    }

    /// The same for the loss alone.
    pub fn loss_change(&self, group: usize, leaving: UnitIndex, joining: UnitIndex) -> f64 {
        let loss_after = self.groups[group].group_loss.loss_after_exchange_many(
            self.block,
            self.units[leaving].members.clone(),
            self.units[joining].members.clone(),
        );
        loss_after - self.groups[group].loss
    }

    /// The price of the union of two groups.
    pub fn union_price(&self, a: usize, b: usize) -> f64 {
        self.groups[a].price.max(self.groups[b].price)
    }

    /// The penalty of the union of two groups.
    pub fn union_penalty(&mut self, a: usize, b: usize) -> f32 {
        self.scratch.assign_exchange(
            &self.groups[a].distribution,
            &Distribution::default(),
            &self.groups[b].distribution,
        );
        let price = self.union_price(a, b);
        penalty(&mut self.checker, price, &self.scratch)
    }

    pub fn apply(&mut self, exchange: Exchange) {
        self.replace_unit(exchange.source, exchange.unit, exchange.partner);
        self.replace_unit(exchange.target, exchange.partner, exchange.unit);
    }

    /// Lets one unit leave a group and another join it. Either may be nobody.
    fn replace_unit(&mut self, index: usize, leaving: UnitIndex, joining: UnitIndex) {
        let nobody = self.nobody();
        let group = &mut self.groups[index];
        group.units.retain(|&unit| unit != leaving);
        if joining != nobody {
            group.units.push(joining);
            self.units[joining].group = index;
        }

        let leaving = &self.units[leaving];
        let joining = &self.units[joining];
        group.group_loss.exchange_many(
            self.block,
            leaving.members.clone(),
            joining.members.clone(),
        );

        if leaving.distribution_index != joining.distribution_index {
            self.scratch.assign_exchange(
                &group.distribution,
                &self.unit_distributions[leaving.distribution_index],
                &self.unit_distributions[joining.distribution_index],
            );
            std::mem::swap(&mut group.distribution, &mut self.scratch);
            self.latest_version += 1;
            group.version = self.latest_version;
        }
        self.refresh(index);
    }

    /// Brings a group's loss and penalty up to date.
    fn refresh(&mut self, index: usize) {
        let group = &mut self.groups[index];
        group.loss = group.group_loss.loss();
        group.penalty = if group.units.is_empty() {
            0.0
        } else {
            penalty(&mut self.checker, group.price, &group.distribution).into()
        };
    }

    /// The groups that are left, with their prices for the next round.
    pub fn finish(self, price_factors: PriceFactors) -> Vec<PricedGroup> {
        let mut groups = Vec::new();
        for group in self.groups.iter().filter(|group| !group.units.is_empty()) {
            let price_factor = if group.penalty > 0.0 {
                price_factors.if_short
            } else {
                price_factors.if_compliant
            };
            groups.push(PricedGroup {
                units: group
                    .units
                    .iter()
                    .map(|&unit| self.units[unit].id)
                    .collect(),
                centre: group.group_loss.centre(self.block),
                price: group.price * price_factor,
            });
        }
        groups
    }
}

/// The price times the shortfall. It is always rounded as the memo stores it, so that an exchange
/// which leaves the shortfall alone changes the penalty by exactly 0.
#[inline]
fn penalty(checker: &mut DemandChecker, price: f64, distribution: &Distribution) -> f32 {
    (price * checker.shortfall(distribution)) as f32
}

/// The groups' units followed by nobody, and the distinct distributions that they refer to.
fn index_units(units: &Units, groups: &[PricedGroup]) -> (Vec<UnitState>, Vec<Distribution>) {
    let mut states = Vec::new();
    let mut distributions = vec![Distribution::default()];
    let mut index_by_values = foldhash::HashMap::default();
    let mut first_member = 0;

    let units_by_group = groups.iter().enumerate();
    let units_with_groups = units_by_group
        .flat_map(|(index, group)| group.units.iter().map(move |&unit| (unit, index)));
    for (unit, group) in units_with_groups {
        // Units with the same sensitive values share one distribution.
        let values = units.sensitive_values(unit);
        let distribution_index = *index_by_values.entry(values).or_insert_with(|| {
            distributions.push(units.distribution(&[unit]));
            distributions.len() - 1
        });

        let member_count = units.unit_records(unit).len() as Member;
        states.push(UnitState {
            id: unit,
            members: first_member..first_member + member_count,
            distribution_index,
            group,
        });
        first_member += member_count;
    }

    let nobody = UnitState {
        id: 0,
        members: 0..0,
        distribution_index: 0,
        group: usize::MAX,
    };
    states.push(nobody);
    (states, distributions)
}

/// The penalties that groups would have after exchanges. A new entry replaces the one in its slot.
struct PenaltyMemo {
    slots: Vec<MemoSlot>,
}

/// Versions start at 1, so the default slot matches no question.
#[derive(Clone, Default)]
struct MemoSlot {
    /// The group's version, and the indexes of the distributions that leave and join.
    key: [u32; 3],
    penalty: f32,
}

impl PenaltyMemo {
    const SLOTS_PER_MEMBER: usize = 8;
    const MOST_SLOTS: usize = 1 << 14;

    fn new(member_count: usize) -> Self {
        let slot_count = (member_count * Self::SLOTS_PER_MEMBER).next_power_of_two();
        Self {
            slots: vec![MemoSlot::default(); slot_count.min(Self::MOST_SLOTS)],
        }
    }

    #[inline]
    fn get_or_compute(
        &mut self,
        version: usize,
        leaving: usize,
        joining: usize,
        compute_penalty: impl FnOnce() -> f32,
    ) -> f32 {
        let key = [version as u32, leaving as u32, joining as u32];
        let hash = version * 1031 + leaving * 33 + joining;
        // The number of slots is a power of two.
        let position = hash & (self.slots.len() - 1);
        let slot = &mut self.slots[position];
        if slot.key != key {
            slot.key = key;
            slot.penalty = compute_penalty();
        }
        slot.penalty
    }
}

//! One pass of local search over the groups of a block.
//!
//! The groups take turns. Each member of the group whose turn it is looks at the few groups whose
//! centres are nearest to it. It may *move* to one of them, if its group has more than k members,
//! or *swap* with a member there whose loss would rise least. Losses against the present centres
//! only pick these candidates. Each is then weighed exactly, with both centres chosen again, and
//! the best is made if it lowers the loss.
//!
//! A group whose members would be better off elsewhere is then *dissolved* among its neighbours. At
//! the end of the pass, each group that has grown to 2k members is split. So the number of groups
//! can change as well as their members.

use super::mdav;
use crate::anonymize::search::block::{Block, Centres, GroupLoss, MIN_GAIN, Member};
use crate::anonymize::search::records::{Record, Records};
use crate::anonymize::search::shortlist::Shortlist;

/// How many groups a member may go to.
const NEAREST_GROUPS: usize = 3;
/// How many members of each of those it may swap with.
const PARTNERS_PER_GROUP: usize = 2;
/// A group takes in no more members once it has this many times k.
const MAX_SIZE_FACTOR: usize = 3;

/// A group between rounds, when it belongs to no block.
pub(crate) struct Group {
    pub records: Vec<Record>,
    /// The centre's point on each axis.
    pub centre: Vec<f64>,
}

/// Makes one block of the groups, and returns them as they are after one pass.
pub(super) fn refine(records: &Records, groups: &[Group], k: usize) -> Vec<Group> {
    let block_records = groups.iter().flat_map(|group| &group.records);
    let mut block = Block::new(records, block_records.copied().collect());
    block.tabulate_losses();

    let mut refinement = Refinement::new(&block, groups, k);
    for group in 0..groups.len() {
        refinement.take_turn(group);
    }
    refinement.finish()
}

/// `member` leaves `source` for `target`, and `partner`, who may be nobody, goes the other way.
#[derive(Clone, Copy)]
struct Exchange {
    member: Member,
    partner: Member,
    source: usize,
    target: usize,
}

impl Exchange {
    /// The exchange that undoes this one.
    fn inverse(self) -> Self {
        Self {
            source: self.target,
            target: self.source,
            ..self
        }
    }
}

struct Refinement<'a> {
    block: &'a Block<'a>,
    k: usize,
    /// A group that was dissolved stays here, empty.
    groups: Vec<GroupLoss>,
    /// The present loss of each group.
    group_losses: Vec<f64>,
    centres: Centres<'a>,
    /// Each member's loss against the centre of its group.
    member_losses: Vec<f32>,
    /// A buffer for one member's loss against each centre.
    losses_to_centres: Vec<f32>,
}

impl<'a> Refinement<'a> {
    /// The block's members must be the records of the first group, then of the second, and so on.
    fn new(block: &'a Block<'a>, groups: &[Group], k: usize) -> Self {
        let mut refinement = Self {
            block,
            k,
            groups: Vec::with_capacity(groups.len()),
            group_losses: vec![0.0; groups.len()],
            centres: Centres::new(block, groups.len()),
            member_losses: vec![0.0; block.len()],
            losses_to_centres: vec![0.0; groups.len()],
        };
        let mut start = 0;
        for (index, group) in groups.iter().enumerate() {
            let end = start + group.records.len() as Member;
            refinement.groups.push(GroupLoss::new(block, start..end));
            refinement.refresh(index);
            start = end;
        }
        refinement
    }

    fn take_turn(&mut self, group: usize) {
        // About what the members would lose if each went to its nearest other group.
        let mut loss_elsewhere = 0.0;
        for member in self.groups[group].members().to_vec() {
            if self.member_losses[member as usize] > 0.0 {
                let nearest = self.nearest_groups(member, group);
                loss_elsewhere += f64::from(nearest.least_cost());
                if let Some(exchange) = self.best_exchange(member, group, nearest.items()) {
                    self.apply(exchange);
                }
            }
        }
        if loss_elsewhere < self.group_losses[group] {
            self.try_to_dissolve(group);
        }
    }

    /// The groups whose centres are nearest to a member, apart from its own and empty ones.
    fn nearest_groups(
        &mut self,
        member: Member,
        source: usize,
    ) -> Shortlist<usize, NEAREST_GROUPS> {
        for (loss, group) in self.losses_to_centres.iter_mut().zip(&self.groups) {
            let is_dissolved = group.members().is_empty();
            *loss = if is_dissolved { f32::INFINITY } else { 0.0 };
        }
        self.losses_to_centres[source] = f32::INFINITY;
        self.centres
            .add_losses_of_member(member, &mut self.losses_to_centres);
        Shortlist::from_costs(self.losses_to_centres.iter().copied().zip(0..))
    }

    /// The move or swap of a member to one of `targets` that gains most, if any gains.
    fn best_exchange(
        &self,
        member: Member,
        source: usize,
        targets: impl Iterator<Item = usize>,
    ) -> Option<Exchange> {
        let can_leave = self.groups[source].members().len() > self.k;
        let mut best = None;
        let mut best_change = -MIN_GAIN;

        for target in targets {
            let swap_partners = self.likely_partners(source, target).items();
            let can_move = can_leave && self.has_room(target);
            let move_partner = can_move.then_some(self.block.nobody());

            for partner in swap_partners.chain(move_partner) {
                let exchange = Exchange {
                    member,
                    partner,
                    source,
                    target,
                };
                let change = self.loss_change(exchange);
                if change < best_change {
                    best = Some(exchange);
                    best_change = change;
                }
            }
        }
        best
    }

    /// The members of `target` whose loss would rise least against the centre of `source`.
    fn likely_partners(
        &self,
        source: usize,
        target: usize,
    ) -> Shortlist<Member, PARTNERS_PER_GROUP> {
        let added_losses = self.groups[target].members().iter().map(|&partner| {
            let loss_in_source = self.centres.loss(partner, source);
            (
                loss_in_source - self.member_losses[partner as usize],
                partner,
            )
        });
        Shortlist::from_costs(added_losses)
    }

    /// Exactly what an exchange would add to the loss of its two groups.
    fn loss_change(&self, exchange: Exchange) -> f64 {
        let Exchange {
            member,
            partner,
            source,
            target,
        } = exchange;
        let source_loss = self.groups[source].loss_after_exchange(self.block, member, partner);
        let target_loss = self.groups[target].loss_after_exchange(self.block, partner, member);
        source_loss + target_loss - self.group_losses[source] - self.group_losses[target]
    }

    /// Moves each member to the group where it adds least, and undoes that unless it gains.
    fn try_to_dissolve(&mut self, source: usize) {
        let mut total_change = -self.group_losses[source];
        let mut moves: Vec<Exchange> = Vec::new();

        for member in self.groups[source].members().to_vec() {
            let Some((target, added_loss)) = self.cheapest_target(member, source) else {
                return self.undo(moves);
            };
            total_change += added_loss;
            if total_change > -MIN_GAIN {
                return self.undo(moves);
            }

            let exchange = Exchange {
                member,
                partner: self.block.nobody(),
                source,
                target,
            };
            self.apply(exchange);
            moves.push(exchange);
        }
    }

    /// The near group with room to which a member would add the least loss, and that loss.
    fn cheapest_target(&mut self, member: Member, source: usize) -> Option<(usize, f64)> {
        let nearest = self.nearest_groups(member, source);
        let nobody = self.block.nobody();
        let added_loss = |target: usize| {
            let loss = self.groups[target].loss_after_exchange(self.block, nobody, member);
            loss - self.group_losses[target]
        };
        nearest
            .items()
            .filter(|&target| self.has_room(target))
            .map(|target| (target, added_loss(target)))
            .min_by(|(_, a), (_, b)| a.total_cmp(b))
    }

    fn has_room(&self, group: usize) -> bool {
        self.groups[group].members().len() < MAX_SIZE_FACTOR * self.k
    }

    fn apply(&mut self, exchange: Exchange) {
        self.groups[exchange.source].exchange(self.block, exchange.member, exchange.partner);
        self.groups[exchange.target].exchange(self.block, exchange.partner, exchange.member);
        self.refresh(exchange.source);
        self.refresh(exchange.target);
    }

    fn undo(&mut self, moves: Vec<Exchange>) {
        for exchange in moves {
            self.apply(exchange.inverse());
        }
    }

    /// Brings what is stored about a group up to date with its members.
    fn refresh(&mut self, index: usize) {
        let group = &self.groups[index];
        self.group_losses[index] = group.loss();
        self.centres.update(index, group);
        for &member in group.members() {
            self.member_losses[member as usize] = self.centres.loss(member, index);
        }
    }

    /// The groups that are left, with those of 2k members or more split.
    fn finish(self) -> Vec<Group> {
        let detach = |group: &GroupLoss| Group {
            records: self.block.records_of(group.members()),
            centre: group.centre(self.block),
        };
        let mut groups = Vec::new();
        for group in &self.groups {
            if group.members().len() >= 2 * self.k {
                for members in mdav::form_groups(self.block, group.members(), self.k) {
                    groups.push(detach(&GroupLoss::new(self.block, members)));
                }
            } else if !group.members().is_empty() {
                groups.push(detach(group));
            }
        }
        groups
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::anonymize::search::tests::brute_force_loss;
    use crate::anonymize::synthetic::{numeric_column, people, survey};

    fn groups_of(records: &[Record], size: usize) -> Vec<Group> {
        let group = |records: &[Record]| Group {
            records: records.to_vec(),
            centre: Vec::new(),
        };
        records.chunks(size).map(group).collect()
    }

    #[test]
    fn a_swap_brings_near_records_together() {
        let attributes = [numeric_column("x", &[1.0, 2.0, 11.0, 12.0])];
        let records = Records::from_attributes(&attributes);

        let groups = refine(&records, &groups_of(&[0, 2, 1, 3], 2), 2);
        let pairs: Vec<_> = groups.iter().map(|group| &group.records).collect();
        // Records 0 and 1 are near each other, and so are 2 and 3.
        assert_eq!(pairs.len(), 2);
        assert!(pairs.iter().all(|pair| pair[0] / 2 == pair[1] / 2));
    }

    #[test]
    fn a_pass_never_raises_the_loss_and_keeps_every_record_in_a_group_of_k() {
        for seed in 0..5 {
            let table = survey(&people(120, seed));
            let records = Records::from_attributes(&table.attributes);
            let total_loss = |groups: &[Group]| -> f64 {
                let loss = |group: &Group| brute_force_loss(&records, &group.records);
                groups.iter().map(loss).sum()
            };
            let mut shuffled: Vec<Record> = (0..120).collect();
            fastrand::Rng::with_seed(seed).shuffle(&mut shuffled);
            let mut groups = groups_of(&shuffled, 4);
            let first_loss = total_loss(&groups);

            for _ in 0..4 {
                let loss_before = total_loss(&groups);
                groups = refine(&records, &groups, 4);
                assert!(total_loss(&groups) <= loss_before + 1e-6);
            }
            assert!(total_loss(&groups) < first_loss / 2.0);

            assert!(groups.iter().all(|group| group.records.len() >= 4));
            let mut grouped: Vec<Record> =
                groups.into_iter().flat_map(|group| group.records).collect();
            grouped.sort_unstable();
            assert!(grouped.into_iter().eq(0..120));
        }
    }
}

//! One pass of local search over the groups of a block.
//!
//! Distances to the present centres pick a few promising exchanges; each of those is then weighed
//! exactly, with both centres chosen again.

use super::block::{Block, Member};
use super::centres::{Centres, Least};
use super::group::{Formed, Group, LEAST_GAIN};
use super::seed;

/// How many groups a member may go to, and how many members of each it may swap with.
const NEIGHBOURS: usize = 3;
const PARTNERS: usize = 2;

struct Search<'a> {
    block: &'a Block<'a>,
    k: usize,
    groups: Vec<Group>,
    losses: Vec<f64>,
    centres: Centres<'a>,
    /// Per member, its loss against its own group's centre.
    own_losses: Vec<f32>,
    to_centres: Vec<f32>,
}

impl Search<'_> {
    fn note_change(&mut self, at: usize) {
        let group = &self.groups[at];
        self.losses[at] = group.loss();
        self.centres.set(at, group);
        for &member in &group.members {
            self.own_losses[member as usize] = self.centres.loss(member, at);
        }
    }

    /// The other groups whose centres are nearest to a member.
    fn nearest_groups(&mut self, member: Member, own: usize) -> Least<usize, NEIGHBOURS> {
        for (sum, group) in self.to_centres.iter_mut().zip(&self.groups) {
            *sum = if group.members.is_empty() {
                f32::INFINITY
            } else {
                0.0
            };
        }
        self.to_centres[own] = f32::INFINITY;
        self.centres.add_losses_of(member, &mut self.to_centres);
        Least::of(self.to_centres.iter().copied().zip(0..))
    }

    fn exchange(&mut self, member: Member, own: usize, partner: Member, other: usize) {
        self.groups[own].exchange(self.block, member, partner);
        self.groups[other].exchange(self.block, partner, member);
        self.note_change(own);
        self.note_change(other);
    }

    /// Makes the best move or swap for one member, if any gains. Gives its loss against the nearest other centre.
    fn place(&mut self, member: Member, own: usize) -> f32 {
        let (block, nobody) = (self.block, self.block.nobody());
        let (mut best_change, mut best) = (-LEAST_GAIN, None);
        let nearest = self.nearest_groups(member, own);
        for other in nearest.items() {
            let regret = |&partner: &Member| {
                (
                    self.centres.loss(partner, own) - self.own_losses[partner as usize],
                    partner,
                )
            };
            let partners =
                Least::<Member, PARTNERS>::of(self.groups[other].members.iter().map(regret));
            let can_move = self.groups[own].members.len() > self.k
                && self.groups[other].members.len() < 3 * self.k;
            for partner in partners.items().chain(can_move.then_some(nobody)) {
                let after = self.groups[own].loss_after(block, member, partner)
                    + self.groups[other].loss_after(block, partner, member);
                let change = after - self.losses[own] - self.losses[other];
                if change < best_change {
                    (best_change, best) = (change, Some((partner, other)));
                }
            }
        }
        if let Some((partner, other)) = best {
            self.exchange(member, own, partner, other);
        }
        nearest.least_key()
    }

    /// Sends every member to the group where it adds least, and undoes that unless it gains.
    fn dissolve(&mut self, own: usize) {
        let (nobody, mut change, mut moves) = (self.block.nobody(), -self.losses[own], Vec::new());
        for member in self.groups[own].members.clone() {
            let nearest = self.nearest_groups(member, own);
            let roomy = nearest
                .items()
                .filter(|&other| self.groups[other].members.len() < 3 * self.k);
            let added = roomy.map(|other| {
                (
                    self.groups[other].loss_after(self.block, nobody, member) - self.losses[other],
                    other,
                )
            });
            let (added, other) = added
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .unwrap_or((f64::INFINITY, own));
            change += added;
            if change > -LEAST_GAIN {
                return moves
                    .into_iter()
                    .for_each(|(member, other)| self.exchange(member, other, nobody, own));
            }
            self.exchange(member, own, nobody, other);
            moves.push((member, other));
        }
    }

    fn formed(&self, group: &Group) -> Formed {
        Formed {
            records: self.block.records_of(&group.members),
            centre: group.centre(self.block),
        }
    }
}

/// The block's members are those of the first group, then of the second, and so on.
pub(super) fn improved(
    mut block: Block,
    sizes: impl Iterator<Item = usize>,
    k: usize,
) -> Vec<Formed> {
    block.tabulate();
    let (block, mut members) = (&block, 0..);
    let groups: Vec<_> = sizes
        .map(|size| Group::new(block, members.by_ref().take(size)))
        .collect();
    let count = groups.len();
    let mut search = Search {
        block,
        k,
        groups,
        losses: vec![0.0; count],
        centres: Centres::new(block, count),
        own_losses: vec![0.0; block.len()],
        to_centres: vec![0.0; count],
    };
    (0..count).for_each(|group| search.note_change(group));
    for own in 0..count {
        let mut elsewhere = 0.0;
        for member in search.groups[own].members.clone() {
            if search.own_losses[member as usize] > 0.0 {
                elsewhere += f64::from(search.place(member, own));
            }
        }
        if elsewhere < search.losses[own] {
            search.dissolve(own);
        }
    }
    let mut formed = Vec::new();
    for group in search
        .groups
        .iter()
        .filter(|group| !group.members.is_empty())
    {
        let halves =
            (group.members.len() >= 2 * k).then(|| seed::groups(block, group.members.clone(), k));
        match halves {
            Some(parts) => formed.extend(
                parts
                    .into_iter()
                    .map(|part| search.formed(&Group::new(block, part))),
            ),
            None => formed.push(search.formed(group)),
        }
    }
    formed
}

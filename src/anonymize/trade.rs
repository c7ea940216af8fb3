//! One pass of local search over the groups of a block, where falling short of l or t has a price.
//!
//! Distances to the present centres, with the price of each change of values, pick a few promising exchanges; each of
//! those is then weighed exactly. Unlike in plain refinement, the partner may be in any group, near or far.

use std::ops::Range;

use super::block::{Block, Member};
use super::centres::{Centres, Least};
use super::group::{Formed, Group, LEAST_GAIN};
use super::judge::Judge;
use super::mix::Mix;
use super::units::{Unit, Units};

/// How many exchanges are weighed exactly for one unit.
const TRIED: usize = 3;
/// A centre may shift, so an exchange that seems to lose this share of a unit's loss can still gain.
const SLACK: f32 = 0.25;
/// A trader stops looking after about so many sensitive values were gone through.
const MOST_EFFORT: usize = 384;
/// How many teams may take in those of a team that ends.
const NEIGHBOURS: usize = 8;
/// Trying takes time in the square of a team, and a larger one seldom gains by it.
const LARGEST_DISSOLVED: usize = 128;
const KNOWN_FINES: usize = 1 << 14;

/// A group between rounds, with what a unit of shortfall costs it.
#[derive(Default)]
pub(super) struct Priced {
    pub formed: Formed,
    pub price: f64,
}

/// What a group's price is multiplied by after the pass.
#[derive(Clone, Copy)]
pub(super) struct Raise {
    pub if_short: f64,
    pub if_sound: f64,
}

/// A unit's position in the block. The last stands for nobody, the missing half of a move.
type Trader = usize;

struct Party {
    unit: Unit,
    members: Range<Member>,
    /// The position of its sensitive values among the block's distinct ones.
    values: usize,
    /// Against the centre of its own team.
    loss: f32,
}

struct Team {
    group: Group,
    traders: Vec<Trader>,
    mix: Mix,
    loss: f64,
    /// What a unit of shortfall costs it, and what its own shortfall does.
    price: f64,
    fine: f64,
    /// Tells its present mix from all others in this pass.
    stamp: usize,
}

struct Market<'a> {
    block: &'a Block<'a>,
    judge: Judge<'a>,
    parties: Vec<Party>,
    mixes: Vec<Mix>,
    teams: Vec<Team>,
    centres: Centres<'a>,
    /// For the team whose turn it is: what each trader would lose more there, and the least of that in each team.
    regrets: Vec<f32>,
    least_regrets: Vec<f32>,
    /// For the trader whose turn it is.
    to_centres: Vec<f32>,
    /// Fines, by a team's stamp and the values that leave and join. A new one takes the place of an old one.
    known_fines: Vec<([u32; 3], f32)>,
    stamps: usize,
    effort: usize,
    scratch: Mix,
}

/// Every position once, so that a search which is cut short does not always miss the same ones.
fn rotated(len: usize, start: usize) -> impl Iterator<Item = usize> {
    (start % len.max(1)..len).chain(0..start % len.max(1))
}

impl Market<'_> {
    fn nobody(&self) -> Trader {
        self.parties.len() - 1
    }

    fn fine_change(&mut self, team: usize, leaving: Trader, joining: Trader) -> f64 {
        let (team, [gone, new]) = (
            &self.teams[team],
            [leaving, joining].map(|trader| self.parties[trader].values),
        );
        if gone == new {
            return 0.0;
        }
        let key = [team.stamp as u32, gone as u32, new as u32];
        let known = &mut self.known_fines[((team.stamp * 1031 + gone * 33) + new) % KNOWN_FINES];
        self.effort += 1;
        if known.0 != key {
            self.effort += team.mix.distinct();
            self.scratch
                .set_exchanged(&team.mix, &self.mixes[gone], &self.mixes[new]);
            *known = (
                key,
                (team.price * self.judge.shortfall(&self.scratch)) as f32,
            );
        }
        f64::from(known.1) - team.fine
    }

    /// Of the loss and the fine together.
    fn change(&mut self, team: usize, leaving: Trader, joining: Trader) -> f64 {
        let [gone, new] = [leaving, joining].map(|trader| self.parties[trader].members.clone());
        self.teams[team].group.loss_after_all(self.block, gone, new) - self.teams[team].loss
            + self.fine_change(team, leaving, joining)
    }

    fn note_change(&mut self, at: usize) {
        let team = &mut self.teams[at];
        team.loss = team.group.loss();
        team.fine = if team.traders.is_empty() {
            0.0
        } else {
            f64::from((team.price * self.judge.shortfall(&team.mix)) as f32)
        };
        // Unless the centre has moved, only the newest trader has another loss.
        let unchanged = if self.centres.set(at, &team.group) {
            0
        } else {
            team.traders.len().saturating_sub(1)
        };
        for &trader in &team.traders[unchanged..] {
            let party = &mut self.parties[trader];
            party.loss = party
                .members
                .clone()
                .map(|member| self.centres.loss(member, at))
                .sum();
        }
    }

    fn exchange(&mut self, trader: Trader, own: usize, partner: Trader, other: usize) {
        let nobody = self.nobody();
        for (at, leaving, joining) in [(own, trader, partner), (other, partner, trader)] {
            let (team, gone, new) = (
                &mut self.teams[at],
                &self.parties[leaving],
                &self.parties[joining],
            );
            team.group
                .exchange_all(self.block, gone.members.clone(), new.members.clone());
            team.traders.retain(|&trader| trader != leaving);
            team.traders
                .extend(Some(joining).filter(|&trader| trader != nobody));
            self.scratch.set_exchanged(
                &team.mix,
                &self.mixes[gone.values],
                &self.mixes[new.values],
            );
            std::mem::swap(&mut team.mix, &mut self.scratch);
            if gone.values != new.values {
                self.stamps += 1;
                team.stamp = self.stamps;
            }
            self.note_change(at);
        }
    }

    fn survey_regrets(&mut self, own: usize) {
        self.regrets.clear();
        self.regrets.resize(self.block.len(), 0.0);
        self.centres.add_losses_against(own, &mut self.regrets);
        // A trader never comes after its members, so this overwrites only what has been read.
        for (trader, party) in self.parties[..self.parties.len() - 1].iter().enumerate() {
            let losses = &self.regrets[party.members.start as usize..party.members.end as usize];
            self.regrets[trader] = losses.iter().sum::<f32>() - party.loss;
        }
        let least = |team: &Team| {
            team.traders
                .iter()
                .map(|&trader| self.regrets[trader])
                .fold(f32::INFINITY, f32::min)
        };
        self.least_regrets.clear();
        self.least_regrets.extend(self.teams.iter().map(least));
    }

    /// Its own team, and empty ones, are infinitely far.
    fn survey_centres(&mut self, members: impl Iterator<Item = Member>, own: usize) {
        self.to_centres.clear();
        self.to_centres.extend(self.teams.iter().map(|team| {
            if team.traders.is_empty() {
                f32::INFINITY
            } else {
                0.0
            }
        }));
        self.to_centres[own] = f32::INFINITY;
        members.for_each(|member| self.centres.add_losses_of(member, &mut self.to_centres));
    }

    /// Of those last surveyed.
    fn nearest(&self) -> Least<usize, NEIGHBOURS> {
        Least::of(self.to_centres.iter().copied().zip(0..))
    }

    /// A swap that only the other team gains by is left for that team's turn.
    fn promising(&mut self, trader: Trader, own: usize) -> Least<(Trader, usize), TRIED> {
        let (nobody, loss, fine) = (
            self.nobody(),
            self.parties[trader].loss,
            self.teams[own].fine as f32,
        );
        let mut best = Least::below(SLACK * loss);
        let (may_leave, may_swap) = (
            self.teams[own].traders.len() > self.judge.demands.k,
            loss + fine > 0.0,
        );
        if !may_leave && !may_swap {
            return best;
        }
        self.survey_centres(self.parties[trader].members.clone(), own);
        let leaving = if may_leave {
            self.fine_change(own, trader, nobody) as f32
        } else {
            f32::INFINITY
        };
        let enough = self.effort + MOST_EFFORT;
        for other in rotated(self.teams.len(), self.effort) {
            if self.effort > enough {
                break;
            }
            let farther = self.to_centres[other] - loss;
            if farther + leaving - (self.teams[other].fine as f32) < best.bound() {
                best.offer(
                    farther + leaving + self.fine_change(other, nobody, trader) as f32,
                    (nobody, other),
                );
            }
            if !may_swap || farther + self.least_regrets[other] - fine >= best.bound() {
                continue;
            }
            for at in rotated(self.teams[other].traders.len(), self.effort) {
                if self.effort > enough {
                    break;
                }
                let partner = self.teams[other].traders[at];
                let (both, is_alike) = (
                    farther + self.regrets[partner],
                    self.parties[partner].values == self.parties[trader].values,
                );
                if both - fine >= best.bound() || (is_alike && both.abs() < 1e-6) {
                    continue;
                }
                let estimate = both + self.fine_change(own, trader, partner) as f32;
                if estimate < best.bound() {
                    best.offer(
                        estimate + self.fine_change(other, partner, trader) as f32,
                        (partner, other),
                    );
                }
            }
        }
        best
    }

    /// Makes the best move or swap for one trader, if any gains.
    fn place(&mut self, trader: Trader, own: usize) {
        let (mut best_change, mut best) = (-LEAST_GAIN, None);
        for (partner, other) in self.promising(trader, own).items() {
            let change = self.change(own, trader, partner) + self.change(other, partner, trader);
            if change < best_change {
                (best_change, best) = (change, Some((partner, other)));
            }
        }
        if let Some((partner, other)) = best {
            self.exchange(trader, own, partner, other);
        }
    }

    /// Sends every trader to the team where it adds least, and undoes that unless it gains.
    fn dissolve(&mut self, own: usize) {
        let (nobody, mut left, mut moves) = (
            self.nobody(),
            self.teams[own].loss + self.teams[own].fine,
            Vec::new(),
        );
        let mut traders = self.teams[own].traders.clone();
        traders.sort_by(|&a, &b| self.parties[a].loss.total_cmp(&self.parties[b].loss));
        for trader in traders {
            self.survey_centres(self.parties[trader].members.clone(), own);
            let mut best = Least::<usize, 1>::below((left - LEAST_GAIN) as f32);
            for other in self.nearest().items() {
                if self.to_centres[other] - (self.teams[other].fine as f32) < best.bound() {
                    best.offer(
                        self.to_centres[other] + self.fine_change(other, nobody, trader) as f32,
                        other,
                    );
                }
            }
            let Some(other) = best.items().next() else {
                return moves
                    .into_iter()
                    .for_each(|(trader, other)| self.exchange(trader, other, nobody, own));
            };
            left -= self.change(other, nobody, trader);
            self.exchange(trader, own, nobody, other);
            moves.push((trader, other));
        }
    }

    /// Joins the team that makes up best for its shortfall, if that is worth the loss.
    fn merge(&mut self, own: usize) {
        self.survey_centres(self.teams[own].group.members.clone().into_iter(), own);
        let (team, mut best) = (&self.teams[own], Least::<usize, 1>::below(0.0));
        for (at, other) in self.nearest().items().map(|at| (at, &self.teams[at])) {
            let hope = self.to_centres[at] - (team.loss + team.fine + other.fine) as f32;
            if hope < best.bound() {
                self.scratch
                    .set_exchanged(&team.mix, &Mix::default(), &other.mix);
                best.offer(
                    hope + (team.price.max(other.price) * self.judge.shortfall(&self.scratch))
                        as f32,
                    at,
                );
            }
        }
        if let Some(other) = best.items().next() {
            self.teams[other].price = self.teams[other].price.max(self.teams[own].price);
            self.teams[own]
                .traders
                .clone()
                .into_iter()
                .for_each(|trader| self.exchange(trader, own, self.nobody(), other));
        }
    }

    fn take_turn(&mut self, own: usize) {
        // The regrets go stale during the turn, which only makes the estimates rougher.
        self.survey_regrets(own);
        self.teams[own]
            .traders
            .clone()
            .into_iter()
            .for_each(|trader| self.place(trader, own));
        if self.teams[own].loss + self.teams[own].fine > LEAST_GAIN
            && self.teams[own].traders.len() <= LARGEST_DISSOLVED
        {
            self.dissolve(own);
        }
        if self.teams[own].fine > 0.0 {
            self.merge(own);
        }
    }
}

pub(super) fn improved(
    units: &Units,
    judge: Judge,
    groups: &[Priced],
    raise: Raise,
) -> Vec<Priced> {
    let all: Vec<Unit> = groups
        .iter()
        .flat_map(|group| &group.formed.records)
        .copied()
        .collect();
    let mut block = Block::new(units.records, units.records_of(&all).collect());
    block.tabulate();
    let (mut mixes, mut positions, mut end) =
        (vec![Mix::default()], foldhash::HashMap::default(), 0);
    let party = |&unit: &Unit| {
        let values = *positions
            .entry(units.keys(unit))
            .or_insert_with(|| (mixes.push(units.mix(&[unit])), mixes.len() - 1).1);
        let start = end;
        end += units.members(unit).len() as Member;
        Party {
            unit,
            members: start..end,
            values,
            loss: 0.0,
        }
    };
    let nobody = Party {
        unit: 0,
        members: 0..0,
        values: 0,
        loss: 0.0,
    };
    let (parties, mut traders): (Vec<_>, _) =
        (all.iter().map(party).chain([nobody]).collect(), 0..);
    let team = |(Priced { formed, price }, stamp): (&Priced, usize)| {
        let traders: Vec<Trader> = traders.by_ref().take(formed.records.len()).collect();
        let group = Group::new(
            &block,
            traders
                .iter()
                .flat_map(|&trader| parties[trader].members.clone()),
        );
        Team {
            group,
            traders,
            mix: units.mix(&formed.records),
            loss: 0.0,
            price: *price,
            fine: 0.0,
            stamp,
        }
    };
    let mut market = Market {
        block: &block,
        judge,
        teams: groups.iter().zip(1..).map(team).collect(),
        centres: Centres::new(&block, groups.len()),
        regrets: vec![0.0; block.len()],
        least_regrets: vec![0.0; groups.len()],
        to_centres: Vec::new(),
        known_fines: vec![Default::default(); KNOWN_FINES],
        stamps: groups.len(),
        effort: 0,
        scratch: Mix::default(),
        parties,
        mixes,
    };
    (0..groups.len()).for_each(|team| market.note_change(team));
    (0..groups.len()).for_each(|team| market.take_turn(team));
    let priced = |team: &Team| Priced {
        formed: Formed {
            records: team
                .traders
                .iter()
                .map(|&trader| market.parties[trader].unit)
                .collect(),
            centre: team.group.centre(&block),
        },
        price: team.price
            * if team.fine > 0.0 {
                raise.if_short
            } else {
                raise.if_sound
            },
    };
    market
        .teams
        .iter()
        .filter(|team| !team.traders.is_empty())
        .map(priced)
        .collect()
}

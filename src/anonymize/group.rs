//! A group's loss, and what it would be after one member leaves and another joins.

use std::ops::Range;

use super::block::{Block, Coded, Member};

/// Less than this is rounding.
pub(super) const LEAST_GAIN: f64 = 1e-9;

/// A group between rounds.
#[derive(Default)]
pub(super) struct Formed {
    pub records: Vec<u32>,
    pub centre: Vec<f64>,
}

/// A value in the group, with the loss if it were the centre.
#[derive(Clone)]
struct Candidate {
    code: u32,
    count: f32,
    loss: f64,
}

#[derive(Clone, Default)]
struct Values {
    candidates: Vec<Candidate>,
    loss: f64,
    centre: u32,
}

impl Values {
    /// Null is the centre only where there is nothing else.
    fn change(&mut self, coded: &Coded, code: u32, by: f32) {
        let losses = coded.losses(code);
        if self
            .candidates
            .iter()
            .all(|candidate| candidate.code != code)
        {
            let loss = self
                .candidates
                .iter()
                .map(|other| f64::from(other.count) * f64::from(losses[other.code as usize]))
                .sum();
            self.candidates.push(Candidate {
                code,
                count: 0.0,
                loss,
            });
        }
        self.candidates.retain_mut(|candidate| {
            candidate.loss += f64::from(by * losses[candidate.code as usize]);
            candidate.count += if candidate.code == code { by } else { 0.0 };
            candidate.count > 0.0
        });
        let best = self
            .candidates
            .iter()
            .filter(|candidate| candidate.code != coded.null())
            .min_by(|a, b| a.loss.total_cmp(&b.loss));
        (self.loss, self.centre) = best.map_or((0.0, coded.null()), |best| (best.loss, best.code));
    }

    #[inline]
    fn loss_after(&self, coded: &Coded, leaving: u32, joining: u32) -> f64 {
        if leaving == joining {
            return self.loss;
        }
        let (from_leaving, from_joining) = (coded.losses(leaving), coded.losses(joining));
        let (mut best, mut around_joining) = (f64::INFINITY, 0.0);
        for &Candidate { code, count, loss } in &self.candidates {
            let count = count - f32::from(code == leaving);
            let (gone, new) = (
                f64::from(from_leaving[code as usize]),
                f64::from(from_joining[code as usize]),
            );
            around_joining += f64::from(count) * new;
            let loss = if count > 0.0 && code != coded.null() {
                loss - gone + new
            } else {
                f64::INFINITY
            };
            best = if loss < best { loss } else { best };
        }
        if joining < coded.null() && around_joining < best {
            best = around_joining;
        }
        if best.is_finite() { best } else { 0.0 }
    }
}

#[derive(Clone, Copy, Default)]
struct Numbers {
    count: f64,
    sum: f64,
    squares: f64,
    /// What each null among values loses.
    weight: f64,
}

impl Numbers {
    #[inline]
    fn changed(self, value: f64, by: f64) -> Self {
        if value.is_nan() {
            self
        } else {
            Self {
                count: self.count + by,
                sum: self.sum + by * value,
                squares: self.squares + by * value * value,
                ..self
            }
        }
    }

    #[inline]
    fn loss(self, members: usize) -> f64 {
        if self.count == 0.0 {
            0.0
        } else {
            self.squares - self.sum * self.sum / self.count
                + self.weight * (members as f64 - self.count)
        }
    }
}

#[derive(Clone)]
pub(super) struct Group {
    pub members: Vec<Member>,
    values: Vec<Values>,
    numbers: Vec<Numbers>,
}

impl Group {
    pub fn new(block: &Block, members: impl IntoIterator<Item = Member>) -> Self {
        let values = block.coded.iter().map(|_| Values::default()).collect();
        let numbers = block.measured.iter().map(|own| Numbers {
            weight: own.weight.into(),
            ..Numbers::default()
        });
        let mut group = Self {
            members: Vec::new(),
            values,
            numbers: numbers.collect(),
        };
        members
            .into_iter()
            .for_each(|member| group.exchange(block, block.nobody(), member));
        group
    }

    pub fn exchange(&mut self, block: &Block, leaving: Member, joining: Member) {
        self.members.retain(|&member| member != leaving);
        self.members
            .extend(Some(joining).filter(|&member| member != block.nobody()));
        for (member, by) in [(joining, 1.0), (leaving, -1.0)]
            .into_iter()
            .filter(|&(member, _)| member != block.nobody())
        {
            for (values, coded) in self.values.iter_mut().zip(&block.coded) {
                values.change(coded, coded.codes[member as usize], by);
            }
            for (numbers, measured) in self.numbers.iter_mut().zip(&block.measured) {
                *numbers = numbers.changed(measured.values[member as usize], by.into());
            }
        }
    }

    pub fn loss(&self) -> f64 {
        self.values
            .iter()
            .map(|values| values.loss)
            .chain(
                self.numbers
                    .iter()
                    .map(|numbers| numbers.loss(self.members.len())),
            )
            .sum()
    }

    /// Either member may be nobody.
    pub fn loss_after(&self, block: &Block, leaving: Member, joining: Member) -> f64 {
        let members = self.members.len() + usize::from(leaving == block.nobody())
            - usize::from(joining == block.nobody());
        let (leaving, joining) = (leaving as usize, joining as usize);
        let coded = self.values.iter().zip(&block.coded).map(|(values, coded)| {
            values.loss_after(coded, coded.codes[leaving], coded.codes[joining])
        });
        let measured = self
            .numbers
            .iter()
            .zip(&block.measured)
            .map(|(numbers, measured)| {
                numbers
                    .changed(measured.values[leaving], -1.0)
                    .changed(measured.values[joining], 1.0)
                    .loss(members)
            });
        coded.sum::<f64>() + measured.sum::<f64>()
    }

    pub fn exchange_all(&mut self, block: &Block, leaving: Range<Member>, joining: Range<Member>) {
        joining.for_each(|member| self.exchange(block, block.nobody(), member));
        leaving.for_each(|member| self.exchange(block, member, block.nobody()));
    }

    /// Any number of members may leave and join.
    #[inline]
    pub fn loss_after_all(
        &self,
        block: &Block,
        mut leaving: Range<Member>,
        mut joining: Range<Member>,
    ) -> f64 {
        if leaving.len() <= 1 && joining.len() <= 1 {
            return self.loss_after(
                block,
                leaving.next().unwrap_or(block.nobody()),
                joining.next().unwrap_or(block.nobody()),
            );
        }
        let mut after = self.clone();
        after.exchange_all(block, leaving, joining);
        after.loss()
    }

    /// As points.
    pub fn centre(&self, block: &Block) -> Vec<f64> {
        let mut centre = block.points(self.members[0]).to_vec();
        for (coded, code) in block.coded.iter().zip(self.centre_codes()) {
            centre[coded.axis] = coded
                .nodes
                .get(code as usize)
                .map_or(f64::NAN, |&node| node.into());
        }
        for (measured, mean) in block.measured.iter().zip(self.means()) {
            centre[measured.axis] = if mean.is_nan() {
                f64::NAN
            } else {
                measured.origin + mean * measured.unit
            };
        }
        centre
    }

    /// The code of the centre, per coded attribute.
    pub fn centre_codes(&self) -> impl Iterator<Item = u32> {
        self.values.iter().map(|values| values.centre)
    }

    /// The mean, or NaN, per measured attribute.
    pub fn means(&self) -> impl Iterator<Item = f64> {
        self.numbers.iter().map(|numbers| {
            if numbers.count == 0.0 {
                f64::NAN
            } else {
                numbers.sum / numbers.count
            }
        })
    }
}

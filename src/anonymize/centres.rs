//! The centres of a block's groups, laid out so that a member is quickly compared with all of them.

use std::mem::replace;

use super::block::{Block, Member};
use super::group::Group;

pub(super) struct Centres<'a> {
    block: &'a Block<'a>,
    /// Per attribute, then per group.
    codes: Vec<Vec<u32>>,
    means: Vec<Vec<f64>>,
}

impl<'a> Centres<'a> {
    pub fn new(block: &'a Block, groups: usize) -> Self {
        Self {
            block,
            codes: vec![vec![u32::MAX; groups]; block.coded.len()],
            means: vec![vec![f64::NAN; groups]; block.measured.len()],
        }
    }

    /// It tells whether the centre is new.
    pub fn set(&mut self, at: usize, group: &Group) -> bool {
        let codes = self
            .codes
            .iter_mut()
            .zip(group.centre_codes())
            .map(|(own, code)| replace(&mut own[at], code) != code);
        let means = self
            .means
            .iter_mut()
            .zip(group.means())
            .map(|(own, mean)| replace(&mut own[at], mean) != mean);
        codes.chain(means).filter(|&is_new| is_new).count() > 0
    }

    #[inline]
    pub fn loss(&self, member: Member, group: usize) -> f32 {
        let coded = self.block.coded.iter().zip(&self.codes);
        let measured = self.block.measured.iter().zip(&self.means);
        coded
            .map(|(coded, centres)| {
                coded.losses(centres[group])[coded.codes[member as usize] as usize]
            })
            .sum::<f32>()
            + measured
                .map(|(own, means)| own.loss(own.values[member as usize], means[group]))
                .sum::<f32>()
    }

    /// Adds one member's loss against each centre.
    #[inline]
    pub fn add_losses_of(&self, member: Member, by_group: &mut [f32]) {
        for (coded, centres) in self.block.coded.iter().zip(&self.codes) {
            let losses = coded.losses(coded.codes[member as usize]);
            by_group
                .iter_mut()
                .zip(centres)
                .for_each(|(sum, &centre)| *sum += losses[centre as usize]);
        }
        for (measured, means) in self.block.measured.iter().zip(&self.means) {
            let value = measured.values[member as usize];
            by_group
                .iter_mut()
                .zip(means)
                .for_each(|(sum, &mean)| *sum += measured.loss(value, mean));
        }
    }

    /// Adds each member's loss against one centre.
    pub fn add_losses_against(&self, group: usize, by_member: &mut [f32]) {
        for (coded, centres) in self.block.coded.iter().zip(&self.codes) {
            let losses = coded.losses(centres[group]);
            by_member
                .iter_mut()
                .zip(&coded.codes)
                .for_each(|(sum, &code)| *sum += losses[code as usize]);
        }
        for (measured, means) in self.block.measured.iter().zip(&self.means) {
            let mean = means[group];
            by_member
                .iter_mut()
                .zip(&measured.values)
                .for_each(|(sum, &value)| *sum += measured.loss(value, mean));
        }
    }
}

/// The few items with the least keys, least first.
pub(super) struct Least<T, const MOST: usize>([(f32, Option<T>); MOST]);

impl<T: Copy, const MOST: usize> Least<T, MOST> {
    pub fn below(bound: f32) -> Self {
        Self([(bound, None); MOST])
    }

    #[inline]
    pub fn of(items: impl Iterator<Item = (f32, T)>) -> Self {
        let mut least = Self::below(f32::INFINITY);
        items.for_each(|(key, item)| least.offer(key, item));
        least
    }

    #[inline]
    pub fn least_key(&self) -> f32 {
        self.0[0].0
    }

    /// What a key must be below to be taken.
    #[inline]
    pub fn bound(&self) -> f32 {
        self.0[MOST - 1].0
    }

    #[inline]
    pub fn offer(&mut self, key: f32, item: T) {
        let mut at = MOST - 1;
        if key < self.bound() {
            while at > 0 && key < self.0[at - 1].0 {
                self.0[at] = self.0[at - 1];
                at -= 1;
            }
            self.0[at] = (key, Some(item));
        }
    }

    pub fn items(&self) -> impl Iterator<Item = T> + use<T, MOST> {
        self.0.into_iter().filter_map(|item| item.1)
    }
}

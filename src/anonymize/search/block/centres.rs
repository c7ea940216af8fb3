//! The centres of a block's groups, laid out so that a member is quickly compared with all of them.
//!
//! The loss against a centre only estimates what an exchange would change, since the centre would
//! shift. The searches use it to choose the few exchanges that they weigh exactly.

use super::columns::Code;
use super::group_loss::GroupLoss;
use super::members::{Block, Member};
use crate::base::cpu::vectorised;

pub(crate) struct Centres<'a> {
    block: &'a Block<'a>,
    /// `codes[column][group]` is a group's centre in a tree column.
    codes: Vec<Vec<Code>>,
    /// `means[column][group]` is a group's centre in a number column.
    means: Vec<Vec<f64>>,
}

impl<'a> Centres<'a> {
    /// Makes room for the centres. Each must be set by [`Self::update`] before it is used.
    pub fn new(block: &'a Block, group_count: usize) -> Self {
        Self {
            block,
            codes: vec![vec![Code::MAX; group_count]; block.tree_columns.len()],
            means: vec![vec![f64::NAN; group_count]; block.number_columns.len()],
        }
    }

    /// Stores a group's centre.
    pub fn update(&mut self, group: usize, group_loss: &GroupLoss) {
        for (codes, code) in self.codes.iter_mut().zip(group_loss.centre_codes()) {
            codes[group] = code;
        }
        for (means, mean) in self.means.iter_mut().zip(group_loss.means()) {
            means[group] = mean;
        }
    }

    /// The loss of one member against the centre of one group. It reads the member's row of each
    /// table, which stays in the cache while one member is tried in several groups.
    #[inline]
    pub fn loss(&self, member: Member, group: usize) -> f32 {
        let trees = self.block.tree_columns.iter().zip(&self.codes);
        let tree_loss: f32 = trees
            .map(|(column, codes)| column.losses_from(column.code(member))[codes[group] as usize])
            .sum();

        let numbers = self.block.number_columns.iter().zip(&self.means);
        let number_loss: f32 = numbers
            .map(|(column, means)| column.loss(column.value(member), means[group]))
            .sum();

        tree_loss + number_loss
    }

    /// Adds one member's loss against each group's centre to that group's sum.
    #[inline]
    pub fn add_losses_of_member(&self, member: Member, sum_by_group: &mut [f32]) {
        for (column, codes) in self.block.tree_columns.iter().zip(&self.codes) {
            let losses = column.losses_from(column.code(member));
            for (sum, &centre) in sum_by_group.iter_mut().zip(codes) {
                *sum += losses[centre as usize];
            }
        }
        for (column, means) in self.block.number_columns.iter().zip(&self.means) {
            let value = column.value(member);
            for (sum, &mean) in sum_by_group.iter_mut().zip(means) {
                *sum += column.loss(value, mean);
            }
        }
    }

    /// Adds each member's loss against one group's centre to that member's sum.
    pub fn add_losses_against_group(&self, group: usize, sum_by_member: &mut [f32]) {
        vectorised(
            #[inline(always)]
            || self.add_losses_column_by_column(group, sum_by_member),
        );
    }

    #[inline(always)]
    fn add_losses_column_by_column(&self, group: usize, sum_by_member: &mut [f32]) {
        for (column, codes) in self.block.tree_columns.iter().zip(&self.codes) {
            let losses = column.losses_from(codes[group]);
            let Some(last_code) = losses.len().checked_sub(1) else {
                continue;
            };
            for (sum, &code) in sum_by_member.iter_mut().zip(&column.codes) {
                // The code is never past the last, but without a check the loop can be vectorised.
                *sum += losses[(code as usize).min(last_code)];
            }
        }
        for (column, means) in self.block.number_columns.iter().zip(&self.means) {
            let mean = means[group];
            for (sum, &value) in sum_by_member.iter_mut().zip(&column.values) {
                *sum += column.loss(value, mean);
            }
        }
    }
}

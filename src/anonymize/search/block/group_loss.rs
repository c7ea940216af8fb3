//! A group's loss, and what it would be after one member leaves and another joins.
//!
//! The loss is a sum over attributes, and each attribute has its own centre. In a numeric one, the
//! centre is the mean, and the loss follows from the count, the sum and the sum of squares. In a
//! hierarchical one, the centre is that value of the group against which the members lose least.
//! Every distinct value is kept as a candidate with that loss, so an exchange costs one update per
//! candidate, and the centre is chosen again on the way.

use std::cmp::Ordering;
use std::ops::Range;

use super::columns::{Code, TreeColumn};
use super::members::{Block, Member};

/// An exchange must lower the loss by more than this. Anything less may be rounding.
pub(crate) const MIN_GAIN: f64 = 1e-9;

/// The members of a group in a block, with the running sums that give its loss.
#[derive(Clone)]
pub(crate) struct GroupLoss {
    members: Vec<Member>,
    /// One for each of the block's tree columns.
    trees: Vec<TreeLoss>,
    /// One for each of the block's number columns.
    numbers: Vec<NumberLoss>,
}

impl GroupLoss {
    pub fn new(block: &Block, members: impl IntoIterator<Item = Member>) -> Self {
        let numbers = block.number_columns.iter().map(|column| NumberLoss {
            null_loss: column.null_loss.into(),
            keeps_nulls: column.keeps_nulls,
            ..NumberLoss::default()
        });
        let mut group = Self {
            members: Vec::new(),
            trees: vec![TreeLoss::default(); block.tree_columns.len()],
            numbers: numbers.collect(),
        };
        for member in members {
            group.add(block, member);
        }
        group
    }

    /// The members, in the order in which they joined.
    #[inline]
    pub fn members(&self) -> &[Member] {
        &self.members
    }

    pub fn loss(&self) -> f64 {
        let size = self.members.len();
        let tree_losses = self.trees.iter().map(|tree| tree.loss);
        let number_losses = self.numbers.iter().map(|numbers| numbers.loss(size));
        tree_losses.chain(number_losses).sum()
    }

    /// Lets one member leave and another join. Either may be nobody.
    pub fn exchange(&mut self, block: &Block, leaving: Member, joining: Member) {
        if joining != block.nobody() {
            self.add(block, joining);
        }
        if leaving != block.nobody() {
            self.remove(block, leaving);
        }
    }

    /// The loss as it would be after [`Self::exchange`].
    pub fn loss_after_exchange(&self, block: &Block, leaving: Member, joining: Member) -> f64 {
        let size = self.members.len() + usize::from(joining != block.nobody())
            - usize::from(leaving != block.nobody());

        let trees = self.trees.iter().zip(&block.tree_columns);
        let tree_losses = trees.map(|(tree, column)| {
            tree.loss_after_exchange(column, column.code(leaving), column.code(joining))
        });
        let numbers = self.numbers.iter().zip(&block.number_columns);
        let number_losses = numbers.map(|(&numbers, column)| {
            let mut after = numbers;
            after.update(column.value(leaving), -1.0);
            after.update(column.value(joining), 1.0);
            after.loss(size)
        });
        tree_losses.sum::<f64>() + number_losses.sum::<f64>()
    }

    /// Lets any number of members leave and join, such as the rows of two households.
    pub fn exchange_many(&mut self, block: &Block, leaving: Range<Member>, joining: Range<Member>) {
        for member in joining {
            self.add(block, member);
        }
        for member in leaving {
            self.remove(block, member);
        }
    }

    /// The loss as it would be after [`Self::exchange_many`].
    #[inline]
    pub fn loss_after_exchange_many(
        &self,
        block: &Block,
        mut leaving: Range<Member>,
        mut joining: Range<Member>,
    ) -> f64 {
        if leaving.len() <= 1 && joining.len() <= 1 {
            let leaving = leaving.next().unwrap_or(block.nobody());
            let joining = joining.next().unwrap_or(block.nobody());
            return self.loss_after_exchange(block, leaving, joining);
        }
        let mut after = self.clone();
        after.exchange_many(block, leaving, joining);
        after.loss()
    }

    /// The centre's point on each axis. The group must not be empty.
    pub fn centre(&self, block: &Block) -> Vec<f64> {
        // An axis that has no column is the same for all members.
        let mut centre = block.points(self.members[0]).to_vec();
        for (column, code) in block.tree_columns.iter().zip(self.centre_codes()) {
            centre[column.axis] = column.point(code);
        }
        for (column, mean) in block.number_columns.iter().zip(self.means()) {
            centre[column.axis] = column.point(mean);
        }
        centre
    }

    /// The centre in each tree column.
    pub(super) fn centre_codes(&self) -> impl Iterator<Item = Code> {
        self.trees.iter().map(|tree| tree.centre)
    }

    /// The centre in each number column.
    pub(super) fn means(&self) -> impl Iterator<Item = f64> {
        let size = self.members.len();
        self.numbers.iter().map(move |numbers| numbers.mean(size))
    }

    fn add(&mut self, block: &Block, member: Member) {
        self.members.push(member);
        self.update_sums(block, member, 1.0);
    }

    fn remove(&mut self, block: &Block, member: Member) {
        self.members.retain(|&other| other != member);
        self.update_sums(block, member, -1.0);
    }

    /// `count_change` is 1 for a member that joins, and -1 for one that leaves.
    fn update_sums(&mut self, block: &Block, member: Member, count_change: f32) {
        for (tree, column) in self.trees.iter_mut().zip(&block.tree_columns) {
            tree.update(column, column.code(member), count_change);
        }
        for (numbers, column) in self.numbers.iter_mut().zip(&block.number_columns) {
            numbers.update(column.value(member), count_change.into());
        }
    }
}

/// A group's loss in one hierarchical attribute.
#[derive(Clone, Default)]
struct TreeLoss {
    candidates: Vec<Candidate>,
    /// The best candidate. It is null if nulls are kept, or if the group has nothing else.
    centre: Code,
    loss: f64,
}

/// A distinct value of a group, or null.
#[derive(Clone)]
struct Candidate {
    code: Code,
    /// How many members have it.
    count: f32,
    /// What the group would lose with this as its centre.
    loss: f64,
}

impl TreeLoss {
    /// Changes the count of one value, and chooses the centre again.
    fn update(&mut self, column: &TreeColumn, code: Code, count_change: f32) {
        let losses = column.losses_from(code);

        let is_new = self.candidates.iter().all(|known| known.code != code);
        if is_new {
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

        // One pass updates the candidates, and drops one that no member has any more.
        self.candidates.retain_mut(|candidate| {
            candidate.loss += f64::from(count_change * losses[candidate.code as usize]);
            if candidate.code == code {
                candidate.count += count_change;
            }
            candidate.count > 0.0
        });

        let is_null = |candidate: &&Candidate| candidate.code == column.null_code();
        let kept_null = self
            .candidates
            .iter()
            .filter(|_| column.keeps_nulls)
            .find(is_null);
        let values = self
            .candidates
            .iter()
            .filter(|candidate| !is_null(candidate));
        let best = kept_null.or_else(|| values.min_by(|a, b| a.loss.total_cmp(&b.loss)));
        self.centre = best.map_or(column.null_code(), |best| best.code);
        self.loss = best.map_or(0.0, |best| best.loss);
    }

    #[inline]
    fn loss_after_exchange(&self, column: &TreeColumn, leaving: Code, joining: Code) -> f64 {
        if leaving == joining {
            return self.loss;
        }
        if column.keeps_nulls
            && let Some(loss) = self.loss_around_null(column, leaving, joining)
        {
            return loss;
        }
        let losses_from_leaving = column.losses_from(leaving);
        let losses_from_joining = column.losses_from(joining);

        let mut least_loss = f64::INFINITY;
        // The joining value may become the centre, though it is no candidate yet.
        let mut loss_around_joining = 0.0;
        for &Candidate { code, count, loss } in &self.candidates {
            let remaining = count - f32::from(code == leaving);
            let removed_loss = f64::from(losses_from_leaving[code as usize]);
            let added_loss = f64::from(losses_from_joining[code as usize]);
            loss_around_joining += f64::from(remaining) * added_loss;

            let can_be_centre = remaining > 0.0 && code != column.null_code();
            let loss = if can_be_centre {
                loss - removed_loss + added_loss
            } else {
                f64::INFINITY
            };
            least_loss = if loss < least_loss { loss } else { least_loss };
        }

        let is_joining_a_value = joining < column.null_code();
        if is_joining_a_value && loss_around_joining < least_loss {
            least_loss = loss_around_joining;
        }
        // Without any value, the centre is null and nothing is lost.
        if least_loss.is_finite() {
            least_loss
        } else {
            0.0
        }
    }

    /// The loss of all the group's values after an exchange, if it then has a null.
    fn loss_around_null(&self, column: &TreeColumn, leaving: Code, joining: Code) -> Option<f64> {
        let present = self
            .candidates
            .iter()
            .map(|known| (known.code, known.count));
        let mut nulls = 0.0;
        let mut values = 0.0;
        for (code, count) in present.chain([(leaving, -1.0), (joining, 1.0)]) {
            match code.cmp(&column.null_code()) {
                Ordering::Less => values += count,
                Ordering::Equal => nulls += count,
                Ordering::Greater => {}
            }
        }
        (nulls > 0.0).then(|| f64::from(values * column.null_loss))
    }
}

/// A group's loss in one numeric or ordinal attribute. The sums leave out nulls.
#[derive(Clone, Copy, Default)]
struct NumberLoss {
    count: f64,
    sum: f64,
    sum_of_squares: f64,
    /// What each null loses, if the group has any value; or the reverse, if nulls are kept.
    null_loss: f64,
    keeps_nulls: bool,
}

impl NumberLoss {
    #[inline]
    fn update(&mut self, value: f64, count_change: f64) {
        if !value.is_nan() {
            self.count += count_change;
            self.sum += count_change * value;
            self.sum_of_squares += count_change * value * value;
        }
    }

    /// The mean, or NaN if the centre is null.
    fn mean(&self, group_size: usize) -> f64 {
        if self.count == 0.0 || (self.keeps_nulls && self.count < group_size as f64) {
            f64::NAN
        } else {
            self.sum / self.count
        }
    }

    #[inline]
    fn loss(&self, group_size: usize) -> f64 {
        if self.count == 0.0 {
            return 0.0;
        }
        let squares_around_mean = self.sum_of_squares - self.sum * self.sum / self.count;
        let null_count = group_size as f64 - self.count;
        if self.keeps_nulls && null_count > 0.0 {
            return self.null_loss * self.count;
        }
        squares_around_mean + self.null_loss * null_count
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::anonymize::search::records::Records;
    use crate::anonymize::search::tests::brute_force_loss;
    use crate::anonymize::synthetic::{people, survey};

    #[test]
    fn the_predicted_and_the_updated_loss_agree_with_brute_force() {
        let mut table = survey(&people(40, 1));
        for job in table.attributes[0].points.iter_mut().step_by(5) {
            *job = f64::NAN;
        }
        let records = Records::from_attributes(&table.attributes);
        let mut block = Block::new(&records, (0..40).collect());
        block.tabulate_losses();

        let mut group = GroupLoss::new(&block, [0, 1, 2]);
        for joining in 3..40 {
            // Every fourth step is a move into the group, and the others are swaps.
            let leaving = match joining % 4 {
                0 => block.nobody(),
                _ => group.members()[0],
            };
            let predicted = group.loss_after_exchange(&block, leaving, joining);
            group.exchange(&block, leaving, joining);

            let expected = brute_force_loss(&records, group.members());
            assert!((predicted - expected).abs() < 1e-6);
            assert!((group.loss() - expected).abs() < 1e-6);
        }
    }
}

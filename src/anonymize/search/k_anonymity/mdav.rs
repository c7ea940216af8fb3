//! The first groups of a block, in the manner of MDAV (maximum distance to average vector).
//!
//! The most outlying member forms a group with its k - 1 nearest, and that is repeated on those
//! that are left. Outliers choose first because they would otherwise be left over at the end, far
//! from each other. When fewer than 2k members remain, they are the last group.
//!
//! With k = 2 and the numbers 1, 2, 3, 10, 20, the outlier 20 takes 10, and 1, 2, 3 remain.
//!
//! MDAV proper measures from the average of the remaining members at each step. Here the members
//! are ranked only once, by their summed loss against a few landmarks that stand for the block.

use crate::anonymize::search::block::{Block, Member, Neighbour};

/// How many members stand for all when looking for outliers.
const LANDMARK_COUNT: usize = 8;

/// Divides at least k members into groups of k, and a last one of fewer than 2k.
pub(super) fn form_groups(block: &Block, members: &[Member], k: usize) -> Vec<Vec<Member>> {
    let mut scratch = Vec::new();
    let mut remaining = sort_outliers_last(block, members, &mut scratch);

    let mut groups = Vec::new();
    let mut sort_keys = Vec::new();
    while remaining.len() >= 2 * k {
        let outlier = remaining[remaining.len() - 1].member;
        for neighbour in &mut remaining {
            neighbour.loss = 0.0;
        }
        block.add_losses_from(outlier, &mut remaining, &mut scratch);
        groups.push(take_nearest(&mut remaining, k, &mut sort_keys));
    }

    groups.push(remaining.iter().map(|neighbour| neighbour.member).collect());
    groups
}

fn sort_outliers_last(block: &Block, members: &[Member], scratch: &mut Vec<f32>) -> Vec<Neighbour> {
    let mut neighbours: Vec<Neighbour> = members
        .iter()
        .map(|&member| Neighbour { member, loss: 0.0 })
        .collect();
    let stride = members.len().div_ceil(LANDMARK_COUNT);
    for &landmark in members.iter().step_by(stride) {
        block.add_losses_from(landmark, &mut neighbours, scratch);
    }
    neighbours.sort_by(|a, b| a.loss.total_cmp(&b.loss));
    neighbours
}

/// Removes and returns the k members with the least loss. The others keep their order.
fn take_nearest(remaining: &mut Vec<Neighbour>, k: usize, sort_keys: &mut Vec<u64>) -> Vec<Member> {
    sort_keys.clear();
    sort_keys.extend(
        remaining
            .iter()
            .enumerate()
            .map(|(position, neighbour)| sort_key(neighbour.loss, position)),
    );
    let (_, &mut last_taken_key, _) = sort_keys.select_nth_unstable(k - 1);
    let nearest = sort_keys[..k]
        .iter()
        .map(|&key| remaining[position_in_key(key)].member)
        .collect();

    let mut position = 0;
    remaining.retain(|neighbour| {
        let key = sort_key(neighbour.loss, position);
        position += 1;
        key > last_taken_key
    });
    nearest
}

/// One integer that sorts by loss, and among equal losses puts the more outlying member first.
///
/// Losses are not negative, so their bits sort as they do.
#[inline]
fn sort_key(loss: f32, position: usize) -> u64 {
    u64::from(loss.to_bits()) << 32 | u64::from(!(position as u32))
}

#[inline]
fn position_in_key(key: u64) -> usize {
    !(key as u32) as usize
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::anonymize::search::records::Records;
    use crate::anonymize::synthetic::numeric_column;

    #[test]
    fn the_outlier_takes_its_nearest_and_the_rest_is_the_last_group() {
        let attributes = [numeric_column("x", &[1.0, 2.0, 3.0, 10.0, 20.0])];
        let records = Records::from_attributes(&attributes);
        let block = Block::new(&records, (0..5).collect());

        let mut groups = form_groups(&block, &[0, 1, 2, 3, 4], 2);
        for group in &mut groups {
            group.sort_unstable();
        }
        assert_eq!(groups, [vec![3, 4], vec![0, 1, 2]]);
    }
}

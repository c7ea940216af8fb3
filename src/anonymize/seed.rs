//! First groups, in the manner of MDAV: the most outlying record takes its k - 1 nearest.

use super::block::{Block, Member};

/// So many members stand for the whole when looking for outliers.
const LANDMARKS: usize = 8;

/// Adds each member's loss against `from` to the number beside it.
fn add_losses(block: &Block, from: Member, members: &mut [(f32, Member)], losses: &mut Vec<f32>) {
    for coded in &block.coded {
        losses.resize(coded.nodes.len() + 1, 0.0);
        coded.write_losses(coded.codes[from as usize], losses);
        members
            .iter_mut()
            .for_each(|(sum, member)| *sum += losses[coded.codes[*member as usize] as usize]);
    }
    for measured in &block.measured {
        let own = measured.values[from as usize];
        members.iter_mut().for_each(|(sum, member)| {
            *sum += measured.loss(own, measured.values[*member as usize])
        });
    }
}

/// Groups of k, and one of fewer than 2k. There must be at least k members.
pub(super) fn groups(block: &Block, members: Vec<Member>, k: usize) -> Vec<Vec<Member>> {
    let (mut left, mut losses): (Vec<_>, _) = (
        members.iter().map(|&member| (0.0, member)).collect(),
        Vec::new(),
    );
    for &landmark in members.iter().step_by(members.len().div_ceil(LANDMARKS)) {
        add_losses(block, landmark, &mut left, &mut losses);
    }
    left.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut groups, mut keys) = (Vec::new(), Vec::new());
    while left.len() >= 2 * k {
        left.iter_mut().for_each(|member| member.0 = 0.0);
        add_losses(block, left[left.len() - 1].1, &mut left, &mut losses);
        // Losses are not negative, so their bits sort as they do. Of equals, the more outlying go first.
        let key = |at: usize, loss: f32| u64::from(loss.to_bits()) << 32 | u64::from(!(at as u32));
        keys.clear();
        keys.extend(
            left.iter()
                .enumerate()
                .map(|(at, member)| key(at, member.0)),
        );
        let farthest_taken = *keys.select_nth_unstable(k - 1).1;
        groups.push(
            keys[..k]
                .iter()
                .map(|&key| left[!(key as u32) as usize].1)
                .collect(),
        );
        let mut positions = 0..;
        left.retain(|member| {
            positions
                .next()
                .is_some_and(|at| key(at, member.0) > farthest_taken)
        });
    }
    groups.push(left.into_iter().map(|(_, member)| member).collect());
    groups
}

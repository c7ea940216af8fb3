//! The thorough search: simulated annealing, from groups that already meet the demands.
//!
//! The other searches take only steps that gain, and so stop in the first hollow that they reach.
//! This one tries random steps between near units, and also takes one that adds to the loss, with a
//! chance that falls as the *temperature* does. No step may make a group miss k, l or t.
//!
//! - [`rounds`]: the blocks, the number of steps and the temperature, round by round.
//! - [`neighbours`]: the nearest units of each unit in a block.
//! - [`walk`]: the steps within one block.

mod neighbours;
mod rounds;
mod walk;

pub(super) use rounds::{STEPS_PER_ROW, improve};

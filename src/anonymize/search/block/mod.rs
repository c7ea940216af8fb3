//! A block is a few hundred near records that are searched together. This folder keeps its losses.
//!
//! A search asks millions of times what a group would lose if one record left and another joined.
//! These types answer with a few look-ups in small tables.
//!
//! - [`members`]: the block itself, whose records are numbered as its *members*.
//! - [`columns`]: one attribute of the members, recoded so that a loss is quick to find.
//! - [`group_loss`]: a group's exact loss, now and after an exchange.
//! - [`centres`]: the centres of all groups, for estimating which exchanges are worth weighing.

mod centres;
mod columns;
mod group_loss;
mod members;

pub(super) use centres::Centres;
pub(super) use group_loss::{GroupLoss, MIN_GAIN};
pub(super) use members::{Block, Member, Neighbour};

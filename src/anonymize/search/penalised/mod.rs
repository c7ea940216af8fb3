//! The search for l, t or units: groups of similar units whose sensitive values are varied enough.
//!
//! Similar rows tend to have similar sensitive values, so the groups that lose least seldom comply.
//! Forbidding every step that misses l or t would leave the search nowhere to go. So a group may
//! fall short, but pays a *penalty*: its shortfall times its *price*. The search lowers the loss
//! and the penalties together, and a group's price rises for as long as it falls short.
//!
//! - [`rounds`]: the whole search.
//! - [`schedule`]: how many rounds there are, and the prices from round to round.
//! - [`start`]: the size of a group that can comply, and the first groups.
//! - [`pass`]: one pass of local search over the groups of a block.
//! - [`estimates`]: what each unit would lose in another group, by the present centres.
//! - [`repair`]: making the groups comply that are still short after the last round.
//! - [`bisection`]: halving a set of units for as long as both halves comply.

mod bisection;
mod estimates;
mod pass;
mod repair;
mod rounds;
mod schedule;
mod start;

pub(super) use rounds::{STEPS_PER_ROW, form_groups};

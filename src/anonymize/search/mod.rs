//! The second stage: puts rows into groups that meet the demands and lose little information.
//!
//! The *loss* of a group is the sum, over its rows and attributes, of the distance to its centre.
//! Finding the groups with the least loss is NP-hard, so the search makes good first groups and
//! improves them locally. It works on blocks of near rows, which keeps its time about linear in the
//! rows and lets blocks run in parallel. Every random choice is seeded, and the result is the same
//! for any number of threads.
//!
//! [`strata`] is the entry. For each stratum, [`table_search`] runs one of two searches:
//!
//! - [`k_anonymity`]: for k alone. It seeds groups as in MDAV, and refines them.
//! - [`penalised`]: for l, t or units. It starts from such groups, and exchanges units between them
//!   until they comply.
//!
//! For a thorough effort, [`annealing`] then goes on from the groups of either.
//!
//! They build on these:
//!
//! - [`records`]: the rows of a stratum as points, in an order that depends only on their values.
//! - [`units`]: the records that move together.
//! - [`partition`]: cutting records into blocks, and a stratum too large for memory into regions.
//! - [`block`]: the losses within one block, in a form that is quick to update.
//! - [`costs`]: the groups of a block, with their losses and penalties.
//! - [`shortlist`]: the few best candidates of many.
//! - [`shortfall`]: whether some rows meet l and t, and by how much they miss.
//! - [`feasibility`]: the errors for demands that no groups could meet.

mod annealing;
mod block;
mod costs;
pub(crate) mod feasibility;
mod k_anonymity;
pub(crate) mod partition;
mod penalised;
pub(super) mod records;
pub(crate) mod shortfall;
mod shortlist;
pub(crate) mod strata;
mod table_search;
mod units;

#[cfg(test)]
mod tests;

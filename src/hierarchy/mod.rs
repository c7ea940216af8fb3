//! The tree, its options, its builders, and which node a value means.
//!
//! A hierarchy is made in three steps:
//!
//! 1. A builder (`edges`, `paths` or `prefixes`) works out each node's parent from the input.
//! 2. `draft` checks that the nodes form a tree, and puts them in pre-order.
//! 3. `tree` holds the result, and `handle` joins it with its `options` as a [`Hierarchy`].
//!
//! A column's `value` then finds its node through `lookup`, and `codec` stores the hierarchy as
//! bytes. `texts`, `index` and `keys` are the containers behind these steps.

mod branches;
mod builders;
mod codec;
pub(crate) mod draft;
pub(crate) mod edges;
mod handle;
mod identity;
pub(crate) mod index;
mod keys;
mod levels;
pub(crate) mod listing;
pub(crate) mod lookup;
mod names;
pub(crate) mod nodes;
mod numerals;
mod options;
mod origin;
pub(crate) mod paths;
pub(crate) mod prefixes;
pub(crate) mod preorder;
pub(crate) mod ranges;
pub(crate) mod several_parents;
mod suggest;
mod summary;
pub(crate) mod texts;
pub(crate) mod tree;
pub(crate) mod value;

pub use handle::Hierarchy;
pub use options::{Depth, Options, Unknown};

#[cfg(test)]
mod examples;

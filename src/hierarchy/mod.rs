//! The tree, its options, its builders, and which node a value means.

mod branches;
mod builders;
mod codec;
pub(crate) mod draft;
pub(crate) mod edges;
mod handle;
mod identity;
pub(crate) mod index;
mod keys;
pub(crate) mod listing;
pub(crate) mod lookup;
pub(crate) mod nodes;
mod numerals;
mod options;
mod origin;
pub(crate) mod paths;
pub(crate) mod prefixes;
mod suggest;
mod summary;
pub(crate) mod texts;
pub(crate) mod tree;
pub(crate) mod value;

pub use handle::Hierarchy;
pub use options::{Depth, Options, Unknown};

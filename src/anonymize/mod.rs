//! Microaggregation that meets k, l and t, and the measures of risk, for every front end.
//!
//! Microaggregation puts rows into groups of similar ones, and gives every row its group's values
//! for the attributes. The stages are the folders, in this order:
//!
//! 1. [`input`] describes the table, and what is demanded of its release.
//! 2. [`search`] puts the rows into groups that meet the demands and lose little information.
//! 3. [`publish`] chooses the values that stand for each group.
//! 4. [`measure`] tells the risk that remains, and the information that was lost.
//!
//! [`pipeline`] runs the stages, and is the place to start reading.

pub(crate) mod input;
pub(crate) mod measure;
pub(crate) mod pipeline;
pub(crate) mod publish;
pub(crate) mod search;

#[cfg(test)]
mod synthetic;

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
//! [`pipeline`] runs the stages, and is the place to start reading. [`progress`] lets another
//! thread watch or stop them.

pub(crate) mod input;
pub(crate) mod measure;
pub(crate) mod pipeline;
pub(crate) mod progress;
pub(crate) mod publish;
pub(crate) mod search;

pub(crate) use input::demands; // MOVED
pub(crate) use input::distribution as mix; // MOVED
pub(crate) use input::request; // MOVED
pub(crate) use input::sensitive; // MOVED
pub(crate) use input::table; // MOVED
pub(crate) use measure::loss as change; // MOVED
pub(crate) use measure::risk; // MOVED
pub(crate) use publish::spans; // MOVED
pub(crate) use search::partition::regions; // MOVED
pub(crate) use search::shortfall as judge; // MOVED
pub(crate) use search::strata as grouping; // MOVED

#[cfg(test)]
mod synthetic;

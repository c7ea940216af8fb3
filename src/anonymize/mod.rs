//! Microaggregation that meets k, l and t, and the measures of risk: one pipeline for every front end.

mod block;
mod centres;
pub(crate) mod change;
pub(crate) mod demands;
mod group;
pub(crate) mod grouping;
mod halve;
pub(crate) mod judge;
pub(crate) mod mix;
pub(crate) mod pipeline;
pub(crate) mod progress;
mod protect;
pub(crate) mod publish;
mod records;
mod refine;
pub(crate) mod regions;
pub(crate) mod request;
pub(crate) mod risk;
mod seed;
pub(crate) mod sensitive;
mod similar;
pub(crate) mod spans;
mod split;
pub(crate) mod table;
mod trade;
mod units;

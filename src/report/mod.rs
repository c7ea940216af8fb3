//! What people look at before and after an analysis.

mod bins;
pub(crate) mod check;
pub(crate) mod distribution;
pub(crate) mod drift_plot;
mod fold;
mod markup;
mod outline;
pub(crate) mod plot;
pub(crate) mod release;

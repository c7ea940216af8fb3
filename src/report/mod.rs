//! What people look at before and after an analysis.

mod bins;
pub(crate) mod check;
pub(crate) mod distribution;
mod fold;
mod markup;
pub(crate) mod plot;
pub(crate) mod release;

//! What people look at before and after an analysis.

pub(crate) mod check;
mod fold;
pub(crate) mod plot;

//! What people look at before and after an analysis.
//!
//! - [`check`] lists the values that a hierarchy cannot place.
//! - [`plot`] and [`drift_plot`] are SVGs of a tree: `fold` chooses their lines, and `outline`
//!   draws them.
//! - [`release`] is the HTML page on an anonymised table, with a [`distribution`] per attribute.

mod bar_chart;
mod bars;
mod bins;
pub(crate) mod check;
mod class_sizes;
pub(crate) mod distribution;
pub(crate) mod drift_plot;
mod fold;
mod html;
mod loss_table;
mod markup;
mod ordered_bars;
mod outline;
pub(crate) mod plot;
pub(crate) mod release;
mod tree_bars;
mod unchanged_columns;

//! `marginality(diag, 'icd')` as short for `marginality(diag, 'icd') OVER ()`, and the other window
//! functions alike.
//!
//! DataFusion takes a call without `OVER` for a scalar or an aggregate. So each window function has
//! an aggregate of the same name, which never runs. The SQL planner hands its calls to `stand_in`,
//! which makes windows of them and wraps their arguments as `hidden`. Then `place` sees the whole
//! plan, refuses the places where a result per row has no meaning, and unwraps the arguments.

mod hidden;
pub(super) mod place;
pub(crate) mod stand_in;

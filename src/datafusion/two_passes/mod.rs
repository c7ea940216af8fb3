//! Scores and covariances of any number of rows: count them, and then look each one up.
//!
//! The rule `count_first` puts one [`operator`] in the place of a window, or below an aggregate. It
//! passes its rows on as they are, with a new column for each task of its [`job`]:
//!
//! ```text
//! Window: marginality(a) PARTITION BY g          TwoPassExec: rows, and their scores
//!   Sort: g                                ->      Scan                      the second pass
//!     Scan                                         Aggregate: counts by g    the first pass
//!                                                    Scan
//! ```
//!
//! | module | does |
//! |---|---|
//! | `held` | scores the rows at once, if they turn out to be few |
//! | `first_pass` | runs the aggregate, and keeps rows that cannot be read twice in a `spool` |
//! | `count_nodes` | is what that aggregate computes for a score |
//! | `file_versions` | tells whether a file has changed since the query was planned |
//! | `merge` | finishes that aggregate under a memory limit, in the `room` that the pool gives |
//! | `second_pass` | turns the counts into `tables`, and streams the rows past a `lookup` in those |
//! | `parts` | divides the groups, if their tables do not fit in memory together |
//! | `sum_terms` | is the aggregate that makes a covariance of the rows' marginalities |
//! | `in_order` | reads files on several threads, and gives their rows in order |

pub(crate) mod count_nodes;
mod file_versions;
mod first_pass;
mod held;
pub(crate) mod in_order;
pub(crate) mod job;
mod lookup;
mod merge;
pub(crate) mod operator;
mod parts;
mod room;
mod second_pass;
pub(crate) mod spool;
pub(crate) mod sum_terms;
mod tables;

pub(crate) type Plan = std::sync::Arc<dyn datafusion::physical_plan::ExecutionPlan>;

//! Numbers and dates as offices write them.
//!
//! One cell seldom says what it means: `1,370` and `03/04/1990` each have two readings. So the
//! `evidence` of a whole column is gathered first, and settles its notation. A `translator`
//! then turns each cell into the plain form that DataFusion reads, and learns the `date_pattern`
//! in which results are written back.

pub(super) mod column;
pub(super) mod date;
pub(super) mod date_pattern;
pub(super) mod evidence;
pub(super) mod iso;
pub(super) mod missing;
mod months;
pub(super) mod number;
pub(super) mod translator;
pub(super) mod verdict;

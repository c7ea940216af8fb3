//! Results for rows that are too many to hold: count them, and then look each one up.
//!
//! All that a row's score needs is in the counts of its group. After the first pass, a [`table`]
//! holds a result for each group and node, compactly, as [`group_results`]. The second pass finds
//! each row's result there. For a covariance, those results are the marginalities of several
//! columns, which [`covariances`] then sums. A [`checksum`] tells whether both passes saw the same
//! rows. Few rows need none of that, and are scored as [`held`] ones.

pub(crate) mod checksum;
pub(crate) mod covariances;
mod group_results;
pub(crate) mod held;
pub(crate) mod table;

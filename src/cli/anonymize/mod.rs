//! `marginality anonymize`, for a table of any size.
//!
//! Python and SQL hand the whole table to the core at once. The command may not hold it, so it
//! hands over one *part* after another, and reads its input three times:
//!
//! 1. `survey` learns what is true of the whole table: each attribute's scale, each sensitive
//!    column's distribution, and some rows picked at random. No row can be grouped before that,
//!    since the scales say which rows are near, and t is judged against those distributions.
//! 2. `order` sorts the rows' points on disk so that near rows come together. `parts` cuts them
//!    into as many as fit in memory, and `solve` has the core group each part. What is to be
//!    published for each row goes into a second sort, back into the order of the input.
//! 3. `output` reads the rows once more, now with all their columns, and puts the published values
//!    in the place of the attributes. So the other columns never pass through a sort.
//!
//! Without a memory limit the stages are the same, but there is one part and nothing goes to disk.
//! `command` runs them, `job` is what they share, and `summary` tells the user how it went.
//!
//! # Why the demands are checked three times
//!
//! A release that misses k, l or t cannot be taken back, and each check covers a step that the one
//! before it cannot see:
//!
//! 1. The core checks each *group* that the search gives.
//! 2. The core checks each *class* of a part, once the groups have their centres or ancestors.
//! 3. `output` checks the classes of the *rows that are written*. Only this check sees the whole
//!    table, the casts to the columns' types, and the joining of results to rows that were read
//!    anew. The output appears only after it has passed.

mod command;
mod group_numbers;
mod held_rows;
mod job;
mod order;
mod output;
mod parts;
mod restyle;
mod results;
mod sampled_rows;
mod solve;
mod summary;
mod survey;
mod targets;

pub(super) use command::run;

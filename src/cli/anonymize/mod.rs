//! `marginality anonymize`, for a table of any size.
//!
//! The input is read three times. `survey` learns what is true of the whole table. `order` brings near rows
//! together, `parts` cuts them into as many as fit in memory, and `solve` groups each part. `output` puts the results
//! back in the order of the rows, beside the other columns, and checks them. Without a memory limit there is one part.

mod command;
mod job;
mod order;
mod output;
mod parts;
mod solve;
mod summary;
mod survey;

pub(super) use command::run;

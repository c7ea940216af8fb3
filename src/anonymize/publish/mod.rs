//! The third stage: the values that replace the attributes of a group's rows.
//!
//! - [`spans`]: what stands for a group, in points: its centre, its common ancestor or its range.
//! - [`style`]: from those points to the numbers, labels or texts that a front end writes.
//! - [`swap`]: in place of both, the row of its group whose values each row gets.

pub(crate) mod spans;
pub(crate) mod style;
pub(crate) mod swap;

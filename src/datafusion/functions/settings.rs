//! The constant arguments of a call, other than its kinds.

use std::collections::BTreeMap;

use crate::anonymize::input::request::Effort;
use crate::hierarchy::value::Cell;

/// Each function fills in only the settings that it takes.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Settings {
    /// The fewest rows that `coarsen` leaves at a node.
    pub min_count: Option<FloatBits>,
    /// The nodes that `is_under` tests against, unless they come from a column.
    pub nodes: Vec<ConstantNode>,
    /// The k of k-anonymity, or the number of neighbours. Like `l`, it is kept as written, so that
    /// an error can quote it.
    pub k: Option<i128>,
    /// The l of l-diversity.
    pub l: Option<i128>,
    /// The t of t-closeness.
    pub t: Option<FloatBits>,
    /// The importance of each attribute that was given one, by the index of its input.
    pub importance: BTreeMap<usize, FloatBits>,
    /// Whether the rows of a unit may go to different groups.
    pub is_per_row: bool,
    pub keeps_nulls: bool,
    pub effort: Effort,
}

/// A float that is compared and hashed by its bits, since DataFusion compares and hashes calls.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct FloatBits(u64);

impl FloatBits {
    pub fn new(float: f64) -> Self {
        Self(float.to_bits())
    }

    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

/// A node as a query writes it. A number stays a number, since it matches labels by its value.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum ConstantNode {
    Text(String),
    Integer(i128),
    Float(FloatBits),
}

impl ConstantNode {
    pub fn from_cell(cell: Cell) -> Self {
        if let Some(integer) = cell.to_integer() {
            return Self::Integer(integer);
        }

        // Read from its text, the 32-bit float 0.1 stays 0.1 and does not become 0.10000000149.
        let text = cell.text();
        let is_number = matches!(cell, Cell::Float(_) | Cell::Float32(_) | Cell::Decimal(..));
        match text.parse() {
            Ok(float) if is_number => Self::Float(FloatBits::new(float)),
            _ => Self::Text(text.into_owned()),
        }
    }

    pub fn as_cell(&self) -> Cell<'_> {
        match self {
            Self::Text(text) => Cell::Text(text),
            Self::Integer(integer) => Cell::Int(*integer),
            Self::Float(float) => Cell::Float(float.get()),
        }
    }
}

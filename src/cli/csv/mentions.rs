//! How a command's use of a column bears on its name and its type.

use std::collections::BTreeSet;

use arrow::datatypes::{DataType, Field};

use super::types::Profile;
use crate::cli::cells::column::{Notation, Wanted};
use crate::cli::cells::translator::Translator;

/// What a command or a script says about columns. Each name matches a header in any case.
#[derive(Debug, Clone, Default)]
pub(crate) struct Mentions {
    /// Columns that are used by name. A header that differs only in case gets this spelling.
    pub names: BTreeSet<String>,
    /// Columns that are looked up in a hierarchy, where `1.10` is not `1.1`.
    pub codes: BTreeSet<String>,
    /// Numeric attributes, which may also be dates or times.
    pub measurements: BTreeSet<String>,
    pub weights: BTreeSet<String>,
    /// Whether the table is written as CSV again. Then the header, and the columns that are not
    /// mentioned, pass through as they are written.
    pub others_are_text: bool,
}

impl Mentions {
    pub fn add_measurement(&mut self, name: &str) {
        self.names.insert(name.into());
        self.measurements.insert(name.into());
    }

    pub fn add_weight(&mut self, name: &str) {
        self.names.insert(name.into());
        self.weights.insert(name.into());
    }

    pub(super) fn is_code(&self, header: &str) -> bool {
        find_in_any_case(&self.codes, header).is_some()
    }

    pub(super) fn passes_through(&self, header: &str) -> bool {
        let is_mentioned = find_in_any_case(&self.names, header).is_some() || self.is_code(header);
        self.others_are_text && !is_mentioned
    }

    /// What the column's role asks of its cells.
    pub(super) fn wanted(&self, header: &str) -> Option<Wanted> {
        if find_in_any_case(&self.weights, header).is_some() {
            Some(Wanted::FiniteNumbers)
        } else {
            find_in_any_case(&self.measurements, header).map(|_| Wanted::NumbersOrDates)
        }
    }

    /// Gives the name and the type of the column under `header`, from the `profile` of the cells
    /// that DataFusion will read.
    pub(super) fn field(&self, header: &str, profile: &Profile, translator: &Translator) -> Field {
        let detected_type = match (translator.notation, profile.data_type()) {
            (Some(Notation::Dates(_)), text) => profile.temporal_type().unwrap_or(text),
            // Numbers that stay text keep their spelling, which translated ones have lost anyway.
            (Some(Notation::Numbers(_)), DataType::Utf8) if translator.changes_cells => {
                DataType::Float64
            }
            (_, data_type) => data_type,
        };
        let has_fractions = matches!(detected_type, DataType::Float64 | DataType::Decimal128(..));
        let data_type = if (self.is_code(header) && has_fractions) || self.passes_through(header) {
            DataType::Utf8
        } else {
            detected_type
        };

        let name = match find_in_any_case(&self.names, header) {
            Some(name) if !self.others_are_text => name,
            _ => header,
        };
        Field::new(name, data_type, true)
    }
}

/// Finds the name that equals `header`, or else the first that differs from it only in case.
fn find_in_any_case<'a>(names: &'a BTreeSet<String>, header: &str) -> Option<&'a str> {
    let lower_case = header.to_lowercase();
    let in_other_case = || names.iter().find(|name| name.to_lowercase() == lower_case);
    names.get(header).or_else(in_other_case).map(String::as_str)
}

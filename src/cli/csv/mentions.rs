//! How a command's use of a column bears on its name and its type.

use std::collections::BTreeSet;

use arrow::datatypes::{DataType, Field};

use super::types::Profile;

/// What a command or a script says about columns. Each name matches a header in any case.
#[derive(Debug, Clone, Default)]
pub(crate) struct Mentions {
    /// Columns that are used by name. A header that differs only in case gets this spelling.
    pub names: BTreeSet<String>,
    /// Columns that are looked up in a hierarchy, where `1.10` is not `1.1`.
    pub codes: BTreeSet<String>,
    /// Numeric attributes, which may also be dates or times.
    pub measurements: BTreeSet<String>,
    /// Whether the table is written as CSV again. Then the header, and the columns that are not
    /// mentioned, pass through as they are written.
    pub others_are_text: bool,
}

impl Mentions {
    pub fn add_measurement(&mut self, name: &str) {
        self.names.insert(name.into());
        self.measurements.insert(name.into());
    }

    /// Gives the name and the type of the column under `header`.
    pub(super) fn field(&self, header: &str, profile: &Profile) -> Field {
        let mentioned_name = find_in_any_case(&self.names, header);
        let is_code = find_in_any_case(&self.codes, header).is_some();
        let is_measurement = find_in_any_case(&self.measurements, header).is_some();

        let detected_type = match profile.temporal_type() {
            Some(temporal_type) if is_measurement => temporal_type,
            _ => profile.data_type(),
        };
        let has_fractions = matches!(detected_type, DataType::Float64 | DataType::Decimal128(..));
        let passes_through = self.others_are_text && mentioned_name.is_none() && !is_code;
        let data_type = if (is_code && has_fractions) || passes_through {
            DataType::Utf8
        } else {
            detected_type
        };

        let name = match mentioned_name {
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

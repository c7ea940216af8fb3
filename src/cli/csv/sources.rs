//! The files of a table, and what each of their columns is asked to hold.

use arrow::datatypes::{DataType, FieldRef};

use super::file::CsvFile;
use super::options::StatedOptions;
use super::records::Records;
use super::settings::Settings;
use crate::cli::cells::column::Wanted;
use crate::cli::cells::evidence::Evidence;
use crate::cli::cells::number::DecimalMark;

/// The files of a table, of which there is at least one, and all that is said about them.
pub(super) struct Sources<'a> {
    pub files: &'a [CsvFile],
    pub settings: &'a Settings,
    pub stated: &'a StatedOptions,
    /// The declared columns, or none.
    pub declared: &'a [FieldRef],
    pub is_partitioned: bool,
}

impl Sources<'_> {
    /// Starts the evidence of a column, if its role or an option gives its cells a meaning.
    pub fn new_evidence(&self, records: &Records, column: usize) -> Option<Evidence> {
        let mentions = &self.settings.mentions;
        let header = &records.header[column];
        let mut stated = self.stated.cells(&records.header, column);

        let wanted = match self.declared.get(column) {
            // No tidy copy is made of a partitioned table, so DataFusion reads what it can.
            Some(_) if self.is_partitioned && stated.is_empty() => return None,
            Some(field) => wanted_by_type(field.data_type()),
            None if mentions.passes_through(header) => return None,
            None => mentions.wanted(header),
        };
        let is_code = !self.declared.is_empty() || mentions.is_code(header);
        let keeps_its_text = wanted.is_none() && is_code;
        if keeps_its_text {
            stated.decimal_mark = None;
            stated.dates = Default::default();
        }
        if wanted.is_none() && stated.is_empty() {
            return None;
        }

        let sheet = records.sheet.as_ref();
        if sheet.is_some_and(|sheet| sheet.has_typed_fractions(column)) && !keeps_its_text {
            stated.decimal_mark = Some(DecimalMark::Point);
        }
        Some(Evidence::new(
            wanted.unwrap_or(Wanted::WhatIsStated),
            stated,
        ))
    }
}

fn wanted_by_type(data_type: &DataType) -> Option<Wanted> {
    if data_type.is_integer() {
        let bits = 8 * data_type.primitive_width()?;
        let count = 1i128 << bits;
        let least = if data_type.is_signed_integer() {
            -count / 2
        } else {
            0
        };
        return Some(Wanted::WholeNumbers {
            least,
            most: least + count - 1,
        });
    }
    match data_type {
        DataType::Date32 | DataType::Date64 | DataType::Timestamp(..) => Some(Wanted::Dates),
        _ if data_type.is_floating() => Some(Wanted::Numbers),
        _ if data_type.is_numeric() => Some(Wanted::FiniteNumbers),
        _ => None,
    }
}

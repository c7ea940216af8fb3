//! What a session has learnt about its CSV tables, beyond their rows.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use arrow::datatypes::FieldRef;

use super::sources::Sources;
use super::survey::Survey;
use super::text_columns::text_reason;
use super::tidy::TidyColumn;
use crate::base::cache::lock;
use crate::cli::cells::column::Notation;
use crate::cli::cells::date_pattern::DatePattern;
use crate::cli::cells::number::DecimalMark;

/// How a column with a role writes its values.
#[derive(Clone, Debug)]
pub(crate) enum ColumnStyle {
    Numbers(DecimalMark),
    Dates(Box<DatePattern>),
}

/// How a table is written, so that a result can be written alike.
#[derive(Clone, Debug)]
pub(crate) struct TableStyle {
    pub delimiter: u8,
    /// By the names of the columns. One with dates in ISO 8601 is left out.
    pub columns: BTreeMap<String, ColumnStyle>,
    /// The columns that hold fractions or dates, even if they pass through as text.
    pub measured_columns: BTreeSet<String>,
}

/// Clones share their contents.
#[derive(Clone, Debug, Default)]
pub(crate) struct Findings {
    styles_by_location: Arc<Mutex<BTreeMap<String, TableStyle>>>,
    /// By a column's name in lower case, why it is text although it may look like numbers or dates.
    text_reasons: Arc<Mutex<BTreeMap<String, String>>>,
}

impl Findings {
    pub(super) fn add_table(
        &self,
        location: &str,
        sources: &Sources,
        survey: &Survey,
        fields: &[FieldRef],
        columns: Vec<TidyColumn>,
    ) {
        let mut style = TableStyle {
            delimiter: survey.layout.delimiter,
            columns: BTreeMap::new(),
            measured_columns: BTreeSet::new(),
        };
        let usual_mark = usual_decimal_mark(survey, &columns);

        for (field, column) in fields.iter().zip(columns) {
            let is_inferred_text = sources.declared.is_empty() && field.data_type().is_string();
            let reason = text_reason(&column.profile, sources.stated.syntax);
            self.set_text_reason(field.name(), reason.filter(|_| is_inferred_text));

            if column.profile.looks_measured() {
                style.measured_columns.insert(field.name().clone());
            }

            let translator = column.translator;
            let column_style = match (translator.notation, translator.date_pattern) {
                (Some(Notation::Numbers(mark)), _) if translator.shows_mark => {
                    ColumnStyle::Numbers(mark)
                }
                (Some(Notation::Numbers(_)), _) => ColumnStyle::Numbers(usual_mark),
                (_, Some(pattern)) => ColumnStyle::Dates(Box::new(pattern)),
                _ => continue,
            };
            style.columns.insert(field.name().clone(), column_style);
        }
        lock(&self.styles_by_location).insert(location.to_owned(), style);
    }

    /// Gives `None` for a table that is neither CSV nor a workbook.
    pub fn style(&self, location: &str) -> Option<TableStyle> {
        lock(&self.styles_by_location).get(location).cloned()
    }

    /// Replaces what is known of an earlier column of that name.
    fn set_text_reason(&self, column: &str, reason: Option<String>) {
        let mut reasons = lock(&self.text_reasons);
        match reason {
            Some(reason) => reasons.insert(column.to_lowercase(), reason),
            None => reasons.remove(&column.to_lowercase()),
        };
    }

    pub fn text_reason(&self, column: &str) -> Option<String> {
        lock(&self.text_reasons)
            .get(&column.to_lowercase())
            .cloned()
    }
}

/// The mark for the means of a column of integers, which shows none of its own.
fn usual_decimal_mark(survey: &Survey, columns: &[TidyColumn]) -> DecimalMark {
    let comma = DecimalMark::Comma;
    let was_read_with_comma =
        |column: &TidyColumn| column.translator.notation == Some(Notation::Numbers(comma));
    if survey.shows_decimal_mark(comma) || columns.iter().any(was_read_with_comma) {
        comma
    } else {
        DecimalMark::Point
    }
}

//! Writes published numbers and dates as the input wrote them, for CSV output.
//!
//! This comes after the last check. Equal values stay equal, so it can merge classes, which keeps
//! every demand, but never split one.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray};
use arrow::datatypes::DataType;
use chrono::{NaiveDate, NaiveDateTime, NaiveTime};
use datafusion::common::Result;

use crate::anonymize::publish::style::RANGE_SEPARATOR;
use crate::cli::cells::date_pattern::DatePattern;
use crate::cli::cells::number::DecimalMark;
use crate::cli::csv::{ColumnStyle, TableStyle};
use crate::column::arrow::cast;

pub(super) struct Restyler {
    styles: BTreeMap<String, ColumnStyle>,
}

impl Restyler {
    pub fn new(input: Option<TableStyle>) -> Self {
        let mut styles = input.map(|style| style.columns).unwrap_or_default();
        styles.retain(|_, style| !matches!(style, ColumnStyle::Numbers(DecimalMark::Point)));
        Self { styles }
    }

    pub fn restyle(&self, batch: RecordBatch) -> Result<RecordBatch> {
        let is_nullable = true;
        let mut columns = Vec::new();
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let array = match self.styles.get(field.name()) {
                Some(style) => restyle_column(array, style)?,
                None => array.clone(),
            };
            columns.push((field.name(), array, is_nullable));
        }
        Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
    }
}

fn restyle_column(array: &ArrayRef, style: &ColumnStyle) -> Result<ArrayRef> {
    let plain = cast(array, &DataType::Utf8)?;
    let cells = plain.as_string::<i32>().iter();
    let styled: StringArray = cells.map(|cell| Some(restyle_cell(cell?, style))).collect();
    Ok(Arc::new(styled))
}

fn restyle_cell(plain: &str, style: &ColumnStyle) -> String {
    let range = plain
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'));
    let Some((low, high)) = range.and_then(|ends| ends.split_once(RANGE_SEPARATOR)) else {
        return restyle_value(plain, style);
    };

    let low = restyle_value(low, style);
    let high = restyle_value(high, style);
    // `[1,5, 2,5]` would be hard to read. Integers get the same separator as their neighbours.
    let has_commas = matches!(style, ColumnStyle::Numbers(_)) || low.contains(',');
    let separator = if has_commas { "; " } else { RANGE_SEPARATOR };
    format!("[{low}{separator}{high}]")
}

fn restyle_value(plain: &str, style: &ColumnStyle) -> String {
    match style {
        ColumnStyle::Numbers(mark) => plain.replace('.', &mark.symbol().to_string()),
        ColumnStyle::Dates(pattern) => restyle_date(plain, pattern).unwrap_or_else(|| plain.into()),
    }
}

fn restyle_date(plain: &str, pattern: &DatePattern) -> Option<String> {
    let midnight = || Some(plain.parse::<NaiveDate>().ok()?.and_time(NaiveTime::MIN));
    let datetime = plain.parse::<NaiveDateTime>().ok().or_else(midnight)?;
    Some(pattern.write(datetime))
}

//! Why a column that looks like numbers or dates was given the type text, and what changes that.

use super::syntax::Syntax;
use super::types::Profile;
use crate::base::error::quote;
use crate::cli::cells::column::{Example, Notation};
use crate::cli::cells::date::{DateOrder, is_date};
use crate::cli::cells::number::{DecimalMark, Number, is_number, sure_mark};

/// Gives `None` for a column of plain words.
pub(super) fn text_reason(profile: &Profile, syntax: Syntax) -> Option<String> {
    let order_option = |order| syntax.notation(Notation::Dates(order));
    let Some(Example { row, text, .. }) = &profile.first_text else {
        return if profile.temporal_type().is_some() {
            let option = order_option(DateOrder::Ymd);
            Some(format!(
                "dates are text unless their order is stated; add {option}"
            ))
        } else if profile.has_numbers() {
            Some("its numbers may be codes, such as 1.10 beside 1.2; CAST it AS DOUBLE".into())
        } else {
            None
        };
    };

    let mark_option = |mark| syntax.notation(Notation::Numbers(mark));
    let is_code = Number::parse(text, DecimalMark::Point).is_some_and(|number| number.is_code());
    let remedy = if is_code {
        "which may be a code; CAST it AS DOUBLE".into()
    } else if let Some(mark) = sure_mark(text) {
        format!("which is no plain number; add {}", mark_option(mark))
    } else if is_number(text) {
        let [point, comma] = DecimalMark::BOTH.map(mark_option);
        format!("which is no plain number; say which decimal mark it has with {point} or {comma}")
    } else if is_date(text) {
        let [day_first, month_first, _] = DateOrder::ALL.map(order_option);
        format!("and dates are text unless their order is stated; add {day_first} or {month_first}")
    } else if profile.has_numbers() {
        let option = syntax.option("missing", text);
        format!("which is no number; correct it, or add {option} if it stands for a missing value")
    } else {
        return None;
    };
    Some(format!("row {row} has {}, {remedy}", quote(text)))
}

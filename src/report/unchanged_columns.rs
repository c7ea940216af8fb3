//! The list of the columns that are published as they were.

use super::html::{cell, note, row, table};
use crate::anonymize::measure::identifiers::UnchangedColumn;

pub(super) fn table_html(columns: &[UnchangedColumn]) -> String {
    if columns.is_empty() {
        return note("Every column of the published table is an attribute.");
    }
    let mut rows = String::new();
    for column in columns {
        let remark = if column.is_nearly_unique {
            "<td class=\"missed\">nearly unique: it may identify people</td>".into()
        } else {
            cell("")
        };
        rows += &row(&column.name, &remark);
    }
    table("unchanged", &[], &rows)
}

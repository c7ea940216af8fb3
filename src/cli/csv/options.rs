//! The options of a CSV table, as the user states them.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::settings::Settings;
use super::syntax::Syntax;
use crate::ReadOptions;
use crate::base::error::{Result, bail, quote, quote_list};
use crate::base::names;
use crate::cli::cells::column::StatedCells;
use crate::cli::columns::MAX_LISTED_COLUMNS;

/// Our options that DataFusion does not have.
const OWN_OPTIONS: [&str; 9] = [
    "encoding",
    "sheet",
    "decimal",
    "date_order",
    "first_year",
    "missing",
    "skip_rows",
    "stray_rows",
    "check_all_rows",
];

/// What to do with lines of totals, units or notes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum StrayRows {
    Skip,
    Keep,
}

/// What the flags and `OPTIONS (...)` say. The rest is detected.
#[derive(Default)]
pub(super) struct StatedOptions {
    /// The header, the delimiter, the encoding and the sheet, which are stated as for a hierarchy.
    pub shared: ReadOptions,
    pub compression: Option<String>,
    pub quote: Option<u8>,
    pub escape: Option<u8>,
    pub comment: Option<u8>,
    pub allows_short_rows: bool,
    pub skipped_rows: BTreeSet<u64>,
    pub stray_rows: Option<StrayRows>,
    pub checks_all_rows: bool,
    pub syntax: Syntax,
    /// Columns that the file is sure to have.
    pub named_columns: Vec<String>,
    all_columns: StatedCells,
    by_column: BTreeMap<String, StatedCells>,
}

impl StatedOptions {
    /// An option of the table overrides the flag of its name.
    pub fn parse(
        settings: &Settings,
        table_options: &HashMap<String, String>,
        syntax: Syntax,
    ) -> Result<Self> {
        let mut stated = Self {
            syntax,
            named_columns: settings.named_columns(),
            ..Self::default()
        };
        for (name, value) in &settings.flags {
            stated.set(name, value)?;
        }
        for (key, value) in table_options {
            stated.set(option_name(key), value)?;
        }
        Ok(stated)
    }

    fn set(&mut self, name: &str, value: &str) -> Result<()> {
        if let Some((name, column)) = name.split_once('.') {
            let cells = self.by_column.entry(column.to_owned()).or_default();
            return set_cell_option(cells, name, value);
        }

        let first_byte = value.as_bytes().first().copied();
        let is_true = value.eq_ignore_ascii_case("true");
        match name {
            "has_header" | "delimiter" | "encoding" | "sheet" => {
                self.shared = std::mem::take(&mut self.shared).with(name, value)?;
            }
            "compression" => self.compression = Some(value.to_lowercase()),
            "quote" => self.quote = first_byte,
            "escape" => self.escape = first_byte,
            "comment" => self.comment = first_byte,
            "truncated_rows" => self.allows_short_rows = is_true,
            "check_all_rows" => self.checks_all_rows = is_true,
            "skip_rows" => self.skipped_rows.extend(parse_row_numbers(value)?),
            "stray_rows" => self.stray_rows = Some(parse_stray_rows(value)?),
            // This is DataFusion's option, but the survey sees for itself.
            "newlines_in_values" => {}
            _ => set_cell_option(&mut self.all_columns, name, value)?,
        }
        Ok(())
    }

    /// Gives what is stated for the column at `index`: for it by name, or else for all.
    pub fn cells(&self, header: &[String], index: usize) -> StatedCells {
        let mut cells = self.all_columns.clone();
        for (name, stated) in &self.by_column {
            if names::position(header.iter(), name) == Some(index) {
                cells.decimal_mark = stated.decimal_mark.or(cells.decimal_mark);
                cells.dates.order = stated.dates.order.or(cells.dates.order);
                cells.dates.first_year = stated.dates.first_year.or(cells.dates.first_year);
                cells.missing.extend(&stated.missing);
            }
        }
        cells
    }

    /// Gives a message if an option names a column that the header lacks.
    pub fn unknown_column(&self, header: &[String]) -> Option<String> {
        let is_unknown = |name: &&String| names::position(header.iter(), name).is_none();
        let name = self.by_column.keys().find(is_unknown)?;
        Some(format!(
            "an option is for the column {}, but the columns are {}",
            quote(name),
            quote_list(header, MAX_LISTED_COLUMNS)
        ))
    }

    /// Whether the user has asked for something that holds only if every row is read.
    pub fn concerns_all_rows(&self) -> bool {
        self.checks_all_rows
            || !self.skipped_rows.is_empty()
            || self.stray_rows == Some(StrayRows::Skip)
            || !self.by_column.is_empty()
            || !self.all_columns.is_empty()
    }
}

fn option_name(key: &str) -> &str {
    key.strip_prefix("format.").unwrap_or(key)
}

/// Whether DataFusion would refuse this key of `OPTIONS (...)`.
pub(super) fn is_own_option(key: &str) -> bool {
    let name = option_name(key);
    name.contains('.') || OWN_OPTIONS.contains(&name)
}

fn set_cell_option(cells: &mut StatedCells, name: &str, value: &str) -> Result<()> {
    match name {
        "decimal" => cells.decimal_mark = Some(value.parse()?),
        "date_order" => cells.dates.order = Some(value.parse()?),
        "first_year" => cells.dates.first_year = Some(parse_year(value)?),
        "missing" => cells.missing.add_list(value)?,
        _ => bail!(
            "a data file has no option {}; it has has_header, delimiter, compression, quote, \
             escape, comment, truncated_rows, {}",
            quote(name),
            OWN_OPTIONS.join(", ")
        ),
    }
    Ok(())
}

fn parse_year(value: &str) -> Result<i32> {
    match value.parse() {
        Ok(year @ 1000..=9900) => Ok(year),
        _ => bail!(
            "the first year has four digits, such as 1930, not {}",
            quote(value)
        ),
    }
}

/// Reads a list such as `2,42-44`.
fn parse_row_numbers(list: &str) -> Result<Vec<u64>> {
    const MOST_ROWS_IN_RANGE: u64 = 1_000_000;

    let mut numbers = Vec::new();
    for item in list.split(',') {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        match (first.trim().parse::<u64>(), last.trim().parse::<u64>()) {
            (Ok(first @ 1..), Ok(last)) if last >= first && last - first < MOST_ROWS_IN_RANGE => {
                numbers.extend(first..=last);
            }
            _ => bail!(
                "rows to skip are numbers from 1 and ranges, as in 2,42-44, not {}",
                quote(item)
            ),
        }
    }
    Ok(numbers)
}

fn parse_stray_rows(value: &str) -> Result<StrayRows> {
    match value.to_lowercase().as_str() {
        "skip" => Ok(StrayRows::Skip),
        "keep" => Ok(StrayRows::Keep),
        _ => bail!("for stray rows, say skip or keep, not {}", quote(value)),
    }
}

//! The arguments that say how CSV files and workbooks are written.

use clap::Args;

#[derive(Args, Clone)]
#[command(next_help_heading = "CSV files and workbooks")]
pub(crate) struct DataFileArgs {
    /// The sheet to read, if several have cells
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,

    /// The decimal mark, where the cells do not show it
    #[arg(long, value_name = "[COLUMN=]point|comma")]
    decimal: Vec<String>,

    /// The order of day, month and year, where the cells do not show it
    #[arg(long, value_name = "[COLUMN=]dmy|mdy|ymd")]
    date_order: Vec<String>,

    /// The earliest year that two digits stand for [default: 1930]
    #[arg(long, value_name = "[COLUMN=]YEAR")]
    first_year: Vec<String>,

    /// Further marks for a missing value, as in -99,-98 or income=-99
    #[arg(long, value_name = "[COLUMN=]MARKS", allow_hyphen_values = true)]
    missing: Vec<String>,

    /// Rows to leave out, numbered as in an editor or a spreadsheet, as in 2,42-44
    #[arg(long, value_name = "ROWS")]
    skip_rows: Vec<String>,

    /// What to do with rows that look like totals, units, notes or a second header
    #[arg(long, value_parser = ["skip", "keep"])]
    stray_rows: Option<String>,

    /// The character between cells, if it is not detected; \t is a tab
    #[arg(long, value_name = "CHARACTER")]
    delimiter: Option<String>,

    /// The encoding, if it is not detected, such as windows-1251
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
}

impl DataFileArgs {
    /// Gives each flag with the name and the value that it has in `OPTIONS (...)`.
    pub fn to_options(&self) -> Vec<(String, String)> {
        let for_the_file = [
            ("sheet", self.sheet.as_slice()),
            ("skip_rows", &self.skip_rows),
            ("stray_rows", self.stray_rows.as_slice()),
            ("delimiter", self.delimiter.as_slice()),
            ("encoding", self.encoding.as_slice()),
        ];
        let for_columns = [
            ("decimal", &self.decimal),
            ("date_order", &self.date_order),
            ("first_year", &self.first_year),
            ("missing", &self.missing),
        ];

        let mut options = Vec::new();
        for (name, values) in for_the_file {
            options.extend(values.iter().map(|value| (name.into(), value.clone())));
        }
        for (name, values) in for_columns {
            options.extend(values.iter().map(|value| match value.split_once('=') {
                Some((column, value)) => (format!("{name}.{column}"), value.into()),
                None => (name.into(), value.clone()),
            }));
        }
        options
    }
}

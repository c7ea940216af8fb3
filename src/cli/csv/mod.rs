//! CSV data and workbooks, as people save them.
//!
//! DataFusion guesses types from the first rows, which turns `007` into 7. And it reads only *tidy*
//! files: UTF-8, with the header first, plain numbers and dates, and no padding, titles or notes.
//! So `table` puts these steps before DataFusion's reader:
//!
//! 1. A `file` gives `lines`, from text through `decode` or from a workbook's `sheet`. `records`
//!    finds the `header` among them, and gives the rows below it.
//! 2. `survey` reads the rows once. It finds `types` that lose nothing, which the command's
//!    `mentions` may adjust. It looks for `strays`, such as a line of totals. And it gathers the
//!    evidence from which `notations` settles how each column writes its numbers or dates.
//! 3. If the files are not tidy, `tidy` writes a copy that is, and DataFusion reads that instead.
//!
//! What was learnt stays in the session's `findings`, for its messages and its output.

mod decode;
mod examine;
mod file;
mod findings;
mod foreign;
mod header;
mod layout;
mod lines;
mod mentions;
mod notations;
mod options;
mod records;
mod settings;
mod sheet;
mod sources;
mod strays;
mod survey;
mod syntax;
mod table;
mod text_columns;
mod tidy;
mod types;

pub(super) use examine::ROWS_CHECKED_IF_DECLARED;
pub(super) use findings::{ColumnStyle, Findings, TableStyle};
pub(super) use mentions::Mentions;
pub(super) use settings::Settings;
pub(super) use table::{CsvFactory, FILE_TYPES};

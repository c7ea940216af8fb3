//! CSV data as people save it.
//!
//! DataFusion guesses types from the first rows, which turns `007` into 7. And it reads only *tidy*
//! files: UTF-8, with the header first, and without padding, titles or comments. So `table` puts
//! two steps before DataFusion's reader:
//!
//! 1. `survey` reads each `file` once, through `decode` and `records`. It finds `types` that lose
//!    nothing, which the command's `mentions` may adjust, and sees whether the files are tidy.
//! 2. If they are not, `tidy` writes a copy that is, and DataFusion reads that instead.

mod decode;
mod file;
mod mentions;
mod options;
mod records;
mod survey;
mod table;
mod tidy;
mod types;

pub(super) use mentions::Mentions;
pub(super) use table::CsvFactory;

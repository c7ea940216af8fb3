//! The marks that stand for a missing number or date.

use crate::base::error::{Result, bail, quote};
use crate::hierarchy::edges::is_null_marker;

/// What statistical programs, offices and spreadsheets write, beside the marks of databases.
const OFFICE_MARKS: [&str; 22] = [
    ".", "..", "...", "…", ":", "?", "--", "–", "—", "n.a.", "n.a", "n/d", "n.d.", "k.A.", "NaT",
    "#NULL!", "#NA", "#NV", "#N/D", "#N/B", "#I/T", "#Н/Д",
];

pub(crate) fn is_usual_mark(cell: &str) -> bool {
    let is_lettered = matches!(cell.as_bytes(), [b'.', b'a'..=b'z' | b'A'..=b'Z']);
    let is_starred = !cell.is_empty() && cell.bytes().all(|byte| byte == b'*');
    is_lettered
        || is_starred
        || is_null_marker(cell)
        || OFFICE_MARKS
            .iter()
            .any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// The marks that the user has named, such as `-99`.
#[derive(Clone, Default)]
pub(crate) struct MissingMarks {
    texts: Vec<String>,
    /// Those that are numbers, so that `-99` also stands for `-99,00`.
    numbers: Vec<f64>,
}

impl MissingMarks {
    /// Adds a list with commas between its marks.
    pub fn add_list(&mut self, list: &str) -> Result<()> {
        for (index, mark) in list.split(',').map(str::trim).enumerate() {
            // Read as a list, `-99,0` would make every zero missing.
            if index > 0 && !mark.is_empty() && mark.bytes().all(|byte| byte == b'0') {
                bail!(
                    "{} may be one missing mark or a list of them; write a decimal with a point, \
                     and put 0 first in a list",
                    quote(list)
                );
            }
            self.numbers.extend(mark.parse::<f64>());
            self.texts.push(mark.to_owned());
        }
        Ok(())
    }

    pub fn extend(&mut self, other: &Self) {
        self.texts.extend_from_slice(&other.texts);
        self.numbers.extend_from_slice(&other.numbers);
    }

    pub fn is_empty(&self) -> bool {
        self.texts.is_empty()
    }

    pub fn has_text(&self, cell: &str) -> bool {
        self.texts.iter().any(|mark| mark == cell)
    }

    /// Whether a number, written plainly, equals one of the marks.
    pub fn has_number(&self, plain: &str) -> bool {
        let equals_mark = |number| self.numbers.contains(&number);
        !self.numbers.is_empty() && plain.parse().is_ok_and(equals_mark)
    }
}

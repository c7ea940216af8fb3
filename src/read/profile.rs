//! What the cells of one column are like.

use std::collections::BTreeSet;

use super::grid::SPREADSHEET_DATE;
use crate::hierarchy::edges::is_null_marker;
use crate::hierarchy::index::PREFETCH_BATCH;
use crate::hierarchy::texts::Interner;

/// In the place of a value's number, for a cell without a value.
pub(super) const EMPTY: u32 = u32::MAX;

/// So many distinct values tell what kind of text a column holds.
const SAMPLED_VALUES: usize = 2000;
/// A word in capitals of up to this length, such as `AFG`, is a code even without a digit.
const LONGEST_LETTER_CODE: usize = 5;
/// Texts that are longer than this on average are definitions or notes.
const LONGEST_MEAN_LABEL: usize = 120;
const TRUTH_WORDS: [&str; 14] = [
    "y", "n", "yes", "no", "true", "false", "t", "f", "x", "j", "ja", "nein", "oui", "non",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// `A01`, `01.1` or `AFG`.
    Code,
    /// Words, such as titles and names.
    Text,
    /// Amounts, coordinates, dates, truth values or long notes, which say something about a row.
    Measure,
}

pub(super) struct Profile {
    /// For each row, the number of its value, or [`EMPTY`].
    pub value_by_row: Vec<u32>,
    pub values: Interner,
    pub filled_rows: usize,
    pub kind: Kind,
}

impl Profile {
    pub fn new<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> Self {
        // One `NA` may be Namibia, but several stand for missing values.
        let has_null_markers = cells
            .clone()
            .filter(|cell| is_null_marker(cell))
            .nth(1)
            .is_some();

        let mut values = Interner::default();
        let mut value_by_row = Vec::new();
        let mut cells = cells.peekable();
        let mut batch = Vec::new();
        while cells.peek().is_some() {
            batch.extend(cells.by_ref().take(PREFETCH_BATCH));
            values.index.prefetch(batch.iter().copied());
            for cell in batch.drain(..) {
                let is_missing = cell.is_empty() || (has_null_markers && is_null_marker(cell));
                value_by_row.push(if is_missing {
                    EMPTY
                } else {
                    values.intern(cell)
                });
            }
        }
        let sample: Vec<&str> = values.texts.iter().take(SAMPLED_VALUES).collect();
        Self {
            filled_rows: value_by_row.iter().filter(|&&value| value != EMPTY).count(),
            kind: kind_of(&sample),
            value_by_row,
            values,
        }
    }

    pub fn distinct(&self) -> usize {
        self.values.texts.len()
    }

    pub fn contains(&self, text: &str) -> bool {
        self.values.find(text).is_some()
    }

    /// Whether at least nine rows in ten have a value.
    pub fn is_mostly_filled(&self) -> bool {
        self.filled_rows * 10 >= self.value_by_row.len() * 9
    }

    /// Whether at least nine rows in ten have a value of their own.
    pub fn identifies_rows(&self) -> bool {
        self.distinct() * 10 >= self.value_by_row.len() * 9
    }

    /// Whether the values are whole numbers that leave few gaps, as a database gives them out.
    pub fn has_running_numbers(&self) -> bool {
        let numbers = plain_integers(self.values.texts.iter());
        numbers.is_some_and(|numbers| are_dense(&numbers))
    }

    /// Whether the values are whole numbers that often go on from 19 to 20, 29 to 30 and so on. Ids
    /// do, even if they were given out in batches, while a code's last digit seldom reaches 9.
    pub fn counts_through_tens(&self) -> bool {
        let numbers = plain_integers(self.values.texts.iter());
        let is_carried = |&&number: &&u64| {
            number % 10 == 0 && number > 0 && self.contains(&(number - 1).to_string())
        };
        numbers
            .is_some_and(|numbers| numbers.iter().filter(is_carried).count() * 20 > numbers.len())
    }
}

/// A whole number without a zero in front.
fn plain_integer(text: &str) -> Option<u64> {
    let has_leading_zero = text.len() > 1 && text.starts_with(['0', '+']);
    text.parse().ok().filter(|_| !has_leading_zero)
}

/// `None` unless every text is such a number.
fn plain_integers<'a>(texts: impl Iterator<Item = &'a str>) -> Option<Vec<u64>> {
    texts.map(plain_integer).collect()
}

fn are_dense(numbers: &[u64]) -> bool {
    let largest = numbers.iter().copied().max().unwrap_or(0);
    largest <= 2 * numbers.len() as u64
}

pub(super) fn is_code(text: &str) -> bool {
    let letters = text.chars().filter(|c| c.is_alphabetic()).count();
    let digits = text.chars().filter(char::is_ascii_digit).count();
    if digits == 0 {
        return text.chars().count() <= LONGEST_LETTER_CODE
            && text
                .chars()
                .all(|c| c.is_uppercase() || !c.is_alphanumeric());
    }
    // `0101 21` is a code, and `Class 2 roads` is not.
    if text.contains(' ') || !text.is_ascii() {
        letters <= digits
    } else {
        true
    }
}

fn is_date(text: &str) -> bool {
    let parts: Vec<&str> = text
        .split([' ', 'T'])
        .next()
        .unwrap_or("")
        .split(['-', '/', '.'])
        .collect();
    let is_year = |part: &str| {
        part.parse()
            .is_ok_and(|year: u16| (1900..=2100).contains(&year) || year == 9999)
    };
    let is_small = |part: &str| {
        part.len() <= 2
            && part
                .parse::<u8>()
                .is_ok_and(|number| (1..=31).contains(&number))
    };
    match parts[..] {
        [first, middle, last] => {
            is_small(middle)
                && ((is_year(first) && is_small(last)) || (is_small(first) && is_year(last)))
        }
        _ => text.starts_with(SPREADSHEET_DATE),
    }
}

/// Whether the values are numbers of many sizes with marks for thousands, as `870` and `2.644` are.
fn have_grouped_thousands(values: &[&str]) -> bool {
    const MARKS: [char; 5] = ['.', ',', ' ', '\'', '\u{a0}'];
    let is_grouped = |value: &&str| {
        let mut groups = value.split(MARKS);
        let first = groups.next().and_then(plain_integer);
        first.is_some_and(|first| first < 1000)
            && groups.all(|group| group.len() == 3 && group.bytes().all(|b| b.is_ascii_digit()))
    };
    let count_digits = |value: &&str| value.bytes().filter(u8::is_ascii_digit).count();
    let sizes: BTreeSet<usize> = values.iter().map(count_digits).collect();
    sizes.len() > 3 && values.iter().all(is_grouped)
}

/// Codes have few lengths and few decimals, and no sign or decimal comma.
fn are_amounts(values: &[&str]) -> bool {
    let has_decimal_comma = |value: &&&str| {
        let parts = value.split_once(',');
        parts.is_some_and(|(whole, decimals)| {
            whole.parse::<i64>().is_ok() && decimals.parse::<u64>().is_ok()
        })
    };
    if values.iter().filter(has_decimal_comma).count() * 3 > values.len()
        || have_grouped_thousands(values)
    {
        return true;
    }
    if !values.iter().all(|value| value.parse::<f64>().is_ok()) {
        return false;
    }
    if let Some(integers) = plain_integers(values.iter().copied()) {
        let mut lengths: Vec<usize> = values.iter().map(|value| value.len()).collect();
        lengths.sort_unstable();
        lengths.dedup();
        return lengths.len() > 2 && !are_dense(&integers);
    }
    let has_many_decimals = |value: &&str| {
        value
            .split_once('.')
            .is_some_and(|(_, decimals)| decimals.len() > 3)
    };
    values.iter().any(|value| value.starts_with('-'))
        || values.iter().copied().filter(has_many_decimals).count() * 2 > values.len()
}

fn are_truth_values(values: &[&str]) -> bool {
    let is_word = |value: &&str| {
        TRUTH_WORDS
            .iter()
            .any(|word| value.eq_ignore_ascii_case(word))
    };
    let is_bit = |value: &&str| ["0", "1"].contains(value);
    values.len() <= 2 && (values.iter().all(is_word) || values.iter().all(is_bit))
}

fn kind_of(values: &[&str]) -> Kind {
    if are_truth_values(values) || values.iter().all(|value| is_date(value)) || are_amounts(values)
    {
        return Kind::Measure;
    }
    let length: usize = values.iter().map(|value| value.chars().count()).sum();
    if length > values.len() * LONGEST_MEAN_LABEL {
        return Kind::Measure;
    }
    let codes = values.iter().filter(|value| is_code(value)).count();
    if codes * 3 >= values.len() * 2 {
        Kind::Code
    } else {
        Kind::Text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kind(cells: &str) -> Kind {
        Profile::new(cells.split('|')).kind
    }

    #[test]
    fn codes_are_told_from_words_and_measures() {
        for codes in [
            "A|B|C",
            "AFG|ALB",
            "01.1|01.10",
            "0101 21|0101 30",
            "1|2|3|10",
            "1101|1102",
        ] {
            assert_eq!(kind(codes), Kind::Code, "{codes}");
        }
        for words in ["Asia|Europe", "Class 2 roads|Tracks", "北京|天津"] {
            assert_eq!(kind(words), Kind::Text, "{words}");
        }
        for measures in [
            "Y|N",
            "2020-01-31|2021-12-01",
            "17|4210|930000",
            "870|2.644|31.000|1.242.123",
            "-3.5|4.25",
            "0,5|12|traces|3,25",
            "52.5201|48.8566",
        ] {
            assert_eq!(kind(measures), Kind::Measure, "{measures}");
        }
    }

    #[test]
    fn a_null_marker_is_a_value_unless_it_repeats() {
        assert_eq!(Profile::new("NA|ZA|".split('|')).filled_rows, 2);
        assert_eq!(Profile::new("NA|ZA|NA".split('|')).filled_rows, 1);
    }
}

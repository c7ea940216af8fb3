//! One value of a column, and the node that it means under a hierarchy's options.
//!
//! `lookup` matches texts and numbers against a tree. This file picks the way by the value's type,
//! and applies the options: `null_values` before it, and `ignore` if nothing else matched.

use std::borrow::Cow;

use super::Hierarchy;
use super::keys::{KeyFunction, KeyIndex};
use super::lookup::{Match, fold_text};
use super::numerals::{NumberType, decimal_key};
use super::tree::NULL;

/// A value of a column of either engine.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cell<'a> {
    Null,
    Text(&'a str),
    Int(i128),
    Float(f64),
    Float32(f32),
    /// The digits, and how many of them are after the point.
    Decimal(i128, u8),
    Bool(bool),
}

impl<'a> Cell<'a> {
    /// The value as an integer, if it is a whole number of any type.
    #[inline]
    pub fn to_integer(self) -> Option<i128> {
        match self {
            Self::Int(integer) => Some(integer),
            Self::Float(float) => float_to_integer(float),
            Self::Float32(float) => float_to_integer(float.into()),
            Self::Decimal(digits, scale) => {
                let divisor = 10i128.checked_pow(scale.into())?;
                (digits % divisor == 0).then(|| digits / divisor)
            }
            Self::Null | Self::Text(_) | Self::Bool(_) => None,
        }
    }

    /// The value as text. A whole number has no point, and a null is empty.
    pub fn text(self) -> Cow<'a, str> {
        if let Some(integer) = self.to_integer() {
            return integer.to_string().into();
        }
        match self {
            Self::Null => "".into(),
            Self::Text(text) => text.into(),
            Self::Int(integer) => integer.to_string().into(),
            Self::Float(float) => float.to_string().into(),
            Self::Float32(float) => float.to_string().into(),
            Self::Decimal(digits, scale) => decimal_text(digits, scale.into()).into(),
            Self::Bool(truth) => truth.to_string().into(),
        }
    }

    /// The cell that this text spells, if it is matched as an `integer`, a `float` or as text.
    pub fn from_form(form: &str, text: &'a str) -> Self {
        match form {
            "integer" => text.parse().map_or(Self::Text(text), Self::Int),
            "float" => text.parse().map_or(Self::Text(text), Self::Float),
            _ => Self::Text(text),
        }
    }

    /// The value's label in a flat hierarchy. A 32-bit float gets all the digits of a 64-bit one,
    /// since stored samples spell it so.
    pub fn flat_label(self) -> Cow<'a, str> {
        match self {
            Self::Float32(float) => Self::Float(float.into()).text(),
            _ => self.text(),
        }
    }
}

#[inline]
fn float_to_integer(float: f64) -> Option<i128> {
    // Most whole floats fit in 64 bits, which convert far faster than 128.
    let truncated = float as i64;
    if truncated as f64 == float && float < i64::MAX as f64 {
        Some(truncated.into())
    } else if float.fract() == 0.0 && float.abs() < 1e38 {
        Some(float as i128)
    } else {
        None
    }
}

/// Writes the digits -50 with scale 3 as `-0.05`.
fn decimal_text(digits: i128, scale: usize) -> String {
    // The padding leaves room for a sign and a digit before the point.
    let mut text = format!("{digits:0width$}", width = scale + 2);
    text.insert(text.len() - scale, '.');
    decimal_key(&text).unwrap_or_default().into_owned()
}

impl Hierarchy {
    pub(crate) fn is_null_value(&self, text: &str) -> bool {
        let null_values = &self.options().null_values;
        null_values
            .iter()
            .any(|null_value| null_value == text.trim())
    }

    /// The nodes that a value could mean. One of the `null_values` matches the node `NULL`.
    pub(crate) fn find(&self, cell: Cell) -> Match {
        let tree = self.tree();
        let text = cell.text();
        if self.is_null_value(&text) {
            return Match::One(NULL);
        }

        let find_with_fraction = || match cell {
            Cell::Float(_) => tree.find_number(&text, NumberType::Float64),
            Cell::Float32(_) => tree.find_number(&text, NumberType::Float32),
            Cell::Decimal(..) => tree.find_number(&text, NumberType::Decimal),
            _ => Match::None,
        };
        let find_without_ignored = || self.find_without_ignored_characters(&text);

        match cell {
            Cell::Null => Match::None,
            Cell::Text(_) | Cell::Bool(_) => tree.find_text(&text).or_else(find_without_ignored),
            _ if cell.to_integer().is_some() => tree
                .find_number(&text, NumberType::Integer)
                .or_else(find_with_fraction)
                .or_else(find_without_ignored),
            // `ignore` does not apply to a fraction: without its point, 1.10 would be 11.
            _ => find_with_fraction(),
        }
    }

    fn find_without_ignored_characters(&self, text: &str) -> Match {
        let ignore = &self.options().ignore;
        if ignore.is_empty() {
            return Match::None;
        }

        let tree = self.tree();
        let index = self
            .shared
            .ignore_index
            .get_or_init(|| KeyIndex::new(&tree.names, key_without(ignore)));
        tree.choose_among_inexact(index.find(&tree.names, text))
    }
}

/// A key function that folds a text and drops these characters from it.
fn key_without(characters: &str) -> impl KeyFunction + use<> {
    // Folding trims, so bars at both ends protect any spaces among the characters.
    let between_bars = fold_text(&format!("|{characters}|")).into_owned();
    let ignored = between_bars[1..between_bars.len() - 1].to_owned();

    move |text: &str| {
        let key = fold_text(text).replace(|character| ignored.contains(character), "");
        (!key.is_empty()).then_some(Cow::Owned(key))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hierarchy::Options;
    use crate::hierarchy::examples::{assert_fails, node};

    fn with_labels(labels: &[&str]) -> Hierarchy {
        Hierarchy::from_edges(labels.iter().map(|label| (label, "top"))).unwrap()
    }

    fn matching_label<'a>(hierarchy: &'a Hierarchy, cell: Cell) -> Option<&'a str> {
        let node = hierarchy.node_of(cell).ok()?;
        Some(hierarchy.tree().label(node))
    }

    #[test]
    fn numbers_match_the_labels_that_spell_them() {
        let codes = with_labels(&["007", "38.0", "0.10", "True"]);
        for seven in [Cell::Int(7), Cell::Float(7.0), Cell::Decimal(700, 2)] {
            assert_eq!(matching_label(&codes, seven), Some("007"));
        }
        for tenth in [Cell::Float(0.1), Cell::Float32(0.1), Cell::Decimal(1, 1)] {
            assert_eq!(matching_label(&codes, tenth), Some("0.10"));
        }
        assert_eq!(matching_label(&codes, Cell::Float(38.0)), Some("38.0"));
        assert_eq!(matching_label(&codes, Cell::Bool(true)), Some("True"));

        // Zeros and points are never guessed at in a text or an integer.
        assert_eq!(matching_label(&codes, Cell::Text("7")), None);
        assert_eq!(matching_label(&codes, Cell::Int(38)), None);
    }

    #[test]
    fn a_number_with_two_spellings_is_ambiguous() {
        let codes = with_labels(&["1", "01"]);
        assert_fails(codes.node_of(Cell::Int(1)), "it could be '01', '1'");
    }

    #[test]
    fn null_values_and_ignored_characters_apply() {
        let options = Options {
            null_values: vec!["?".into()],
            ignore: ". ".into(),
            ..Options::default()
        };
        let codes = with_labels(&["I50.9", "11"]).with_options(options).unwrap();
        assert_eq!(codes.find(Cell::Text(" ? ")), Match::One(NULL));
        assert_eq!(
            codes.find(Cell::Text("i 509")),
            Match::One(node(&codes, "I50.9"))
        );
        assert_eq!(codes.find(Cell::Float(1.1)), Match::None);
    }

    #[test]
    fn numbers_are_written_without_needless_zeros() {
        assert_eq!(Cell::Decimal(-50, 3).text(), "-0.05");
        assert_eq!(Cell::Float(-0.0).text(), "0");
        assert_eq!(Cell::Float(1e20).text(), "100000000000000000000");
    }
}

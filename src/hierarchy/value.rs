//! One value of a column, and the node that it means under a hierarchy's options.

use std::borrow::Cow;

use super::Hierarchy;
use super::keys::KeyIndex;
use super::lookup::{Match, Numeral, folded};
use super::numerals::as_decimal;
use super::tree::NULL;
use crate::base::error::{Result, bail, quoted};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cell<'a> {
    Null,
    Text(&'a str),
    Int(i128),
    Float(f64),
    Single(f32),
    /// Its digits, and how many of them are after the point.
    Decimal(i128, u8),
    Bool(bool),
}

impl<'a> Cell<'a> {
    /// The integer that a number is, if it is whole.
    #[inline]
    pub fn whole(self) -> Option<i128> {
        match self {
            Self::Int(int) => Some(int),
            Self::Float(float) if float as i64 as f64 == float && float < i64::MAX as f64 => {
                Some((float as i64).into())
            }
            Self::Float(float) if float.fract() == 0.0 && float.abs() < 1e38 => Some(float as i128),
            Self::Single(float) => Self::Float(float.into()).whole(),
            Self::Decimal(digits, scale) => 10i128
                .checked_pow(scale.into())
                .filter(|one| digits % one == 0)
                .map(|one| digits / one),
            _ => None,
        }
    }

    /// Nothing for a null.
    pub fn text(self) -> Cow<'a, str> {
        match (self, self.whole()) {
            (_, Some(int)) | (Self::Int(int), _) => int.to_string().into(),
            (Self::Null, _) => "".into(),
            (Self::Text(text), _) => text.into(),
            (Self::Float(float), _) => float.to_string().into(),
            (Self::Single(float), _) => float.to_string().into(),
            (Self::Bool(truth), _) => truth.to_string().into(),
            (Self::Decimal(digits, scale), _) => {
                let mut text = format!("{digits:0width$}", width = usize::from(scale) + 2);
                text.insert(text.len() - usize::from(scale), '.');
                as_decimal(&text).unwrap_or_default().into_owned().into()
            }
        }
    }

    /// With its text, this makes the cell again through `of_form`.
    pub fn form(self) -> &'static str {
        match self {
            Self::Null | Self::Text(_) | Self::Bool(_) => "text",
            _ if self.whole().is_some() => "integer",
            _ => "float",
        }
    }

    pub fn of_form(form: &str, text: &'a str) -> Self {
        match (text.parse(), text.parse()) {
            (Ok(int), _) if form == "integer" => Self::Int(int),
            (_, Ok(float)) if form == "float" => Self::Float(float),
            _ => Self::Text(text),
        }
    }

    /// The label in a flat hierarchy. Stored samples spell a 32-bit float with all the digits of 64.
    pub fn flat_label(self) -> Cow<'a, str> {
        if let Self::Single(float) = self {
            Self::Float(float.into()).text()
        } else {
            self.text()
        }
    }
}

impl Hierarchy {
    pub(crate) fn is_null_value(&self, text: &str) -> bool {
        self.options()
            .null_values
            .iter()
            .any(|own| own == text.trim())
    }

    fn find_ignoring(&self, text: &str) -> Match {
        let (tree, ignored) = (self.tree(), &self.options().ignore);
        if ignored.is_empty() {
            return Match::None;
        }
        let index = self.0.ignoring.get_or_init(|| {
            let ignored = folded(&format!("|{ignored}|")).into_owned();
            let is_ignored = move |c: char| ignored[1..ignored.len() - 1].contains(c);
            KeyIndex::new(&tree.names, move |text| {
                Some(folded(text).replace(&is_ignored, "").into())
                    .filter(|key: &Cow<str>| !key.is_empty())
            })
        });
        tree.choose_inexact(index.find(&tree.names, text))
    }

    /// One of the `null_values` matches the node `NULL`.
    pub(crate) fn find(&self, cell: Cell) -> Match {
        let (tree, text) = (self.tree(), cell.text());
        if self.is_null_value(&text) {
            return Match::One(NULL);
        }
        let as_fraction = || match cell {
            Cell::Float(_) => tree.find_number(&text, Numeral::Double),
            Cell::Single(_) => tree.find_number(&text, Numeral::Single),
            Cell::Decimal(..) => tree.find_number(&text, Numeral::Decimal),
            _ => Match::None,
        };
        let found = match cell {
            Cell::Null => return Match::None,
            Cell::Text(_) | Cell::Bool(_) => tree.find_text(&text),
            _ if cell.whole().is_some() => tree
                .find_number(&text, Numeral::Integer)
                .or_else(as_fraction),
            // Without its point, 1.10 would be 11.
            _ => return as_fraction(),
        };
        found.or_else(|| self.find_ignoring(&text))
    }

    pub(super) fn check_null_values(&self) -> Result<()> {
        match self
            .options()
            .null_values
            .iter()
            .find(|text| !self.is_flat() && self.tree().has_name(text))
        {
            Some(label) => bail!(
                "null_values has {}, which is a label of the hierarchy; take it out of one of them",
                quoted(label)
            ),
            None => Ok(()),
        }
    }
}

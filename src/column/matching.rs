//! From one value to its node, and back.

use std::borrow::Cow;

use super::Cell;
use crate::error::{Error, Result, quoted};
use crate::hierarchy::lookup::{Match, folded};
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{Node, Tree};

pub(super) const MOST_NAMED_VALUES: usize = 5;
const MOST_NAMING_CHARS: usize = 200;

impl Tree {
    /// A fraction never matches, since `1.1` and `1.10` may be different codes.
    pub fn find(&self, cell: Cell) -> Match {
        match cell.normalised() {
            Cell::Text(text) => self.find_text(text),
            Cell::Int(int) => self.find_number(&int.to_string()),
            Cell::Bool(_) => self.find_text(&cell.text()),
            Cell::Null | Cell::Float(_) => Match::None,
        }
    }

    /// The error for values that match no node, or several.
    pub(super) fn unmatched(&self, cells: &[Cell], remedy: &str) -> Error {
        if let Some((cell, Match::Several(nodes))) = cells.first().map(|&cell| (cell, self.find(cell))) {
            return self.ambiguous(&cell.text(), &nodes);
        }
        let unknown = cells.iter().filter(|&&cell| matches!(self.find(cell), Match::None)).map(|cell| cell.text());
        let mut named: Vec<_> =
            unknown.map(|value| format!("{}{}", quoted(&value), self.did_you_mean(&value))).collect();
        let noun = if named.len() == 1 { "value" } else { "values" };
        let fits = |&count: &usize| count == 1 || named[..count].concat().chars().count() <= MOST_NAMING_CHARS;
        let shown = (1..=named.len().min(MOST_NAMED_VALUES)).take_while(fits).count();
        if shown < named.len() {
            named.splice(shown.., ["and more".into()]);
        }
        let has_fractions = cells.iter().any(|cell| matches!(cell.normalised(), Cell::Float(_)));
        let hint = if has_fractions { "only whole numbers match a label, so read codes as text, " } else { "" };
        Error::new(format!("unknown {noun} {}; {hint}{remedy}", named.join(", ")))
    }
}

/// How a node is written so that the engine's own cast gives it the column's type.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Spelling {
    Text,
    Number,
    /// `1` or `0`.
    Truth,
}

impl Nodes {
    pub fn spelled(&self, node: Node, spelling: Spelling) -> Cow<'_, str> {
        let label = || self.label(node);
        match spelling {
            Spelling::Text => self.spelling(node),
            Spelling::Truth => if folded(&label()) == "true" { "1" } else { "0" }.into(),
            Spelling::Number => match self.hierarchy.tree().id(node) {
                Some(id) if label().parse::<i128>().is_err() => id.into(),
                _ => label(),
            },
        }
    }
}

impl std::str::FromStr for Spelling {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "text" => Ok(Self::Text),
            "number" => Ok(Self::Number),
            "truth" => Ok(Self::Truth),
            _ => Err(Error::new(format!("there is no spelling {}", quoted(text)))),
        }
    }
}

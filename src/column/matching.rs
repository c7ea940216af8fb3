//! From one value to its node, and back.

use std::borrow::Cow;

use super::Cell;
use crate::error::{Error, Result, quoted};
use crate::hierarchy::Hierarchy;
use crate::hierarchy::lookup::{Match, folded};
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

pub(super) const MOST_NAMED_VALUES: usize = 5;
const MOST_NAMING_CHARS: usize = 200;

impl Hierarchy {
    /// The error for values that match no node, or several.
    pub(super) fn unmatched(&self, cells: &[Cell], remedy: &str) -> Error {
        if let Some((cell, Match::Several(nodes))) = cells.first().map(|&cell| (cell, self.find(cell))) {
            return self.tree().ambiguous(&cell.text(), &nodes);
        }
        let unknown = cells.iter().filter(|&&cell| matches!(self.find(cell), Match::None)).map(|cell| cell.text());
        let mut named: Vec<_> =
            unknown.map(|value| format!("{}{}", quoted(&value), self.tree().did_you_mean(&value))).collect();
        let noun = if named.len() == 1 { "value" } else { "values" };
        let fits = |&count: &usize| count == 1 || named[..count].concat().chars().count() <= MOST_NAMING_CHARS;
        let shown = (1..=named.len().min(MOST_NAMED_VALUES)).take_while(fits).count();
        if shown < named.len() {
            named.splice(shown.., ["and more".into()]);
        }
        let is_dotted = |cell: &Cell| {
            self.tree()
                .near_labels(&cell.text(), false)
                .iter()
                .any(|label| label.contains('.') != cell.text().contains('.'))
        };
        let lacks_dots = self.options().ignore.is_empty() && cells.iter().any(is_dotted);
        let hint = if lacks_dots {
            "if only the dots differ, set the hierarchy's option ignore to '.'; otherwise "
        } else {
            ""
        };
        Error::new(format!("unknown {noun} {}; {hint}{remedy}", named.join(", ")))
    }
}

/// How a node is written so that the engine's own cast gives it the column's type.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Spelling {
    Text,
    Integer,
    Number,
    /// `1` or `0`.
    Truth,
}

impl Nodes {
    /// Whichever of the node's names a number can have matched.
    fn numeral(&self, node: Node, parses: fn(&str) -> bool) -> Cow<'_, str> {
        let (label, ignored) = (self.label(node), &self.hierarchy.options().ignore);
        if parses(&label) {
            return label;
        }
        let id = (!self.hierarchy.is_flat()).then(|| self.hierarchy.tree().id(node)).flatten();
        let bare = |name: &str| name.replace(|c| ignored.contains(c), "");
        let names = id.map(str::to_owned).into_iter().chain([bare(&label)]).chain(id.map(bare));
        names.into_iter().find(|name| parses(name)).map_or(label.clone(), Into::into)
    }

    pub fn spelled(&self, node: Node, spelling: Spelling) -> Cow<'_, str> {
        let label = || self.label(node);
        match spelling {
            Spelling::Text => self.spelling(node),
            Spelling::Truth => if folded(&label()) == "true" { "1" } else { "0" }.into(),
            Spelling::Integer => self.numeral(node, |text| text.parse::<i128>().is_ok()),
            Spelling::Number => self.numeral(node, |text| text.parse::<f64>().is_ok()),
        }
    }
}

impl std::str::FromStr for Spelling {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "text" => Ok(Self::Text),
            "integer" => Ok(Self::Integer),
            "number" => Ok(Self::Number),
            "truth" => Ok(Self::Truth),
            _ => Err(Error::new(format!("there is no spelling {}", quoted(text)))),
        }
    }
}

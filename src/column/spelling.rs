//! From a node back to a value.

use std::borrow::Cow;

use crate::hierarchy::lookup::fold_text;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

/// How a node is written so that the engine's cast gives it the column's type.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Spelling {
    Text,
    Integer,
    Number,
    /// A boolean, as `1` or `0`.
    Truth,
}

impl Nodes {
    /// The text that casts to the value which matched `node`.
    pub fn spell_as(&self, node: Node, spelling: Spelling) -> Cow<'_, str> {
        match spelling {
            Spelling::Text => self.spelling(node),
            Spelling::Truth if fold_text(&self.label(node)) == "true" => "1".into(),
            Spelling::Truth => "0".into(),
            Spelling::Integer => self.numeral(node, |text| text.parse::<i128>().is_ok()),
            Spelling::Number => self.numeral(node, |text| text.parse::<f64>().is_ok()),
        }
    }

    /// The first of the node's names that a number can have matched: its label, its id, or either
    /// without the ignored characters. If none is a number, it is the label.
    fn numeral(&self, node: Node, is_number: fn(&str) -> bool) -> Cow<'_, str> {
        let label = self.label(node);
        if is_number(&label) {
            return label;
        }

        let id = if self.hierarchy.is_flat() {
            None
        } else {
            self.hierarchy.tree().id(node)
        };
        let ignored = &self.hierarchy.options().ignore;
        let strip = |name: &str| name.replace(|character| ignored.contains(character), "");
        let other_names = [id.map(str::to_owned), Some(strip(&label)), id.map(strip)];
        match other_names
            .into_iter()
            .flatten()
            .find(|name| is_number(name))
        {
            Some(name) => name.into(),
            None => label,
        }
    }
}

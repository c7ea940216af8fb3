//! From a node back to a value.

use std::borrow::Cow;

use crate::hierarchy::lookup::folded;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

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
        let id = (!self.hierarchy.is_flat())
            .then(|| self.hierarchy.tree().id(node))
            .flatten();
        let bare = |name: &str| name.replace(|c| ignored.contains(c), "");
        let names = id
            .map(str::to_owned)
            .into_iter()
            .chain([bare(&label)])
            .chain(id.map(bare));
        names
            .into_iter()
            .find(|name| parses(name))
            .map_or(label.clone(), Into::into)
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

//! The error for values that have no place.

use crate::base::error::{Error, quoted};
use crate::hierarchy::Hierarchy;
use crate::hierarchy::lookup::Match;
use crate::hierarchy::value::Cell;

pub(super) const MOST_NAMED_VALUES: usize = 5;
const MOST_NAMING_CHARS: usize = 200;

impl Hierarchy {
    /// The error for values that match no node, or several.
    pub(super) fn unmatched(&self, cells: &[Cell], remedy: &str) -> Error {
        if let Some((cell, Match::Several(nodes))) =
            cells.first().map(|&cell| (cell, self.find(cell)))
        {
            return self
                .tree()
                .ambiguous(&cell.text(), &nodes)
                .of_unmatched_value();
        }
        let unknown = cells
            .iter()
            .filter(|&&cell| matches!(self.find(cell), Match::None))
            .map(|cell| cell.text());
        let mut named: Vec<_> = unknown
            .map(|value| format!("{}{}", quoted(&value), self.tree().did_you_mean(&value)))
            .collect();
        let noun = if named.len() == 1 { "value" } else { "values" };
        let fits = |&count: &usize| {
            count == 1 || named[..count].concat().chars().count() <= MOST_NAMING_CHARS
        };
        let shown = (1..=named.len().min(MOST_NAMED_VALUES))
            .take_while(fits)
            .count();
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
        Error::new(format!(
            "unknown {noun} {}; {hint}{remedy}",
            named.join(", ")
        ))
        .of_unmatched_value()
    }
}

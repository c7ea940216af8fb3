//! How the user would state an option, which a remedy should follow.

use crate::cli::cells::column::Notation;

#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Syntax {
    #[default]
    Flags,
    TableOptions,
}

impl Syntax {
    /// Gives the option that states a notation.
    pub fn notation(self, notation: Notation) -> String {
        match notation {
            Notation::Numbers(mark) => self.option("decimal", mark.name()),
            Notation::Dates(order) => self.option("date_order", order.name()),
        }
    }

    /// Gives `--date-order dmy` or `OPTIONS (date_order 'dmy')`.
    pub fn option(self, name: &str, value: &str) -> String {
        let is_bare = |character: char| character.is_alphanumeric() || ",.-_/".contains(character);
        let flag = name.replace('_', "-");
        match self {
            Self::Flags if value.chars().all(is_bare) => format!("--{flag} {value}"),
            Self::Flags => format!("--{flag} '{}'", value.replace('\'', r"'\''")),
            Self::TableOptions => format!("OPTIONS ({name} '{}')", value.replace('\'', "''")),
        }
    }
}

//! The one error type of the core, and the helpers that word its messages.

use std::fmt::{self, Display};
use std::io;

/// What went wrong, where, and what to do about it.
#[derive(Debug, Clone)]
pub struct Error {
    message: String,
    io_kind: Option<io::ErrorKind>,
    /// Whether the cause is a value that matches no node, or several.
    is_unmatched_value: bool,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

const MOST_MESSAGE_CHARS: usize = 900;
const MOST_QUOTED_CHARS: usize = 100;
const ROWWISE_HINT: &str =
    "The engine may test rows which another condition removes; null_values lets them pass";

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        // Polars passes errors through C strings, which cannot hold a NUL.
        let message = message.into().replace('\0', "\\0");
        Self {
            message: elide_middle(message, MOST_MESSAGE_CHARS),
            io_kind: None,
            is_unmatched_value: false,
        }
    }

    fn with_message(self, message: String) -> Self {
        Self {
            message: Self::new(message).message,
            ..self
        }
    }

    /// Marks the cause as a value that matches no node, or several.
    pub(crate) fn caused_by_unmatched_value(self) -> Self {
        Self {
            is_unmatched_value: true,
            ..self
        }
    }

    /// Adds a hint to an unmatched value's error from a function of one row at a time. Engines may
    /// run such a function before the condition that was meant to remove the row.
    pub(crate) fn in_rowwise_call(self) -> Self {
        if !self.is_unmatched_value {
            return self;
        }
        let message = format!("{}. {ROWWISE_HINT}", self.message);
        self.with_message(message)
    }

    /// Puts the place in front: a file, a line, a function or a column.
    pub(crate) fn with_place(self, place: impl Display) -> Self {
        let message = format!("{place}: {}", self.message);
        self.with_message(message)
    }

    pub(crate) fn in_column(self, name: &str) -> Self {
        self.with_place(format_args!("column {}", quote(name)))
    }

    /// The kind of the operating system's error, if this is one.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.io_kind
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self {
            io_kind: Some(error.kind()),
            ..Self::new(error.to_string())
        }
    }
}

/// Returns early with an error whose message is formatted from the arguments.
macro_rules! bail {
    ($($message:tt)*) => {
        return Err($crate::base::error::Error::new(format!($($message)*)).into())
    };
}
pub(crate) use bail;

/// Cuts the middle out of a long message, since the cause comes first and the remedy last.
pub(crate) fn elide_middle(message: String, most_chars: usize) -> String {
    let chars = message.chars().count();
    if chars <= most_chars {
        return message;
    }
    let cause = elide_end(&message, most_chars * 2 / 3 - 1);
    let remedy: String = message.chars().skip(chars - most_chars / 3).collect();
    format!("{cause}{remedy}")
}

/// Keeps the first `most_chars` characters, and puts `…` in place of any more.
pub(crate) fn elide_end(text: &str, most_chars: usize) -> String {
    match text.char_indices().nth(most_chars) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text.to_owned(),
    }
}

/// Prepares users' text for a message: in quotes, on one line, and not too long.
pub(crate) fn quote(text: &str) -> String {
    let mut escaped = String::new();
    for character in elide_end(text, MOST_QUOTED_CHARS).chars() {
        if character.is_control() {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    format!("'{escaped}'")
}

/// Quotes the first `most` items and joins them with commas.
pub(crate) fn quote_list(items: impl IntoIterator<Item = impl AsRef<str>>, most: usize) -> String {
    let mut shown = Vec::new();
    for item in items {
        if shown.len() == most {
            shown.push("…".into());
            break;
        }
        shown.push(quote(item.as_ref()));
    }

    if shown.is_empty() {
        "none".into()
    } else {
        shown.join(", ")
    }
}

/// Writes `1234567` as `1,234,567`.
pub(crate) fn grouped_digits(number: u64) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy)
        .collect();
    groups.join(",")
}

/// Writes a number with its noun: `1 leaf`, or `1,000 leaves`.
pub(crate) fn count_with_noun(number: usize, singular: &str, plural: &str) -> String {
    let noun = if number == 1 { singular } else { plural };
    format!("{} {noun}", grouped_digits(number as u64))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_message_keeps_its_cause_and_its_remedy() {
        assert_eq!(elide_middle("abcdefghijklmnop".into(), 9), "abcde…nop");
        assert_eq!(elide_middle("abcdefghi".into(), 9), "abcdefghi");
    }

    #[test]
    fn the_place_comes_first_and_nul_is_escaped() {
        let error = Error::new("bad\0value").in_column("a\nb");
        assert_eq!(error.to_string(), r"column 'a\nb': bad\0value");
    }

    #[test]
    fn lists_and_numbers_read_as_prose() {
        assert_eq!(quote_list(["a", "b", "c"], 2), "'a', 'b', …");
        assert_eq!(quote_list(["a", "b"], 2), "'a', 'b'");
        assert_eq!(quote_list([""; 0], 2), "none");
        assert_eq!(count_with_noun(1, "leaf", "leaves"), "1 leaf");
        assert_eq!(
            count_with_noun(1_234_567, "leaf", "leaves"),
            "1,234,567 leaves"
        );
    }
}

//! The one error type of the core.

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
const TESTED_EARLY: &str =
    "The engine may test rows which another condition removes; null_values lets them pass";

/// The cause comes first and the remedy last, so a long message loses its middle.
pub(crate) fn abridged(message: String, most_chars: usize) -> String {
    let chars = message.chars().count();
    if chars <= most_chars {
        return message;
    }
    let remedy: String = message.chars().skip(chars - most_chars / 3).collect();
    format!("{}{remedy}", shortened(&message, most_chars * 2 / 3 - 1))
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        // Polars passes errors through C strings, which cannot hold a NUL.
        let message = abridged(message.into().replace('\0', "\\0"), MOST_MESSAGE_CHARS);
        Self {
            message,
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

    pub(crate) fn of_unmatched_value(self) -> Self {
        Self {
            is_unmatched_value: true,
            ..self
        }
    }

    /// For a function of one row at a time, which engines may run before a condition beside it.
    pub(crate) fn in_rowwise_call(self) -> Self {
        if !self.is_unmatched_value {
            return self;
        }
        let message = format!("{}. {TESTED_EARLY}", self.message);
        self.with_message(message)
    }

    /// Puts the place in front: a file, a line, a function or a column.
    pub(crate) fn at(self, place: impl Display) -> Self {
        let message = format!("{place}: {}", self.message);
        self.with_message(message)
    }

    pub(crate) fn in_column(self, name: &str) -> Self {
        self.at(format_args!("column {}", quoted(name)))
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

macro_rules! bail {
    ($($message:tt)*) => { return Err($crate::base::error::Error::new(format!($($message)*)).into()) };
}
pub(crate) use bail;

/// Users' text for a message: in quotes, on one line, and not too long.
pub(crate) fn quoted(text: &str) -> String {
    let shown = shortened(text, 100);
    let escaped = shown.chars().map(|c| {
        if c.is_control() {
            c.escape_default().to_string()
        } else {
            c.to_string()
        }
    });
    format!("'{}'", escaped.collect::<String>())
}

pub(crate) fn shortened(text: &str, most_chars: usize) -> String {
    match text.char_indices().nth(most_chars) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text.to_owned(),
    }
}

/// The first `most` items, quoted.
pub(crate) fn listed(items: impl IntoIterator<Item = impl AsRef<str>>, most: usize) -> String {
    let mut items = items.into_iter();
    let mut shown: Vec<String> = items
        .by_ref()
        .take(most)
        .map(|item| quoted(item.as_ref()))
        .collect();
    if items.next().is_some() {
        shown.push("…".into());
    }
    if shown.is_empty() {
        "none".into()
    } else {
        shown.join(", ")
    }
}

/// `1234567` as `1,234,567`.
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

/// `1 leaf`, or `1,000 leaves`.
pub(crate) fn counted(number: usize, one: &str, several: &str) -> String {
    format!(
        "{} {}",
        grouped_digits(number as u64),
        if number == 1 { one } else { several }
    )
}

//! The options of a CSV table: those that the user states, and those that DataFusion is given.

use std::collections::HashMap;

use crate::ReadOptions;
use crate::base::error::{Result, bail, quote};

pub(super) const UNCOMPRESSED: &str = "uncompressed";

/// What `OPTIONS (...)` says. The rest is detected.
#[derive(Default)]
pub(super) struct StatedOptions {
    /// The header, the delimiter and the encoding, which are stated as for a hierarchy's file.
    pub shared: ReadOptions,
    pub compression: Option<String>,
    pub quote: Option<u8>,
    pub escape: Option<u8>,
    pub comment: Option<u8>,
    pub allows_short_rows: bool,
}

impl StatedOptions {
    pub fn parse(options: &HashMap<String, String>) -> Result<Self> {
        let mut stated = Self::default();
        for (key, value) in options {
            let name = key.strip_prefix("format.").unwrap_or(key);
            let first_byte = value.as_bytes().first().copied();
            match name {
                "has_header" | "delimiter" | "encoding" => {
                    stated.shared = stated.shared.with(name, value)?;
                }
                "compression" => stated.compression = Some(value.to_lowercase()),
                "quote" => stated.quote = first_byte,
                "escape" => stated.escape = first_byte,
                "comment" => stated.comment = first_byte,
                "truncated_rows" => stated.allows_short_rows = value.eq_ignore_ascii_case("true"),
                // This is DataFusion's option, but the survey sees for itself.
                "newlines_in_values" => {}
                _ => bail!(
                    "CSV has no option {}; it has has_header, delimiter, encoding, compression, \
                     quote, escape, comment and truncated_rows",
                    quote(name)
                ),
            }
        }
        Ok(stated)
    }
}

/// What DataFusion must be told about a tidy file.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub delimiter: u8,
    pub has_header: bool,
    /// Whether a quoted cell holds a line break.
    pub has_line_breaks: bool,
    pub compression: &'static str,
}

impl Layout {
    /// Whether DataFusion can read both files with the same options.
    pub fn agrees_with(self, other: Self) -> bool {
        self.delimiter == other.delimiter && self.compression == other.compression
    }

    pub fn to_options(self) -> impl Iterator<Item = (String, String)> {
        let options = [
            ("delimiter", self.delimiter.to_string()),
            ("has_header", self.has_header.to_string()),
            ("newlines_in_values", self.has_line_breaks.to_string()),
            ("compression", self.compression.to_string()),
        ];
        options
            .into_iter()
            .map(|(name, value)| (format!("format.{name}"), value))
    }
}

//! What DataFusion must be told about a tidy file.

pub(super) const UNCOMPRESSED: &str = "uncompressed";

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

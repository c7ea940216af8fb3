//! Users' text in SVG and HTML, where it stays text.

/// Escapes text for an element or a double-quoted attribute. Control characters, and the others
/// that XML forbids, become spaces.
pub(super) fn escape(text: &str) -> String {
    let is_forbidden =
        |character: char| character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}');
    text.replace(is_forbidden, " ")
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_stays_text() {
        assert_eq!(escape("<b>\"R&D\"\n"), "&lt;b&gt;&quot;R&amp;D&quot; ");
    }
}

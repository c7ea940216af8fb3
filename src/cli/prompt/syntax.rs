//! Where the statements, quotes and comments of an entry end, as the engine's tokenizer sees it.

use std::ops::Range;

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, Tokenizer};

/// An entry that is not SQL, and needs no semicolon.
pub(super) enum Command {
    Help,
    Quit,
    /// It starts like the commands of other prompts, such as `.tables` or `\d`.
    Unknown,
}

impl Command {
    pub fn parse(entry: &str) -> Option<Self> {
        let text = entry.trim().trim_end_matches(';').trim_end().to_lowercase();
        match text.as_str() {
            "help" | ".help" | "?" | "\\?" | "\\h" => Some(Self::Help),
            "quit" | "exit" | ".quit" | ".exit" | ".q" | "\\q" => Some(Self::Quit),
            _ if text.starts_with(['.', '\\']) => Some(Self::Unknown),
            _ => None,
        }
    }
}

/// A token, and the bytes of the text that it stands for.
pub(super) struct Lexeme {
    pub token: Token,
    pub bytes: Range<usize>,
}

impl Lexeme {
    /// Whether it is white space or a comment.
    pub fn is_blank(&self) -> bool {
        matches!(self.token, Token::Whitespace(_))
    }
}

pub(super) struct Scan<'a> {
    pub lexemes: Vec<Lexeme>,
    /// The end of the text that is no whole token, such as a string that is still open.
    pub rest: &'a str,
}

pub(super) fn scan(text: &str) -> Scan<'_> {
    // At an error the tokens before it stay in the buffer, and all that follows is the rest.
    let mut tokens = Vec::new();
    let _ = Tokenizer::new(&GenericDialect, text).tokenize_with_location_into_buf(&mut tokens);

    let mut lexemes = Vec::new();
    let mut characters = text.chars();
    let mut location = Location::new(1, 1);
    let mut end = 0;
    for token in tokens {
        // The tokenizer counts in lines and characters.
        let start = end;
        while location < token.span.end
            && let Some(character) = characters.next()
        {
            end += character.len_utf8();
            location = match character {
                '\n' => Location::new(location.line + 1, 1),
                _ => Location::new(location.line, location.column + 1),
            };
        }
        lexemes.push(Lexeme {
            token: token.token,
            bytes: start..end,
        });
    }
    Scan {
        lexemes,
        rest: &text[end..],
    }
}

/// Whether Enter submits the entry, rather than start another line.
pub(super) fn is_complete(entry: &str) -> bool {
    if Command::parse(entry).is_some() {
        return true;
    }
    if let Err(error) = Tokenizer::new(&GenericDialect, entry).tokenize() {
        // More lines can close a quote or a comment. Any other mistake is for the parser to report.
        let is_open = error.message.contains("Unterminated") || error.message.contains("EOF");
        return !is_open;
    }
    let lexemes = scan(entry).lexemes;
    let last_lexeme = lexemes.iter().rfind(|lexeme| !lexeme.is_blank());
    last_lexeme.is_none_or(|lexeme| lexeme.token == Token::SemiColon)
}

/// Gives the text of each statement, with its semicolon.
pub(super) fn split_statements(entry: &str) -> Vec<&str> {
    let mut statements = Vec::new();
    let mut start = 0;
    for lexeme in scan(entry).lexemes {
        if lexeme.token == Token::SemiColon {
            statements.push(entry[start..lexeme.bytes.end].trim());
            start = lexeme.bytes.end;
        }
    }
    statements.push(entry[start..].trim());
    statements
}

//! What Tab offers, from the text before the cursor.

use std::collections::BTreeSet;
use std::path::{Path, is_separator};

use datafusion::sql::sqlparser::keywords::{Keyword, RESERVED_FOR_COLUMN_ALIAS};
use datafusion::sql::sqlparser::tokenizer::{Token, Word};
use rustyline::completion::Pair;

use super::syntax::{Lexeme, scan};
use super::vocabulary::{KEYWORDS, Vocabulary};

/// A name after one of these is a table, and a string a file.
const KEYWORDS_BEFORE_TABLE: [Keyword; 9] = [
    Keyword::COPY,
    Keyword::DESCRIBE,
    Keyword::FROM,
    Keyword::INTO,
    Keyword::JOIN,
    Keyword::LOCATION,
    Keyword::TABLE,
    Keyword::TO,
    Keyword::VIEW,
];

#[derive(Default)]
pub(super) struct Completion {
    /// A candidate replaces the text from this byte to the cursor.
    pub start: usize,
    pub candidates: Vec<Pair>,
}

/// What the tokens before a name say about it.
enum Place<'a> {
    Table,
    /// After `visits.`, where the qualifier may also be an alias or a schema.
    After {
        qualifier: &'a str,
    },
    Anywhere,
}

pub(super) fn complete(text: &str, vocabulary: &Vocabulary) -> Completion {
    let scan = scan(text);
    let lexemes = scan.lexemes.as_slice();
    let rest_start = text.len() - scan.rest.len();

    if let Some(typed) = scan.rest.strip_prefix('\'') {
        return Completion {
            start: rest_start + 1,
            candidates: complete_string(typed, &find_place(lexemes), vocabulary),
        };
    }
    if let Some(typed) = scan.rest.strip_prefix('"') {
        let names = find_names(typed, &find_place(lexemes), vocabulary);
        return Completion {
            start: rest_start,
            candidates: names.map(|name| candidate(quote_name(name))).collect(),
        };
    }
    if !scan.rest.is_empty() {
        return Completion::default();
    }

    let (start, earlier_lexemes) = match lexemes.split_last() {
        Some((last, earlier)) if is_plain_word(last) => (last.bytes.start, earlier),
        Some((last, _)) if is_in_line_comment(&text[last.bytes.clone()]) => {
            return Completion::default();
        }
        _ => (text.len(), lexemes),
    };
    let words = complete_word(&text[start..], &find_place(earlier_lexemes), vocabulary);
    Completion {
        start,
        candidates: words.into_iter().map(candidate).collect(),
    }
}

fn is_plain_word(lexeme: &Lexeme) -> bool {
    matches!(&lexeme.token, Token::Word(word) if word.quote_style.is_none())
}

fn is_in_line_comment(last_token: &str) -> bool {
    last_token.starts_with("--") && !last_token.ends_with('\n')
}

fn find_place(earlier_lexemes: &[Lexeme]) -> Place<'_> {
    let tokens: Vec<&Token> = earlier_lexemes
        .iter()
        .filter(|lexeme| !lexeme.is_blank())
        .map(|lexeme| &lexeme.token)
        .collect();
    match tokens.as_slice() {
        [.., Token::Word(word), Token::Period] => Place::After {
            qualifier: &word.value,
        },
        [.., Token::Word(word)] if KEYWORDS_BEFORE_TABLE.contains(&word.keyword) => Place::Table,
        _ => Place::Anywhere,
    }
}

fn complete_word(typed: &str, place: &Place, vocabulary: &Vocabulary) -> BTreeSet<String> {
    let mut words: BTreeSet<String> = find_names(typed, place, vocabulary).map(spell).collect();

    // After FROM, a function such as `range` or a keyword is offered only if no table fits.
    let wants_other_words = match place {
        Place::Table => words.is_empty() && !typed.is_empty(),
        Place::After { .. } => false,
        Place::Anywhere => true,
    };
    if !wants_other_words {
        return words;
    }

    // SQL takes these in any case, so they follow the case of what has been typed.
    let is_upper_case = typed.starts_with(char::is_uppercase);
    let functions = vocabulary.functions.iter().map(String::as_str);
    for word in functions.chain(KEYWORDS.split(' ')) {
        if !starts_in_any_case(word, typed) || words.contains(&word.to_lowercase()) {
            continue;
        }
        if is_upper_case {
            words.insert(word.to_uppercase());
        } else {
            words.insert(word.to_lowercase());
        }
    }
    words
}

/// Finds the tables and columns that may stand in this place, and that start as typed.
fn find_names<'a>(
    typed: &str,
    place: &Place,
    vocabulary: &'a Vocabulary,
) -> impl Iterator<Item = &'a str> + use<'a> {
    let tables = &vocabulary.columns_by_table;
    let qualified_columns = match place {
        Place::After { qualifier } => tables
            .get(*qualifier)
            .or_else(|| tables.get(&qualifier.to_lowercase())),
        _ => None,
    };

    let mut names = BTreeSet::new();
    if let Some(columns) = qualified_columns {
        names.extend(columns);
    } else {
        names.extend(tables.keys());
        if !matches!(place, Place::Table) {
            names.extend(tables.values().flatten());
            names.extend(&vocabulary.file_columns);
        }
    }
    names.retain(|name| starts_in_any_case(name, typed));
    names.into_iter().map(String::as_str)
}

/// Offers the hierarchies that fit, and paths if there are none or if a file belongs here.
fn complete_string(typed: &str, place: &Place, vocabulary: &Vocabulary) -> Vec<Pair> {
    let typed = typed.replace("''", "'");
    let mut candidates = Vec::new();
    if !matches!(place, Place::Table) {
        for name in &vocabulary.hierarchies {
            if starts_in_any_case(name, &typed) {
                candidates.push(Pair {
                    display: name.clone(),
                    replacement: format!("{}'", escape_string(name)),
                });
            }
        }
    }
    if candidates.is_empty() {
        candidates = complete_path(&typed);
    }
    candidates
}

/// A file gets its closing quote, and a folder a slash.
fn complete_path(typed: &str) -> Vec<Pair> {
    let name_start = typed.rfind(is_separator).map_or(0, |slash| slash + 1);
    let (folder, typed_name) = typed.split_at(name_start);
    let Ok(entries) = Path::new(".").join(folder).read_dir() else {
        return Vec::new();
    };

    let mut candidates = Vec::new();
    for entry in entries.flatten() {
        let Ok(name) = entry.file_name().into_string() else {
            continue;
        };
        let is_hidden = name.starts_with('.') && typed_name.is_empty();
        if is_hidden || !name.starts_with(typed_name) || has_control_characters(&name) {
            continue;
        }

        let path = escape_string(&format!("{folder}{name}"));
        candidates.push(if entry.path().is_dir() {
            Pair {
                display: format!("{name}/"),
                replacement: format!("{path}/"),
            }
        } else {
            Pair {
                display: name,
                replacement: format!("{path}'"),
            }
        });
    }
    candidates.sort_by(|a, b| a.display.cmp(&b.display));
    candidates
}

/// A name with control characters never fits, since the terminal would act on them.
fn starts_in_any_case(name: &str, typed: &str) -> bool {
    name.to_lowercase().starts_with(&typed.to_lowercase()) && !has_control_characters(name)
}

fn has_control_characters(name: &str) -> bool {
    name.contains(char::is_control)
}

/// Gives a name as SQL must write it, which is in quotes unless it is a plain lower-case word.
fn spell(name: &str) -> String {
    let is_plain = |word: &Word| {
        word.quote_style.is_none()
            && word.value == name.to_lowercase()
            && !RESERVED_FOR_COLUMN_ALIAS.contains(&word.keyword)
    };
    let lexemes = scan(name).lexemes;
    match lexemes.first().map(|lexeme| &lexeme.token) {
        Some(Token::Word(word)) if is_plain(word) => name.to_owned(),
        _ => quote_name(name),
    }
}

fn quote_name(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn escape_string(text: &str) -> String {
    text.replace('\'', "''")
}

fn candidate(word: String) -> Pair {
    Pair {
        display: word.clone(),
        replacement: word,
    }
}

//! What a script says about the files that it reads, and about their columns.
//!
//! A CSV file needs its types before a statement over it can be planned, and those depend on how
//! the script uses each column. In `var_m(diag, 'icd')`, `diag` holds codes, so `1.10` must not
//! become the number 1.1. Such uses are therefore found in the script's tokens, not in a plan.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::Path;

use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{Ident, ObjectName, ObjectNamePart, visit_relations_mut};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer, Word};

use super::csv::Mentions;
use crate::datafusion::functions::definitions::definition;

/// Functions whose first two arguments are both looked up in hierarchies.
const TWO_COLUMN_FUNCTIONS: [&str; 3] = ["covar_m", "corr_m", "tree_distance"];

/// Finds the words that may name columns, and the columns that are looked up in a hierarchy.
pub(super) fn find_mentions(script: &str) -> Mentions {
    // The parser reports a script that cannot be split into tokens.
    let mut tokens = Tokenizer::new(&GenericDialect, script)
        .tokenize()
        .unwrap_or_default();
    tokens.retain(|token| !matches!(token, Token::Whitespace(_)));

    let mut mentions = Mentions::default();
    for (position, token) in tokens.iter().enumerate() {
        let Token::Word(word) = token else { continue };
        let name = identifier(word);

        let is_call = tokens.get(position + 1) == Some(&Token::LParen);
        if !is_call {
            mentions.names.insert(name);
        } else if definition(&name).is_some() {
            let arguments = split_arguments(&tokens[position + 2..]);
            mentions.codes.extend(code_columns(&name, &arguments));
        }
    }
    mentions
}

/// Gives a word as SQL reads it: in lower case, unless it is quoted.
fn identifier(word: &Word) -> String {
    if word.quote_style.is_some() {
        word.value.clone()
    } else {
        word.value.to_lowercase()
    }
}

/// Gives the tokens of each argument of a call, from those after its opening bracket.
fn split_arguments(tokens: &[Token]) -> Vec<&[Token]> {
    let mut arguments = Vec::new();
    let mut start = 0;
    let mut depth = 0;
    for (position, token) in tokens.iter().enumerate() {
        if depth == 0 && matches!(token, Token::Comma | Token::RParen) {
            arguments.push(&tokens[start..position]);
            start = position + 1;
        }
        match token {
            Token::LParen | Token::LBracket => depth += 1,
            Token::RParen | Token::RBracket if depth == 0 => break,
            Token::RParen | Token::RBracket => depth -= 1,
            _ => {}
        }
    }
    arguments
}

/// Gives the plain columns that a call of one of our functions looks up in a hierarchy.
fn code_columns(function: &str, arguments: &[&[Token]]) -> Vec<String> {
    (0..arguments.len())
        .filter(|&position| is_looked_up(function, arguments, position))
        .filter_map(|position| plain_column(arguments[position]))
        .collect()
}

/// Whether the argument at `position` is looked up in a hierarchy. The next kind after it tells.
fn is_looked_up(function: &str, arguments: &[&[Token]], position: usize) -> bool {
    match first_kind(&arguments[position..]) {
        Some([Token::SingleQuotedString(kind)]) => !kind.eq_ignore_ascii_case("numeric"),
        Some(_levels) => false,
        // The call may leave out its hierarchies, which are then those named like the columns.
        None => {
            position == 0
                || (position == 1 && TWO_COLUMN_FUNCTIONS.contains(&function))
                || (function == "covar_matrix_m" && first_kind(arguments).is_none())
        }
    }
}

/// Finds the first argument that is a name in single quotes or a list of levels.
fn first_kind<'a>(arguments: &[&'a [Token]]) -> Option<&'a [Token]> {
    arguments.iter().copied().find(|argument| {
        matches!(
            argument,
            [Token::SingleQuotedString(_)] | [Token::LBracket, ..]
        )
    })
}

/// Gives `diag` for the arguments `diag` and `visits.diag`, and `None` for an expression.
fn plain_column(argument: &[Token]) -> Option<String> {
    match argument {
        [Token::Word(word)] | [.., Token::Period, Token::Word(word)] => Some(identifier(word)),
        _ => None,
    }
}

/// Puts a plain table name in the place of each quoted file, and gives those names by location.
///
/// The location itself cannot serve, since a name with a dot in it would not survive the trip to a
/// cluster.
pub(super) fn replace_files_with_names(
    statement: &mut Statement,
    is_table: impl Fn(&str) -> bool,
) -> BTreeMap<String, String> {
    let mut names_by_location = BTreeMap::<String, String>::new();
    for_each_relation(statement, |relation| {
        let [ObjectNamePart::Identifier(identifier)] = &mut relation.0[..] else {
            return;
        };
        if !names_file(identifier) || is_table(&identifier.value) {
            return;
        }

        let location = identifier.value.clone();
        let mut name = plain_name(&location);
        while is_table(&name) || names_by_location.values().any(|taken| *taken == name) {
            name.push('_');
        }
        // A file that the statement names twice keeps its first name.
        let name = names_by_location.entry(location).or_insert(name);
        *identifier = Ident::new(name.as_str());
    });
    names_by_location
}

/// Single quotes always hold a location. Other quotes do if there is such a file.
fn names_file(identifier: &Ident) -> bool {
    match identifier.quote_style {
        Some('\'') => true,
        Some(_) => Path::new(&identifier.value).exists(),
        None => false,
    }
}

/// Gives `visits_csv` for `data/Visits.csv`.
fn plain_name(location: &str) -> String {
    let last_segment = location.rsplit('/').find(|segment| !segment.is_empty());
    last_segment
        .unwrap_or_default()
        .to_lowercase()
        .replace(|character: char| !character.is_ascii_alphanumeric(), "_")
}

/// Calls `visit` with the name of each table in the statement.
fn for_each_relation(mut statement: &mut Statement, mut visit: impl FnMut(&mut ObjectName)) {
    while let Statement::Explain(explain) = statement {
        statement = &mut explain.statement;
    }

    let mut visitor = |relation: &mut ObjectName| {
        visit(relation);
        ControlFlow::<()>::Continue(())
    };
    // The visitor never breaks off, so there is no outcome to look at.
    let _ = match statement {
        Statement::Statement(statement) => visit_relations_mut(statement, visitor),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => visit_relations_mut(query, visitor),
            CopyToSource::Relation(relation) => visitor(relation),
        },
        _ => ControlFlow::Continue(()),
    };
}

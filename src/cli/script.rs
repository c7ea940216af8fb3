//! What a script says about the files that it reads, and about their columns.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::path::Path;

use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{Ident, ObjectName, ObjectNamePart, visit_relations_mut};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer, Word};

use super::csv::table::Mentions;
use crate::datafusion::functions::definitions::definition;

fn identifier(word: &Word) -> String {
    if word.quote_style.is_some() {
        word.value.clone()
    } else {
        word.value.to_lowercase()
    }
}

/// The arguments of a call, from the tokens after its opening bracket.
fn arguments(tokens: &[Token]) -> Vec<&[Token]> {
    let (mut arguments, mut start, mut depth) = (Vec::new(), 0, 0);
    for (at, token) in tokens.iter().enumerate() {
        if depth == 0 && matches!(token, Token::Comma | Token::RParen) {
            arguments.push(&tokens[std::mem::replace(&mut start, at + 1)..at]);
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

/// The plain columns that a call of one of our functions looks up in a hierarchy.
fn code_columns(function: &str, arguments: &[&[Token]]) -> Vec<String> {
    let kind_after = |at: usize| {
        arguments[at..].iter().find(|argument| {
            matches!(
                argument,
                [Token::SingleQuotedString(_)] | [Token::LBracket, ..]
            )
        })
    };
    let is_code = |&at: &usize| match kind_after(at) {
        Some([Token::SingleQuotedString(kind)]) => !kind.eq_ignore_ascii_case("numeric"),
        Some(_) => false,
        None => {
            at == 0
                || (function == "covar_matrix_m" && kind_after(0).is_none())
                || (at == 1 && ["covar_m", "corr_m", "tree_distance"].contains(&function))
        }
    };
    let column = |at: usize| match arguments[at] {
        [Token::Word(word)] | [.., Token::Period, Token::Word(word)] => Some(identifier(word)),
        _ => None,
    };
    (0..arguments.len())
        .filter(is_code)
        .filter_map(column)
        .collect()
}

pub(super) fn mentions(script: &str) -> Mentions {
    // The parser reports what cannot be split into tokens.
    let mut tokens = Tokenizer::new(&GenericDialect, script)
        .tokenize()
        .unwrap_or_default();
    tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
    let (mut names, mut codes) = (BTreeSet::new(), BTreeSet::new());
    for (at, token) in tokens.iter().enumerate() {
        let Token::Word(word) = token else { continue };
        let name = identifier(word);
        if tokens.get(at + 1) != Some(&Token::LParen) {
            names.insert(name);
        } else if definition(&name).is_some() {
            codes.extend(code_columns(&name, &arguments(&tokens[at + 2..])));
        }
    }
    Mentions {
        names,
        codes,
        ..Mentions::default()
    }
}

/// Puts a plain name in the place of each quoted file, and gives those names by location.
/// A name with a dot in it would not survive the trip to a cluster.
pub(super) fn name_files(
    mut statement: &mut Statement,
    is_table: impl Fn(&str) -> bool,
) -> BTreeMap<String, String> {
    let mut files = BTreeMap::<String, String>::new();
    let mut rename = |relation: &mut ObjectName| {
        if let [ObjectNamePart::Identifier(ident)] = &mut relation.0[..]
            && ident
                .quote_style
                .is_some_and(|quote| quote == '\'' || Path::new(&ident.value).exists())
            && !is_table(&ident.value)
        {
            let stem = ident
                .value
                .rsplit('/')
                .find(|part| !part.is_empty())
                .unwrap_or_default();
            let mut name = stem
                .to_lowercase()
                .replace(|c: char| !c.is_ascii_alphanumeric(), "_");
            while is_table(&name) || files.values().any(|taken| *taken == name) {
                name.push('_');
            }
            *ident = Ident::new(files.entry(ident.value.clone()).or_insert(name).as_str());
        }
        ControlFlow::<()>::Continue(())
    };
    while let Statement::Explain(explain) = statement {
        statement = &mut explain.statement;
    }
    let _ = match statement {
        Statement::Statement(statement) => visit_relations_mut(statement, rename),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => visit_relations_mut(query, rename),
            CopyToSource::Relation(relation) => rename(relation),
        },
        _ => ControlFlow::Continue(()),
    };
    files
}

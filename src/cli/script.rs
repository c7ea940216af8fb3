//! What a script says about the columns of the CSV files that it reads.

use std::collections::BTreeSet;

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer, Word};

use super::csv::Mentions;
use crate::datafusion::functions::definitions::definition;

fn identifier(word: &Word) -> String {
    if word.quote_style.is_some() { word.value.clone() } else { word.value.to_lowercase() }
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
        arguments[at..]
            .iter()
            .find(|argument| matches!(argument, [Token::SingleQuotedString(_)] | [Token::LBracket, ..]))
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
    (0..arguments.len()).filter(is_code).filter_map(column).collect()
}

pub(super) fn mentions(script: &str) -> Mentions {
    // The parser reports what cannot be split into tokens.
    let mut tokens = Tokenizer::new(&GenericDialect, script).tokenize().unwrap_or_default();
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
    Mentions { names, codes, others_are_text: false }
}

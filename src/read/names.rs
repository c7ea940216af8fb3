//! What column names say.
//!
//! A name is split into words, which are looked up in a vocabulary for each role. `ParentCode` has
//! a word for a parent and one for a code; the vocabulary that is listed first wins, so the column
//! holds parents.

use super::grid::Row;
use crate::hierarchy::lookup::fold_text;

/// What a column holds, going by its name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Parent,
    Code,
    Description,
    Path,
    /// The labels of one level: `level2`, or a word such as `chapter`.
    Level,
    /// Each row's level, as a number or a word.
    Depth,
    /// Row numbers, counts and the like.
    Bookkeeping,
}

/// A name of more words is a sentence, and has no role.
const MOST_NAME_WORDS: usize = 6;

const VOCABULARIES: [(Role, &str); 6] = [
    (
        Role::Parent,
        "parent parents broader superior father supercategory",
    ),
    (
        Role::Bookkeeping,
        "seq sequence order rank index count n note notes remark remarks comment comments",
    ),
    (Role::Path, "path fullpath lineage breadcrumb"),
    (
        Role::Description,
        "description descr desc title titles name label text meaning definition bezeichnung titel \
         libellé libelle intitulé titre título titulo descripción descripcion descrição descricao \
         descrizione omschrijving nazwa \
         název",
    ),
    (
        Role::Code,
        "code codes child id key node notation identifier kode kod kód código codigo codice \
         schlüssel",
    ),
    (
        Role::Level,
        "chapter block section division group subgroup class subclass category subcategory sector \
         subsector industry kingdom phylum family genus species continent region subregion \
         country state province county district city department major minor leaf root top",
    ),
];

const DEPTH_WORDS: &str = "level lvl depth niveau ebene stufe nivel nível livello poziom nivå taso";
/// `top level` holds labels, where `NUTS level` holds a number.
const LEVEL_NAMING_WORDS: &str =
    "top first second third fourth fifth high mid middle low upper lower sub bottom leaf parent";

fn is_among(word: &str, vocabulary: &str) -> bool {
    vocabulary.split(' ').any(|known| known == word)
}

/// The words of a name such as `ParentCode`, `parent_id` or `Level 2`, in lower case.
pub(super) fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for character in name.chars() {
        let starts_word = (character.is_uppercase() && previous.is_lowercase())
            || character.is_numeric() != previous.is_numeric();
        if starts_word {
            spaced.push(' ');
        }
        for lower in character.to_lowercase() {
            spaced.push(if lower.is_alphanumeric() { lower } else { ' ' });
        }
        previous = character;
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}

/// The 2 of `level_2` or `L2`.
pub(super) fn level_number(name: &str) -> Option<u32> {
    match words(name).as_slice() {
        [word, number] if is_among(word, "level lvl l tier") => number.parse().ok(),
        _ => None,
    }
}

pub(super) fn role(name: &str) -> Option<Role> {
    if level_number(name).is_some() {
        return Some(Role::Level);
    }

    let words = words(name);
    match words.as_slice() {
        _ if words.len() > MOST_NAME_WORDS => None,
        _ if names_depth(&words) => Some(Role::Depth),
        [] if name.trim() == "#" => Some(Role::Bookkeeping),
        [_, last] if last == "order" => Some(Role::Bookkeeping),
        [word] => role_in_vocabularies(&words).or_else(|| role_of_compound(word)),
        _ => role_in_vocabularies(&words),
    }
}

/// Whether a name such as `section_code` has the word for a level in it.
pub(super) fn mentions_level(name: &str) -> bool {
    words(name)
        .iter()
        .any(|word| role(word) == Some(Role::Level))
}

/// `level`, `NUTS level` or `level no`.
fn names_depth(words: &[String]) -> bool {
    match words {
        [word] => is_among(word, DEPTH_WORDS),
        [first, last] => {
            (is_among(last, DEPTH_WORDS) && !is_among(first, LEVEL_NAMING_WORDS))
                || (is_among(first, DEPTH_WORDS) && is_among(last, "no nr number"))
        }
        _ => false,
    }
}

fn role_in_vocabularies(words: &[String]) -> Option<Role> {
    let has_word_of = |vocabulary: &str| words.iter().any(|word| is_among(word, vocabulary));
    // Words such as `group` and `count` are too common to say anything in a longer name.
    let trusts_common_words = words.len() == 1 || has_word_of("seq");

    for (role, vocabulary) in VOCABULARIES {
        let is_common = matches!(role, Role::Level | Role::Bookkeeping);
        if has_word_of(vocabulary) && (trusts_common_words || !is_common) {
            return Some(role);
        }
    }
    None
}

/// The role of words that are run together, as in `parentid` or `postcode`.
fn role_of_compound(word: &str) -> Option<Role> {
    if is_among(word, "parentid parentcode parentkey") {
        Some(Role::Parent)
    } else if word.ends_with("code") {
        Some(Role::Code)
    } else {
        None
    }
}

/// The column that has exactly this name, or else has it in another case.
pub(super) fn position(header: Row, name: &str) -> Option<usize> {
    let exact = header.cells().position(|cell| cell == name);
    exact.or_else(|| {
        let folded = fold_text(name);
        header.cells().position(|cell| fold_text(cell) == folded)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_end_at_capitals_digits_and_punctuation() {
        assert_eq!(words("ParentCode"), ["parent", "code"]);
        assert_eq!(words("NACE_level2"), ["nace", "level", "2"]);
    }

    #[test]
    fn the_first_vocabulary_wins() {
        assert_eq!(role("ParentCode"), Some(Role::Parent));
        assert_eq!(role("code title"), Some(Role::Description));
        assert_eq!(role("postcode"), Some(Role::Code));
    }

    #[test]
    fn common_words_count_only_on_their_own() {
        assert_eq!(role("group"), Some(Role::Level));
        assert_eq!(role("blood group"), None);
    }

    #[test]
    fn a_depth_is_told_from_a_level() {
        assert_eq!(role("NUTS level"), Some(Role::Depth));
        assert_eq!(role("L2"), Some(Role::Level));
        assert_eq!(role("top level"), None);
    }
}

//! What column names say.

use super::grid::Row;
use crate::hierarchy::lookup::fold_text;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Parent,
    Code,
    Description,
    Path,
    /// `level2`, or a word such as `chapter`.
    Level,
    /// Each row's own level, as a number or a word.
    Depth,
    /// Row numbers, counts and the like.
    Bookkeeping,
}

const WORDS: [(Role, &str); 6] = [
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
        "description descr desc title titles name label text meaning definition bezeichnung titel libellé libelle intitulé titre título titulo descripción descrizione omschrijving nazwa název",
    ),
    (
        Role::Code,
        "code codes child id key node notation identifier kode kod kód código codigo codice schlüssel",
    ),
    (
        Role::Level,
        "chapter block section division group subgroup class subclass category subcategory sector subsector industry kingdom phylum family genus species continent region subregion country state province county district city department major minor leaf root top",
    ),
];

const DEPTH_WORDS: &str = "level lvl depth niveau ebene stufe nivel nível livello poziom nivå taso";
/// `top level` holds labels, where `NUTS level` holds a number.
const LEVEL_NAMING_WORDS: [&str; 16] = [
    "top", "first", "second", "third", "fourth", "fifth", "high", "mid", "middle", "low", "upper",
    "lower", "sub", "bottom", "leaf", "parent",
];

/// The words of a name such as `ParentCode`, `parent_id` or `Level 2`, in lower case.
pub(super) fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut last) = (String::new(), ' ');
    for c in name.chars() {
        if (c.is_uppercase() && last.is_lowercase()) || c.is_numeric() != last.is_numeric() {
            spaced.push(' ');
        }
        spaced.extend(
            c.to_lowercase()
                .map(|c| if c.is_alphanumeric() { c } else { ' ' }),
        );
        last = c;
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}

/// The 2 of `level_2` or `L2`.
pub(super) fn level_number(name: &str) -> Option<u32> {
    match words(name).as_slice() {
        [word, number] if ["level", "lvl", "l", "tier"].contains(&word.as_str()) => {
            number.parse().ok()
        }
        _ => None,
    }
}

pub(super) fn role(name: &str) -> Option<Role> {
    let words = words(name);
    if level_number(name).is_some() {
        return Some(Role::Level);
    }
    let is_depth = |word: &String| DEPTH_WORDS.split(' ').any(|known| known == word);
    match &words[..] {
        [word] if is_depth(word) => return Some(Role::Depth),
        [first, word] if is_depth(word) && !LEVEL_NAMING_WORDS.contains(&first.as_str()) => {
            return Some(Role::Depth);
        }
        [word, last] if is_depth(word) && ["no", "nr", "number"].contains(&last.as_str()) => {
            return Some(Role::Depth);
        }
        [] if name.trim() == "#" => return Some(Role::Bookkeeping),
        [_, last] if last == "order" => return Some(Role::Bookkeeping),
        _ => {}
    }
    let has = |known: &str| {
        words
            .iter()
            .any(|word| known.split(' ').any(|known| known == word))
    };
    let listed = WORDS.iter().find(|(role, known)| {
        has(known)
            && (words.len() == 1 || !matches!(role, Role::Level | Role::Bookkeeping) || has("seq"))
    });
    let joined = words.first().filter(|_| words.len() == 1).and_then(|word| {
        let parent =
            word.starts_with("parent") && ["id", "code", "key"].contains(&&word["parent".len()..]);
        parent
            .then_some(Role::Parent)
            .or(word.ends_with("code").then_some(Role::Code))
    });
    listed
        .map(|&(role, _)| role)
        .or(joined)
        .filter(|_| words.len() <= 6)
}

pub(super) fn position(header: Row, name: &str) -> Option<usize> {
    header.cells().position(|cell| cell == name).or_else(|| {
        header
            .cells()
            .position(|cell| fold_text(cell) == fold_text(name))
    })
}

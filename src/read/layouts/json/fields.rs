//! What the keys and texts of a JSON object say about it.
//!
//! An object is either a *record*, whose keys name fields, as in `{"code": "flu"}`, or a *mapping*,
//! whose keys are labels, as in `{"resp": ["flu"]}`. It is a record if it has a label field.

use foldhash::HashSet;

use super::document::Value;
use crate::hierarchy::edges::is_null_marker;
use crate::read::layouts::code_list::is_english;
use crate::read::options::ReadOptions;

const LABEL_KEYS: [&str; 5] = ["code", "id", "name", "label", "title"];
const DESCRIPTION_KEYS: [&str; 5] = ["description", "desc", "title", "name", "label"];
const CHILDREN_KEYS: [&str; 3] = ["children", "nodes", "items"];

/// Lists that say more about a node, and do not hold its children.
const ANNOTATION_KEYS: &str = "synonyms aliases altlabels alternatenames keywords tags notes \
    examples includes excludes inclusions exclusions links references translations labels names \
    descriptions ancestors path attributes properties annotations meta metadata";
/// Single values that describe a file.
const METADATA_KEYS: &str = "version revision edition date created updated modified generated \
    timestamp source publisher author license licence copyright url language lang description \
    comment note count total page status success type";
/// Containers that describe a file.
const METADATA_BLOCK_KEYS: &str = "meta metadata pagination paging";
/// Keys that hold a file's content, and are no label.
const WRAPPER_KEYS: &str = "data items results result records rows value values entries list \
    codes nodes content response payload tree hierarchy classification taxonomy categories";

fn is_among(key: &str, words: &str) -> bool {
    words.split(' ').any(|word| word.eq_ignore_ascii_case(key))
}

pub(super) fn is_annotation(field: Value) -> bool {
    is_among(field.key(), ANNOTATION_KEYS) || is_parent_key(field.key())
}

pub(super) fn is_metadata(member: Value) -> bool {
    let key = member.key();
    if member.is_scalar() {
        let is_marked = key.starts_with(['$', '@', '_']);
        member.text().is_some() && (is_marked || is_among(key, METADATA_KEYS))
    } else {
        let is_block = member.is_object() && is_among(key, METADATA_BLOCK_KEYS);
        is_block || is_among(key, "@context _links")
    }
}

pub(super) fn is_wrapper_key(key: &str) -> bool {
    is_among(key, WRAPPER_KEYS)
}

pub(super) fn is_label_key(key: &str) -> bool {
    LABEL_KEYS.iter().any(|word| word.eq_ignore_ascii_case(key))
}

/// Such as `parent`, `parentId`, `parent_code` or `CodeParent`.
pub(super) fn is_parent_key(key: &str) -> bool {
    let starts_with_parent = key
        .get(..6)
        .is_some_and(|start| start.eq_ignore_ascii_case("parent"));
    if !starts_with_parent {
        let ends_with_parent = key.ends_with("Parent") || key.ends_with("_parent");
        return ends_with_parent || is_among(key, "broader pid");
    }
    let rest = key[6..].trim_start_matches(['_', '-', ' ']);
    rest.is_empty() || is_among(rest, "s id ids code codes key name")
}

/// Whether a key such as `level` or `path` gives a record's place in the tree.
pub(super) fn is_place_key(key: &str) -> bool {
    is_among(key, "level depth path")
}

/// Whether the text is like `A`, `01.1` or `J10`, rather than a word.
pub(super) fn is_code(text: &str) -> bool {
    let has_digit = text.contains(|c: char| c.is_ascii_digit());
    let is_capitals = text.contains(char::is_uppercase) && !text.contains(char::is_lowercase);
    (has_digit || is_capitals) && !text.contains(char::is_whitespace)
}

/// Whether the member is like `"A00": "Cholera"`.
pub(super) fn is_code_with_title(member: Value) -> bool {
    let is_title = |text: &str| text.contains(char::is_alphabetic) && !is_code(text);
    is_code(member.key()) && member.text().is_some_and(is_title)
}

/// A field's text, which may be given in several languages.
fn field_text(field: Value<'_>) -> Option<&str> {
    const MOST_LANGUAGES: usize = 256;
    let mut versions = field.members().take(MOST_LANGUAGES);
    let mut english = || versions.find(|version| is_english(version.key()));
    field.text().or_else(|| english()?.text())
}

#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    pub key: &'a str,
    pub text: &'a str,
}

fn text_field<'a>(record: Value<'a>, key: &str) -> Option<Field<'a>> {
    let member = record.member(key)?;
    Some(Field {
        key: member.key(),
        text: field_text(member)?,
    })
}

pub(super) fn label<'a>(record: Value<'a>, options: &ReadOptions) -> Option<Field<'a>> {
    match &options.column {
        Some(key) => text_field(record, key),
        None => LABEL_KEYS.iter().find_map(|key| text_field(record, key)),
    }
}

/// A label under a key such as `chapter_id` or `groupName`.
pub(super) fn qualified_label(record: Value<'_>) -> Option<Field<'_>> {
    LABEL_KEYS
        .iter()
        .find_map(|word| qualified_field(record, word))
}

fn qualified_field<'a>(record: Value<'a>, word: &str) -> Option<Field<'a>> {
    record.members().find_map(|member| {
        let key = member.key();
        let (qualifier, ending) = key.split_at_checked(key.len().checked_sub(word.len())?)?;
        let is_word = qualifier.ends_with(['_', '-'])
            || (qualifier.ends_with(char::is_lowercase) && ending.starts_with(char::is_uppercase));
        let text = member.text()?;
        let fits = is_word && ending.eq_ignore_ascii_case(word) && !is_parent_key(key);
        fits.then_some(Field { key, text })
    })
}

/// A description from any field but that of the label.
pub(super) fn description<'a>(
    record: Value<'a>,
    label_key: &str,
    options: &ReadOptions,
) -> Option<&'a str> {
    if let Some(key) = &options.description {
        return text_field(record, key).map(|field| field.text);
    }
    let has_qualified_keys = !label_key.is_empty() && !is_label_key(label_key);
    let candidates = DESCRIPTION_KEYS.iter().filter_map(|key| {
        let qualified = || qualified_field(record, key).filter(|_| has_qualified_keys);
        text_field(record, key).or_else(qualified)
    });
    candidates
        .filter(|field| field.key != label_key)
        .map(|field| field.text)
        .next()
}

/// The member that is called `children`, or the like.
pub(super) fn children_field(record: Value<'_>) -> Option<Value<'_>> {
    CHILDREN_KEYS.iter().find_map(|key| record.member(key))
}

/// The parent that a record names, as text or as the label of an object, or the first of a list.
pub(super) fn named_parent(record: Value<'_>) -> Option<&str> {
    let mut field = record
        .members()
        .find(|member| is_parent_key(member.key()))?;
    if field.is_array() {
        field = field.members().next()?;
    }
    let label = || LABEL_KEYS.iter().find_map(|key| field.text_of(key));
    let parent = field.text().or_else(label)?.trim();
    let marks_top_node = is_null_marker(parent) || is_among(parent, "0 -1 # false true");
    (!parent.is_empty() && !marks_top_node).then_some(parent)
}

/// Whether a parent field names this value, by its key or by one of its first fields.
pub(super) fn is_named_by(holder: Value, parent: &str) -> bool {
    const MOST_COMPARED_FIELDS: usize = 32;
    let end_of_path = parent.rsplit(['/', '#']).next().unwrap_or(parent);
    let fields = holder.members().take(MOST_COMPARED_FIELDS);
    let texts = fields
        .filter(|field| !is_parent_key(field.key()))
        .filter_map(field_text);
    std::iter::once(holder.key())
        .chain(texts)
        .any(|text| text == parent || text == end_of_path)
}

/// Whether many labels are codes that start with another, as `011` and `0110` do with `01`.
pub(super) fn codes_extend_each_other(labels: &[&str]) -> bool {
    const LONGEST_CODE: usize = 32;
    let is_serial_number = |label: &&str| {
        let number = label.parse::<usize>();
        number.is_ok_and(|number| number <= 2 * labels.len() && number.to_string() == *label)
    };
    if labels.iter().all(is_serial_number) {
        return false;
    }

    // Zeros may pad the unused levels of codes that have one length.
    let is_padded = labels.windows(2).all(|pair| pair[0].len() == pair[1].len());
    let mut stems = HashSet::default();
    for &code in labels {
        if code.len() > LONGEST_CODE || !is_code(code) {
            continue;
        }
        stems.insert(if is_padded { unpadded(code) } else { code });
    }
    let extends_another = |stem: &str| {
        let mut prefixes = (1..stem.len()).filter_map(|end| stem.get(..end));
        prefixes.any(|prefix| stems.contains(prefix))
    };
    3 * stems.iter().filter(|stem| extends_another(stem)).count() >= labels.len()
}

/// The `0311` of `03110000-5`.
fn unpadded(code: &str) -> &str {
    let digits = match code.rsplit_once('-') {
        Some((digits, check_digit)) if check_digit.len() == 1 => digits,
        _ => code,
    };
    digits.trim_end_matches('0')
}

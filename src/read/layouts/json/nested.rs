//! Trees that JSON states by nesting: `{"resp": ["flu"]}` or `{"name": "resp", "children": […]}`.
//!
//! The walk adds a node for each key of a mapping, each record and each text. Any JSON can be read
//! that way, so the walk also notes what speaks against it, and each kind of doubt gives one
//! warning.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::document::Value;
use super::fields::{self, Field};
use crate::base::error::{Result, bail, quote, quote_list};
use crate::hierarchy::draft::Draft;
use crate::hierarchy::paths::PathBuilder;
use crate::read::options::{Format, ReadOptions};

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Doubt {
    TextAsChild,
    RecordBelowKey,
    ListInList,
    OtherParent,
}

/// Where a value stands.
#[derive(Clone, Copy, Default)]
struct Place<'a> {
    level: usize,
    /// The value that made the node above.
    holder: Option<Value<'a>>,
    is_below_record: bool,
}

impl<'a> Place<'a> {
    fn below(self, holder: Value<'a>) -> Self {
        Self {
            level: self.level + 1,
            holder: Some(holder),
            ..self
        }
    }
}

struct Walk<'a> {
    options: &'a ReadOptions,
    builder: PathBuilder,
    doubts: BTreeMap<Doubt, String>,
    metadata_keys: Vec<&'a str>,
    /// The keys that had a single text as their child.
    keys_of_texts: HashSet<&'a str>,
    /// The keys of fields that may hold children and were not read, with a label that has each.
    unread_keys: BTreeMap<&'a str, &'a str>,
    /// The keys of fields that stood beside a record's children, and so hold something else.
    attribute_keys: HashSet<&'a str>,
}

pub(super) fn read<'a>(root: Value<'a>, options: &'a ReadOptions) -> Result<Draft> {
    let mut walk = Walk {
        options,
        builder: PathBuilder::default(),
        doubts: BTreeMap::new(),
        metadata_keys: Vec::new(),
        keys_of_texts: HashSet::default(),
        unread_keys: BTreeMap::new(),
        attribute_keys: HashSet::default(),
    };
    walk.add_value(root, Place::default())?;
    Ok(walk.into_draft())
}

fn is_list_of_objects(value: Value) -> bool {
    value.is_array() && value.members().any(Value::is_object)
}

impl<'a> Walk<'a> {
    fn doubt(&mut self, doubt: Doubt, warning: impl FnOnce() -> String) {
        self.doubts.entry(doubt).or_insert_with(warning);
    }

    fn is_record(&self, value: Value) -> bool {
        fields::label(value, self.options).is_some()
    }

    fn add_node(&mut self, label: &str, description: Option<&str>, place: Place) -> Result<()> {
        let node = self.builder.add_at_level(place.level, label)?;
        let descriptions = &mut self.builder.draft.descriptions;
        descriptions.set(node, description.unwrap_or(""));
        Ok(())
    }

    /// Adds what a value holds, whatever its key.
    fn add_value(&mut self, value: Value<'a>, place: Place<'a>) -> Result<()> {
        if value.is_array() {
            return self.add_items(value, place);
        }
        if let Some(label) = fields::label(value, self.options) {
            return self.add_record(value, label, place);
        }
        if value.is_object() {
            return self.add_mapping(value, place);
        }
        match value.text() {
            Some(label) if !label.trim().is_empty() => self.add_node(label, None, place),
            _ => Ok(()),
        }
    }

    fn add_items(&mut self, list: Value<'a>, place: Place<'a>) -> Result<()> {
        for item in list.members() {
            if item.is_array() && item.has_members() {
                self.doubt(Doubt::ListInList, || {
                    "a list inside a list was read as more siblings; write children as \
                     {\"label\": [...]}, or confirm this with format 'json'"
                        .to_owned()
                });
            }
            match fields::label(item, self.options).or_else(|| fields::qualified_label(item)) {
                Some(label) => self.add_record(item, label, place)?,
                None => self.add_value(item, place)?,
            }
        }
        Ok(())
    }

    fn add_mapping(&mut self, mapping: Value<'a>, place: Place<'a>) -> Result<()> {
        let has_content = mapping
            .members()
            .any(|member| member.has_members() && !fields::is_metadata(member));
        let may_have_metadata = place.level == 0 && has_content;
        let (metadata, members): (Vec<_>, Vec<_>) = mapping
            .members()
            .partition(|&member| may_have_metadata && fields::is_metadata(member));
        self.metadata_keys
            .extend(metadata.iter().map(|member| member.key()));

        if let [content] = members[..]
            && place.level == 0
        {
            let is_children =
                content.key().eq_ignore_ascii_case("children") && is_list_of_objects(content);
            let is_wrapper = fields::is_wrapper_key(content.key())
                && (!metadata.is_empty() || self.is_record(content));
            if is_children || is_wrapper {
                return self.add_value(content, place);
            }
        }

        let texts: Vec<_> = members
            .iter()
            .copied()
            .filter(|member| member.text().is_some_and(|text| !text.trim().is_empty()))
            .collect();
        let titled_codes = texts
            .iter()
            .filter(|&&member| fields::is_code_with_title(member));
        // Beside lists of children, as in `{"EU": ["Malta"], "US": "Ohio"}`, a text is a child too.
        let may_be_titles =
            self.options.format.is_none() && !members.iter().any(|member| member.is_array());
        let texts_are_titles = self.options.description.as_deref() == Some("value")
            || (may_be_titles && 2 * titled_codes.count() > texts.len());
        if !texts_are_titles {
            let is_beside_records = members.iter().any(|&member| is_list_of_objects(member));
            self.check_texts_as_children(&texts, place.is_below_record || is_beside_records);
        }

        for member in members {
            if texts_are_titles && member.is_scalar() {
                self.add_node(member.key(), member.text(), place)?;
            } else {
                self.add_keyed_value(member, place)?;
            }
        }
        Ok(())
    }

    /// One `"resp": "flu"` among lists is a node with its child. Several are more like fields.
    fn check_texts_as_children(&mut self, texts: &[Value<'a>], is_near_records: bool) {
        for &member in texts {
            let key_is_new = self.keys_of_texts.insert(member.key());
            if texts.len() > 1 || is_near_records || !key_is_new {
                self.doubt(Doubt::TextAsChild, || {
                    format!(
                        "{} was read as a node with the only child {}; confirm this with format \
                         'json', or set description to 'value' if such texts are titles, or column \
                         to the key that holds the labels",
                        quote(member.key()),
                        quote(member.text().unwrap_or(""))
                    )
                });
            }
        }
    }

    /// Adds a member of a mapping, whose key is a label.
    fn add_keyed_value(&mut self, value: Value<'a>, place: Place<'a>) -> Result<()> {
        let key = value.key();
        let label = fields::label(value, self.options);
        let is_record_of_key = match label {
            Some(label) => {
                let is_title = !["code", "id"].contains(&&*label.key.to_lowercase());
                let is_stated_title = self.options.description.as_deref() == Some(label.key);
                label.text == key || is_stated_title || (is_title && fields::is_code(key))
            }
            None => {
                let has_children = value.member("children").is_some_and(Value::is_array);
                let has_fields =
                    value.text_of("description").is_some() || fields::named_parent(value).is_some();
                let has_mapping = value.members().any(|member| {
                    member.has_members()
                        && !member.key().eq_ignore_ascii_case("children")
                        && !fields::is_annotation(member)
                });
                value.is_object() && (has_children || has_fields) && !has_mapping
            }
        };
        if is_record_of_key {
            let label = label.filter(|label| label.text == key);
            return self.add_record(value, label.unwrap_or(Field { key: "", text: key }), place);
        }

        // The only key at the top is the root, whatever it stands for.
        let is_first_node = self.builder.draft.parents.is_empty();
        if let Some(label) = label.filter(|_| !is_first_node) {
            self.doubt(Doubt::RecordBelowKey, || {
                format!(
                    "{} was read as a child of its key {}; confirm this with format 'json', or \
                     set description to {} if it is the key's title",
                    quote(label.text),
                    quote(key),
                    quote(label.key)
                )
            });
        }
        self.add_node(key, None, place)?;
        self.add_value(value, place.below(value))
    }

    fn add_record(&mut self, record: Value<'a>, label: Field<'a>, place: Place<'a>) -> Result<()> {
        let description = fields::description(record, label.key, self.options);
        self.add_node(label.text, description, place)?;
        self.check_parent(record, label, place);

        let below = Place {
            is_below_record: true,
            ..place.below(record)
        };
        let lists = self.lists_of_children(record, label)?;
        for field in record.members().filter(|field| field.has_members()) {
            if lists.contains(&field) {
                self.add_value(field, below)?;
            } else if fields::is_code(field.key()) && self.is_record(field) {
                self.add_keyed_value(field, below)?;
            } else if !fields::is_annotation(field) {
                self.note_unread_field(field, label, !lists.is_empty());
            }
        }
        Ok(())
    }

    /// The fields that `child` names, or the one called `children`, or the only list of objects.
    fn lists_of_children(&self, record: Value<'a>, label: Field) -> Result<Vec<Value<'a>>> {
        if let Some(keys) = &self.options.child {
            let lists = keys.split(',').filter_map(|key| record.member(key.trim()));
            return Ok(lists.collect());
        }
        if let Some(list) = fields::children_field(record) {
            return Ok(vec![list]);
        }

        let is_keyed_records =
            |field: Value| field.is_object() && field.holds_only(|member| self.is_record(member));
        let lists: Vec<_> = record
            .members()
            .filter(|&field| is_list_of_objects(field) || is_keyed_records(field))
            .filter(|&field| !fields::is_annotation(field))
            .collect();
        if lists.len() > 1 {
            bail!(
                "the children of {} could be any of {}; set child to the keys that hold children, \
                 with commas between them",
                quote(label.text),
                quote_list(lists.iter().map(|list| list.key()), 5)
            );
        }
        Ok(lists)
    }

    fn note_unread_field(&mut self, field: Value<'a>, label: Field<'a>, has_children: bool) {
        let holds_like_records = field
            .members()
            .any(|item| item.text_of(label.key).is_some());
        if has_children && !holds_like_records {
            self.attribute_keys.insert(field.key());
        } else if field.is_array() || field.members().any(Value::has_members) {
            self.unread_keys.entry(field.key()).or_insert(label.text);
        }
    }

    fn check_parent(&mut self, record: Value, label: Field, place: Place) {
        let Some(parent) = fields::named_parent(record) else {
            return;
        };
        let agrees = match place.holder {
            Some(holder) => fields::is_named_by(holder, parent),
            None => parent == label.text,
        };
        if !agrees {
            self.doubt(Doubt::OtherParent, || {
                format!(
                    "{} names the parent {}, but is not nested in it; the nesting was followed, \
                     so correct one of them, or confirm this with format 'json'",
                    quote(label.text),
                    quote(parent)
                )
            });
        }
    }

    fn into_draft(self) -> Draft {
        let mut draft = self.builder.into_nested_draft();
        if self.options.format != Some(Format::Json) {
            draft.warnings.extend(self.doubts.into_values());

            let mut unread = self.unread_keys.into_iter();
            let unread = unread.find(|(key, _)| !self.attribute_keys.contains(key));
            if let Some((key, label)) = unread.filter(|_| self.options.child.is_none()) {
                draft.warnings.push(format!(
                    "the field {} of {} was left out; confirm this with format 'json', or set \
                     child to all keys that hold children, with commas between them",
                    quote(key),
                    quote(label)
                ));
            }
        }
        if self.metadata_keys.is_empty() {
            return draft;
        }
        draft.with_fact("keys left out", quote_list(self.metadata_keys, 10))
    }
}

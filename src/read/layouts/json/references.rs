//! Records that list their children by label: `[{"id": "a", "child_ids": ["b"]}, {"id": "b"}]`.

use foldhash::HashSet;

use super::document::Value;
use super::fields;
use super::lists::List;
use crate::base::error::Result;
use crate::hierarchy::draft::Draft;
use crate::hierarchy::edges::EdgeBuilder;
use crate::read::options::ReadOptions;

/// The texts in the field that `child` names, or else in one such as `children` or `child_ids`.
fn listed_children<'a>(record: Value<'a>, options: &ReadOptions) -> Vec<&'a str> {
    let holds_children = |field: &Value| match &options.child {
        Some(key) => field.key().eq_ignore_ascii_case(key),
        None => field.key().starts_with("child") || field.key() == "narrower",
    };
    let lists = record.members().filter(|field| field.is_array());
    let items = lists.filter(holds_children).flat_map(Value::members);
    items.filter_map(Value::text).collect()
}

/// The tree, if the records name no parents and most of their children have a record too.
pub(super) fn read(list: &List, options: &ReadOptions) -> Result<Option<Draft>> {
    let records = list.value.members();
    let children: Vec<_> = records
        .clone()
        .flat_map(|record| listed_children(record, options))
        .collect();
    if children.is_empty() || !list.has_records() || options.parent.is_some() {
        return Ok(None);
    }

    let labels = list.labels(options);
    let known: HashSet<_> = labels.iter().collect();
    let known_children = children.iter().filter(|child| known.contains(child));
    if 2 * known_children.count() <= children.len()
        || labels.len() != records.clone().count()
        || list.names_parents()
    {
        return Ok(None);
    }

    let mut builder = EdgeBuilder::new(labels.len(), options.several_parents);
    for (record, label) in records.zip(labels) {
        let label_field = fields::label(record, options).filter(|field| field.text == label);
        let label_key = label_field.map_or("", |field| field.key);
        let description = fields::description(record, label_key, options);
        builder.add(label, "", description.unwrap_or(""))?;
        for child in listed_children(record, options) {
            builder.add(child, label, "")?;
        }
    }
    builder.into_draft().map(Some)
}

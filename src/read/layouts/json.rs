//! Nested JSON: `{"resp": ["flu"]}`, `{"name": "resp", "children": [...]}`, or a list of flat records.

use std::borrow::Cow;

use json_event_parser::{JsonEvent, SliceJsonParser};

use crate::base::error::{Error, Result, bail, quote, quote_list};
use crate::hierarchy::draft::{Draft, check_node_count};
use crate::hierarchy::paths::PathBuilder;
use crate::hierarchy::preorder::too_deep;
use crate::hierarchy::tree::MOST_DEPTH;
use crate::read::grid::Grid;
use crate::read::options::ReadOptions;

const LABEL_KEYS: [&str; 5] = ["code", "id", "name", "label", "title"];
const DESCRIPTION_KEYS: [&str; 5] = ["description", "desc", "title", "name", "label"];
const CHILDREN_KEYS: [&str; 3] = ["children", "nodes", "items"];

#[derive(PartialEq)]
enum Kind<'a> {
    Text(Cow<'a, str>),
    Null,
    Array,
    Object,
}

/// Values in document order; a container is followed by its members, up to `end`.
struct Value<'a> {
    key: Option<Cow<'a, str>>,
    kind: Kind<'a>,
    end: usize,
}

struct Document<'a>(Vec<Value<'a>>);

impl<'a> Document<'a> {
    fn parse(text: &'a str) -> Result<Self> {
        let (mut values, mut open, mut key) = (Vec::<Value>::new(), Vec::<usize>::new(), None);
        for event in SliceJsonParser::new(text.as_bytes()) {
            let kind =
                match event.map_err(|error| Error::new(format!("not valid JSON: {error}")))? {
                    JsonEvent::ObjectKey(name) => {
                        key = Some(name);
                        continue;
                    }
                    JsonEvent::EndArray | JsonEvent::EndObject => {
                        if let Some(closed) = open.pop() {
                            values[closed].end = values.len();
                        }
                        continue;
                    }
                    JsonEvent::String(text) | JsonEvent::Number(text) => Kind::Text(text),
                    JsonEvent::Boolean(truth) => Kind::Text(truth.to_string().into()),
                    JsonEvent::Null => Kind::Null,
                    JsonEvent::StartArray => Kind::Array,
                    JsonEvent::StartObject => Kind::Object,
                };
            if matches!(kind, Kind::Array | Kind::Object) {
                open.push(values.len());
            }
            // A level takes an object and an array at the most.
            if open.len() > 2 * (MOST_DEPTH + 2) {
                return Err(too_deep(key.as_deref().unwrap_or("a nested value")));
            }
            values.push(Value {
                key: key.take(),
                kind,
                end: values.len() + 1,
            });
            check_node_count(values.len() / 4)?;
        }
        if values.is_empty() {
            bail!("the file is empty");
        }
        Ok(Self(values))
    }

    fn members(&self, at: usize) -> impl Iterator<Item = usize> {
        let inside = move |member: usize| (member < self.0[at].end).then_some(member);
        std::iter::successors(inside(at + 1), move |&member| inside(self.0[member].end))
    }

    fn text(&self, at: usize) -> Option<&str> {
        if let Kind::Text(text) = &self.0[at].kind {
            Some(text)
        } else {
            None
        }
    }

    fn member(&self, at: usize, key: &str) -> Option<usize> {
        self.members(at).find(|&member| {
            self.0[member]
                .key
                .as_ref()
                .is_some_and(|own| own.eq_ignore_ascii_case(key))
        })
    }

    /// The first of `keys` that holds text, other than the member `except`.
    fn text_member(&self, at: usize, keys: &[&str], except: Option<usize>) -> Option<usize> {
        keys.iter()
            .filter_map(|key| self.member(at, key))
            .find(|&member| self.text(member).is_some() && Some(member) != except)
    }

    /// A list of objects that hold nothing nested is a table.
    fn as_table(&self) -> Result<Option<Grid>> {
        let is_flat = |at: usize| {
            self.0[at].kind == Kind::Object
                && self.members(at).all(|member| {
                    self.0[member].end == member + 1 && self.0[member].kind != Kind::Array
                })
        };
        if self.0[0].kind != Kind::Array || self.0.len() == 1 || !self.members(0).all(is_flat) {
            return Ok(None);
        }
        let mut keys = crate::hierarchy::texts::Interner::default();
        for key in self.0.iter().filter_map(|value| value.key.as_deref()) {
            keys.intern(key);
        }
        let mut grid = Grid::named(keys.texts.iter())?;
        for (row, at) in self.members(0).enumerate() {
            grid.push(
                row + 1,
                keys.texts.iter().map(|key| {
                    self.member(at, key)
                        .and_then(|member| self.text(member))
                        .unwrap_or("")
                }),
            )?;
        }
        Ok(Some(grid))
    }
}

pub(in crate::read) enum Parsed {
    Records(Grid),
    Tree(Draft),
}

pub(in crate::read) fn parse(text: &str, options: &ReadOptions) -> Result<Parsed> {
    let document = Document::parse(text)?;
    if let Some(grid) = document.as_table()? {
        return Ok(Parsed::Records(grid));
    }
    let label_keys = options
        .column
        .as_deref()
        .map_or(LABEL_KEYS.to_vec(), |key| vec![key]);
    let description_keys = options
        .description
        .as_deref()
        .map_or(DESCRIPTION_KEYS.to_vec(), |key| vec![key]);
    let mut builder = PathBuilder::default();
    // Each entry: a value, its level, and whether its key is a label.
    let mut pending = vec![(0, 0, false)];
    while let Some((at, mut level, key_is_label)) = pending.pop() {
        let value = &document.0[at];
        if let Some(key) = value.key.as_ref().filter(|_| key_is_label) {
            builder.add_at_level(level, key)?;
            level += 1;
        }
        let from = pending.len();
        match (&value.kind, document.text_member(at, &label_keys, None)) {
            (Kind::Text(label), _) if !label.trim().is_empty() => {
                builder.add_at_level(level, label)?;
            }
            (Kind::Text(_) | Kind::Null, _) => {}
            (Kind::Object, Some(label)) => {
                let text = document.text(label).unwrap_or_default();
                let node = builder.add_at_level(level, text)?;
                let description = document.text_member(at, &description_keys, Some(label));
                builder.draft.descriptions.set(
                    node,
                    description.and_then(|at| document.text(at)).unwrap_or(""),
                );
                let holds_objects = |&member: &usize| {
                    document.0[member].kind == Kind::Array
                        && document
                            .members(member)
                            .any(|item| document.0[item].kind == Kind::Object)
                };
                let named = CHILDREN_KEYS
                    .iter()
                    .find_map(|key| document.member(at, key));
                let lists: Vec<_> = named.map_or_else(
                    || document.members(at).filter(holds_objects).collect(),
                    |list| vec![list],
                );
                if lists.len() > 1 {
                    let keys = quote_list(
                        lists
                            .iter()
                            .filter_map(|&list| document.0[list].key.as_ref()),
                        5,
                    );
                    bail!(
                        "the children of {} could be any of {keys}; call that key 'children'",
                        quote(text)
                    );
                }
                pending.extend(lists.first().map(|&list| (list, level + 1, false)));
            }
            (kind, _) => {
                let is_wrapper = |member| {
                    document.member(at, "children") == Some(member)
                        && document.0[member].kind == Kind::Array
                        && level == 0
                        && document.members(at).count() == 1
                        && document
                            .members(member)
                            .any(|item| document.0[item].kind == Kind::Object)
                };
                pending.extend(
                    document.members(at).map(|member| {
                        (member, level, *kind == Kind::Object && !is_wrapper(member))
                    }),
                );
            }
        }
        pending[from..].reverse();
    }
    Ok(Parsed::Tree(builder.into_nested_draft()))
}

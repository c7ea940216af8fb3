//! JSON or JSON Lines as a tree of values. Numbers stay text, so that `1.10` keeps its zero.

use std::borrow::Cow;

use json_event_parser::{JsonEvent, SliceJsonParser};

use crate::base::error::{Error, Result, bail};
use crate::hierarchy::draft::check_node_count;
use crate::hierarchy::preorder::too_deep;
use crate::hierarchy::tree::MOST_DEPTH;
use crate::read::layouts::code_list::in_english;

/// A level takes an object and an array at the most.
const MOST_NESTING: usize = 2 * (MOST_DEPTH + 2);

#[derive(PartialEq)]
enum Kind<'a> {
    Text(Cow<'a, str>),
    Null,
    Array,
    Object,
}

struct StoredValue<'a> {
    key: Option<Cow<'a, str>>,
    kind: Kind<'a>,
    /// The index after that of the last value inside it.
    end: usize,
}

#[derive(Default)]
pub(in crate::read) struct Document<'a> {
    /// In document order, so that a container is followed by its members.
    values: Vec<StoredValue<'a>>,
}

#[derive(Clone, Copy)]
pub(in crate::read) struct Value<'a> {
    values: &'a [StoredValue<'a>],
    index: usize,
}

pub(in crate::read) fn is_valid(text: &str) -> bool {
    is_one_value(text) || is_json_lines(text)
}

fn is_one_value(text: &str) -> bool {
    SliceJsonParser::new(text.as_bytes()).all(|event| event.is_ok())
}

/// Whether a whole object or array on the first line is followed by more.
fn is_json_lines(text: &str) -> bool {
    let first_and_rest = text.trim().split_once('\n');
    first_and_rest.is_some_and(|(first, _)| first.starts_with(['{', '[']) && is_one_value(first))
}

impl<'a> Document<'a> {
    /// JSON Lines become one array.
    pub fn parse(text: &'a str) -> Result<Self> {
        let mut document = Self::default();
        if is_json_lines(text) {
            document.append_lines(text)?;
        } else {
            document.append(text)?;
        }
        if document.values.is_empty() {
            bail!("the file is empty");
        }
        Ok(document)
    }

    pub fn root(&self) -> Value<'_> {
        Value {
            values: &self.values,
            index: 0,
        }
    }

    fn append_lines(&mut self, text: &'a str) -> Result<()> {
        self.values.push(StoredValue {
            key: None,
            kind: Kind::Array,
            end: 1,
        });
        for (index, line) in text.lines().enumerate() {
            if !line.trim().is_empty() {
                self.append(line)
                    .map_err(|error| error.with_place(format_args!("line {}", index + 1)))?;
            }
        }
        self.values[0].end = self.values.len();
        Ok(())
    }

    fn append(&mut self, text: &'a str) -> Result<()> {
        let mut open_containers: Vec<usize> = Vec::new();
        let mut key = None;
        for event in SliceJsonParser::new(text.as_bytes()) {
            let event = event.map_err(|error| Error::new(format!("not valid JSON: {error}")))?;
            let kind = match event {
                JsonEvent::ObjectKey(name) => {
                    key = Some(name);
                    continue;
                }
                JsonEvent::EndArray | JsonEvent::EndObject => {
                    if let Some(container) = open_containers.pop() {
                        self.values[container].end = self.values.len();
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
                open_containers.push(self.values.len());
            }
            if open_containers.len() > MOST_NESTING {
                return Err(too_deep(key.as_deref().unwrap_or("a nested value")));
            }
            self.values.push(StoredValue {
                key: key.take(),
                kind,
                end: self.values.len() + 1,
            });
            check_node_count(self.values.len() / 4)?;
        }
        Ok(())
    }
}

impl PartialEq for Value<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.index == other.index
    }
}

impl<'a> Value<'a> {
    fn stored(self) -> &'a StoredValue<'a> {
        &self.values[self.index]
    }

    /// Its key in an object, or else `""`.
    pub fn key(self) -> &'a str {
        self.stored().key.as_deref().unwrap_or("")
    }

    pub fn is_array(self) -> bool {
        self.stored().kind == Kind::Array
    }

    pub fn is_object(self) -> bool {
        self.stored().kind == Kind::Object
    }

    pub fn is_scalar(self) -> bool {
        !self.is_array() && !self.is_object()
    }

    pub fn has_members(self) -> bool {
        self.stored().end > self.index + 1
    }

    /// Whether it has members, and all of them pass the test.
    pub fn holds_only(self, test: impl FnMut(Self) -> bool) -> bool {
        self.has_members() && self.members().all(test)
    }

    /// A string, number or boolean as text.
    pub fn text(self) -> Option<&'a str> {
        match &self.stored().kind {
            Kind::Text(text) => Some(text),
            _ => None,
        }
    }

    /// Its text, or if it is like `{"fr": …, "en": …}`, the English or else the first text.
    pub fn english_text(self) -> Option<&'a str> {
        let versions = self
            .members()
            .filter_map(|version| Some((version.key(), version.text()?)));
        self.text().or_else(|| in_english(versions))
    }

    /// The items of an array, or the values of an object.
    pub fn members(self) -> impl Iterator<Item = Self> + Clone {
        let values = self.values;
        let end = self.stored().end;
        let inside = move |index: usize| (index < end).then_some(Self { values, index });
        std::iter::successors(inside(self.index + 1), move |member| {
            inside(member.stored().end)
        })
    }

    /// The member with this key, in any case.
    pub fn member(self, key: &str) -> Option<Self> {
        if !self.is_object() {
            return None;
        }
        self.members()
            .find(|member| member.key().eq_ignore_ascii_case(key))
    }

    /// The text of the member with this key, unless it is blank.
    pub fn text_of(self, key: &str) -> Option<&'a str> {
        let text = self.member(key)?.text()?;
        (!text.trim().is_empty()).then_some(text)
    }

    /// The members of the member with this key, if there is one.
    pub fn items_of(self, key: &str) -> impl Iterator<Item = Self> + use<'a> {
        self.member(key).into_iter().flat_map(Self::members)
    }
}

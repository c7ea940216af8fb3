//! An XML document as a tree of elements, for the formats that are written in XML.
//!
//! Names lose their namespace prefix. A DOCTYPE is passed over: no DTD is fetched and none of its
//! entities is expanded, so the tree grows only in step with the file.

use std::borrow::Cow;
use std::ops::Range;

use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::code_list::in_english;
use crate::base::error::{Error, Result, bail, quote};
use crate::hierarchy::draft::check_node_count;
use crate::hierarchy::preorder::too_deep;
use crate::hierarchy::texts::{Interner, Texts};
use crate::hierarchy::tree::MOST_DEPTH;

/// Leaves room for a message's envelope above the tree, and for marked-up text below it.
const MOST_NESTING: usize = 2 * MOST_DEPTH;

#[derive(Default)]
pub(super) struct Document {
    /// In document order, so that an element is followed by its descendants.
    elements: Vec<StoredElement>,
    names: Interner,
    attribute_names: Vec<u32>,
    attribute_values: Texts,
    /// The text of all elements, end to end.
    text: String,
}

struct StoredElement {
    name: u32,
    attributes: Range<usize>,
    text: Range<usize>,
    /// The index after that of its last descendant.
    end: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    document: &'a Document,
    index: usize,
}

/// The name of the outermost element, if the text starts as XML does.
pub(in crate::read) fn root_name(text: &str) -> Option<String> {
    let mut reader = Reader::from_str(text);
    loop {
        match reader.read_event().ok()? {
            Event::Start(tag) | Event::Empty(tag) => {
                return Some(tag.local_name().into_inner().to_owned());
            }
            Event::Text(text) if !text.trim().is_empty() => return None,
            Event::Eof => return None,
            _ => {}
        }
    }
}

impl Document {
    pub fn parse(text: &str) -> Result<Self> {
        let mut reader = Reader::from_str(text);
        reader.config_mut().expand_empty_elements = true;

        let mut document = Self::default();
        if let Err(error) = document.read_events(&mut reader) {
            let read_bytes = text.bytes().take(reader.buffer_position() as usize);
            let line = 1 + read_bytes.filter(|&byte| byte == b'\n').count();
            return Err(error.with_place(format_args!("line {line}")));
        }
        Ok(document)
    }

    pub fn root(&self) -> Element<'_> {
        Element {
            document: self,
            index: 0,
        }
    }

    fn read_events(&mut self, reader: &mut Reader<&[u8]>) -> Result<()> {
        let mut open_elements = Vec::new();
        loop {
            match reader.read_event().map_err(invalid_xml)? {
                Event::Start(tag) => {
                    if open_elements.is_empty() && !self.elements.is_empty() {
                        bail!("a second XML document starts here; give each its own file");
                    }
                    if open_elements.len() == MOST_NESTING {
                        return Err(too_deep(tag.local_name().into_inner()));
                    }
                    open_elements.push(self.elements.len());
                    self.open_element(&tag)?;
                }
                Event::End(_) => {
                    if let Some(index) = open_elements.pop() {
                        self.elements[index].end = self.elements.len();
                        self.elements[index].text.end = self.text.len();
                    }
                }
                Event::Text(text) => self.text.push_str(&text),
                Event::CData(text) => self.text.push_str(&text),
                Event::GeneralRef(reference) => self.text.push_str(&resolve(&reference)?),
                Event::Eof if self.elements.is_empty() || !open_elements.is_empty() => {
                    return Err(invalid_xml("the file ends too early"));
                }
                Event::Eof => return Ok(()),
                _ => {}
            }
        }
    }

    fn open_element(&mut self, tag: &BytesStart) -> Result<()> {
        let first_attribute = self.attribute_names.len();
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(invalid_xml)?;
            let name = attribute.key.local_name().into_inner();
            let value = attribute
                .normalized_value(XmlVersion::Implicit1_0)
                .map_err(invalid_xml)?;
            self.attribute_names.push(self.names.intern(name));
            self.attribute_values.push(value.trim());
        }

        // Keeps the words of `meningitis<Reference>G01</Reference>` apart.
        self.text.push(' ');
        self.elements.push(StoredElement {
            name: self.names.intern(tag.local_name().into_inner()),
            attributes: first_attribute..self.attribute_names.len(),
            text: self.text.len()..self.text.len(),
            end: self.elements.len() + 1,
        });
        check_node_count(self.elements.len() / 4)
    }
}

fn invalid_xml(cause: impl std::fmt::Display) -> Error {
    Error::new(format!(
        "not valid XML ({cause}); correct the file, or download it again"
    ))
}

/// What `&#233;` or `&amp;` stands for.
fn resolve(reference: &BytesRef) -> Result<Cow<'static, str>> {
    if let Some(character) = reference.resolve_char_ref().map_err(invalid_xml)? {
        return Ok(character.to_string().into());
    }
    match quick_xml::escape::resolve_xml_entity(reference) {
        Some(text) => Ok(text.into()),
        None => bail!(
            "the entity {} is not one of XML's own, and no DTD is read; write out its text",
            quote(reference)
        ),
    }
}

impl<'a> Element<'a> {
    fn stored(self) -> &'a StoredElement {
        &self.document.elements[self.index]
    }

    pub fn name(self) -> &'a str {
        self.document.names.texts.get(self.stored().name as usize)
    }

    pub fn attribute(self, name: &str) -> Option<&'a str> {
        let document = self.document;
        let name = document.names.find(name)?;
        let mut positions = self.stored().attributes.clone();
        let position = positions.find(|&position| document.attribute_names[position] == name)?;
        Some(document.attribute_values.get(position))
    }

    pub fn required_attribute(self, name: &str) -> Result<&'a str> {
        match self.attribute(name) {
            Some(value) if !value.is_empty() => Ok(value),
            _ => bail!(
                "a <{}> with the text {} has no {name}; give it one, or remove it",
                self.name(),
                quote(&self.text())
            ),
        }
    }

    /// All the text inside, with single spaces between its words.
    pub fn text(self) -> String {
        let text = &self.document.text[self.stored().text.clone()];
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    pub fn children(self, name: &str) -> impl Iterator<Item = Self> {
        let document = self.document;
        let end = self.stored().end;
        let inside = move |index: usize| (index < end).then_some(Self { document, index });
        std::iter::successors(inside(self.index + 1), move |child| {
            inside(child.stored().end)
        })
        .filter(move |child| child.name() == name)
    }

    pub fn child(self, name: &str) -> Option<Self> {
        self.children(name).next()
    }

    /// The text of the first child of that name, or `""` without one.
    pub fn child_text(self, name: &str) -> String {
        self.child(name).map(Self::text).unwrap_or_default()
    }

    pub fn descendants(self) -> impl Iterator<Item = Self> {
        let document = self.document;
        (self.index + 1..self.stored().end).map(move |index| Self { document, index })
    }
}

/// The text of the element whose `xml:lang` is English, or else of the first.
pub(super) fn english_text<'a>(elements: impl Iterator<Item = Element<'a>>) -> Option<String> {
    let versions = elements.map(|element| (element.attribute("lang").unwrap_or(""), element));
    in_english(versions).map(Element::text)
}

//! ICD-10-CM as the CDC publishes it: the tabular list in XML, and the order file.
//!
//! The tabular list nests chapters, sections and `diag` elements, but leaves two things unsaid.
//!
//! - A section that groups others, such as `C00-C96`, stands empty before them. It becomes the
//!   parent of those that its range covers.
//! - Codes with a seventh character are not listed. A `sevenChrDef` gives the characters for all
//!   leaves below it, which are first filled up with `X`: `T07` and `A` make `T07.XXXA`. A note
//!   may rule some of them out.

use super::xml::{Document, Element};
use crate::base::error::{Result, bail, quote};
use crate::hierarchy::draft::Draft;
use crate::hierarchy::edges::EdgeBuilder;
use crate::read::dialect::content;
use crate::read::limits::check_expansion;
use crate::read::options::ReadOptions;

pub(in crate::read) const ROOT_ELEMENT: &str = "ICD10CM.tabular";

/// What a node costs beside its texts, in bytes.
const NODE_BYTES: usize = 64;

pub(in crate::read) fn read_tabular(text: &str, options: &ReadOptions) -> Result<Draft> {
    let document = Document::parse(text)?;
    if document.root().child("chapter").is_none() {
        bail!("there is no <chapter>; expected ICD-10-CM's tabular list, not one of its indexes");
    }

    let mut list = TabularList {
        builder: EdgeBuilder::new(0, options.several_parents),
        file_size: text.len(),
        expanded_bytes: 0,
        unclear_note: None,
    };
    for chapter in document.root().children("chapter") {
        list.add_chapter(chapter)?;
    }

    let mut draft = list.builder.into_draft()?;
    if let Some(note) = list.unclear_note {
        draft.warnings.push(format!(
            "the note {} was not understood, so the codes that it rules out are in the tree; \
             the order file lists only valid ones",
            quote(&note)
        ));
    }
    Ok(draft)
}

struct TabularList {
    builder: EdgeBuilder,
    file_size: usize,
    expanded_bytes: u64,
    unclear_note: Option<String>,
}

/// The categories that a section covers.
struct Section<'a> {
    first: &'a str,
    last: &'a str,
}

impl<'a> Section<'a> {
    fn from_id(id: &'a str) -> Self {
        let (first, last) = id.split_once('-').unwrap_or((id, id));
        Self { first, last }
    }

    /// Always a range, so that the section `B20-B20` differs from its only category.
    fn label(&self) -> String {
        format!("{}-{}", self.first, self.last)
    }

    fn covers(&self, other: &Self) -> bool {
        self.first <= other.first && other.last <= self.last
    }
}

struct SeventhCharacter<'a> {
    character: &'a str,
    meaning: String,
}

/// Seventh characters that do not go with some sixth characters.
#[derive(Clone, Copy)]
struct Exception {
    sevenths: CharacterSet,
    sixths: CharacterSet,
}

/// A set of digits and capitals, with a bit for each.
#[derive(Clone, Copy)]
struct CharacterSet(u64);

impl CharacterSet {
    /// The digits and capitals that stand alone in a phrase, such as `D and S`.
    fn from_phrase(phrase: &str) -> Self {
        let words = phrase.split(|c: char| !c.is_alphanumeric());
        Self(words.fold(0, |bits, word| bits | Self::bit(word)))
    }

    fn bit(word: &str) -> u64 {
        match word.as_bytes() {
            [byte @ (b'0'..=b'9' | b'A'..=b'Z')] => 1 << (byte - b'0'),
            _ => 0,
        }
    }

    fn contains(self, character: &str) -> bool {
        self.0 & Self::bit(character) != 0
    }

    fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl Exception {
    /// Reads `7th characters D and S do not apply to codes … with 6th character 7 …, or 8 …`.
    fn from_note(note: &str) -> Option<Self> {
        let (subject, scope) = note.split_once("not apply")?;
        let (_, sixths) = scope.split_once("6th character")?;
        let sevenths = CharacterSet::from_phrase(subject);
        let sixths = CharacterSet::from_phrase(sixths);
        (!sevenths.is_empty() && !sixths.is_empty()).then_some(Self { sevenths, sixths })
    }

    fn rules_out(self, stem: &str, seventh: &str) -> bool {
        let sixth = stem.get(6..).unwrap_or_default();
        self.sixths.contains(sixth) && self.sevenths.contains(seventh)
    }
}

/// What holds for the seventh characters of all codes below an element.
#[derive(Clone, Copy, Default)]
struct Rules<'a> {
    characters: &'a [SeventhCharacter<'a>],
    exception: Option<Exception>,
}

impl TabularList {
    fn add_node(&mut self, code: &str, parent: &str, description: &str) -> Result<()> {
        self.count_bytes(code.len() + parent.len() + description.len())?;
        self.builder.add(code, parent, description)?;
        Ok(())
    }

    fn count_bytes(&mut self, text_bytes: usize) -> Result<()> {
        self.expanded_bytes += (NODE_BYTES + text_bytes) as u64;
        check_expansion(self.expanded_bytes, self.file_size)
    }

    fn add_chapter(&mut self, chapter: Element) -> Result<()> {
        let name = required_name(chapter)?;
        self.add_node(&name, "", &chapter.child_text("desc"))?;

        let mut groups: Vec<Section> = Vec::new();
        for element in chapter.children("section") {
            let section = Section::from_id(element.required_attribute("id")?);
            while groups.last().is_some_and(|group| !group.covers(&section)) {
                groups.pop();
            }
            let label = section.label();
            let parent = groups.last().map_or_else(|| name.clone(), Section::label);
            self.add_node(&label, &parent, &element.child_text("desc"))?;

            for diagnosis in element.children("diag") {
                self.add_diagnosis(diagnosis, &label, Rules::default())?;
            }
            if element.child("diag").is_none() {
                groups.push(section);
            }
        }
        Ok(())
    }

    fn add_diagnosis(&mut self, diagnosis: Element, parent: &str, inherited: Rules) -> Result<()> {
        let code = required_name(diagnosis)?;
        let description = diagnosis.child_text("desc");
        self.add_node(&code, parent, &description)?;

        let characters = seventh_characters(diagnosis)?;
        let rules = Rules {
            characters: if characters.is_empty() {
                inherited.characters
            } else {
                &characters
            },
            exception: self.find_exception(diagnosis).or(inherited.exception),
        };

        if diagnosis.child("diag").is_none() {
            return self.add_seventh_characters(&code, &description, rules);
        }
        for child in diagnosis.children("diag") {
            self.add_diagnosis(child, &code, rules)?;
        }
        Ok(())
    }

    fn find_exception(&mut self, diagnosis: Element) -> Option<Exception> {
        let groups = diagnosis
            .children("notes")
            .chain(diagnosis.children("sevenChrNote"));
        let notes = groups.flat_map(|group| group.children("note"));

        let mut exception = None;
        for note in notes.map(Element::text) {
            if !(note.contains("7th character") && note.contains("not apply")) {
                continue;
            }
            match Exception::from_note(&note) {
                Some(found) if exception.is_none() => exception = Some(found),
                _ => self.unclear_note = Some(note),
            }
        }
        exception
    }

    fn add_seventh_characters(&mut self, code: &str, title: &str, rules: Rules) -> Result<()> {
        let dot = if code.contains('.') { "" } else { "." };
        let stem = format!("{:X<7}", format!("{code}{dot}"));
        if stem.len() > 7 {
            return Ok(());
        }

        for SeventhCharacter { character, meaning } in rules.characters {
            let is_ruled_out = rules
                .exception
                .is_some_and(|exception| exception.rules_out(&stem, character));
            if is_ruled_out {
                self.count_bytes(0)?;
            } else {
                let description = format!("{title}, {meaning}");
                self.add_node(&format!("{stem}{character}"), code, &description)?;
            }
        }
        Ok(())
    }
}

fn required_name(element: Element) -> Result<String> {
    let name = element.child_text("name");
    if name.is_empty() {
        bail!(
            "the <{}> described as {} has no <name>; give it one, or remove it",
            element.name(),
            quote(&element.child_text("desc"))
        );
    }
    Ok(name)
}

fn seventh_characters(diagnosis: Element<'_>) -> Result<Vec<SeventhCharacter<'_>>> {
    let mut characters = Vec::new();
    for definition in diagnosis.children("sevenChrDef") {
        for extension in definition.children("extension") {
            characters.push(SeventhCharacter {
                character: extension.required_attribute("char")?,
                meaning: extension.text(),
            });
        }
    }
    Ok(characters)
}

/// A line of the order file, such as `00002 A000    1 Cholera due to …`.
struct OrderLine<'a> {
    code: &'a str,
    description: &'a str,
}

impl<'a> OrderLine<'a> {
    const SHORT_DESCRIPTION_WIDTH: usize = 61;

    fn parse(line: &'a str) -> Option<Self> {
        let number = line.get(..5)?;
        let code = line.get(5..14)?.strip_prefix(' ')?.strip_suffix(' ')?;
        let code = code.trim_end();
        let is_well_formed = number.bytes().all(|byte| byte.is_ascii_digit())
            && code.len() >= 3
            && code.bytes().all(|byte| byte.is_ascii_alphanumeric())
            && matches!(line.get(14..16)?, "0 " | "1 ");
        if !is_well_formed {
            return None;
        }

        let descriptions = &line[16..];
        let long_start = descriptions
            .char_indices()
            .nth(Self::SHORT_DESCRIPTION_WIDTH);
        let description = long_start.map_or(descriptions, |(start, _)| &descriptions[start..]);
        Some(Self { code, description })
    }
}

pub(in crate::read) fn looks_like_order_file(head: &[&str]) -> bool {
    !head.is_empty()
        && head
            .iter()
            .take(3)
            .all(|line| OrderLine::parse(line).is_some())
}

/// A code's parent is its longest listed prefix. The file has no chapters or sections.
pub(in crate::read) fn read_order_file(text: &str, options: &ReadOptions) -> Result<Draft> {
    let mut lines = Vec::new();
    for (number, line) in content(text) {
        let Some(parsed) = OrderLine::parse(line) else {
            bail!(
                "line {number}: expected an order number, a code, 0 or 1 and a description in \
                 fixed columns, but found {}; correct the line",
                quote(line)
            );
        };
        lines.push(parsed);
    }

    let codes: foldhash::HashSet<&str> = lines.iter().map(|line| line.code).collect();
    let mut builder = EdgeBuilder::new(lines.len(), options.several_parents);
    for OrderLine { code, description } in lines {
        let mut prefixes = (1..code.len()).rev().map(|end| &code[..end]);
        let parent = prefixes.find(|prefix| codes.contains(prefix));
        builder.add(code, parent.unwrap_or(""), description)?;
    }
    builder.into_draft()
}

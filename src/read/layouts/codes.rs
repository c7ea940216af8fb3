//! A column of codes that spell their own place: as prefixes, outline numbers or padded codes.
//!
//! Sections or chapters may head them in the same column, and other columns may hold levels above.

use foldhash::HashMap;

use super::code_column::{self, distinct_codes, is_prose};
use super::level_rows::Level;
use super::outline::{self, Verdict};
use super::padded::{self, Padded};
use super::{chapters, prefixes, sections, upper_levels};
use crate::base::error::{Result, bail, quote};
use crate::hierarchy::draft::{Draft, check_node_count};
use crate::hierarchy::prefixes::{add_prefixes, prefix_parents};
use crate::hierarchy::texts::Interner;
use crate::hierarchy::tree::{NULL, Node};
use crate::read::margins::is_total;
use crate::read::options::{Format, ReadOptions};
use crate::read::proposal::{Proposal, Proposals, Reading};
use crate::read::table::Table;

#[derive(Clone)]
struct Codes {
    column: usize,
    /// `Prefixes`, `Outline` or `Padded`.
    scheme: Format,
    heads: Heads,
    /// Columns that hold ancestors without rows of their own, as a country's code beside its
    /// regions.
    prefix_columns: Vec<usize>,
    title: Option<usize>,
}

/// The codes that head those in the rows after them, without being their prefixes.
#[derive(Clone, Copy, PartialEq)]
enum Heads {
    None,
    Sections,
    Chapters,
    /// Sections that this other column names beside each code, so that the order of rows is not
    /// needed.
    SectionsIn(usize),
}

impl Heads {
    fn find(codes: &[&str], format: Option<Format>) -> Self {
        match format {
            None | Some(Format::Sections) if chapters::has_chapters(codes) => Self::Chapters,
            Some(Format::Sections) => Self::Sections,
            None if sections::has_heads(codes) => Self::Sections,
            _ => Self::None,
        }
    }

    fn include(self, code: &str) -> bool {
        match self {
            Self::None => false,
            Self::Sections | Self::SectionsIn(_) => sections::is_head(code),
            Self::Chapters => chapters::is_chapter(code),
        }
    }
}

/// The schemes that the codes leave open.
fn possible_schemes(codes: &[&str]) -> Vec<Format> {
    if Padded::parse(codes).is_some_and(|padded| padded.nests()) {
        return vec![Format::Padded];
    }
    match prefix_parents(codes).map(|parents| outline::verdict(codes, &parents)) {
        Ok(Verdict::Prefixes) | Err(_) => vec![Format::Prefixes],
        Ok(Verdict::Outline) => vec![Format::Outline],
        Ok(Verdict::Either) => vec![Format::Prefixes, Format::Outline],
    }
}

pub(in crate::read) fn propose(
    table: Table,
    columns: &[usize],
    options: &ReadOptions,
) -> Result<Proposals> {
    let stated = options.stated_format();
    let upper_columns = named_upper_columns(table, options)?;
    let columns: Vec<usize> = columns
        .iter()
        .copied()
        .filter(|column| !upper_columns.contains(column))
        .collect();
    let Some(column) = code_column::find(table, &columns, stated.is_some())? else {
        return Ok(Vec::new());
    };

    let mut codes = distinct_codes(table, column);
    let mut heads = Heads::find(&codes, options.format);
    if heads == Heads::Sections
        && let Some(other) = code_column::section_column(table, column)
    {
        heads = Heads::SectionsIn(other);
    }
    codes.retain(|code| !heads.include(code));
    let schemes = match stated {
        Some(Format::Sections) if options.lengths.is_some() => vec![Format::Prefixes],
        Some(Format::Sections) => possible_schemes(&codes)[..1].to_vec(),
        Some(scheme) => vec![scheme],
        None => possible_schemes(&codes),
    };
    let is_plain_list = || {
        schemes == [Format::Outline]
            && outline::parents(&codes)
                .iter()
                .all(|&parent| parent == NULL)
    };
    if stated.is_none() && heads == Heads::None && is_plain_list() {
        return Ok(Vec::new());
    }

    let title = match columns[..] {
        [first, second]
            if first == column
                && table
                    .values(second)
                    .all(|cell| cell.contains(char::is_alphabetic)) =>
        {
            Some(second)
        }
        _ => None,
    };
    let prefix_columns = if stated.is_none() {
        code_column::prefix_columns(table, &columns, column)
    } else {
        Vec::new()
    };
    let mut proposals = Proposals::new();
    for scheme in schemes {
        proposals.push(Box::new(Codes {
            column,
            scheme,
            heads,
            prefix_columns: prefix_columns.clone(),
            title,
        }));
    }
    Ok(proposals)
}

/// Beside a layout of codes, `levels` names the columns above them.
fn named_upper_columns(table: Table, options: &ReadOptions) -> Result<Vec<usize>> {
    options
        .levels
        .iter()
        .flatten()
        .map(|name| table.column(name))
        .collect()
}

impl Codes {
    /// The parent of each code, and any doubts about them.
    fn parents(
        &self,
        codes: &[&str],
        options: &ReadOptions,
        doubts: &mut Vec<String>,
    ) -> Result<Vec<Node>> {
        let below_heads: Vec<usize> = (0..codes.len())
            .filter(|&node| !self.heads.include(codes[node]))
            .collect();
        let nested: Vec<&str> = below_heads.iter().map(|&node| codes[node]).collect();
        let nested_parents = match self.scheme {
            Format::Outline => outline::parents(&nested),
            Format::Padded => {
                let (parents, doubt) = padded::parents(&nested, options.lengths.as_deref())?;
                doubts.extend(doubt);
                parents
            }
            _ => prefixes::parents(&nested)?,
        };
        if options.stated_format() == Some(Format::Prefixes) {
            let likelier = self.likelier_format(codes, &nested, &nested_parents, options);
            doubts.extend(likelier.map(|format| {
                format!(
                    "the codes were read as prefixes, but look like '{}'; if they are, read them \
                     with that format",
                    format.name()
                )
            }));
        }

        let mut parents = vec![NULL; codes.len()];
        for (&node, parent) in below_heads.iter().zip(nested_parents) {
            if parent != NULL {
                parents[node] = below_heads[parent as usize] as Node;
            }
        }
        match self.heads {
            Heads::None | Heads::SectionsIn(_) => {}
            Heads::Sections => doubts.extend(sections::attach_codes(codes, &mut parents)),
            Heads::Chapters => chapters::attach_codes(codes, &mut parents),
        }
        Ok(parents)
    }

    /// What codes that were said to be prefixes look like instead.
    fn likelier_format(
        &self,
        codes: &[&str],
        nested: &[&str],
        parents: &[Node],
        options: &ReadOptions,
    ) -> Option<Format> {
        if self.heads == Heads::None && codes.len() > 3 && sections::has_heads(codes) {
            return Some(Format::Sections);
        }
        let has_dots = nested.iter().any(|code| code.contains('.'));
        let is_outline = options.lengths.is_none()
            && has_dots
            && matches!(outline::verdict(nested, parents), Verdict::Outline);
        is_outline.then_some(Format::Outline)
    }

    /// A spreadsheet drops the zeros of `01` and `1.10`, and sections may each count from 1.
    fn check_repeats(&self, table: Table, description: Option<usize>) -> Result<Option<String>> {
        #[derive(Clone, Copy)]
        struct Mention<'a> {
            head: &'a str,
            title: &'a str,
            row: usize,
        }
        let mut first_mentions = HashMap::default();
        let mut clashes = Vec::new();
        let mut head = "";
        for row in table.rows().filter(|row| !row.get(self.column).is_empty()) {
            let code = row.get(self.column);
            if self.heads.include(code) && !matches!(self.heads, Heads::SectionsIn(_)) {
                head = code;
            }
            let mention = Mention {
                head,
                title: row.get_optional(description),
                row: row.number,
            };
            let first = *first_mentions.entry(code).or_insert(mention);
            if first.head != head {
                bail!(
                    "row {}: {} is in the sections {} and {}; make the codes unique, or give a \
                     column per level",
                    row.number,
                    quote(code),
                    quote(first.head),
                    quote(head)
                );
            }
            let has_other_title = first.title != mention.title
                && !first.title.is_empty()
                && !mention.title.is_empty();
            // Only a number can have lost a zero.
            if has_other_title && code.parse::<f64>().is_ok() {
                clashes.push((code, first.row, row.number));
            }
        }
        // In a file with a row per language, every code repeats.
        let clash = clashes
            .first()
            .filter(|_| clashes.len() * 2 < first_mentions.len());
        Ok(clash.map(|(code, first_row, second_row)| {
            format!(
                "rows {first_row} and {second_row} give the code {} different titles, but became \
                 one node; if a spreadsheet dropped zeros, restore them and store the codes as \
                 text",
                quote(code)
            )
        }))
    }

    fn add_upper_levels(
        &self,
        table: Table,
        reading: &mut Reading,
        description: Option<usize>,
        options: &ReadOptions,
    ) -> Result<()> {
        let levels: Vec<Level> = if options.stated_format().is_some() {
            named_upper_columns(table, options)?
                .into_iter()
                .map(Level::untitled)
                .collect()
        } else {
            let is_unused =
                |column: &usize| !self.columns().contains(column) && Some(*column) != description;
            let unused: Vec<usize> = table
                .filled_columns()
                .into_iter()
                .filter(is_unused)
                .collect();
            if unused.is_empty() {
                Vec::new()
            } else {
                upper_levels::find(table, reading, &unused)
            }
        };
        if levels.is_empty() {
            return Ok(());
        }
        upper_levels::attach(table, reading, &levels)?;
        reading.further_columns = levels.iter().map(|level| level.label).collect();
        if options.levels.is_none() {
            let names = table.as_argument(reading.further_columns.iter().copied());
            reading.draft.warnings.push(format!(
                "the top codes were put under the labels of {names}; confirm that with format \
                 '{}' and levels [{names}], or give the format alone to leave them out",
                self.format().name()
            ));
        }
        Ok(())
    }
}

impl Proposal for Codes {
    fn format(&self) -> Format {
        if self.heads != Heads::None && self.scheme != Format::Outline {
            Format::Sections
        } else {
            self.scheme
        }
    }

    fn columns(&self) -> Vec<usize> {
        match self.heads {
            Heads::SectionsIn(other) => vec![other, self.column],
            _ => [&self.prefix_columns[..], &[self.column]].concat(),
        }
    }

    fn description(&self) -> Option<usize> {
        self.title
    }

    fn read(
        &self,
        table: Table,
        description: Option<usize>,
        options: &ReadOptions,
    ) -> Result<Reading> {
        let added_lengths = match &options.lengths {
            Some(lengths) if self.scheme == Format::Prefixes => &lengths[..],
            _ => &[],
        };
        let mut codes = Interner::default();
        let mut draft = Draft::default();
        let mut nodes = Vec::new();
        for row in table.rows() {
            let code = row.get(self.column);
            if code.is_empty() {
                nodes.push(NULL);
                continue;
            }
            let node = codes.intern(code);
            for &column in &self.prefix_columns {
                codes.intern(row.get(column));
            }
            add_prefixes(&mut codes, code, added_lengths)?;
            check_node_count(codes.texts.len())?;
            draft.descriptions.set(node, row.get_optional(description));
            nodes.push(node);
        }
        if nodes.len() > codes.texts.len() || !self.prefix_columns.is_empty() {
            draft
                .warnings
                .extend(self.check_repeats(table, description)?);
        }
        draft.labels = codes.into_texts();
        let labels: Vec<&str> = draft.labels.iter().collect();
        draft.parents = self.parents(&labels, options, &mut draft.warnings)?;

        let mut reading = Reading::new(draft, nodes);
        if let Heads::SectionsIn(other) = self.heads {
            upper_levels::attach(table, &mut reading, &[Level::untitled(other)])?;
        }
        self.add_upper_levels(table, &mut reading, description, options)?;
        Ok(reading)
    }

    fn has_header(&self, table: Table) -> Option<bool> {
        let name = table.header?.get(self.column);
        let codes = || table.values(self.column);
        let first_word = |text| str::split(text, ' ').next();
        let is_like_a_head =
            codes().any(|code| sections::is_head(code) && first_word(code) == first_word(name));
        let is_chapter = self.heads == Heads::Chapters && chapters::is_chapter(name);
        if is_like_a_head
            || is_chapter
            || is_total(name)
            || codes().any(|code| code.starts_with(name))
        {
            return Some(false);
        }

        let letters = |cell: &str| cell.chars().filter(|c| c.is_alphabetic()).count();
        let is_lowercase_alone = name.contains(char::is_lowercase)
            && !codes().any(|code| code.contains(char::is_lowercase));
        let has_more_letters = codes().all(|code| letters(code) + 1 < letters(name));
        let is_word = letters(name) >= 2 && (is_lowercase_alone || has_more_letters);

        let head_marks = codes()
            .filter(|code| sections::is_head(code))
            .filter_map(|head| head.rsplit([' ', '_']).next());
        let shortest_mark = head_marks.map(str::len).min().unwrap_or(1);
        let is_too_long_for_a_head =
            sections::is_head(name) && name.len() > shortest_mark && !sections::is_roman(name);
        Some(is_word || is_too_long_for_a_head || is_prose(name))
    }
}

//! A column of codes that spell their own place: as prefixes, outline numbers or padded codes, with or without sections.

use foldhash::HashMap;

use super::outline::{self, Verdict};
use super::padded::{self, Padded};
use super::{prefixes, sections};
use crate::base::error::{Result, bail, quote};
use crate::hierarchy::draft::{Draft, check_node_count};
use crate::hierarchy::prefixes::{add_prefixes, prefix_parents};
use crate::hierarchy::texts::Interner;
use crate::hierarchy::tree::{NULL, Node};
use crate::read::margins::is_total;
use crate::read::names::Role;
use crate::read::options::{Format, ReadOptions};
use crate::read::proposal::{Proposal, Proposals, Reading};
use crate::read::table::Table;

struct Codes {
    column: usize,
    /// `Prefixes`, `Outline` or `Padded`.
    scheme: Format,
    has_sections: bool,
    /// Columns that hold ancestors without rows of their own, as a country's code beside its regions.
    above: Vec<usize>,
    title: Option<usize>,
}

/// Each code once, in the order of the rows.
fn codes_in<'a>(table: Table<'a>, column: usize) -> Vec<&'a str> {
    let mut seen = foldhash::HashSet::default();
    table
        .values(column)
        .filter(|code| seen.insert(*code))
        .collect()
}

fn without_heads<'a>(codes: &[&'a str]) -> Vec<&'a str> {
    codes
        .iter()
        .copied()
        .filter(|code| !sections::is_head(code))
        .collect()
}

fn is_prose(cell: &str) -> bool {
    cell.contains(' ') && cell.contains(char::is_alphabetic)
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Nesting {
    /// By padding or by the order of rows, which a plain list can show by chance.
    Loose,
    ByPrefix,
}

fn nesting(table: Table, column: usize) -> Option<Nesting> {
    let codes = codes_in(table, column);
    let are_codes = codes.iter().filter(|code| is_prose(code)).count() * 2 < codes.len();
    match () {
        () if !are_codes || codes.len() * 4 <= table.rows().count() || table.counts_up(column) => {
            None
        }
        () if prefixes::nest(&codes) => Some(Nesting::ByPrefix),
        () if table.is_bookkeeping(column) || table.role(column) == Some(Role::Description) => None,
        () if sections::has_heads(&codes)
            && (sections::is_head(codes[0]) || prefixes::nest(&without_heads(&codes))) =>
        {
            Some(Nesting::Loose)
        }
        () if Padded::of(&codes).is_some_and(|padded| padded.nests()) => Some(Nesting::Loose),
        // An outline may have few parts below its top.
        () => (table.role(column) == Some(Role::Code)
            && outline::parents(&codes)
                .iter()
                .filter(|&&up| up != NULL)
                .count()
                * 4
                >= codes.len())
        .then_some(Nesting::Loose),
    }
}

/// The column with the codes, and the columns that hold their ancestors.
fn find(table: Table, columns: &[usize], is_stated: bool) -> Result<Option<(usize, Vec<usize>)>> {
    let coded: Vec<_> = columns
        .iter()
        .copied()
        .filter(|&column| table.role(column) == Some(Role::Code))
        .collect();
    let candidates = if coded.is_empty() { columns } else { &coded };
    let is_level =
        |column: usize| !is_stated && coded.is_empty() && table.is_inner_level(columns, column);
    let mut nesting: Vec<_> = candidates
        .iter()
        .filter_map(|&column| Some((nesting(table, column)?, column)))
        .filter(|&(_, column)| !is_level(column))
        .collect();
    let best = nesting.iter().map(|&(how, _)| how).max();
    nesting.retain(|&(how, _)| Some(how) == best);
    let column = match (&nesting[..], candidates) {
        ([(_, a), (_, b), ..], _) if is_stated || best == Some(Nesting::ByPrefix) => {
            bail!(
                "the codes could be in column {} or {}; decide with the column option",
                table.names([*a]),
                table.names([*b])
            )
        }
        ([(_, column)], _) => *column,
        ([], [column]) if is_stated => *column,
        ([], [column, other])
            if is_stated
                && (table.header.is_none() || table.role(*other) == Some(Role::Description)) =>
        {
            *column
        }
        _ => return Ok(None),
    };
    if is_stated {
        return Ok(Some((column, Vec::new())));
    }
    let starts_codes = |&other: &usize| {
        let mut pairs = table
            .rows()
            .map(|row| (row.get(other), row.get(column)))
            .filter(|(_, code)| !code.is_empty());
        other != column
            && !table.is_bookkeeping(other)
            && pairs.all(|(head, code)| !head.is_empty() && code.starts_with(head))
    };
    // A column of words such as `major` and `minor` follows the length of the codes, without their padding.
    let names_depth = |&other: &usize| {
        let codes = codes_in(table, column);
        let lengths = Padded::of(&codes).map_or_else(
            || codes.iter().map(|code| code.len()).collect(),
            |padded| padded.stems(),
        );
        let (lengths, mut words) = (
            HashMap::from_iter(codes.into_iter().zip(lengths)),
            HashMap::default(),
        );
        table.rows().all(|row| {
            *words
                .entry(lengths.get(row.get(column)))
                .or_insert(row.get(other))
                == row.get(other)
        })
    };
    let above: Vec<_> = columns
        .iter()
        .copied()
        .filter(|_| !coded.is_empty())
        .filter(starts_codes)
        .collect();
    // Ages 1 to 99 nest by their digits, but beside their bands they are the leaves of levels.
    let is_numbers = |other: usize| {
        table.header.is_some() && table.values(other).all(|cell| cell.parse::<u8>().is_ok())
    };
    let is_explained = |other: &usize| {
        above.contains(other) || ((!coded.is_empty() || is_numbers(*other)) && names_depth(other))
    };
    if table.is_like_arx(columns) || !table.coarser_than(columns, column).iter().all(is_explained) {
        if coded.is_empty() || best != Some(Nesting::ByPrefix) {
            return Ok(None);
        }
        bail!(
            "this could be prefix codes in column {} or level columns; decide with format 'prefixes', or with the levels option",
            table.names([column])
        );
    }
    Ok(Some((column, above)))
}

/// The schemes that the codes leave open.
fn schemes(codes: &[&str]) -> Vec<Format> {
    if Padded::of(codes).is_some_and(|padded| padded.nests()) {
        return vec![Format::Padded];
    }
    match prefix_parents(codes).map_or(Verdict::Prefixes, |parents| {
        outline::verdict(codes, &parents)
    }) {
        Verdict::Prefixes => vec![Format::Prefixes],
        Verdict::Outline => vec![Format::Outline],
        Verdict::Either => vec![Format::Prefixes, Format::Outline],
    }
}

pub(in crate::read) fn propose(
    table: Table,
    columns: &[usize],
    options: &ReadOptions,
) -> Result<Proposals> {
    let stated = options.stated_format();
    let Some((column, above)) = find(table, columns, stated.is_some())? else {
        return Ok(Vec::new());
    };
    let codes = codes_in(table, column);
    let has_sections = options.format.map_or_else(
        || sections::has_heads(&codes),
        |format| format == Format::Sections,
    );
    let schemes = match stated {
        Some(Format::Sections) if options.lengths.is_some() => vec![Format::Prefixes],
        Some(Format::Sections) => schemes(&without_heads(&codes))[..1].to_vec(),
        Some(scheme) => vec![scheme],
        None if has_sections => schemes(&without_heads(&codes)),
        None => schemes(&codes),
    };
    let is_flat_list = !has_sections
        && schemes == [Format::Outline]
        && outline::parents(&codes).iter().all(|&up| up == NULL);
    if stated.is_none() && is_flat_list {
        return Ok(Vec::new());
    }
    let title = columns.iter().copied().find(|&other| {
        other > column
            && columns.len() == 2
            && table
                .values(other)
                .all(|cell| cell.contains(char::is_alphabetic))
    });
    let proposal = |scheme| {
        Box::new(Codes {
            column,
            scheme,
            has_sections,
            above: above.clone(),
            title,
        }) as Box<dyn Proposal>
    };
    Ok(schemes.into_iter().map(proposal).collect())
}

impl Codes {
    fn parents(
        &self,
        codes: &[&str],
        options: &ReadOptions,
        doubts: &mut Vec<String>,
    ) -> Result<Vec<Node>> {
        let own: Vec<Node> = (0..)
            .zip(codes)
            .filter(|(_, code)| !(self.has_sections && sections::is_head(code)))
            .map(|(at, _)| at)
            .collect();
        let nested: Vec<_> = own.iter().map(|&at| codes[at as usize]).collect();
        let among_own = match self.scheme {
            Format::Outline => outline::parents(&nested),
            Format::Padded => {
                let (parents, doubt) = padded::parents(&nested, options.lengths.as_deref())?;
                doubts.extend(doubt);
                parents
            }
            _ => prefix_parents(&nested)?,
        };
        if options.stated_format() == Some(Format::Prefixes) {
            let other = match outline::verdict(&nested, &among_own) {
                _ if !self.has_sections && codes.len() > 3 && sections::has_heads(codes) => {
                    Some("sections")
                }
                Verdict::Outline
                    if options.lengths.is_none()
                        && nested.iter().any(|code| code.contains('.')) =>
                {
                    Some("outline")
                }
                _ => None,
            };
            doubts.extend(other.map(|other| {
                format!(
                    "the codes were read as prefixes, but look like '{other}'; if they are, read them with that format"
                )
            }));
        }
        let mut parents = vec![NULL; codes.len()];
        own.iter().zip(among_own).for_each(|(&at, up)| {
            parents[at as usize] = own.get(up as usize).copied().unwrap_or(NULL)
        });
        if self.has_sections {
            doubts.extend(sections::adopt(codes, &mut parents));
        }
        Ok(parents)
    }

    /// A spreadsheet drops the zeros of `01` and `1.10`, and sections may each count from 1.
    fn check_repeats(
        &self,
        table: Table,
        description: Option<usize>,
        doubts: &mut Vec<String>,
    ) -> Result<()> {
        let (mut seen, mut head, mut clashes) = (HashMap::default(), "", Vec::new());
        for row in table.rows().filter(|row| !row.get(self.column).is_empty()) {
            let (code, title) = (row.get(self.column), row.get_optional(description));
            head = if self.has_sections && sections::is_head(code) {
                code
            } else {
                head
            };
            let (first_head, first_title, number) =
                *seen.entry(code).or_insert((head, title, row.number));
            if first_head != head {
                bail!(
                    "row {}: {} is in the sections {} and {}; make the codes unique, or give a column per level",
                    row.number,
                    quote(code),
                    quote(first_head),
                    quote(head)
                );
            }
            clashes.extend(
                (first_title != title && !title.is_empty() && !first_title.is_empty())
                    .then_some((code, number, row.number)),
            );
        }
        // In a file with a row per language, every code repeats.
        if let Some((code, first, second)) =
            clashes.first().filter(|_| clashes.len() * 2 < seen.len())
        {
            doubts.push(format!("rows {first} and {second} give the code {} different titles, but became one node; if a spreadsheet dropped zeros, restore them and store the codes as text", quote(code)));
        }
        Ok(())
    }
}

impl Proposal for Codes {
    fn format(&self) -> Format {
        if self.has_sections && self.scheme != Format::Outline {
            Format::Sections
        } else {
            self.scheme
        }
    }

    fn columns(&self) -> Vec<usize> {
        self.above.iter().copied().chain([self.column]).collect()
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
        let (mut codes, mut draft, mut nodes) = (Interner::default(), Draft::default(), Vec::new());
        let lengths = options
            .lengths
            .as_deref()
            .filter(|_| self.scheme == Format::Prefixes)
            .unwrap_or_default();
        for row in table.rows() {
            let code = row.get(self.column);
            let node = if code.is_empty() {
                NULL
            } else {
                codes.intern(code)
            };
            self.above
                .iter()
                .filter(|_| node != NULL)
                .for_each(|&other| _ = codes.intern(row.get(other)));
            add_prefixes(&mut codes, code, lengths)?;
            check_node_count(codes.texts.len())?;
            draft.descriptions.set(node, row.get_optional(description));
            nodes.push(node);
        }
        if nodes.len() > codes.texts.len() || !self.above.is_empty() {
            self.check_repeats(table, description, &mut draft.warnings)?;
        }
        draft.labels = codes.into_texts();
        draft.parents = self.parents(
            &draft.labels.iter().collect::<Vec<_>>(),
            options,
            &mut draft.warnings,
        )?;
        Ok(Reading { draft, nodes })
    }

    fn has_header(&self, table: Table) -> Option<bool> {
        let (name, codes) = (table.header?.get(self.column), || table.values(self.column));
        let letters = |cell: &str| cell.chars().filter(|c| c.is_alphabetic()).count();
        let is_like_a_head = codes().any(|code| {
            sections::is_head(code) && code.split(' ').next() == name.split(' ').next()
        });
        let is_a_code =
            is_like_a_head || is_total(name) || codes().any(|code| code.starts_with(name));
        let is_word = letters(name) >= 2
            && (name.contains(char::is_lowercase)
                && !codes().any(|code| code.contains(char::is_lowercase))
                || codes().all(|code| letters(code) + 1 < letters(name)));
        let marks = codes()
            .filter(|code| sections::is_head(code))
            .filter_map(|head| head.rsplit([' ', '_']).next());
        let shortest_head = marks.map(str::len).min().unwrap_or(1);
        let lacks_digits =
            sections::is_head(name) && name.len() > shortest_head && !sections::is_roman(name);
        Some(!is_a_code && (is_word || lacks_digits || is_prose(name)))
    }
}

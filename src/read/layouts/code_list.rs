//! What the formats of code lists share: choosing a language, and one of several lists.

use crate::base::error::{Result, bail, quote, quote_list};
use crate::read::options::ReadOptions;

/// Whether a language tag is `en`, or one such as `en-GB`.
pub(super) fn is_english(language: &str) -> bool {
    let primary = language.split(['-', '_']).next().unwrap_or_default();
    primary.eq_ignore_ascii_case("en")
}

/// Of (language, version) pairs, the English version, or else the first.
pub(super) fn in_english<'a, T>(versions: impl Iterator<Item = (&'a str, T)>) -> Option<T> {
    let preferred = versions.min_by_key(|(language, _)| !is_english(language));
    preferred.map(|(_, version)| version)
}

/// One of the code lists of a file.
pub(super) struct CodeList<'a, T> {
    pub id: &'a str,
    pub agency: &'a str,
    pub version: &'a str,
    pub content: T,
}

impl<T> CodeList<'_, T> {
    /// Such as `ESTAT:CL_AREA(1.0)`, which tells apart lists with one id.
    fn full_name(&self) -> String {
        let mut name = self.id.to_owned();
        if !self.agency.is_empty() {
            name = format!("{}:{name}", self.agency);
        }
        if !self.version.is_empty() {
            name = format!("{name}({})", self.version);
        }
        name
    }

    fn has_name(&self, name: &str) -> bool {
        self.id.eq_ignore_ascii_case(name) || self.full_name().eq_ignore_ascii_case(name)
    }
}

/// The only list, or the one that `sheet` gives by its name or its position from 1.
pub(super) fn choose_list<'a, T>(
    mut lists: Vec<CodeList<'a, T>>,
    options: &ReadOptions,
) -> Result<CodeList<'a, T>> {
    const MOST_LISTED: usize = 40;
    if lists.is_empty() {
        bail!("the file holds no code list; download the code list itself, with its codes");
    }

    if let Some(name) = &options.sheet {
        let ids = quote_list(lists.iter().map(|list| list.id), MOST_LISTED);
        let is_name = lists.iter().any(|list| list.has_name(name));
        if let Ok(position) = name.parse::<usize>()
            && (1..=lists.len()).contains(&position)
            && !is_name
        {
            return Ok(lists.remove(position - 1));
        }
        lists.retain(|list| list.has_name(name));
        if lists.is_empty() {
            bail!("there is no code list {}; the file has {ids}", quote(name));
        }
    }
    if lists.len() == 1 {
        return Ok(lists.remove(0));
    }

    let names = if options.sheet.is_some() {
        quote_list(lists.iter().map(CodeList::full_name), MOST_LISTED)
    } else {
        quote_list(lists.iter().map(|list| list.id), MOST_LISTED)
    };
    bail!(
        "the file has the code lists {names}; choose one with the sheet option, by name or position"
    )
}

//! Hierarchies by name.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, Weak};

use crate::Hierarchy;
use crate::base::cache::lock;
use crate::base::error::{Error, Result, bail, quote, quote_list};
use crate::base::names;
use crate::hierarchy::lookup::Match;
use crate::hierarchy::value::Cell;

/// How many of the known names an error message lists.
const MAX_LISTED_NAMES: usize = 20;

#[derive(Debug)]
enum Entry {
    Owned(Hierarchy),
    /// A hierarchy that its table holds, so that `DROP TABLE` removes it.
    Table(Weak<Hierarchy>),
}

impl Entry {
    /// `None` once its table has been dropped.
    fn hierarchy(&self) -> Option<Hierarchy> {
        match self {
            Self::Owned(hierarchy) => Some(hierarchy.clone()),
            Self::Table(hierarchy) => hierarchy.upgrade().as_deref().cloned(),
        }
    }
}

/// The hierarchies that SQL can name. Clones share their contents.
#[derive(Debug, Clone, Default)]
pub struct Catalog {
    entries: Arc<Mutex<BTreeMap<String, Entry>>>,
}

impl Catalog {
    /// Adds a hierarchy, or replaces the one of that name. Queries already planned keep theirs.
    pub fn insert(&self, name: impl Into<String>, hierarchy: Hierarchy) {
        lock(&self.entries).insert(name.into(), Entry::Owned(hierarchy));
    }

    /// The hierarchy of that name, or else the only one whose name differs just in case.
    pub fn get(&self, name: &str) -> Option<Hierarchy> {
        let mut hierarchies = self.hierarchies();
        let known_names = hierarchies.iter().map(|(known_name, _)| known_name);
        let position = names::position(known_names, name)?;
        let (_, hierarchy) = hierarchies.swap_remove(position);
        Some(hierarchy)
    }

    pub(crate) fn insert_table(&self, name: &str, hierarchy: &Arc<Hierarchy>) {
        let entry = Entry::Table(Arc::downgrade(hierarchy));
        lock(&self.entries).insert(name.into(), entry);
    }

    /// The hierarchy that an argument names. `'flat'` is always there.
    pub(crate) fn find_by_name(&self, name: &str) -> Result<Hierarchy> {
        match self.get(name) {
            Some(hierarchy) => Ok(hierarchy),
            None if name.eq_ignore_ascii_case("flat") => Ok(Hierarchy::flat()),
            None => Err(self.unknown_name(name, "add it, or use 'flat'")),
        }
    }

    /// The hierarchy that is named after a column, for the short form of a call.
    pub(crate) fn find_for_column(&self, column: &str) -> Result<Hierarchy> {
        let remedy = "name one after the column, or give its name as an argument";
        self.get(column)
            .ok_or_else(|| self.unknown_name(column, remedy))
    }

    /// Refuses a short form if a hierarchy other than the column's has this value too.
    ///
    /// Across the FFI, a scalar sees its column only after the optimizer has dropped any alias. So
    /// its short form is trusted only if no other hierarchy could have been meant.
    pub(crate) fn check_unambiguous(&self, column: &str, value: Cell) -> Result<()> {
        let chosen = self.get(column);
        for (name, hierarchy) in self.hierarchies() {
            if chosen.as_ref() == Some(&hierarchy) {
                continue;
            }
            if hierarchy.is_flat() || !matches!(hierarchy.find(value), Match::None) {
                bail!(
                    "this short form could be for {} or, under an alias, for {}; \
                     give the hierarchy's name as an argument",
                    quote(column),
                    quote(&name)
                );
            }
        }
        Ok(())
    }

    /// A number that only this catalog and its clones have.
    pub(crate) fn address(&self) -> usize {
        Arc::as_ptr(&self.entries) as usize
    }

    /// Every hierarchy that is still there, with its name, in the order of the names.
    fn hierarchies(&self) -> Vec<(String, Hierarchy)> {
        lock(&self.entries)
            .iter()
            .filter_map(|(name, entry)| Some((name.clone(), entry.hierarchy()?)))
            .collect()
    }

    fn unknown_name(&self, name: &str, remedy: &str) -> Error {
        let hierarchies = self.hierarchies();
        let known = quote_list(hierarchies.iter().map(|(name, _)| name), MAX_LISTED_NAMES);
        Error::new(format!(
            "there is no hierarchy named {}; known names: {known}; {remedy}",
            quote(name)
        ))
    }
}

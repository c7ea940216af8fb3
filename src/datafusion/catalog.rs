//! Hierarchies by name.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use crate::Hierarchy;
use crate::base::cache::lock;
use crate::base::error::{Result, bail, listed, quoted};
use crate::base::names;
use crate::hierarchy::lookup::Match;
use crate::hierarchy::value::Cell;

#[derive(Debug)]
enum Entry {
    Owned(Hierarchy),
    /// Held by its table, so that `DROP TABLE` removes it.
    Table(std::sync::Weak<Hierarchy>),
}

/// The hierarchies that SQL can name. Clones share their contents.
#[derive(Debug, Clone, Default)]
pub struct Catalog(Arc<Mutex<BTreeMap<String, Entry>>>);

impl Catalog {
    /// Adds a hierarchy, or replaces the one of that name. Queries already planned keep theirs.
    pub fn insert(&self, name: impl Into<String>, hierarchy: Hierarchy) {
        lock(&self.0).insert(name.into(), Entry::Owned(hierarchy));
    }

    /// The hierarchy of that name, or else the only one whose name differs just in case.
    pub fn get(&self, name: &str) -> Option<Hierarchy> {
        let mut entries = self.entries();
        names::position(entries.iter().map(|(own, _)| own), name)
            .map(|at| entries.swap_remove(at).1)
    }

    pub(crate) fn insert_table(&self, name: &str, hierarchy: &Arc<Hierarchy>) {
        lock(&self.0).insert(name.into(), Entry::Table(Arc::downgrade(hierarchy)));
    }

    fn entries(&self) -> Vec<(String, Hierarchy)> {
        let live = |entry: &Entry| match entry {
            Entry::Owned(hierarchy) => Some(hierarchy.clone()),
            Entry::Table(table) => table.upgrade().as_deref().cloned(),
        };
        lock(&self.0)
            .iter()
            .filter_map(|(name, entry)| Some((name.clone(), live(entry)?)))
            .collect()
    }

    /// `'flat'` is there only for those who ask for it by name.
    pub(crate) fn find(&self, name: &str, is_column_name: bool) -> Result<Hierarchy> {
        let flat = || (!is_column_name && name.eq_ignore_ascii_case("flat")).then(Hierarchy::flat);
        let Some(hierarchy) = self.get(name).or_else(flat) else {
            let known = listed(self.entries().iter().map(|(name, _)| name), 20);
            let remedy = if is_column_name {
                "name one after the column, or give its name as an argument"
            } else {
                "add it, or use 'flat'"
            };
            bail!(
                "there is no hierarchy named {}; known names: {known}; {remedy}",
                quoted(name)
            );
        };
        Ok(hierarchy)
    }

    /// Across the FFI, a scalar sees its column only after the optimizer has dropped any alias. So its
    /// short form is trusted only if no other hierarchy could have been meant.
    pub(crate) fn check_unrivalled(&self, column: &str, value: Cell) -> Result<()> {
        let own = self.get(column);
        let places =
            |other: &Hierarchy| other.is_flat() || !matches!(other.find(value), Match::None);
        match self
            .entries()
            .iter()
            .find(|(_, other)| Some(other) != own.as_ref() && places(other))
        {
            Some((rival, _)) => bail!(
                "this short form could be for {} or, under an alias, for {}; give the hierarchy's name as an argument",
                quoted(column),
                quoted(rival)
            ),
            None => Ok(()),
        }
    }

    pub(crate) fn address(&self) -> usize {
        Arc::as_ptr(&self.0) as usize
    }
}

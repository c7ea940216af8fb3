//! Hierarchies from labels in memory.

use super::draft::Draft;
use super::edges::EdgeBuilder;
use super::handle::Hierarchy;
use super::paths::{PathBuilder, PathRow, draft_from_paths};
use super::prefixes::{add_prefixes, prefix_parents};
use super::texts::Interner;
use crate::base::error::Result;

impl Hierarchy {
    /// Builds a hierarchy from (child, parent) pairs. An empty parent, or the child itself, marks a
    /// top node.
    pub fn from_edges(
        edges: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Result<Self> {
        let mut builder = EdgeBuilder::default();
        for (row, (child, parent)) in edges.into_iter().enumerate() {
            builder
                .add(child.as_ref(), parent.as_ref(), "")
                .map_err(|error| error.with_place(format_args!("edge {}", row + 1)))?;
        }
        builder.into_draft()?.finish()
    }

    /// Builds a hierarchy from rows of labels, coarse to fine. A row may end early, and a label may
    /// repeat.
    pub fn from_levels(
        rows: impl IntoIterator<Item = impl IntoIterator<Item = impl AsRef<str>>>,
    ) -> Result<Self> {
        let mut builder = PathBuilder::default();
        for (row, labels) in rows.into_iter().enumerate() {
            builder
                .add_path(labels)
                .map_err(|error| error.with_place(format_args!("row {}", row + 1)))?;
        }
        builder.draft.finish()
    }

    /// Builds a hierarchy from paths such as `A > B`, each with an optional leading id, as in
    /// `7 - A > B`.
    pub fn from_paths(
        paths: impl IntoIterator<Item = impl AsRef<str>>,
        separator: &str,
    ) -> Result<Self> {
        let paths: Vec<_> = paths.into_iter().collect();
        let rows = paths.iter().enumerate().map(|(row, path)| PathRow {
            number: row + 1,
            path: path.as_ref(),
            id: "",
            description: "",
        });
        let (draft, _row_nodes) = draft_from_paths(rows, separator)?;
        draft.finish()
    }

    /// Builds a hierarchy from codes whose parent is their longest listed prefix, or a range such
    /// as `31-33` around them. The prefixes with these `lengths` are added where they are missing.
    pub fn from_prefixes(
        codes: impl IntoIterator<Item = impl AsRef<str>>,
        lengths: &[usize],
    ) -> Result<Self> {
        let mut labels = Interner::default();
        for code in codes {
            let code = code.as_ref().trim();
            if !code.is_empty() {
                labels.intern(code);
                add_prefixes(&mut labels, code, lengths)?;
            }
        }

        let parents = prefix_parents(&labels.texts.iter().collect::<Vec<_>>())?;
        let draft = Draft {
            labels: labels.into_texts(),
            parents,
            ..Draft::default()
        };
        draft.finish()
    }
}

//! The columns of a file by what they mean for disclosure.

use std::path::Path;

use arrow::datatypes::Schema;
use datafusion::common::{Result, exec_err};

use super::arguments::{DisclosureArgs, HierarchyArgs};
use super::columns::resolve_name;
use super::csv::Mentions;
use super::session::NamedHierarchy;
use crate::anonymize::input::sensitive::Sensitive;
use crate::base::error::quote;
use crate::column::points::{DeclaredKind, Kind};
use crate::counts::point_counts::PointCounts;

/// A column whose values are read as points.
#[derive(Clone)]
pub(super) struct Column {
    /// The name as the file spells it.
    pub name: String,
    pub kind: Kind,
}

impl Column {
    pub fn new(name: String, declared: DeclaredKind) -> Result<Self> {
        let kind = declared.kind().map_err(|error| error.in_column(&name))?;
        Ok(Self { name, kind })
    }
}

pub(super) fn column_names(columns: &[Column]) -> Vec<String> {
    columns.iter().map(|column| column.name.clone()).collect()
}

/// Reads a list such as `low,mid,high` as an ordinal kind.
pub(super) fn parse_levels(list: &str) -> DeclaredKind {
    DeclaredKind::Ordinal(list.split(',').map(str::to_owned).collect())
}

/// Reads the KIND of `--sensitive`. `None` means that it names a hierarchy, which must be read.
fn parse_inline_kind(kind: &str) -> Option<DeclaredKind> {
    if kind == "numeric" {
        return Some(DeclaredKind::Numeric);
    }
    let is_list = kind.contains(',') && !kind.contains("://") && !Path::new(kind).exists();
    is_list.then(|| parse_levels(kind))
}

/// Adds the hierarchies of sensitive columns to those that are to be read.
pub(super) fn add_sensitive_hierarchies(disclosure: &DisclosureArgs, given: &mut HierarchyArgs) {
    for sensitive in &disclosure.sensitive {
        if parse_inline_kind(&sensitive.value).is_none() {
            given.sources.push(sensitive.clone());
        }
    }
}

/// Says how CSV is to read the sensitive columns, the unit and the weight.
pub(super) fn mention_unmasked_columns(disclosure: &DisclosureArgs, mentions: &mut Mentions) {
    for sensitive in &disclosure.sensitive {
        if let Some(DeclaredKind::Numeric) = parse_inline_kind(&sensitive.value) {
            mentions.add_measurement(&sensitive.name);
        } else {
            mentions.codes.insert(sensitive.name.clone());
        }
    }
    mentions.codes.extend(disclosure.unit.clone());
    if let Some(weight) = &disclosure.weight {
        mentions.add_weight(weight);
    }
}

/// The columns that bear on the risk, but are published as they are.
#[derive(Clone)]
pub(super) struct Unmasked {
    pub sensitive: Vec<Column>,
    pub unit: Option<String>,
    pub weight: Option<String>,
}

impl Unmasked {
    /// Finds the columns in a file. `hierarchies` are those that [`add_sensitive_hierarchies`]
    /// added, in its order.
    pub fn resolve(
        disclosure: &DisclosureArgs,
        hierarchies: &[NamedHierarchy],
        schema: &Schema,
        file: &str,
    ) -> Result<Self> {
        let mut hierarchical_kinds = hierarchies
            .iter()
            .map(|named| DeclaredKind::Hierarchical(named.hierarchy.clone()));

        let mut sensitive = Vec::<Column>::new();
        for given in &disclosure.sensitive {
            let name = resolve_name(schema, &given.name, file)?;
            if sensitive.iter().any(|earlier| earlier.name == name) {
                return exec_err!(
                    "the column {} is given twice; give each sensitive column one kind",
                    quote(&name)
                );
            }
            let declared = match parse_inline_kind(&given.value) {
                Some(declared) => declared,
                None => hierarchical_kinds.next().unwrap_or(DeclaredKind::Numeric),
            };
            sensitive.push(Column::new(name, declared)?);
        }

        let resolve = |name: &String| resolve_name(schema, name, file);
        Ok(Self {
            sensitive,
            unit: disclosure.unit.as_ref().map(resolve).transpose()?,
            weight: disclosure.weight.as_ref().map(resolve).transpose()?,
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &String> {
        let sensitive_names = self.sensitive.iter().map(|column| &column.name);
        sensitive_names.chain(&self.unit).chain(&self.weight)
    }

    /// Gives empty counts for each sensitive column.
    pub fn new_sensitive_counts(&self) -> Vec<PointCounts> {
        let columns = self.sensitive.iter();
        columns.map(|_| PointCounts::default()).collect()
    }

    /// Gives each sensitive column's distribution, from its counts over the whole table.
    pub fn distributions(&self, sensitive_counts: &[PointCounts]) -> Result<Vec<Sensitive>> {
        let mut distributions = Vec::new();
        for (index, (column, counts)) in self.sensitive.iter().zip(sensitive_counts).enumerate() {
            distributions.push(Sensitive::new(index, &column.name, &column.kind, counts)?);
        }
        Ok(distributions)
    }
}

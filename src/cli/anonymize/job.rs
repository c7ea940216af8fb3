//! One run of `anonymize`, with its arguments checked against the input's columns.

use std::sync::Arc;

use datafusion::common::{Result, exec_err};

use crate::Hierarchy;
use crate::anonymize::demands::Demands;
use crate::anonymize::publish::Style;
use crate::anonymize::request::{check_roles, importance};
use crate::base::error::quoted;
use crate::cli::arguments::Anonymize;
use crate::cli::inspect::position;
use crate::cli::progress::Status;
use crate::cli::roles::{Column, Readers, Unmasked, levels, name_in};
use crate::cli::sorter::Budget;
use crate::cli::source::Source;
use crate::column::arrow::{label_type, measure_of, spelling_for};
use crate::column::points::Declared;

/// A part gets one share in so many of the memory limit.
const PART_SHARE: usize = 3;
/// What grouping holds for each row of a part, and for each of its points.
const BYTES_A_ROW: usize = 120;
const BYTES_A_POINT: usize = 40;
/// Smaller parts would lose too much.
const FEWEST_PART_ROWS: usize = 2048;

pub(super) struct Job {
    pub arguments: Anonymize,
    pub source: Source,
    /// In the order of the file.
    pub attributes: Vec<Column>,
    pub styles: Vec<Style>,
    pub importance: Vec<f64>,
    pub strata: Vec<Column>,
    pub unmasked: Unmasked,
    pub demands: Demands,
    pub budget: Budget,
    pub status: Arc<Status>,
}

pub(super) fn names(columns: &[Column]) -> Vec<String> {
    columns.iter().map(|column| column.0.clone()).collect()
}

/// Each with its position, in the order of the file.
fn declared(
    arguments: &Anonymize,
    hierarchies: &[(String, Hierarchy)],
    source: &Source,
) -> Result<Vec<(usize, Declared)>> {
    let kinds = hierarchies
        .iter()
        .map(|(name, hierarchy)| (name, Declared::Hierarchical(hierarchy.clone())));
    let kinds = kinds.chain(
        arguments
            .numeric
            .iter()
            .map(|name| (name, Declared::Numeric)),
    );
    let kinds = kinds.chain(
        arguments
            .ordinal
            .iter()
            .map(|(name, list)| (name, levels(list))),
    );
    let declared =
        kinds.map(|(name, kind)| Ok((position(source.schema(), name, &arguments.input)?, kind)));
    let mut declared = declared.collect::<Result<Vec<_>>>()?;
    declared.sort_by_key(|(at, _)| *at);
    if declared.is_empty() {
        return exec_err!(
            "there are no attributes; name the columns that could identify someone with --hierarchy, --numeric or --ordinal"
        );
    }
    if let Some(twice) = declared.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        let name = quoted(source.schema().field(twice[0].0).name());
        return exec_err!("the column {name} is given twice; give each attribute one kind");
    }
    Ok(declared)
}

impl Job {
    /// The hierarchies of the attributes come first, then those of sensitive columns.
    pub fn new(
        arguments: Anonymize,
        hierarchies: &[(String, Hierarchy)],
        source: Source,
        demands: Demands,
        budget: Budget,
    ) -> Result<Self> {
        let (schema, input) = (source.schema(), &arguments.input);
        let (of_attributes, of_sensitive) =
            hierarchies.split_at(arguments.hierarchies.sources.len());
        let (mut attributes, mut styles) = (Vec::new(), Vec::new());
        for (at, declared) in declared(&arguments, of_attributes, &source)? {
            let (name, own_type) = (
                schema.field(at).name(),
                label_type(schema.field(at).data_type()),
            );
            attributes.push((
                name.clone(),
                declared.kind().map_err(|error| error.in_column(name))?,
            ));
            let (spelling, measure) = (spelling_for(&own_type), measure_of(&own_type));
            styles.push(Style {
                replace: arguments.replace,
                keeps_type: arguments.keep_types,
                spelling,
                measure,
            });
        }
        if let Some(taken) = arguments
            .group_id
            .as_ref()
            .filter(|name| schema.index_of(name).is_ok())
        {
            return exec_err!(
                "there is already a column {}; give --group-id another name",
                quoted(taken)
            );
        }
        let unmasked = arguments.disclosure.resolved(of_sensitive, schema, input)?;
        let masked = Vec::from_iter(attributes.iter().map(|own| own.0.as_str()));
        check_roles(
            &masked,
            "sensitive",
            unmasked.sensitive.iter().map(|own| own.0.as_str()),
        )?;
        check_roles(&masked, "the unit", unmasked.unit.as_deref())?;
        let stratum = |given: &String| {
            Ok((
                name_in(schema, given, input)?,
                Declared::Hierarchical(Hierarchy::flat()).kind()?,
            ))
        };
        Ok(Self {
            strata: arguments
                .strata
                .iter()
                .map(stratum)
                .collect::<Result<_>>()?,
            importance: importance(&names(&attributes), &arguments.importance)?,
            status: Arc::default(),
            arguments,
            source,
            attributes,
            styles,
            unmasked,
            demands,
            budget,
        })
    }

    /// The attributes, the sensitive columns and the strata, in this order wherever rows are points.
    pub fn columns(&self) -> impl Iterator<Item = &Column> {
        self.attributes
            .iter()
            .chain(&self.unmasked.sensitive)
            .chain(&self.strata)
    }

    pub fn readers(&self) -> Readers {
        Readers::new(self.columns())
    }

    /// The position of the first stratum among the columns.
    pub fn strata_start(&self) -> usize {
        self.attributes.len() + self.unmasked.sensitive.len()
    }

    /// All that is read before the output is written.
    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.columns()
            .map(|column| &column.0)
            .chain(self.unmasked.names())
    }

    /// How many rows are grouped at once.
    pub fn part_rows(&self) -> Option<usize> {
        let rows = self.budget.bytes()?
            / PART_SHARE
            / (BYTES_A_ROW + BYTES_A_POINT * self.columns().count());
        Some(rows.max(FEWEST_PART_ROWS))
    }
}

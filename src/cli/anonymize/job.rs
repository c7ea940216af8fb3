//! One run of `anonymize`, with its arguments checked against the input's columns.

use std::ops::Range;

use arrow::datatypes::{DataType, Schema};
use datafusion::common::{Result, exec_err};

use crate::Hierarchy;
use crate::anonymize::input::choices::OptionNames;
use crate::anonymize::input::demands::Demands;
use crate::anonymize::input::request::{importance_by_name, per_row_by_name};
use crate::anonymize::input::roles::{check_not_attributes, check_roles_are_distinct};
use crate::anonymize::publish::spans::Replace;
use crate::anonymize::publish::style::Style;
use crate::anonymize::publish::swap::SwapKey;
use crate::base::error::quote;
use crate::cli::arguments::{AnonymizeArgs, Assignment};
use crate::cli::budget::Budget;
use crate::cli::classes::ClassSorter;
use crate::cli::columns::{column_index, resolve_lists, resolve_name};
use crate::cli::feed::Batches;
use crate::cli::progress::Status;
use crate::cli::roles::{Column, Unmasked, column_names, parse_levels};
use crate::cli::session::NamedHierarchy;
use crate::cli::source::Source;
use crate::column::arrow::{label_type, measure_of, spelling_for};
use crate::column::points::{DeclaredKind, Kind};

/// A part gets the memory limit divided by this.
const PART_LIMIT_DIVISOR: usize = 3;
/// What grouping holds for each row of a part, and for each of its points.
const BYTES_PER_ROW: usize = 120;
const BYTES_PER_POINT: usize = 40;
/// Smaller parts would lose too much information.
const MIN_PART_ROWS: usize = 2048;

pub(super) const OPTION_NAMES: OptionNames = OptionNames {
    ancestor: "--replace ancestor",
    swap: "--replace swap",
    keep_types: "--keep-types",
    keep_nulls: "--keep-nulls",
    keep_totals: "--keep-totals",
    unit: "--unit",
    per_row: "--per-row",
    seed: "--seed",
};

pub(super) struct Job {
    pub arguments: AnonymizeArgs,
    pub source: Source,
    /// The attributes, in the order of the file. The next three have the same order.
    pub attributes: Vec<Column>,
    pub styles: Vec<Style>,
    pub importance: Vec<f64>,
    pub per_row: Vec<bool>,
    /// The survey weight, as a column of points.
    pub weight: Option<Column>,
    pub swap_key: Option<SwapKey>,
    /// The columns that are left out of the output.
    pub dropped: Vec<String>,
    pub strata: Vec<Column>,
    pub unmasked: Unmasked,
    pub demands: Demands,
    pub budget: Budget,
    pub status: Status,
}

impl Job {
    /// `hierarchies` has those of the attributes first, and then those of sensitive columns.
    pub fn new(
        arguments: AnonymizeArgs,
        hierarchies: &[NamedHierarchy],
        source: Source,
        demands: Demands,
        budget: Budget,
    ) -> Result<Self> {
        let schema = source.schema();
        let (attribute_hierarchies, sensitive_hierarchies) =
            hierarchies.split_at(arguments.hierarchies.sources.len());

        let mut attributes = Vec::new();
        let mut styles = Vec::new();
        for attribute in declared_attributes(&arguments, attribute_hierarchies, schema)? {
            let field = schema.field(attribute.column);
            attributes.push(Column::new(field.name().clone(), attribute.kind)?);
            styles.push(publishing_style(&arguments, field.data_type()));
        }
        check_group_id_is_new(&arguments, schema)?;

        let disclosure = &arguments.disclosure;
        let input = &arguments.input;
        let unmasked = Unmasked::resolve(disclosure, sensitive_hierarchies, schema, input)?;
        check_one_role_each(&attributes, &unmasked)?;

        let names = column_names(&attributes);
        let per_row = resolve_lists(schema, &arguments.per_row, input)?;
        let centre_weight = unmasked.weight.clone().filter(|_| arguments.keep_totals);
        let dropped = resolve_lists(schema, &arguments.drop, input)?;
        let name_slices: Vec<&str> = names.iter().map(String::as_str).collect();
        check_not_attributes(
            &name_slices,
            "the weight of --keep-totals",
            centre_weight.as_deref(),
        )?;
        check_not_attributes(
            &name_slices,
            "in --drop",
            dropped.iter().map(String::as_str),
        )?;
        let swap_key = match arguments.replace {
            Replace::Swap => Some(SwapKey::new(arguments.seed.as_deref())?),
            Replace::Centre | Replace::Ancestor => None,
        };

        Ok(Self {
            per_row: per_row_by_name(&names, &per_row, OPTION_NAMES.per_row)?,
            weight: unmasked.weight.clone().map(|name| Column {
                name,
                kind: Kind::Numeric,
            }),
            swap_key,
            dropped,
            strata: resolve_strata(&arguments, schema)?,
            importance: importance_by_name(&names, &arguments.importance)?,
            status: Status::default(),
            arguments,
            source,
            attributes,
            styles,
            unmasked,
            demands,
            budget,
        })
    }

    /// The columns that are read as points: the attributes, the sensitive columns, the weight
    /// and the strata, in this order.
    pub fn point_columns(&self) -> impl Iterator<Item = &Column> {
        self.attributes
            .iter()
            .chain(&self.unmasked.sensitive)
            .chain(&self.weight)
            .chain(&self.strata)
    }

    /// The position of the first column of the strata among the point columns.
    pub fn strata_start(&self) -> usize {
        self.sensitive_columns().end + usize::from(self.weight.is_some())
    }

    /// The positions of the sensitive columns among the point columns.
    pub fn sensitive_columns(&self) -> Range<usize> {
        self.attributes.len()..self.attributes.len() + self.unmasked.sensitive.len()
    }

    pub fn has_units(&self) -> bool {
        self.unmasked.unit.is_some()
    }

    pub fn has_report(&self) -> bool {
        self.arguments.report.is_some()
    }

    /// About how many rows are grouped at once, or `None` if all are.
    pub fn part_rows(&self) -> Option<usize> {
        let part_bytes = self.budget.bytes()? / PART_LIMIT_DIVISOR;
        let row_bytes = BYTES_PER_ROW + BYTES_PER_POINT * self.point_columns().count();
        Some((part_bytes / row_bytes).max(MIN_PART_ROWS))
    }

    /// Reads the input's columns that have a role, which is all that the first two passes need.
    pub fn scan_role_columns(&self) -> Result<Batches> {
        let point_names = self.point_columns().map(|column| &column.name);
        self.source.scan(point_names.chain(self.unmasked.names()))
    }

    /// Starts measuring the risk of the input or of the output, which have the same columns.
    pub fn new_class_sorter(&self) -> Result<ClassSorter> {
        let attributes = column_names(&self.attributes);
        let strata = column_names(&self.strata);
        ClassSorter::new(attributes, strata, &self.unmasked, &self.budget)
    }
}

struct DeclaredAttribute {
    /// The attribute's position among the file's columns.
    column: usize,
    kind: DeclaredKind,
}

/// Gives the attributes that the arguments name, in the order of the file.
fn declared_attributes(
    arguments: &AnonymizeArgs,
    hierarchies: &[NamedHierarchy],
    schema: &Schema,
) -> Result<Vec<DeclaredAttribute>> {
    let declare = |name: &str, kind: DeclaredKind| -> Result<DeclaredAttribute> {
        let column = column_index(schema, name, &arguments.input)?;
        Ok(DeclaredAttribute { column, kind })
    };

    let mut attributes = Vec::new();
    for NamedHierarchy { name, hierarchy } in hierarchies {
        attributes.push(declare(
            name,
            DeclaredKind::Hierarchical(hierarchy.clone()),
        )?);
    }
    for name in &arguments.numeric {
        attributes.push(declare(name, DeclaredKind::Numeric)?);
    }
    for Assignment { name, value } in &arguments.ordinal {
        attributes.push(declare(name, parse_levels(value))?);
    }
    attributes.sort_by_key(|attribute| attribute.column);

    if attributes.is_empty() {
        return exec_err!(
            "there are no attributes; name the columns that could identify someone with \
             --hierarchy, --numeric or --ordinal"
        );
    }
    for pair in attributes.windows(2) {
        if pair[0].column == pair[1].column {
            let name = quote(schema.field(pair[0].column).name());
            return exec_err!("the column {name} is given twice; give each attribute one kind");
        }
    }
    Ok(attributes)
}

fn publishing_style(arguments: &AnonymizeArgs, column_type: &DataType) -> Style {
    let value_type = label_type(column_type);
    Style {
        replace: arguments.replace,
        keeps_type: arguments.keep_types || arguments.replace == Replace::Swap,
        spelling: spelling_for(&value_type),
        measure: measure_of(&value_type),
    }
}

fn check_group_id_is_new(arguments: &AnonymizeArgs, schema: &Schema) -> Result<()> {
    match &arguments.group_id {
        Some(name) if schema.index_of(name).is_ok() => exec_err!(
            "there is already a column {}; give --group-id another name",
            quote(name)
        ),
        _ => Ok(()),
    }
}

fn check_one_role_each(attributes: &[Column], unmasked: &Unmasked) -> Result<()> {
    let attribute_names: Vec<_> = attributes.iter().map(|column| &column.name[..]).collect();
    let sensitive_names = unmasked.sensitive.iter().map(|column| &column.name[..]);
    check_roles_are_distinct(&attribute_names, sensitive_names, unmasked.unit.as_deref())?;
    Ok(())
}

/// The values of strata need only be told apart, so each column is read as flat.
fn resolve_strata(arguments: &AnonymizeArgs, schema: &Schema) -> Result<Vec<Column>> {
    let mut strata = Vec::new();
    for name in &arguments.strata {
        strata.push(Column {
            name: resolve_name(schema, name, &arguments.input)?,
            kind: DeclaredKind::Hierarchical(Hierarchy::flat()).kind()?,
        });
    }
    Ok(strata)
}

//! `microaggregation_group`: its attributes and options, and the table that they make.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array};

use super::call::{Call, Role};
use super::inputs::Inputs;
use super::parser::Parser;
use super::settings::FloatBits;
use crate::Hierarchy;
use crate::anonymize::input::demands::Demands;
use crate::anonymize::input::request::{Effort, Request, normalise_importance};
use crate::anonymize::input::roles::check_roles_are_distinct;
use crate::anonymize::input::sensitive::Sensitive;
use crate::anonymize::input::table::Table;
use crate::anonymize::search::strata;
use crate::base::error::{Result, bail};
use crate::base::progress::Progress;
use crate::column::points::{Attribute, DeclaredKind};

pub(crate) const T_CLOSENESS: &str = "t_closeness";

/// The word that opens an option.
#[derive(Clone, Copy)]
enum Keyword {
    Sensitive,
    Strata,
    Unit,
    Importance,
    LDiversity,
    TCloseness,
    PerRow,
    KeepNulls,
    Effort,
}

const KEYWORDS: [(&str, Keyword); 9] = [
    ("sensitive", Keyword::Sensitive),
    ("strata", Keyword::Strata),
    ("unit", Keyword::Unit),
    ("importance", Keyword::Importance),
    ("l_diversity", Keyword::LDiversity),
    (T_CLOSENESS, Keyword::TCloseness),
    ("per_row", Keyword::PerRow),
    ("keep_nulls", Keyword::KeepNulls),
    ("effort", Keyword::Effort),
];

/// `k, column, kind [, column, kind ...] [, 'option', value ...]`
pub(super) fn grammar(parser: &mut Parser) -> Result<()> {
    let k = parser.take_number("k, a constant integer,")?;
    parser.settings_mut().k = Some(k);

    while parser.call().inputs.is_empty() || parser.has_more() {
        match parser.take_keyword(&KEYWORDS) {
            None => take_column_and_kind(parser, Role::Values)?,
            Some(Keyword::Sensitive) => take_column_and_kind(parser, Role::Sensitive)?,
            Some(Keyword::Strata) => take_key_column(parser, Role::Stratum)?,
            Some(Keyword::Unit) => take_key_column(parser, Role::Unit)?,
            Some(Keyword::Importance) => take_importance(parser)?,
            Some(Keyword::LDiversity) => {
                let l = parser.take_number("l, a constant integer,")?;
                parser.settings_mut().l = Some(l);
            }
            Some(Keyword::TCloseness) => {
                let t = parser.take_number("t, a constant number,")?;
                parser.settings_mut().t = Some(FloatBits::new(t));
            }
            Some(Keyword::PerRow) => parser.settings_mut().is_per_row = true,
            Some(Keyword::KeepNulls) => parser.settings_mut().keeps_nulls = true,
            Some(Keyword::Effort) => parser.settings_mut().effort = take_effort(parser)?,
        }
    }

    // Bad options are reported now, before any row is read.
    check_columns(parser.call())?;
    read_demands(parser.call())?;
    read_importance(parser.call())?;
    Ok(())
}

fn take_column_and_kind(parser: &mut Parser, role: Role) -> Result<()> {
    let column = parser.take_column(role)?;
    parser.take_kind(&[column])
}

/// Takes a column whose values are only told apart, and so need no hierarchy.
fn take_key_column(parser: &mut Parser, role: Role) -> Result<()> {
    let column = parser.take_column(role)?;
    parser.declare_kind(&[column], DeclaredKind::Hierarchical(Hierarchy::flat()))
}

fn take_effort(parser: &mut Parser) -> Result<Effort> {
    let efforts = [("normal", Effort::Normal), ("thorough", Effort::Thorough)];
    match parser.take_keyword(&efforts) {
        Some(effort) => Ok(effort),
        None => bail!("after 'effort' comes 'normal' or 'thorough'"),
    }
}

fn take_importance(parser: &mut Parser) -> Result<()> {
    let inputs = &parser.call().inputs;
    let follows_attribute = inputs
        .last()
        .is_some_and(|input| input.role == Role::Values);
    if !follows_attribute {
        bail!(
            "'importance' weighs the attribute before it, but there is none; \
             put it after one's kind"
        );
    }
    let attribute = inputs.len() - 1;

    let importance = FloatBits::new(parser.take_number("a constant number")?);
    parser
        .settings_mut()
        .importance
        .insert(attribute, importance);
    Ok(())
}

fn check_columns(call: &Call) -> Result<()> {
    let attributes = call.input_names(Role::Values);
    if attributes.is_empty() {
        bail!(
            "there are no attributes; after k, list the columns that could identify someone, \
             each with its kind"
        );
    }
    let unit_columns = call.input_names(Role::Unit);
    if unit_columns.len() > 1 {
        bail!("'unit' is given twice; make one column of those that name a unit");
    }
    if call.settings.is_per_row && unit_columns.is_empty() {
        bail!("'per_row' lets the rows of a unit go to different groups, so it needs 'unit'");
    }

    let sensitive = call.input_names(Role::Sensitive);
    check_roles_are_distinct(&attributes, sensitive, unit_columns.first().copied())
}

fn read_demands(call: &Call) -> Result<Demands> {
    let k = call.settings.k.unwrap_or(0);
    let t = call.settings.t.map(FloatBits::get);
    let has_sensitive = call.find_input(Role::Sensitive).is_some();

    let demands = Demands::new(k, call.settings.l, t, has_sensitive)?;
    if has_sensitive && !demands.has_l_or_t() {
        bail!("'sensitive' alone protects nothing; add 'l_diversity' or 't_closeness'");
    }
    Ok(demands)
}

/// The importance of each attribute, scaled to a mean of 1.
fn read_importance(call: &Call) -> Result<Vec<f64>> {
    let mut importance = Vec::new();
    for (index, input) in call.inputs.iter().enumerate() {
        if input.role == Role::Values {
            let given = call.settings.importance.get(&index).copied();
            importance.push(given.map_or(1.0, FloatBits::get));
        }
    }
    normalise_importance(&call.input_names(Role::Values), importance)
}

fn read_table(inputs: &mut Inputs, arguments: &[ArrayRef]) -> Result<Table> {
    let call = inputs.call.clone();
    let mut table = Table::default();
    for (index, input) in call.inputs.iter().enumerate() {
        let column = Attribute {
            name: input.name.clone(),
            points: inputs.read_points(arguments, index)?,
            // Every input of this function has a kind of its own.
            kind: inputs.kinds[index].clone(),
        };
        match input.role {
            Role::Sensitive => table.sensitive.push(column),
            Role::Stratum => table.strata.push(column),
            Role::Unit => table.unit = Some(column),
            _ => table.attributes.push(column),
        }
    }
    Ok(table)
}

pub(super) fn evaluate(
    inputs: &mut Inputs,
    arguments: &[ArrayRef],
) -> datafusion_common::Result<ArrayRef> {
    let table = read_table(inputs, arguments)?;
    let settings = &inputs.call.settings;
    let request = Request {
        per_row: vec![settings.is_per_row; table.attributes.len()],
        keeps_nulls: settings.keeps_nulls,
        effort: settings.effort,
        ..Request::new(
            read_demands(&inputs.call)?,
            Sensitive::from_columns(&table.sensitive)?,
            read_importance(&inputs.call)?,
        )
    };

    let progress = &Progress::default();
    let group_of_row = if request.has_per_row() {
        // No attribute is left for the first step, which so gives the strata once they are
        // feasible.
        let strata =
            strata::assign_unit_groups(&table, &request, None, request.demands.k, progress)?;
        strata::assign_row_groups(&table, &request, None, &strata, progress)?
    } else {
        strata::assign_groups(&table, &request, None, progress)?
    };
    let numbers = group_of_row.into_iter().map(i64::from);
    Ok(Arc::new(Int64Array::from_iter_values(numbers)))
}

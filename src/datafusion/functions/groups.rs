//! `microaggregation_group`: its attributes and options, and the table that they make.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array};

use super::call::{Call, Parser};
use super::inputs::Inputs;
use crate::Hierarchy;
use crate::anonymize::demands::Demands;
use crate::anonymize::grouping;
use crate::anonymize::progress::Progress;
use crate::anonymize::request::{Request, as_assignments, check_roles, normalised};
use crate::anonymize::sensitive::Sensitive;
use crate::anonymize::table::Table;
use crate::base::error::{Result, bail};
use crate::column::points::{Attribute, Declared};

pub(crate) const T_CLOSENESS: &str = "t_closeness";
/// The setting of each of the first three is the number of an input.
const OPTIONS: [&str; 6] = [
    "sensitive",
    "strata",
    "unit",
    "importance",
    "l_diversity",
    T_CLOSENESS,
];

/// `None` for an attribute.
fn role_of(call: &Call, input: usize) -> Option<&'static str> {
    OPTIONS[..3]
        .iter()
        .find(|role| call.settings(role).any(|own| own == input.to_string()))
        .copied()
}

/// With the importance of each attribute.
fn demands_of(call: &Call) -> Result<(Demands, Vec<f64>)> {
    let inputs = |role: Option<&'static str>| {
        (0..call.inputs.len()).filter(move |&input| role_of(call, input) == role)
    };
    let names = |role| inputs(role).map(|input| call.inputs[input].name.as_str());
    let attributes = Vec::from_iter(names(None));
    if attributes.is_empty() {
        bail!(
            "there are no attributes; after k, list the columns that could identify someone, each with its kind"
        );
    }
    if names(Some("unit")).count() > 1 {
        bail!("'unit' is given twice; make one column of those that name a unit");
    }
    check_roles(&attributes, "sensitive", names(Some("sensitive")))?;
    check_roles(&attributes, "the unit", names(Some("unit")))?;
    let (k, has_sensitive) = (
        call.setting("k").unwrap_or(0),
        names(Some("sensitive")).count() > 0,
    );
    let weights =
        inputs(None).map(|input| call.setting(&format!("importance {input}")).unwrap_or(1.0));
    let demands = Demands::new(
        k,
        call.setting("l_diversity"),
        call.setting(T_CLOSENESS),
        has_sensitive,
    )?;
    if has_sensitive && !demands.concerns_values() {
        bail!("'sensitive' alone protects nothing; add 'l_diversity' or 't_closeness'");
    }
    Ok((demands, normalised(&attributes, weights.collect())?))
}

pub(super) fn k_attributes_and_options(parser: &mut Parser) -> Result<()> {
    parser.setting::<i128>("k", "k, a constant integer,")?;
    while parser.call.inputs.is_empty() || parser.peek().is_some() {
        match parser.keyword(&OPTIONS) {
            Some(name @ "l_diversity") => parser.setting::<i128>(name, "l, a constant integer,")?,
            Some(name @ T_CLOSENESS) => parser.setting::<f64>(name, "t, a constant number,")?,
            Some("importance") => match parser.call.inputs.len().checked_sub(1) {
                Some(last) if role_of(&parser.call, last).is_none() => {
                    parser.setting::<f64>(&format!("importance {last}"), "a constant number")?
                }
                _ => bail!(
                    "'importance' weighs the attribute before it, but there is none; put it after one's kind"
                ),
            },
            role => {
                let column = parser.values()?;
                match role {
                    None | Some("sensitive") => parser.attribute(&[column])?,
                    _ => parser.declare(&[column], Declared::Hierarchical(Hierarchy::flat()))?,
                }
                parser
                    .call
                    .settings
                    .extend(role.map(|role| (role.into(), column.to_string())));
            }
        }
    }
    demands_of(&parser.call).map(drop)
}

pub(super) fn microaggregation_group(
    inputs: &mut Inputs,
    arguments: &[ArrayRef],
) -> datafusion_common::Result<ArrayRef> {
    let (call, mut table) = (inputs.call.clone(), Table::default());
    for (at, input) in call.inputs.iter().enumerate() {
        let column = Attribute {
            name: input.name.clone(),
            points: inputs.points(arguments, at)?,
            kind: inputs.kinds[at].clone(),
        };
        match role_of(&call, at) {
            None => table.attributes.push(column),
            Some("sensitive") => table.sensitive.push(column),
            Some("strata") => table.strata.push(column),
            _ => table.unit = Some(column),
        }
    }
    let ((demands, importance), sensitive) =
        (demands_of(&call)?, Sensitive::of_all(&table.sensitive)?);
    let request = Request {
        demands,
        sensitive,
        importance,
        stratum_name: as_assignments,
    };
    let groups = grouping::groups(&table, &request, None, &Progress::default())?;
    Ok(Arc::new(Int64Array::from_iter_values(
        groups.into_iter().map(i64::from),
    )))
}

//! The argument lists of the functions. `is_under`, `sse_nearest` and `microaggregation_group`
//! have theirs beside their bodies.

use super::call::Role;
use super::parser::{NameSource, Parser};
use super::scales::take_scale;
use super::settings::FloatBits;
use crate::Hierarchy;
use crate::base::error::Result;
use crate::column::points::DeclaredKind;
use crate::stats::coarsen::check_min_count;

/// `column [, 'hierarchy'] [, weight]`
pub(super) fn one_column(parser: &mut Parser) -> Result<()> {
    parser.take_column(Role::Values)?;
    hierarchies_and_weight(parser)
}

/// `a, b [, 'hierarchy_a', 'hierarchy_b'] [, weight]`
pub(super) fn two_columns(parser: &mut Parser) -> Result<()> {
    parser.take_column(Role::Values)?;
    parser.take_column(Role::Values)?;
    hierarchies_and_weight(parser)
}

/// `a, b, ... [, 'hierarchy_a', 'hierarchy_b', ... [, weight]]`
pub(super) fn many_columns(parser: &mut Parser) -> Result<()> {
    parser.take_column(Role::Values)?;
    while parser.has_more() && parser.peek_text().is_none() {
        parser.take_column(Role::Values)?;
    }
    hierarchies_and_weight(parser)
}

/// A hierarchy for each column so far, of which all are named or none, and then any weight.
fn hierarchies_and_weight(parser: &mut Parser) -> Result<()> {
    let source = parser.name_if_text_follows();
    for column in 0..parser.call().inputs.len() {
        parser.take_hierarchy(&[column], source)?;
    }
    parser.take_optional_weight()
}

/// `column, baseline [, 'hierarchy'] [, weight]`
pub(super) fn column_and_baseline(parser: &mut Parser) -> Result<()> {
    let column = parser.take_column(Role::Values)?;
    parser.take_stored_sample(Role::Baseline)?;
    parser.take_hierarchy(&[column], parser.name_if_text_follows())?;
    parser.take_optional_weight()
}

/// `column, by [, 'hierarchy'] [, weight]`
pub(super) fn column_and_by(parser: &mut Parser) -> Result<()> {
    let column = parser.take_column(Role::Values)?;
    let by = parser.take_column(Role::By)?;
    parser.take_hierarchy(&[column], parser.name_if_text_follows())?;
    parser.declare_kind(&[by], DeclaredKind::Hierarchical(Hierarchy::flat()))?;
    parser.take_optional_weight()
}

/// `column [, 'hierarchy'], min_count [, weight]`
pub(super) fn column_and_min_count(parser: &mut Parser) -> Result<()> {
    let column = parser.take_column(Role::Values)?;
    parser.take_hierarchy(&[column], parser.name_if_text_follows())?;

    let min_count = parser.take_number("min_count, a constant number,")?;
    check_min_count(min_count)?;
    parser.settings_mut().min_count = Some(FloatBits::new(min_count));

    parser.take_optional_weight()
}

/// `a, b [, 'hierarchy']`
pub(super) fn two_values(parser: &mut Parser) -> Result<()> {
    let a = parser.take_column(Role::Values)?;
    let b = parser.take_column(Role::Values)?;
    parser.take_hierarchy(&[a, b], parser.name_if_anything_follows())
}

/// `value [, 'hierarchy'], depth`
pub(super) fn value_and_depth(parser: &mut Parser) -> Result<()> {
    let value = parser.take_column(Role::Values)?;
    parser.take_hierarchy(&[value], parser.name_if_text_follows())?;
    parser.take_input(Role::Parameter, "a depth, as an integer,", |data_type| {
        data_type.is_integer() || data_type.is_null()
    })?;
    Ok(())
}

/// `value, sample [, 'hierarchy']`
pub(super) fn value_and_sample(parser: &mut Parser) -> Result<()> {
    let value = parser.take_column(Role::Values)?;
    parser.take_stored_sample(Role::Parameter)?;
    parser.take_hierarchy(&[value], parser.name_if_anything_follows())
}

/// `column [, kind]`
pub(super) fn one_attribute(parser: &mut Parser) -> Result<()> {
    let column = parser.take_column(Role::Values)?;
    if parser.has_more() {
        parser.take_kind(&[column])
    } else {
        parser.take_hierarchy(&[column], NameSource::Column)
    }
}

/// `a, b, scale, kind [, a, b, scale, kind ...]`
pub(super) fn scaled_pairs(parser: &mut Parser) -> Result<()> {
    loop {
        let a = parser.take_column(Role::Values)?;
        let b = parser.take_column(Role::Values)?;
        take_scale(parser)?;
        parser.take_kind(&[a, b])?;

        if !parser.has_more() {
            return Ok(());
        }
    }
}

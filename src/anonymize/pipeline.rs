//! Runs the stages on a table, or on one part of a table that is too large for memory.

use rayon::prelude::*;

use super::input::numbering::{items_by_class, split_classes};
use super::input::request::Request;
use super::input::table::Table;
use super::measure::risk::Risk;
use super::progress::Progress;
use super::publish::spans::{Span, group_spans};
use super::publish::style::Style;
use super::search::strata;
use crate::base::error::Result;

/// The groups of a table, and the values that replace their rows' attributes.
pub(crate) struct Microaggregation {
    pub group_of_row: Vec<u32>,
    /// `spans[attribute][group]` is what that group publishes for that attribute.
    pub spans: Vec<Vec<Span>>,
}

/// Groups the rows, chooses each group's values, and checks the result against the demands.
///
/// `styles` and `scales` have one entry per attribute. `scales` is given for a part of a stratum,
/// which must not take its scales from its own rows alone.
pub(crate) fn microaggregate(
    table: &Table,
    request: &Request,
    styles: &[Style],
    scales: Option<&[f64]>,
    progress: &Progress,
) -> Result<Microaggregation> {
    let group_of_row = strata::assign_groups(table, request, scales, progress)?;
    let spans = published_spans(table, styles, &group_of_row);

    let class_of_row = published_classes(table, &group_of_row, &spans);
    let (risk, _) = Risk::measure_table(&class_of_row, table, None, &request.sensitive)?;
    risk.check_demands(request.demands)?;

    Ok(Microaggregation {
        group_of_row,
        spans,
    })
}

/// For each attribute, the span of each group.
fn published_spans(table: &Table, styles: &[Style], group_of_row: &[u32]) -> Vec<Vec<Span>> {
    let groups = items_by_class(group_of_row);
    table
        .attributes
        .par_iter()
        .zip(styles)
        .map(|(attribute, style)| {
            let mut spans = group_spans(&attribute.kind, &attribute.points, &groups, style.replace);
            style.round_to_type(&attribute.kind, &mut spans);
            spans
        })
        .collect()
}

/// The class of each row: groups of one stratum that publish the same values form one class.
///
/// A front end's cast to the column's type can join classes further, but never split one.
fn published_classes(table: &Table, group_of_row: &[u32], spans: &[Vec<Span>]) -> Vec<u32> {
    let group_count = spans[0].len();
    let mut class_of_group = vec![0; group_count];
    for attribute_spans in spans {
        split_classes(&mut class_of_group, |group| {
            let (low, high) = attribute_spans[group];
            (low.to_bits(), high.to_bits())
        });
    }

    let mut class_of_row: Vec<u32> = group_of_row
        .iter()
        .map(|&group| class_of_group[group as usize])
        .collect();
    table.split_by_strata(&mut class_of_row);
    class_of_row
}

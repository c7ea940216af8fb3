//! The entries of the search: all attributes at once, or those of units and of rows in two steps.

use super::table_search::{TableSearch, steps_of_one_search};
use crate::anonymize::input::demands::Demands;
use crate::anonymize::input::numbering::items_by_class;
use crate::anonymize::input::request::{Effort, Request};
use crate::anonymize::input::sensitive::{RowKeys, Sensitive};
use crate::anonymize::input::table::Table;
use crate::base::error::Result;
use crate::base::progress::Progress;
use crate::column::points::Attribute;

/// Each row's group. Groups are numbered from 0, in the order of their first rows.
///
/// `scales` has the scale of each attribute. Without it, each stratum has scales of its own.
pub(crate) fn assign_groups(
    table: &Table,
    request: &Request,
    scales: Option<&[f64]>,
    progress: &Progress,
) -> Result<Vec<u32>> {
    let search = TableSearch::new(table, request, request.importance.clone(), progress)?;
    let strata = search.feasible_strata()?;
    search.group_each(&strata, request, |rows| scales_within(table, rows, scales))
}

/// The first step with per-row attributes: groups of whole units, by the other attributes alone.
/// Where there are enough units, each group has at least `size`, which is k or more.
pub(crate) fn assign_unit_groups(
    table: &Table,
    request: &Request,
    scales: Option<&[f64]>,
    size: usize,
    progress: &Progress,
) -> Result<Vec<u32>> {
    let importance = importance_where(request, |is_per_row| !is_per_row);
    let mut search = TableSearch::new(table, request, importance, progress)?;
    let strata = search.feasible_strata()?;

    // A longer search here would make smaller classes, which the second step pays for.
    let mut unit_request = request.clone();
    unit_request.effort = Effort::Normal;
    unit_request.demands.k = size;
    search.request = &unit_request;
    search.group_each(&strata, request, |rows| scales_within(table, rows, scales))
}

/// The sizes to try for groups of units. Larger groups lose more in the units' own attributes, but
/// leave their rows more partners.
pub(crate) fn unit_group_sizes(k: usize) -> [usize; 2] {
    [k, k.saturating_add(k.div_ceil(5))]
}

/// The second step: groups of single rows by the per-row attributes, each within one class and with
/// rows of at least k units. The table must have units.
///
/// That demand is l-diversity of the units, so they join the sensitive columns.
pub(crate) fn assign_row_groups(
    table: &Table,
    request: &Request,
    scales: Option<&[f64]>,
    class_of_row: &[u32],
    progress: &Progress,
) -> Result<Vec<u32>> {
    let mut sensitive = request.protected_columns().to_vec();
    let mut columns: Vec<&Attribute> = table.sensitive.iter().take(sensitive.len()).collect();
    if let Some(unit) = &table.unit {
        sensitive.push(Sensitive::of_units(sensitive.len(), unit)?);
        columns.push(unit);
    }
    let row_request = Request {
        keeps_nulls: request.keeps_nulls,
        effort: request.effort,
        ..Request::new(row_demands(request.demands), sensitive, Vec::new())
    };
    let search = TableSearch {
        table,
        request: &row_request,
        importance: importance_where(request, |is_per_row| is_per_row),
        unit_column: None,
        keys: RowKeys::new(&row_request.sensitive, columns)?,
        progress,
    };

    // A class has only like rows, so its scales are those of its stratum.
    let mut stratum_of_row = vec![0; table.row_count()];
    table.split_by_strata(&mut stratum_of_row);
    let strata = items_by_class(&stratum_of_row);
    let scales_by_stratum: Vec<_> = strata
        .iter()
        .map(|rows| scales_within(table, rows, scales))
        .collect();
    search.group_each(&items_by_class(class_of_row), &row_request, |rows| {
        scales_by_stratum[stratum_of_row[rows[0] as usize] as usize].clone()
    })
}

/// The demands on groups of single rows. An l of 0 asks nothing, but has the units counted.
fn row_demands(demands: Demands) -> Demands {
    Demands {
        l: demands.l.or(Some(0)),
        ..demands
    }
}

/// The importance of the attributes that one step is for, and 0 for the others.
fn importance_where(request: &Request, is_in_step: impl Fn(bool) -> bool) -> Vec<f64> {
    let attributes = request.importance.iter().zip(&request.per_row);
    attributes
        .map(|(&importance, &is_per_row)| {
            if is_in_step(is_per_row) {
                importance
            } else {
                0.0
            }
        })
        .collect()
}

/// How many steps of `Progress` the search takes for each row.
pub(crate) fn steps_per_row(request: &Request, has_units: bool) -> usize {
    if !request.has_per_row() {
        return steps_of_one_search(request.demands, request.effort, has_units);
    }
    let unit_steps = steps_of_one_search(request.demands, Effort::Normal, true);
    let row_steps = steps_of_one_search(row_demands(request.demands), request.effort, false);
    (unit_steps + row_steps) * unit_group_sizes(request.demands.k).len()
}

/// The `given` scales, or else each attribute's balanced scale in these rows: 0 if all are null.
pub(crate) fn scales_within(table: &Table, rows: &[u32], given: Option<&[f64]>) -> Vec<f64> {
    if let Some(scales) = given {
        return scales.to_vec();
    }
    let balanced_scale = |attribute: &Attribute| {
        let points: Vec<f64> = rows
            .iter()
            .map(|&row| attribute.points[row as usize])
            .collect();
        attribute.kind.scale(&points, true).unwrap_or(0.0)
    };
    table.attributes.iter().map(balanced_scale).collect()
}

//! The entry of the search: checks that the demands can be met, and groups each stratum by itself.

use rayon::prelude::*;

use super::feasibility::check_k_is_feasible;
use super::records::{Axis, Records};
use super::shortfall::DemandChecker;
use super::units::Units;
use super::{annealing, k_anonymity, penalised};
use crate::anonymize::input::demands::Demands;
use crate::anonymize::input::numbering::items_by_class;
use crate::anonymize::input::request::{Effort, Request};
use crate::anonymize::input::sensitive::{RowKeys, Sensitive};
use crate::anonymize::input::table::{Table, check_row_count};
use crate::anonymize::progress::Progress;
use crate::base::error::{Result, bail};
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

fn steps_of_one_search(demands: Demands, effort: Effort, has_units: bool) -> usize {
    let mut steps = k_anonymity::STEPS_PER_ROW;
    if needs_penalised_search(demands, has_units) {
        steps += penalised::STEPS_PER_ROW;
    }
    if effort == Effort::Thorough {
        steps += annealing::STEPS_PER_ROW;
    }
    steps
}

fn needs_penalised_search(demands: Demands, has_units: bool) -> bool {
    demands.has_l_or_t() || has_units
}

/// What the searches of all strata share.
struct TableSearch<'a> {
    table: &'a Table,
    request: &'a Request,
    importance: Vec<f64>,
    /// The points of the unit column, if the rows of a unit stay together.
    unit_column: Option<&'a [f64]>,
    keys: RowKeys,
    progress: &'a Progress,
}

impl<'a> TableSearch<'a> {
    fn new(
        table: &'a Table,
        request: &'a Request,
        importance: Vec<f64>,
        progress: &'a Progress,
    ) -> Result<Self> {
        if table.attributes.is_empty() {
            bail!("there are no attributes; list the columns that could identify someone");
        }
        check_row_count(table.row_count())?;
        Ok(Self {
            table,
            request,
            importance,
            unit_column: table.unit.as_ref().map(|unit| unit.points.as_slice()),
            keys: RowKeys::new(request.protected_columns(), &table.sensitive)?,
            progress,
        })
    }

    /// The rows of each stratum. It fails for the first in which no groups could meet the demands.
    fn feasible_strata(&self) -> Result<Vec<Vec<u32>>> {
        let Self { table, request, .. } = self;
        let strata = table.rows_by_stratum()?;
        if strata.is_empty() {
            // The table has no rows, which is fewer than any k.
            check_k_is_feasible(request.demands.k, 0, false, || None)?;
        }

        let has_units = table.unit.is_some();
        let mut checker = DemandChecker::new(request);
        for rows in &strata {
            let name = || table.stratum_name(rows[0] as usize, request.stratum_name);
            check_k_is_feasible(request.demands.k, table.count_units(rows), has_units, name)?;
            checker.check_l_and_t_are_feasible(name, &self.keys.distribution(rows))?;
        }
        Ok(strata)
    }

    /// Groups each set of rows by itself, with the scales that it is given. Returns each row's group,
    /// once all are seen to meet the `promised` demands.
    fn group_each(
        &self,
        sets: &[Vec<u32>],
        promised: &Request,
        scales_of: impl Fn(&[u32]) -> Vec<f64> + Sync,
    ) -> Result<Vec<u32>> {
        let groups_by_set: Vec<_> = sets
            .par_iter()
            .map(|rows| self.group_rows(rows, &scales_of(rows)))
            .collect::<Result<_>>()?;
        let mut groups: Vec<Vec<u32>> = groups_by_set.into_iter().flatten().collect();
        self.verify(&groups, promised)?;

        groups.sort_by_cached_key(|rows| rows.iter().min().copied());
        let mut group_of_row = vec![0; self.table.row_count()];
        for (group, rows) in groups.iter().enumerate() {
            for &row in rows {
                group_of_row[row as usize] = group as u32;
            }
        }
        Ok(group_of_row)
    }

    /// The groups of one set, each as rows of the table.
    fn group_rows(&self, rows: &[u32], scales: &[f64]) -> Result<Vec<Vec<u32>>> {
        let Self {
            request, progress, ..
        } = *self;
        let has_units = self.unit_column.is_some();
        let (axes, columns) = self.axes_and_columns(scales);
        let is_too_small = has_units && self.table.count_units(rows) < request.demands.k;
        if axes.is_empty() || is_too_small {
            progress.advance(
                rows.len() * steps_of_one_search(request.demands, request.effort, has_units),
            )?;
            return Ok(vec![rows.to_vec()]);
        }

        let records = Records::new(axes, &columns, rows, &self.keys);
        let is_penalised = needs_penalised_search(request.demands, has_units);
        let mut groups = if is_penalised || request.effort == Effort::Thorough {
            let units = Units::new(&records, &columns, self.unit_column, &self.keys);
            let groups = self.group_units(&units, is_penalised)?;
            groups
                .iter()
                .map(|group| units.records_of(group).collect())
                .collect()
        } else {
            k_anonymity::form_groups(&records, request.demands.k, progress)?.into_record_lists()
        };

        // The searches number records, and the caller numbers rows.
        for record in groups.iter_mut().flatten() {
            *record = records.row(*record);
        }
        Ok(groups)
    }

    fn group_units(&self, units: &Units, is_penalised: bool) -> Result<Vec<Vec<u32>>> {
        let Self {
            request, progress, ..
        } = *self;
        let groups = if is_penalised {
            penalised::form_groups(units, request, progress)?
        } else {
            k_anonymity::form_groups(units.records, request.demands.k, progress)?
                .into_record_lists()
        };
        match request.effort {
            Effort::Normal => Ok(groups),
            Effort::Thorough => {
                annealing::improve(units, request, groups, self.table.row_count(), progress)
            }
        }
    }

    /// An axis, and the whole table's points, for each attribute whose importance is not 0.
    fn axes_and_columns(&self, scales: &[f64]) -> (Vec<Axis<'_>>, Vec<&[f64]>) {
        let mut axes = Vec::new();
        let mut columns = Vec::new();
        for (index, attribute) in self.table.attributes.iter().enumerate() {
            if self.importance[index] > 0.0 {
                axes.push(Axis {
                    kind: &attribute.kind,
                    scale: scales[index],
                    importance: self.importance[index],
                    keeps_nulls: self.request.keeps_nulls,
                });
                columns.push(attribute.points.as_slice());
            }
        }
        (axes, columns)
    }

    /// Checks the finished groups once more, so that a fault in a search cannot disclose anything.
    fn verify(&self, groups: &[Vec<u32>], promised: &Request) -> Result<()> {
        let mut checker = DemandChecker::new(promised);
        let has_all_rows = groups.iter().map(Vec::len).sum::<usize>() == self.table.row_count();
        let complies = |rows: &Vec<u32>| {
            checker.meets_demands(self.table.count_units(rows), &self.keys.distribution(rows))
        };
        if !has_all_rows || !groups.iter().all(complies) {
            bail!(
                "a row has no group, or a group misses k, l or t, so the result is withheld; this \
                 is a fault in marginality, please report it"
            );
        }
        Ok(())
    }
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

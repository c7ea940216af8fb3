//! The entry of the search: checks that the demands can be met, and groups each stratum by itself.

use super::feasibility::check_k_is_feasible;
use rayon::prelude::*;

use super::records::{Axis, Records};
use super::shortfall::DemandChecker;
use super::units::Units;
use super::{k_anonymity, penalised};
use crate::anonymize::input::demands::Demands;
use crate::anonymize::input::request::Request;
use crate::anonymize::input::sensitive::RowKeys;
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
    if table.attributes.is_empty() {
        bail!("there are no attributes; list the columns that could identify someone");
    }
    check_row_count(table.row_count())?;
    let strata = table.rows_by_stratum()?;
    if strata.is_empty() {
        // The table has no rows, which is fewer than any k.
        check_k_is_feasible(request.demands.k, 0, false, || None)?;
    }

    let search = TableSearch {
        table,
        request,
        scales,
        keys: RowKeys::new(request.protected_columns(), &table.sensitive)?,
        progress,
    };
    search.check_feasible(&strata)?;

    let groups_by_stratum: Vec<_> = strata
        .par_iter()
        .map(|rows| search.group_stratum(rows))
        .collect::<Result<_>>()?;
    let mut groups: Vec<Vec<u32>> = groups_by_stratum.into_iter().flatten().collect();
    search.verify(&groups)?;

    groups.sort_by_cached_key(|rows| rows.iter().min().copied());
    let mut group_of_row = vec![0; table.row_count()];
    for (group, rows) in groups.iter().enumerate() {
        for &row in rows {
            group_of_row[row as usize] = group as u32;
        }
    }
    Ok(group_of_row)
}

/// How many steps of `Progress` the search takes for each row.
pub(crate) fn steps_per_row(demands: Demands, has_units: bool) -> usize {
    if needs_penalised_search(demands, has_units) {
        k_anonymity::STEPS_PER_ROW + penalised::round_count(demands)
    } else {
        k_anonymity::STEPS_PER_ROW
    }
}

fn needs_penalised_search(demands: Demands, has_units: bool) -> bool {
    demands.has_l_or_t() || has_units
}

/// What the searches of all strata share.
struct TableSearch<'a> {
    table: &'a Table,
    request: &'a Request,
    scales: Option<&'a [f64]>,
    keys: RowKeys,
    progress: &'a Progress,
}

impl TableSearch<'_> {
    /// Fails for the first stratum in which no groups could meet the demands.
    fn check_feasible(&self, strata: &[Vec<u32>]) -> Result<()> {
        let Self { table, request, .. } = self;
        let has_units = table.unit.is_some();
        let mut checker = DemandChecker::new(request);
        for rows in strata {
            let name = || table.stratum_name(rows[0] as usize, request.stratum_name);
            check_k_is_feasible(request.demands.k, table.count_units(rows), has_units, name)?;
            checker.check_l_and_t_are_feasible(name, &self.keys.distribution(rows))?;
        }
        Ok(())
    }

    /// The groups of one stratum, each as rows of the table.
    fn group_stratum(&self, rows: &[u32]) -> Result<Vec<Vec<u32>>> {
        let (axes, columns) = self.axes_and_columns(rows);
        let records = Records::new(axes, &columns, rows, &self.keys);

        let demands = self.request.demands;
        let unit_column = self.table.unit.as_ref().map(|unit| unit.points.as_slice());
        let mut groups: Vec<Vec<u32>> = if needs_penalised_search(demands, unit_column.is_some()) {
            let units = Units::new(&records, &columns, unit_column, &self.keys);
            penalised::form_groups(&units, self.request, self.progress)?
                .iter()
                .map(|group| units.records_of(group).collect())
                .collect()
        } else {
            k_anonymity::form_groups(&records, demands.k, self.progress)?.into_record_lists()
        };

        // The searches number records, and the caller numbers rows.
        for record in groups.iter_mut().flatten() {
            *record = records.row(*record);
        }
        Ok(groups)
    }

    /// An axis, and the whole table's points, for each attribute whose importance is not 0.
    fn axes_and_columns(&self, rows: &[u32]) -> (Vec<Axis<'_>>, Vec<&[f64]>) {
        let mut axes = Vec::new();
        let mut columns = Vec::new();
        for (index, attribute) in self.table.attributes.iter().enumerate() {
            let importance = self.request.importance[index];
            if importance > 0.0 {
                let scale = match self.scales {
                    Some(scales) => scales[index],
                    None => balanced_scale(attribute, rows),
                };
                axes.push(Axis {
                    kind: &attribute.kind,
                    scale,
                    importance,
                });
                columns.push(attribute.points.as_slice());
            }
        }
        (axes, columns)
    }

    /// Checks the finished groups once more, so that a fault in a search cannot disclose anything.
    fn verify(&self, groups: &[Vec<u32>]) -> Result<()> {
        let mut checker = DemandChecker::new(self.request);
        for rows in groups {
            if !checker.meets_demands(self.table.count_units(rows), &self.keys.distribution(rows)) {
                bail!(
                    "a group misses k, l or t, so the result is withheld; this is a fault in \
                     marginality, please report it"
                );
            }
        }
        Ok(())
    }
}

/// The balanced scale of an attribute within some rows, or 0 if they are all null.
fn balanced_scale(attribute: &Attribute, rows: &[u32]) -> f64 {
    let points: Vec<f64> = rows
        .iter()
        .map(|&row| attribute.points[row as usize])
        .collect();
    attribute.kind.scale(&points, true).unwrap_or(0.0)
}

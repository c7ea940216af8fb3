//! Checks that the demands can be met, and has each stratum grouped by the search that suits them.

use rayon::prelude::*;

use super::feasibility::check_k_is_feasible;
use super::records::{Axis, Records};
use super::shortfall::DemandChecker;
use super::units::Units;
use super::{annealing, k_anonymity, penalised};
use crate::anonymize::input::demands::Demands;
use crate::anonymize::input::request::{Effort, Request};
use crate::anonymize::input::sensitive::RowKeys;
use crate::anonymize::input::table::{Table, check_row_count};
use crate::base::error::{Result, bail};
use crate::base::progress::Progress;

/// How many steps of `Progress` one search takes for each row.
pub(super) fn steps_of_one_search(demands: Demands, effort: Effort, has_units: bool) -> usize {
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
pub(super) struct TableSearch<'a> {
    pub table: &'a Table,
    pub request: &'a Request,
    /// It is 0 for the attributes that this search leaves to another.
    pub importance: Vec<f64>,
    /// The points of the unit column, if the rows of a unit stay together.
    pub unit_column: Option<&'a [f64]>,
    pub keys: RowKeys,
    pub progress: &'a Progress,
}

impl<'a> TableSearch<'a> {
    pub fn new(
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
    pub fn feasible_strata(&self) -> Result<Vec<Vec<u32>>> {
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

    /// Groups each set of rows by itself, with the scales that it is given. Returns each row's
    /// group, once all are seen to meet the `promised` demands.
    pub fn group_each(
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

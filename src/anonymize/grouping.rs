//! The rows of a table into groups that meet the demands, stratum by stratum.

use rayon::prelude::*;

use super::demands::Demands;
use super::judge::Judge;
use super::mix::Key;
use super::progress::Progress;
use super::records::{Axis, Records};
use super::request::Request;
use super::sensitive::keys_of;
use super::table::{Table, check_rows};
use super::units::Units;
use super::{protect, similar};
use crate::base::error::{Result, bail};

/// How far `Progress` goes for each row.
pub(crate) fn steps_a_row(demands: Demands, has_units: bool) -> usize {
    similar::STEPS
        + if demands.concerns_values() || has_units {
            protect::rounds(demands)
        } else {
            0
        }
}

pub(crate) fn check_size(
    k: usize,
    units: usize,
    has_units: bool,
    stratum: impl Fn() -> Option<String>,
) -> Result<()> {
    let noun = if has_units { "units" } else { "rows" };
    match (units < k).then(stratum) {
        None => Ok(()),
        Some(None) => bail!("k is {k}, but there are only {units} {noun}; lower k or add rows"),
        Some(Some(name)) => bail!(
            "k is {k}, but the stratum {name} has only {units} {noun}; merge it with another, remove its rows, or lower k"
        ),
    }
}

/// Each row's group, numbered from 0 in the order of their first rows. Without `scales`, each stratum has its own.
pub(crate) fn groups(
    table: &Table,
    request: &Request,
    scales: Option<&[f64]>,
    progress: &Progress,
) -> Result<Vec<u32>> {
    let (demands, mut judge) = (request.demands, Judge::new(request));
    if table.attributes.is_empty() {
        bail!("there are no attributes; list the columns that could identify someone");
    }
    check_rows(table.rows())?;
    let strata = table.strata()?;
    if strata.is_empty() {
        check_size(demands.k, 0, false, || None)?;
    }
    let judged = if demands.concerns_values() {
        &request.sensitive[..]
    } else {
        &[]
    };
    let keys = keys_of(
        judged,
        table.sensitive.iter().map(|column| &column.points[..]),
    )?;
    let keys_of_row = |row: u32| &keys[row as usize * judged.len()..][..judged.len()];
    let mix_of = |rows: &[u32]| {
        rows.iter()
            .flat_map(|&row| keys_of_row(row))
            .copied()
            .collect()
    };
    for rows in &strata {
        let name = || table.stratum_name(rows[0] as usize, request.stratum_name);
        check_size(demands.k, table.units_in(rows), table.unit.is_some(), name)?;
        judge.check_possible(name, &mix_of(rows))?;
    }
    let solved = strata
        .par_iter()
        .map(|rows| of_stratum(table, request, scales, rows, &keys_of_row, progress));
    let mut groups: Vec<_> = solved
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .flatten()
        .collect();
    groups.sort_by_cached_key(|rows| rows.iter().min().copied());
    let mut group_of_row = vec![0; table.rows()];
    for (number, rows) in groups.iter().enumerate() {
        if !judge.is_met(table.units_in(rows), &mix_of(rows)) {
            bail!(
                "a group misses k, l or t, so the result is withheld; this is a fault in marginality, please report it"
            );
        }
        rows.iter()
            .for_each(|&row| group_of_row[row as usize] = number as u32);
    }
    Ok(group_of_row)
}

/// As rows of the table.
fn of_stratum<'a>(
    table: &Table,
    request: &Request,
    scales: Option<&[f64]>,
    rows: &[u32],
    keys: &(dyn Fn(u32) -> &'a [Key] + Sync),
    progress: &Progress,
) -> Result<Vec<Vec<u32>>> {
    let axis = |at: usize| {
        let attribute = &table.attributes[at];
        let own_scale = || {
            let points: Vec<_> = rows
                .iter()
                .map(|&row| attribute.points[row as usize])
                .collect();
            attribute.kind.scale(&points, true).unwrap_or(0.0)
        };
        let scale = scales.map_or_else(own_scale, |scales| scales[at]);
        (
            Axis {
                kind: &attribute.kind,
                scale,
                weight: request.importance[at],
            },
            &attribute.points[..],
        )
    };
    let weighed = (0..table.attributes.len()).filter(|&at| request.importance[at] > 0.0);
    let (axes, columns): (Vec<_>, Vec<_>) = weighed.map(axis).unzip();
    let records = Records::new(axes, &columns, rows, keys);
    let mut groups = if request.demands.concerns_values() || table.unit.is_some() {
        let units = Units::new(
            &records,
            &columns,
            table.unit.as_ref().map(|unit| &unit.points[..]),
            keys,
        );
        let groups = protect::groups(&units, request, progress)?;
        groups
            .iter()
            .map(|group| units.records_of(group).collect())
            .collect()
    } else {
        let (formed, copies) = similar::groups(&records, request.demands.k, progress)?;
        Vec::from_iter(formed.into_iter().map(|group| group.records).chain(copies))
    };
    groups
        .iter_mut()
        .flatten()
        .for_each(|record| *record = records.row(*record));
    Ok(groups)
}

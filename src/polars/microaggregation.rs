//! The second stage of `microaggregation_group`, which reads points rather than node ids.

use polars::prelude::*;
use pyo3_polars::derive::polars_expr;
use rayon::prelude::*;

use super::fields::integer_list_field;
use super::kwargs::Kwargs;
use super::lists::{as_lists, cut_into_lists, unpack_columns};
use super::series::number_series;
use super::source::Source;
use crate::anonymize::input::demands::Demands;
use crate::anonymize::input::request::Request;
use crate::anonymize::input::table::Table;
use crate::anonymize::search::strata;
use crate::base::error::Result;
use crate::base::progress::Progress;
use crate::column::points::Attribute;

/// One attribute's points, in a slice per stratum.
type PointsByStratum<'a> = Vec<&'a [f64]>;

/// A list per stratum, with the group of each of its rows. Polars' groups are the strata.
#[polars_expr(output_type_func=integer_list_field)]
fn microaggregation_group(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run(|state| {
        let encoded = unpack_columns(&inputs[0])?;
        let columns: Vec<PointsByStratum> = encoded.iter().map(as_lists).collect::<Result<_>>()?;
        let demands = Demands {
            k: kwargs.k,
            ..Demands::default()
        };
        let request = Request::new(demands, Vec::new(), vec![1.0; columns.len()]);

        let stratum_count = columns[0].len();
        let groups_by_stratum = (0..stratum_count)
            .into_par_iter()
            .map(|stratum| {
                let table = stratum_table(&state.sources, &columns, stratum);
                strata::assign_groups(&table, &request, None, &Progress::default())
            })
            .collect::<Result<Vec<_>>>()?;

        let groups = groups_by_stratum.into_iter().flatten().map(i64::from);
        let groups = number_series(inputs[0].name(), groups.collect())?;
        cut_into_lists(&groups, columns[0].iter().map(|points| points.len()))
    })
}

fn stratum_table(sources: &[Source], columns: &[PointsByStratum], stratum: usize) -> Table {
    let attributes = sources
        .iter()
        .zip(columns)
        .map(|(source, points)| Attribute {
            name: source.name.clone(),
            kind: source.kind.clone(),
            points: points[stratum].to_vec(),
        });
    Table {
        attributes: attributes.collect(),
        ..Table::default()
    }
}

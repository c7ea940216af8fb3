//! The second stage: a statistic of each list of node ids.

use polars::prelude::*;
use polars_arrow::types::NativeType;
use pyo3_polars::derive::polars_expr;
use rayon::prelude::*;

use super::encode::{float_field, like_first};
use super::groups::{Groups, Scratch};
use super::series::{Lists, columns_of, lists_of, nullable_floats, series_of};
use super::state::{ExprState, Kwargs};
use crate::anonymize::demands::Demands;
use crate::anonymize::grouping;
use crate::anonymize::progress::Progress;
use crate::anonymize::request::{Request, as_assignments};
use crate::anonymize::table::Table;
use crate::base::error::{Error, Result};
use crate::column::points::Attribute;
use crate::column::spelling::Spelling;
use crate::counts::id_column::{Id, count_pieces};
use crate::hierarchy::tree::Node;
use crate::stats::covar_m::corr_m;
use crate::stats::mean_m::mean_m;
use crate::stats::of_rows;
use crate::stats::statistic::{Columns, Entry, Formula, Reads, Statistic, TableFormula, statistic};

/// Calls a function that is generic over the width of ids.
macro_rules! by_width {
    ($kwargs:ident, $inputs:ident, $function:ident) => {
        $kwargs.run(|state| {
            let columns = columns_of(&$inputs[0])?;
            let result = match $kwargs.wide {
                true => joined::<u32>(state, &columns, &$kwargs, $function::<u32>),
                false => joined::<u16>(state, &columns, &$kwargs, $function::<u16>),
            };
            Ok(result?.with_name($inputs[0].name().clone()))
        })
    };
}

/// The streaming engine hands a whole scan over in many pieces. A lone column of those is counted, and a pair
/// stays as it is. Anything else is copied into one piece.
fn joined<I: Id + NativeType>(
    state: &ExprState,
    inputs: &[Series],
    kwargs: &Kwargs,
    work: fn(&ExprState, &[Series], &Kwargs) -> Result<Series>,
) -> Result<Series> {
    match inputs {
        [ids] if ids.n_chunks() > 1 && !ids.dtype().is_list() => {
            let (nodes, counts) = count_pieces(&Groups::<I>::of(state, inputs, kwargs)?.rows);
            let counted = [
                series_of(ids.name(), nodes)?,
                series_of(ids.name(), counts)?,
            ];
            work(
                state,
                &counted,
                &Kwargs {
                    weighted: true,
                    ..kwargs.clone()
                },
            )
        }
        [a, b] if !kwargs.weighted && a.chunk_lengths().eq(b.chunk_lengths()) => {
            work(state, inputs, kwargs)
        }
        _ => work(
            state,
            &inputs
                .iter()
                .map(|input| input.rechunk())
                .collect::<Vec<_>>(),
            kwargs,
        ),
    }
}

fn numbers<I: Id + NativeType>(
    state: &ExprState,
    inputs: &[Series],
    kwargs: &Kwargs,
) -> Result<Series> {
    let groups = Groups::<I>::of(state, inputs, kwargs)?;
    let numbers = match statistic(&state.function) {
        Some(&Statistic {
            formula: Formula::Number(formula),
            reads,
            ..
        }) => groups.map_counted(state, reads, formula),
        _ => groups.map(|Scratch { histogram, samples }, pieces| {
            let covariance = of_rows::covar_m(pieces, groups.nodes[1].len(), histogram, samples);
            Ok(if state.function == "corr_m" {
                corr_m(covariance, samples.each_ref())
            } else {
                covariance
            })
        }),
    };
    nullable_floats(
        inputs[0].name(),
        numbers
            .into_iter()
            .map(|number| Ok(number?.unwrap_or(f64::NAN)))
            .collect::<Result<_>>()?,
    )
}

/// The statistic that the state is named after.
#[polars_expr(output_type_func=float_field)]
fn number(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    by_width!(kwargs, inputs, numbers)
}

pub(super) fn text_field(fields: &[Field]) -> PolarsResult<Field> {
    like_first(fields, DataType::String)
}

fn means<I: Id + NativeType>(
    state: &ExprState,
    inputs: &[Series],
    kwargs: &Kwargs,
) -> Result<Series> {
    let groups = Groups::<I>::of(state, inputs, kwargs)?;
    let means = groups.map_counted(state, Reads::Sample, |of| mean_m(of.sample, of.nodes[0]));
    let labels = means
        .into_iter()
        .map(|mean| mean.map(|node| groups.nodes[0].spelled(node, state.sources[0].spelling)));
    Ok(StringChunked::from_iter_options(inputs[0].name().clone(), labels).into_series())
}

#[polars_expr(output_type_func=text_field)]
fn mean(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    by_width!(kwargs, inputs, means)
}

fn list_field(fields: &[Field], item: DataType) -> PolarsResult<Field> {
    like_first(fields, DataType::List(Box::new(item)))
}

fn table_of(state: &ExprState) -> Result<(Reads, Columns, TableFormula)> {
    match statistic(&state.function) {
        Some(&Statistic {
            formula: Formula::Table(columns, formula),
            reads,
            ..
        }) => Ok((reads, columns, formula)),
        _ => Err(Error::new("it has no table")),
    }
}

/// Python casts values and counts to their types.
fn entry_type(entry: Entry) -> DataType {
    match entry {
        Entry::Value | Entry::Label => DataType::String,
        Entry::Depth => DataType::Int32,
        Entry::Count | Entry::Number => DataType::Float64,
    }
}

fn table_field(fields: &[Field], kwargs: Kwargs) -> PolarsResult<Field> {
    let columns = kwargs
        .run(table_of)?
        .1
        .iter()
        .map(|&(name, entry)| Field::new(name.into(), entry_type(entry)));
    list_field(fields, DataType::Struct(columns.collect()))
}

fn tables<I: Id + NativeType>(
    state: &ExprState,
    inputs: &[Series],
    kwargs: &Kwargs,
) -> Result<Series> {
    let (groups, (reads, columns, formula)) =
        (Groups::<I>::of(state, inputs, kwargs)?, table_of(state)?);
    let tables = groups.map_counted(state, reads, formula);
    let column = |(at, &(name, entry)): (usize, &(&str, Entry))| {
        let own = tables
            .iter()
            .flatten()
            .flat_map(|rows| rows.iter().skip(at).step_by(columns.len()).copied());
        let spelling = if entry == Entry::Value {
            state.sources[0].spelling
        } else {
            Spelling::Text
        };
        let label = |point: f64| {
            (!point.is_nan()).then(|| groups.nodes[0].spelled(point as Node, spelling))
        };
        match entry {
            Entry::Value | Entry::Label => {
                Ok(StringChunked::from_iter_options(name.into(), own.map(label)).into_series())
            }
            Entry::Depth => series_of(&name.into(), own.map(|depth| depth as i32).collect()),
            Entry::Count | Entry::Number => series_of(&name.into(), own.collect()),
        }
    };
    let all = columns
        .iter()
        .enumerate()
        .map(column)
        .collect::<Result<Vec<_>>>()?;
    let entries = StructChunked::from_series(inputs[0].name().clone(), all[0].len(), all.iter())?;
    lists_of(
        &entries.into_series(),
        tables
            .iter()
            .map(|rows| rows.as_ref().map(|rows| rows.len() / columns.len())),
    )
}

#[polars_expr(output_type_func_with_kwargs=table_field)]
fn table(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    by_width!(kwargs, inputs, tables)
}

fn floats_field(fields: &[Field]) -> PolarsResult<Field> {
    list_field(fields, DataType::Float64)
}

fn marginalities<I: Id + NativeType>(
    state: &ExprState,
    inputs: &[Series],
    kwargs: &Kwargs,
) -> Result<Series> {
    let groups = Groups::<I>::of(state, inputs, kwargs)?;
    lists_of(
        &nullable_floats(
            inputs[0].name(),
            groups.per_row(crate::stats::marginality::marginalities),
        )?,
        groups.lengths(),
    )
}

#[polars_expr(output_type_func=floats_field)]
fn marginality(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    by_width!(kwargs, inputs, marginalities)
}

fn texts_field(fields: &[Field]) -> PolarsResult<Field> {
    list_field(fields, DataType::String)
}

fn coarsened<I: Id + NativeType>(
    state: &ExprState,
    inputs: &[Series],
    kwargs: &Kwargs,
) -> Result<Series> {
    let groups = Groups::<I>::of(state, inputs, kwargs)?;
    let (labels, places) = groups.nodes[0].labelled(
        &groups.per_row(|sample| crate::stats::coarsen::coarsen(sample, kwargs.min_count)),
    );
    let labels = StringChunked::from_iter_options(inputs[0].name().clone(), labels.into_iter());
    lists_of(&labels.into_series().take_slice(&places)?, groups.lengths())
}

#[polars_expr(output_type_func=texts_field)]
fn coarsen(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    by_width!(kwargs, inputs, coarsened)
}

/// Row by row, from wide ids.
#[polars_expr(output_type_func=floats_field)]
fn matrix(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run(|state| {
        let encoded = columns_of(&inputs[0].rechunk())?;
        let width = encoded.len() - usize::from(kwargs.weighted);
        let columns = encoded[..width]
            .iter()
            .map(|ids| Ok(Lists::of(ids)?.lists.concat()))
            .collect::<Result<_>>()?;
        let weights = encoded
            .get(width)
            .map(Lists::of)
            .transpose()?
            .map(|weights| weights.lists.concat());
        let nodes: Vec<_> = state.sources[..width]
            .iter()
            .map(|source| source.nodes())
            .collect::<Result<_>>()?;
        let entries = of_rows::covar_matrix_m(columns, weights.as_deref(), &nodes)
            .map_or_else(|| vec![f64::NAN; width * width], |rows| rows.concat());
        lists_of(
            &nullable_floats(inputs[0].name(), entries)?,
            std::iter::once(width * width),
        )
    })
}

fn numbering_field(fields: &[Field]) -> PolarsResult<Field> {
    list_field(fields, DataType::Int64)
}

#[polars_expr(output_type_func=numbering_field)]
fn microaggregation_group(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run(|state| {
        let encoded = columns_of(&inputs[0])?;
        let columns: Vec<Lists<f64>> = encoded.iter().map(Lists::of).collect::<Result<_>>()?;
        let (first, demands) = (
            &columns[0],
            Demands {
                k: kwargs.k,
                ..Demands::default()
            },
        );
        let request = Request {
            demands,
            sensitive: Vec::new(),
            importance: vec![1.0; columns.len()],
            stratum_name: as_assignments,
        };
        let strata = (0..first.lists.len()).into_par_iter().map(|stratum| {
            let attributes = state
                .sources
                .iter()
                .zip(&columns)
                .map(|(source, points)| Attribute {
                    name: source.name.clone(),
                    kind: source.kind.clone(),
                    points: points.lists[stratum].to_vec(),
                });
            grouping::groups(
                &Table {
                    attributes: attributes.collect(),
                    ..Table::default()
                },
                &request,
                None,
                &Progress::default(),
            )
        });
        let groups = strata
            .collect::<Result<Vec<_>, Error>>()?
            .into_iter()
            .flatten()
            .map(i64::from)
            .collect();
        lists_of(&series_of(inputs[0].name(), groups)?, first.lengths())
    })
}

//! The second stage of a statistic: a result for each group of node ids.
//!
//! Each function marked `polars_expr` is one that Python calls by name. Its single input is what
//! the first stage wrote, either plain or imploded into a list per group.

use polars::prelude::*;
use polars_arrow::types::NativeType;
use pyo3_polars::derive::polars_expr;

use super::fields::{float_field, float_list_field, list_field, text_field, text_list_field};
use super::groups::Groups;
use super::kwargs::Kwargs;
use super::lists::{as_lists, cut_into_lists, unpack_columns};
use super::series::{label_series, nullable_float_series, number_series, text_series};
use super::source::Source;
use super::state::ExprState;
use crate::base::error::{Error, Result};
use crate::column::spelling::Spelling;
use crate::counts::id_column::{Id, count_pieces};
use crate::stats::coarsen::coarsen_entries;
use crate::stats::covar_m::corr_m;
use crate::stats::from_rows;
use crate::stats::marginality::marginalities;
use crate::stats::mean_m::mean_m;
use crate::stats::statistic::{Reads, Returns, RowsFormula, find_statistic};
use crate::stats::table::{ColumnDefinition, ColumnKind, TableColumn, join_tables};

/// Results that become part of another series, or that `reduce` names afterwards, need no name.
const UNNAMED: &PlSmallStr = &PlSmallStr::EMPTY;

/// Turns groups of ids of type `I` into a series with a row per group.
type Reducer<I> = fn(&Groups<I>, &ExprState, &Kwargs) -> Result<Series>;

/// Runs whichever of two instances of a generic reducer fits the width of the ids.
fn reduce(
    inputs: &[Series],
    kwargs: &Kwargs,
    narrow_reducer: Reducer<u16>,
    wide_reducer: Reducer<u32>,
) -> PolarsResult<Series> {
    kwargs.run(|state| {
        let encoded = &inputs[0];
        let columns = unpack_columns(encoded)?;
        let result = if kwargs.wide {
            reduce_columns(state, columns, kwargs.clone(), wide_reducer)?
        } else {
            reduce_columns(state, columns, kwargs.clone(), narrow_reducer)?
        };
        Ok(result.with_name(encoded.name().clone()))
    })
}

/// The streaming engine hands a whole scan over in many pieces, which are copied into one only
/// where there is no cheaper way.
fn reduce_columns<I: Id + NativeType>(
    state: &ExprState,
    mut columns: Vec<Series>,
    mut kwargs: Kwargs,
    reducer: Reducer<I>,
) -> Result<Series> {
    match &columns[..] {
        // A lone column is counted piece by piece, and goes on as ids with their counts as weights.
        [ids] if ids.n_chunks() > 1 && !ids.dtype().is_list() => {
            let (ids, counts) = count_pieces(&Groups::<I>::new(state, &columns, &kwargs)?.lists);
            columns = vec![
                number_series(UNNAMED, ids)?,
                number_series(UNNAMED, counts)?,
            ];
            kwargs.weighted = true;
        }
        // A pair of columns that are cut alike can be read as it is.
        [a, b] if !kwargs.weighted && a.chunk_lengths().eq(b.chunk_lengths()) => {}
        _ => columns = columns.iter().map(|column| column.rechunk()).collect(),
    }
    reducer(&Groups::new(state, &columns, &kwargs)?, state, &kwargs)
}

/// The statistic that the state is named after, where that is one number per group.
#[polars_expr(output_type_func=float_field)]
fn number(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    reduce(inputs, &kwargs, group_numbers, group_numbers)
}

fn group_numbers<I: Id + NativeType>(
    groups: &Groups<I>,
    state: &ExprState,
    _: &Kwargs,
) -> Result<Series> {
    let outcomes = if let Some(statistic) = find_statistic(&state.function)
        && let Returns::Number(formula) = statistic.returns
    {
        groups.map_counts(statistic.reads, formula)
    } else {
        covariances_or_correlations(groups, &state.function)
    };

    let mut numbers = Vec::with_capacity(outcomes.len());
    for outcome in outcomes {
        numbers.push(outcome?.unwrap_or(f64::NAN));
    }
    nullable_float_series(UNNAMED, numbers)
}

/// `covar_m` and `corr_m` read the rows themselves, so the core's list of statistics lacks them.
fn covariances_or_correlations<I: Id + NativeType>(
    groups: &Groups<I>,
    function: &str,
) -> Vec<Result<Option<f64>>> {
    groups.map(|scratch, pieces| {
        let covariance = from_rows::covar_m(
            pieces,
            groups.partner_nodes.len(),
            &mut scratch.histogram,
            &mut scratch.samples,
        );
        if function == "corr_m" {
            Ok(corr_m(covariance, scratch.samples.each_ref()))
        } else {
            Ok(covariance)
        }
    })
}

/// `mean_m` as text, which Python casts to the column's type.
#[polars_expr(output_type_func=text_field)]
fn mean(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    reduce(inputs, &kwargs, group_means, group_means)
}

fn group_means<I: Id + NativeType>(
    groups: &Groups<I>,
    state: &ExprState,
    _: &Kwargs,
) -> Result<Series> {
    let means = groups.map_counts(Reads::Sample, |group| mean_m(group.sample, groups.nodes));
    let spelling = state.sources[0].spelling;
    let labels = means
        .into_iter()
        .map(|mean| mean.map(|node| groups.nodes.spell_as(node, spelling)));
    Ok(text_series(UNNAMED, labels))
}

/// The statistic that the state is named after, where that is a list of structs per group.
#[polars_expr(output_type_func_with_kwargs=table_field)]
fn table(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    reduce(inputs, &kwargs, group_tables, group_tables)
}

struct TableStatistic {
    reads: Reads,
    columns: &'static [ColumnDefinition],
    formula: RowsFormula,
}

fn table_statistic(state: &ExprState) -> Result<TableStatistic> {
    if let Some(statistic) = find_statistic(&state.function)
        && let Returns::Table { columns, formula } = statistic.returns
    {
        return Ok(TableStatistic {
            reads: statistic.reads,
            columns,
            formula,
        });
    }
    Err(Error::new("it has no table"))
}

fn table_field(inputs: &[Field], kwargs: Kwargs) -> PolarsResult<Field> {
    let columns = kwargs.run(table_statistic)?.columns;
    let fields = columns.iter().map(|column| {
        // Python casts values and counts to their final types.
        let dtype = match column.kind {
            ColumnKind::Value | ColumnKind::Label => DataType::String,
            ColumnKind::Depth => DataType::Int32,
            ColumnKind::Count | ColumnKind::Number => DataType::Float64,
        };
        Field::new(column.name.into(), dtype)
    });
    list_field(inputs, DataType::Struct(fields.collect()))
}

fn group_tables<I: Id + NativeType>(
    groups: &Groups<I>,
    state: &ExprState,
    _: &Kwargs,
) -> Result<Series> {
    let statistic = table_statistic(state)?;
    let tables = groups.map_counts(statistic.reads, statistic.formula);
    let joined = join_tables(statistic.columns, &tables);

    let mut columns = Vec::new();
    for (definition, cells) in statistic.columns.iter().zip(joined.columns) {
        columns.push(table_series(definition, cells, &state.sources[0])?);
    }
    let rows = StructChunked::from_series(PlSmallStr::EMPTY, columns[0].len(), columns.iter())?;
    cut_into_lists(&rows.into_series(), joined.lengths.into_iter())
}

/// One column of the tables of all groups.
fn table_series(
    definition: &ColumnDefinition,
    cells: TableColumn,
    source: &Source,
) -> Result<Series> {
    let name = &definition.name.into();
    match cells {
        TableColumn::Numbers(numbers) => number_series(name, numbers),
        TableColumn::Depths(depths) => number_series(name, depths),
        TableColumn::Nodes(cells) => {
            let spelling = match definition.kind {
                ColumnKind::Value => source.spelling,
                _ => Spelling::Text,
            };
            let nodes = source.nodes()?;
            let labels = cells
                .into_iter()
                .map(|cell| cell.map(|node| nodes.spell_as(node, spelling)));
            Ok(text_series(name, labels))
        }
    }
}

/// A list per group, with the marginality of each of its rows.
#[polars_expr(output_type_func=float_list_field)]
fn marginality(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    reduce(inputs, &kwargs, row_marginalities, row_marginalities)
}

fn row_marginalities<I: Id + NativeType>(
    groups: &Groups<I>,
    _: &ExprState,
    _: &Kwargs,
) -> Result<Series> {
    let rows = nullable_float_series(UNNAMED, groups.map_rows(marginalities))?;
    cut_into_lists(&rows, groups.lengths())
}

/// A list per group, with the label that each of its rows has once rare values have moved up.
#[polars_expr(output_type_func=text_list_field)]
fn coarsen(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    reduce(inputs, &kwargs, coarse_labels, coarse_labels)
}

fn coarse_labels<I: Id + NativeType>(
    groups: &Groups<I>,
    _: &ExprState,
    kwargs: &Kwargs,
) -> Result<Series> {
    let coarse_nodes = groups.map_rows(|sample| coarsen_entries(sample, kwargs.min_count));
    let rows = label_series(groups.nodes, coarse_nodes)?;
    cut_into_lists(&rows, groups.lengths())
}

/// One list with the entries of `covar_matrix_m`, row by row. The ids must be wide.
#[polars_expr(output_type_func=float_list_field)]
fn matrix(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run(|state| {
        let columns = unpack_columns(&inputs[0].rechunk())?;
        let width = columns.len() - usize::from(kwargs.weighted);

        let ids = columns[..width].iter().map(copy_all_rows);
        let ids = ids.collect::<Result<_>>()?;
        let weights = columns.get(width).map(copy_all_rows).transpose()?;
        let nodes = state.sources[..width].iter().map(Source::nodes);
        let nodes = nodes.collect::<Result<Vec<_>>>()?;

        let entries = match from_rows::covar_matrix_m(ids, weights.as_deref(), &nodes) {
            Some(rows) => rows.concat(),
            None => vec![f64::NAN; width * width],
        };
        let entries = nullable_float_series(inputs[0].name(), entries)?;
        cut_into_lists(&entries, std::iter::once(width * width))
    })
}

fn copy_all_rows<T: NativeType>(column: &Series) -> Result<Vec<T>> {
    Ok(as_lists::<T>(column)?.concat())
}

//! The second stage: a statistic of each list of node ids.

use polars::prelude::*;
use polars_arrow::types::NativeType;
use pyo3_polars::derive::polars_expr;
use rayon::prelude::*;

use super::encode::{float_field, like_first};
use super::series::{Lists, columns_of, lists_of, nullable_floats, series_of};
use super::state::{ExprState, Kwargs};
use crate::anonymize::demands::Demands;
use crate::anonymize::grouping;
use crate::anonymize::progress::Progress;
use crate::anonymize::request::{Request, as_assignments};
use crate::anonymize::table::Table;
use crate::base::error::{Error, Result};
use crate::base::large;
use crate::column::points::Attribute;
use crate::counts::histogram::Histogram;
use crate::counts::id_column::{Id, IdColumn, count_pieces};
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;
use crate::stats::covar_m::corr_m;
use crate::stats::mean_m::{marginality_table, mean_m};
use crate::stats::of_rows;
use crate::stats::statistic::STATISTICS;

/// Fewer rows than this are not worth another thread.
const LEAST_SHARED: usize = 1 << 14;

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
            let counted = [series_of(ids.name(), nodes)?, series_of(ids.name(), counts)?];
            work(state, &counted, &Kwargs { weighted: true, ..kwargs.clone() })
        }
        [a, b] if !kwargs.weighted && a.chunk_lengths().eq(b.chunk_lengths()) => work(state, inputs, kwargs),
        _ => work(state, &inputs.iter().map(|input| input.rechunk()).collect::<Vec<_>>(), kwargs),
    }
}

struct Groups<'a, I> {
    nodes: [&'a Nodes; 2],
    /// Of each group, or of each piece of a column that is not imploded.
    rows: Vec<IdColumn<'a, I>>,
    /// How many groups one task takes at the least.
    per_task: usize,
}

struct Scratch {
    histogram: Histogram,
    samples: [Sample; 2],
}

impl<'a, I: Id + NativeType> Groups<'a, I> {
    fn of(state: &'a ExprState, inputs: &'a [Series], kwargs: &Kwargs) -> Result<Self> {
        let (ids, width) = (Lists::<I>::of(&inputs[0])?, inputs.len() - usize::from(kwargs.weighted));
        let partners = (width > 1).then(|| Lists::of(&inputs[1])).transpose()?;
        let weights = kwargs.weighted.then(|| Lists::of(&inputs[width])).transpose()?;
        let nodes = [state.sources[0].nodes()?, state.sources[width - 1].nodes()?];
        let bound = nodes[0].len();
        let rows = ids.lists.iter().enumerate().map(|(group, &ids)| IdColumn {
            ids,
            partner: partners.as_ref().map(|all| all.lists[group]),
            weights: weights.as_ref().map(|all| all.lists[group]),
            bound,
        });
        Ok(Self {
            nodes,
            rows: rows.collect(),
            per_task: 1 + LEAST_SHARED * ids.lists.len() / ids.lengths().sum::<usize>().max(1),
        })
    }

    fn scratch(&self) -> Scratch {
        Scratch { histogram: Histogram::default(), samples: self.nodes.map(|nodes| Sample::new(&nodes.hierarchy)) }
    }

    fn map<T: Send>(&self, statistic: impl Fn(&mut Scratch, IdColumn<I>) -> T + Sync) -> Vec<T> {
        self.rows
            .par_iter()
            .with_min_len(self.per_task)
            .map_init(|| self.scratch(), |scratch, &rows| statistic(scratch, rows))
            .collect()
    }

    fn map_samples<T: Send>(&self, statistic: impl Fn(&Sample) -> T + Sync) -> Vec<T> {
        self.map(|Scratch { histogram, samples: [sample, _] }, rows| {
            rows.count(histogram, sample);
            statistic(sample)
        })
    }
}

fn numbers<I: Id + NativeType>(state: &ExprState, inputs: &[Series], kwargs: &Kwargs) -> Result<Series> {
    let groups = Groups::<I>::of(state, inputs, kwargs)?;
    let paired = |Scratch { histogram, samples }: &mut Scratch, pieces: &[IdColumn<I>]| {
        let covariance = of_rows::covar_m(pieces, groups.nodes[1].len(), histogram, samples);
        Ok(if state.function == "corr_m" { corr_m(covariance, samples.each_ref()) } else { covariance })
    };
    let numbers = match STATISTICS.iter().find(|(name, _)| *name == state.function) {
        Some((_, statistic)) => groups.map_samples(|sample| statistic.of(sample)),
        None if inputs[0].dtype().is_list() => groups.map(|scratch, rows| paired(scratch, &[rows])),
        None => vec![paired(&mut groups.scratch(), &groups.rows)],
    };
    nullable_floats(
        inputs[0].name(),
        numbers.into_iter().map(|number| Ok(number?.unwrap_or(f64::NAN))).collect::<Result<_>>()?,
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

fn means<I: Id + NativeType>(state: &ExprState, inputs: &[Series], kwargs: &Kwargs) -> Result<Series> {
    let groups = Groups::<I>::of(state, inputs, kwargs)?;
    let means = groups.map_samples(|sample| mean_m(sample, groups.nodes[0]));
    let labels =
        means.into_iter().map(|mean| mean.map(|node| groups.nodes[0].spelled(node, state.sources[0].spelling)));
    Ok(StringChunked::from_iter_options(inputs[0].name().clone(), labels).into_series())
}

#[polars_expr(output_type_func=text_field)]
fn mean(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    by_width!(kwargs, inputs, means)
}

fn list_field(fields: &[Field], item: DataType) -> PolarsResult<Field> {
    like_first(fields, DataType::List(Box::new(item)))
}

fn table_field(fields: &[Field]) -> PolarsResult<Field> {
    let entry = [("value", DataType::String), ("count", DataType::Float64), ("marginality", DataType::Float64)];
    list_field(fields, DataType::Struct(entry.map(|(name, dtype)| Field::new(name.into(), dtype)).into()))
}

fn tables<I: Id + NativeType>(state: &ExprState, inputs: &[Series], kwargs: &Kwargs) -> Result<Series> {
    let groups = Groups::<I>::of(state, inputs, kwargs)?;
    let tables = groups.map_samples(|sample| marginality_table(sample, groups.nodes[0]));
    let entries = || tables.iter().flatten();
    let labels = entries().map(|entry| groups.nodes[0].spelled(entry.0, state.sources[0].spelling));
    let columns = [
        StringChunked::from_iter_values("value".into(), labels).into_series(),
        series_of(&"count".into(), entries().map(|entry| entry.1).collect())?,
        series_of(&"marginality".into(), entries().map(|entry| entry.2).collect())?,
    ];
    let entries = StructChunked::from_series(inputs[0].name().clone(), columns[0].len(), columns.iter())?;
    lists_of(&entries.into_series(), tables.iter().map(Vec::len), true)
}

#[polars_expr(output_type_func=table_field)]
fn table(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    by_width!(kwargs, inputs, tables)
}

fn floats_field(fields: &[Field]) -> PolarsResult<Field> {
    list_field(fields, DataType::Float64)
}

fn marginalities<I: Id + NativeType>(state: &ExprState, inputs: &[Series], kwargs: &Kwargs) -> Result<Series> {
    let groups = Groups::<I>::of(state, inputs, kwargs)?;
    let lengths = || groups.rows.iter().map(|rows| rows.ids.len());
    let mut marginalities = large::zeroed(lengths().sum());
    let mut rest = marginalities.as_mut_slice();
    let outs: Vec<_> = lengths().filter_map(|length| rest.split_off_mut(..length)).collect();
    let write = |scratch: &mut Scratch, (rows, out): (&IdColumn<I>, &mut [f64])| {
        of_rows::marginality(*rows, &mut scratch.histogram, &mut scratch.samples[0], out)
    };
    groups.rows.par_iter().zip(outs).with_min_len(groups.per_task).for_each_init(|| groups.scratch(), write);
    lists_of(&nullable_floats(inputs[0].name(), marginalities)?, lengths(), false)
}

#[polars_expr(output_type_func=floats_field)]
fn marginality(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    by_width!(kwargs, inputs, marginalities)
}

/// Row by row, from wide ids.
#[polars_expr(output_type_func=floats_field)]
fn matrix(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run(|state| {
        let encoded = columns_of(&inputs[0].rechunk())?;
        let width = encoded.len() - usize::from(kwargs.weighted);
        let columns = encoded[..width].iter().map(|ids| Ok(Lists::of(ids)?.lists.concat())).collect::<Result<_>>()?;
        let weights = encoded.get(width).map(Lists::of).transpose()?.map(|weights| weights.lists.concat());
        let nodes: Vec<_> = state.sources[..width].iter().map(|source| source.nodes()).collect::<Result<_>>()?;
        let entries = of_rows::covar_matrix_m(columns, weights.as_deref(), &nodes)
            .map_or_else(|| vec![f64::NAN; width * width], |rows| rows.concat());
        lists_of(&nullable_floats(inputs[0].name(), entries)?, std::iter::once(width * width), false)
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
        let (first, demands) = (&columns[0], Demands { k: kwargs.k, ..Demands::default() });
        let request = Request {
            demands,
            sensitive: Vec::new(),
            importance: vec![1.0; columns.len()],
            stratum_name: as_assignments,
        };
        let strata = (0..first.lists.len()).into_par_iter().map(|stratum| {
            let attributes = state.sources.iter().zip(&columns).map(|(source, points)| Attribute {
                name: source.name.clone(),
                kind: source.kind.clone(),
                points: points.lists[stratum].to_vec(),
            });
            grouping::groups(
                &Table { attributes: attributes.collect(), ..Table::default() },
                &request,
                None,
                &Progress::default(),
            )
        });
        let groups = strata.collect::<Result<Vec<_>, Error>>()?.into_iter().flatten().map(i64::from).collect();
        lists_of(&series_of(inputs[0].name(), groups)?, first.lengths(), false)
    })
}

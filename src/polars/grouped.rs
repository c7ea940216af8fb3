//! The second stage: a statistic of each list of node ids.

use polars::prelude::*;
use polars_arrow::types::NativeType;
use pyo3_polars::derive::polars_expr;
use rayon::prelude::*;

use super::encode::{float_field, like_first};
use super::job::{Job, Kwargs};
use super::series::{self, Lists, columns_of, lists_of, nullable_floats, series_of};
use crate::anonymize::{self, Attribute, Progress};
use crate::error::{Error, Result};
use crate::hierarchy::nodes::Nodes;
use crate::large;
use crate::stats::counter::Counter;
use crate::stats::covariance::corr_m;
use crate::stats::rows::{Id, Rows, count_pieces, covariance_matrix};
use crate::stats::{STATISTICS, Sample};

/// Fewer rows than this are not worth another thread.
const LEAST_SHARED: usize = 1 << 14;

/// Calls a function that is generic over the width of ids.
macro_rules! by_width {
    ($kwargs:ident, $inputs:ident, $function:ident) => {
        $kwargs.run(|job| {
            let columns = columns_of(&$inputs[0])?;
            let result = match $kwargs.wide {
                true => joined::<u32>(job, &columns, &$kwargs, $function::<u32>),
                false => joined::<u16>(job, &columns, &$kwargs, $function::<u16>),
            };
            Ok(result?.with_name($inputs[0].name().clone()))
        })
    };
}

/// Gives `work` each column in one piece. The streaming engine hands a whole scan over in many, and
/// a lone column of those is counted rather than copied.
fn joined<I: Id + NativeType>(
    job: &Job,
    inputs: &[Series],
    kwargs: &Kwargs,
    work: fn(&Job, &[Series], &Kwargs) -> Result<Series>,
) -> Result<Series> {
    let pieces: Option<Vec<&[I]>> = inputs[0].chunks().iter().map(|array| series::numbers(array.as_ref())).collect();
    let (Some(pieces @ [_, _, ..]), [ids]) = (pieces.as_deref(), inputs) else {
        return work(job, &inputs.iter().map(|input| input.rechunk()).collect::<Vec<_>>(), kwargs);
    };
    let (nodes, counts) = count_pieces(pieces, job.sources[0].nodes()?.len());
    let counted = [series_of(ids.name(), nodes)?, series_of(ids.name(), counts)?];
    work(job, &counted, &Kwargs { weighted: true, ..kwargs.clone() })
}

struct Groups<'a, I> {
    nodes: [&'a Nodes; 2],
    rows: Vec<Rows<'a, I>>,
    /// How many groups one task takes at the least.
    per_task: usize,
}

struct Scratch {
    counter: Counter,
    samples: [Sample; 2],
}

impl<'a, I: Id + NativeType> Groups<'a, I> {
    fn of(job: &'a Job, inputs: &'a [Series], kwargs: &Kwargs) -> Result<Self> {
        let (ids, width) = (Lists::<I>::of(&inputs[0])?, inputs.len() - usize::from(kwargs.weighted));
        let partners = (width > 1).then(|| Lists::of(&inputs[1])).transpose()?;
        let weights = kwargs.weighted.then(|| Lists::of(&inputs[width])).transpose()?;
        let nodes = [job.sources[0].nodes()?, job.sources[width - 1].nodes()?];
        let bound = nodes[0].len();
        let rows = ids.lists.iter().enumerate().map(|(group, &ids)| Rows {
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
        Scratch { counter: Counter::default(), samples: self.nodes.map(|nodes| Sample::new(&nodes.hierarchy)) }
    }

    fn map<T: Send>(&self, statistic: impl Fn(&mut Scratch, Rows<I>) -> T + Sync) -> Vec<T> {
        self.rows
            .par_iter()
            .with_min_len(self.per_task)
            .map_init(|| self.scratch(), |scratch, &rows| statistic(scratch, rows))
            .collect()
    }

    fn map_samples<T: Send>(&self, statistic: impl Fn(&Sample) -> T + Sync) -> Vec<T> {
        self.map(|Scratch { counter, samples: [sample, _] }, rows| {
            rows.count(counter, sample);
            statistic(sample)
        })
    }
}

fn numbers<I: Id + NativeType>(job: &Job, inputs: &[Series], kwargs: &Kwargs) -> Result<Series> {
    let groups = Groups::<I>::of(job, inputs, kwargs)?;
    let numbers = match STATISTICS.iter().find(|statistic| statistic.name == job.function) {
        Some(statistic) => groups.map_samples(|sample| statistic.of(sample)),
        None => groups.map(|Scratch { counter, samples }, rows| {
            let covariance = rows.covariance(groups.nodes[1].len(), counter, samples);
            Ok(if job.function == "corr_m" {
                covariance.and_then(|covariance| corr_m(covariance, samples.each_ref()))
            } else {
                covariance
            })
        }),
    };
    nullable_floats(
        inputs[0].name(),
        numbers.into_iter().map(|number| Ok(number?.unwrap_or(f64::NAN))).collect::<Result<_>>()?,
    )
}

/// The statistic that the job is named after.
#[polars_expr(output_type_func=float_field)]
fn number(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    by_width!(kwargs, inputs, numbers)
}

pub(super) fn text_field(fields: &[Field]) -> PolarsResult<Field> {
    like_first(fields, DataType::String)
}

fn means<I: Id + NativeType>(job: &Job, inputs: &[Series], kwargs: &Kwargs) -> Result<Series> {
    let groups = Groups::<I>::of(job, inputs, kwargs)?;
    let means = groups.map_samples(|sample| sample.mean_m(groups.nodes[0]));
    let labels = means.into_iter().map(|mean| mean.map(|node| groups.nodes[0].spelled(node, job.sources[0].spelling)));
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

fn tables<I: Id + NativeType>(job: &Job, inputs: &[Series], kwargs: &Kwargs) -> Result<Series> {
    let groups = Groups::<I>::of(job, inputs, kwargs)?;
    let tables = groups.map_samples(|sample| sample.table(groups.nodes[0]));
    let entries = || tables.iter().flatten();
    let labels = entries().map(|entry| groups.nodes[0].spelled(entry.0, job.sources[0].spelling));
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

fn marginalities<I: Id + NativeType>(job: &Job, inputs: &[Series], kwargs: &Kwargs) -> Result<Series> {
    let groups = Groups::<I>::of(job, inputs, kwargs)?;
    let lengths = || groups.rows.iter().map(|rows| rows.ids.len());
    let mut marginalities = large::zeroed(lengths().sum());
    let mut rest = marginalities.as_mut_slice();
    let outs: Vec<_> = lengths().filter_map(|length| rest.split_off_mut(..length)).collect();
    let write = |scratch: &mut Scratch, (rows, out): (&Rows<I>, &mut [f64])| {
        rows.marginality(&mut scratch.counter, &mut scratch.samples[0], out)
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
    kwargs.run(|job| {
        let encoded = columns_of(&inputs[0].rechunk())?;
        let width = encoded.len() - usize::from(kwargs.weighted);
        let columns = encoded[..width].iter().map(|ids| Ok(Lists::of(ids)?.lists.concat())).collect::<Result<_>>()?;
        let weights = encoded.get(width).map(Lists::of).transpose()?.map(|weights| weights.lists.concat());
        let nodes: Vec<_> = job.sources[..width].iter().map(|source| source.nodes()).collect::<Result<_>>()?;
        let entries = covariance_matrix(columns, weights.as_deref(), &nodes)
            .map_or_else(|| vec![f64::NAN; width * width], |rows| rows.concat());
        lists_of(&nullable_floats(inputs[0].name(), entries)?, std::iter::once(width * width), false)
    })
}

fn numbering_field(fields: &[Field]) -> PolarsResult<Field> {
    list_field(fields, DataType::Int64)
}

#[polars_expr(output_type_func=numbering_field)]
fn microaggregation_group(inputs: &[Series], kwargs: Kwargs) -> PolarsResult<Series> {
    kwargs.run(|job| {
        let encoded = columns_of(&inputs[0])?;
        let columns: Vec<Lists<f64>> = encoded.iter().map(Lists::of).collect::<Result<_>>()?;
        let first = &columns[0];
        let strata = (0..first.lists.len()).into_par_iter().map(|stratum| {
            let attributes = job.sources.iter().zip(&columns).map(|(source, points)| Attribute {
                kind: source.kind.clone(),
                points: points.lists[stratum].to_vec(),
            });
            anonymize::groups(&attributes.collect::<Vec<_>>(), None, kwargs.k, &Progress::default())
        });
        let groups = strata.collect::<Result<Vec<_>, Error>>()?.into_iter().flatten().map(i64::from).collect();
        lists_of(&series_of(inputs[0].name(), groups)?, first.lengths(), false)
    })
}

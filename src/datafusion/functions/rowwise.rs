//! The functions with a result per row: scalars over a batch, and windows over a partition.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringBuilder, StringViewArray, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::{DataType, Float64Type, Int64Type, UInt64Type};
use datafusion_common::Result;

use super::call::MIN_COUNT;
use super::inputs::Inputs;
use super::scales::fingerprint;
use crate::base::error::{Error, bail};
use crate::base::large;
use crate::column::arrow::nullable_floats;
use crate::counts::histogram::Histogram;
use crate::counts::id_column::IdColumn;
use crate::counts::sample::Sample;
use crate::counts::stored_sample;
use crate::hierarchy::tree::NULL;
use crate::stats::against::Scorer;
use crate::stats::coarsen::{self, check_min_count};
use crate::stats::marginality::marginalities;
use crate::stats::{of_rows, sse};

/// When rows name more samples than fit in this, those kept are dropped.
const MOST_SCORER_BYTES: usize = 128 << 20;

fn per_row(
    inputs: &mut Inputs,
    arguments: &[ArrayRef],
    formula: impl Fn(&Sample) -> Vec<f64>,
) -> Result<Vec<f64>> {
    inputs.read_sample(arguments, None)?;
    let nodes = &inputs.all_nodes()[0];
    let rows = IdColumn {
        ids: &inputs.columns[0],
        partner: None,
        weights: inputs.weights.as_deref(),
        bound: nodes.len(),
    };
    let mut numbers = large::zeroed(rows.ids.len());
    of_rows::per_row(
        rows,
        formula,
        &mut Histogram::default(),
        &mut Sample::new(&nodes.hierarchy),
        &mut numbers,
    );
    Ok(numbers)
}

pub(super) fn marginality(inputs: &mut Inputs, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    per_row(inputs, arguments, marginalities).map(nullable_floats)
}

pub(super) fn coarsen(inputs: &mut Inputs, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let (min_count, nodes) = (
        check_min_count(inputs.call.setting(MIN_COUNT).unwrap_or(f64::NAN))?,
        &inputs.all_nodes()[0],
    );
    let (labels, places) = nodes.labelled(&per_row(inputs, arguments, |sample| {
        coarsen::coarsen(sample, min_count)
    })?);
    Ok(take(
        &StringViewArray::from_iter(labels),
        &UInt32Array::from(places),
        None,
    )?)
}

pub(super) fn tree_distance(inputs: &mut Inputs, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let (a, b) = (inputs.nodes(arguments, 0)?, inputs.nodes(arguments, 1)?);
    let hierarchy = &inputs.all_nodes()[0].hierarchy;
    Ok(nullable_floats(
        a.into_iter()
            .zip(b)
            .map(|(a, b)| hierarchy.distance(a, b))
            .collect(),
    ))
}

pub(super) fn generalize(inputs: &mut Inputs, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let (values, depths) = (
        inputs.nodes(arguments, 0)?,
        inputs.cast(arguments, 1, &DataType::Int64)?,
    );
    let (nodes, mut labels) = (&inputs.all_nodes()[0], StringBuilder::new());
    for (node, depth) in values.into_iter().zip(depths.as_primitive::<Int64Type>()) {
        labels.append_option(
            depth
                .filter(|_| node != NULL)
                .map(|depth| nodes.generalized(node, depth))
                .transpose()?,
        );
    }
    Ok(Arc::new(labels.finish()))
}

pub(super) fn marginality_against(inputs: &mut Inputs, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let (values, samples) = (
        inputs.nodes(arguments, 0)?,
        inputs.cast(arguments, 1, &DataType::BinaryView)?,
    );
    let nodes = &inputs.all_nodes()[0];
    let mut kept: usize = inputs.scorers.values().map(Scorer::footprint).sum();
    let mut scores = vec![f64::NAN; values.len()];
    for (row, sample) in samples
        .as_binary_view()
        .iter()
        .enumerate()
        .filter_map(|(row, sample)| Some((row, sample?)))
    {
        let header = sample
            .first_chunk()
            .copied()
            .unwrap_or([0; stored_sample::HEADER]);
        if kept > MOST_SCORER_BYTES && !inputs.scorers.contains_key(&header) {
            inputs.scorers.clear();
            kept = 0;
        }
        let scorer = match inputs.scorers.entry(header) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let scorer = place.insert(Scorer::new(&stored_sample::unpack(sample, nodes)?));
                kept += scorer.footprint();
                scorer
            }
        };
        scores[row] = scorer.score(values[row]);
    }
    Ok(nullable_floats(scores))
}

/// Per row, and NaN for a null.
fn scales_of(inputs: &Inputs, arguments: &[ArrayRef], attribute: usize) -> Result<Vec<f64>, Error> {
    let (scales, expected) = (
        inputs.array(arguments, 3 * attribute + 2).as_struct(),
        fingerprint(&inputs.kinds[attribute]),
    );
    let fields = scales
        .column(0)
        .as_primitive::<Float64Type>()
        .iter()
        .zip(scales.column(1).as_primitive::<UInt64Type>());
    let checked = fields.enumerate().map(|(row, (scale, made_for))| match scale.filter(|_| scales.is_valid(row)) {
        Some(_) if made_for != Some(expected) => bail!("the scale was computed for another hierarchy or kind of attribute; give sse_scale and sse_distance the same one"),
        scale => Ok(scale.unwrap_or(f64::NAN)),
    });
    checked.collect()
}

pub(super) fn sse_distance(inputs: &mut Inputs, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let mut attributes = Vec::new();
    for attribute in 0..inputs.kinds.len() {
        let scales = scales_of(inputs, arguments, attribute)
            .map_err(|error| inputs.at(3 * attribute, error))?;
        attributes.push([
            inputs
                .points(arguments, 3 * attribute)
                .map_err(Error::in_rowwise_call)?,
            inputs
                .points(arguments, 3 * attribute + 1)
                .map_err(Error::in_rowwise_call)?,
            scales,
        ]);
    }
    let distance = |row: usize| {
        sse::distance(
            inputs
                .kinds
                .iter()
                .zip(&attributes)
                .map(|(kind, [a, b, scale])| kind.share(a[row], b[row], scale[row])),
        )
    };
    Ok(nullable_floats(
        (0..attributes[0][0].len()).map(distance).collect(),
    ))
}

//! The functions with a result per row: scalars over a batch, and windows over a partition.

use std::collections::hash_map::Entry;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BinaryViewArray, StringBuilder, StringViewArray, UInt32Array,
};
use arrow::compute::take;
use arrow::datatypes::{DataType, Int64Type};
use datafusion_common::Result;

use super::call::Call;
use super::inputs::{Inputs, sample_header};
use super::scales::read_scales;
use super::settings::FloatBits;
use crate::base::error::Error;
use crate::base::large;
use crate::column::arrow::nullable_floats;
use crate::counts::histogram::Histogram;
use crate::counts::id_column::IdColumn;
use crate::counts::sample::Sample;
use crate::counts::stored_sample;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node};
use crate::stats::against::Scorer;
use crate::stats::by_node::RowResult;
use crate::stats::coarsen::{check_min_count, coarsen_entries};
use crate::stats::marginality::marginalities;
use crate::stats::two_passes::table::Score;
use crate::stats::{from_rows, sse};

/// When rows name more samples than fit in this, the unpacked ones are dropped.
const MAX_SCORER_BYTES: usize = 128 << 20;

pub(super) fn marginality(inputs: &mut Inputs, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let numbers = evaluate_partition(inputs, arguments, marginalities)?;
    Ok(nullable_floats(numbers))
}

pub(super) fn coarsen(inputs: &mut Inputs, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let min_count = min_count(&inputs.call)?;
    let formula = |sample: &Sample| coarsen_entries(sample, min_count);
    let coarse_nodes = evaluate_partition(inputs, arguments, formula)?;
    label_array(&inputs.hierarchy_nodes(), &coarse_nodes)
}

pub(super) fn coarse_node_score(call: &Call) -> Result<Score> {
    let min_count = min_count(call)?;
    Ok(Score::CoarseNode { min_count })
}

fn min_count(call: &Call) -> Result<f64, Error> {
    // A call from `expr_fn` has not been through the parser's check.
    check_min_count(call.settings.min_count.map_or(f64::NAN, FloatBits::get))
}

/// The result of `coarsen`, from the node of each row.
pub(crate) fn label_array(nodes: &Nodes, column: &[Node]) -> Result<ArrayRef> {
    let dictionary = nodes.label_dictionary(column);
    let labels: StringViewArray = dictionary.labels.into_iter().collect();
    Ok(take(&labels, &UInt32Array::from(dictionary.keys), None)?)
}

/// Counts the partition, and gives each row the result that `formula` has for its entry of that
/// sample. A row outside the sample gets null.
fn evaluate_partition<T: RowResult>(
    inputs: &mut Inputs,
    arguments: &[ArrayRef],
    formula: impl Fn(&Sample) -> Vec<T>,
) -> Result<Vec<T>> {
    inputs.read_sample(arguments, None)?;
    let nodes = inputs.hierarchy_nodes();
    let rows = IdColumn {
        ids: &inputs.columns[0],
        partner: None,
        weights: inputs.weights.as_deref(),
        bound: nodes.len(),
    };

    let mut results = large::zeros(rows.ids.len());
    let mut histogram = Histogram::default();
    let mut sample = Sample::new(&nodes.hierarchy);
    from_rows::per_row(rows, formula, &mut histogram, &mut sample, &mut results);
    Ok(results)
}

pub(super) fn tree_distance(inputs: &mut Inputs, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let column_a = inputs.read_nodes(arguments, 0)?;
    let column_b = inputs.read_nodes(arguments, 1)?;
    let nodes = inputs.hierarchy_nodes();

    let distances = column_a
        .into_iter()
        .zip(column_b)
        .map(|(a, b)| nodes.hierarchy.distance(a, b))
        .collect();
    Ok(nullable_floats(distances))
}

pub(super) fn generalize(inputs: &mut Inputs, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let column = inputs.read_nodes(arguments, 0)?;
    let depths = inputs.cast_array(arguments, 1, &DataType::Int64)?;
    let nodes = inputs.hierarchy_nodes();

    let mut labels = StringBuilder::new();
    for (node, depth) in column.into_iter().zip(depths.as_primitive::<Int64Type>()) {
        match depth {
            Some(depth) if node != NULL => {
                labels.append_value(nodes.generalized_label(node, depth)?)
            }
            _ => labels.append_null(),
        }
    }
    Ok(Arc::new(labels.finish()))
}

pub(super) fn marginality_against(inputs: &mut Inputs, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let column = inputs.read_nodes(arguments, 0)?;
    let samples = inputs.cast_array(arguments, 1, &DataType::BinaryView)?;
    let nodes = inputs.hierarchy_nodes();

    let scorers = &mut inputs.scorers;
    let mut scorer_bytes: usize = scorers.values().map(Scorer::footprint).sum();
    let mut scores = vec![f64::NAN; column.len()];
    let samples = samples.as_binary_view();
    for rows in runs_of_one_value(samples) {
        let packed = samples.value(rows.start);
        let header = sample_header(packed);
        if scorer_bytes > MAX_SCORER_BYTES && !scorers.contains_key(&header) {
            scorers.clear();
            scorer_bytes = 0;
        }

        let scorer = match scorers.entry(header) {
            Entry::Occupied(slot) => slot.into_mut(),
            Entry::Vacant(slot) => {
                let scorer = Scorer::new(&stored_sample::unpack(packed, &nodes)?);
                scorer_bytes += scorer.footprint();
                slot.insert(scorer)
            }
        };
        for (score, &node) in scores[rows.clone()].iter_mut().zip(&column[rows]) {
            *score = scorer.score(node);
        }
    }
    Ok(nullable_floats(scores))
}

/// The stretches of rows that have one view, and so one value. Nulls are in none.
fn runs_of_one_value(array: &BinaryViewArray) -> Vec<Range<usize>> {
    let valid_stretches: Vec<(usize, usize)> = match array.nulls() {
        Some(nulls) => nulls.valid_slices().collect(),
        None => vec![(0, array.len())],
    };
    let mut runs = Vec::new();
    for (mut start, end) in valid_stretches {
        for run in array.views()[start..end].chunk_by(|a, b| a == b) {
            runs.push(start..start + run.len());
            start += run.len();
        }
    }
    runs
}

/// One attribute of `sse_distance`: for each row, the points of the two records and the scale.
struct ScaledPair {
    a: Vec<f64>,
    b: Vec<f64>,
    scales: Vec<f64>,
}

impl ScaledPair {
    fn read(inputs: &mut Inputs, arguments: &[ArrayRef], attribute: usize) -> Result<Self, Error> {
        // Each attribute has three inputs, in this order.
        let input_a = 3 * attribute;
        let input_b = input_a + 1;
        let scale_input = input_a + 2;

        let scale_array = inputs.array(arguments, scale_input);
        let scales = read_scales(&inputs.kinds[attribute], scale_array)
            .map_err(|error| inputs.locate_error(input_a, error))?;
        let a = inputs
            .read_points(arguments, input_a)
            .map_err(Error::in_rowwise_call)?;
        let b = inputs
            .read_points(arguments, input_b)
            .map_err(Error::in_rowwise_call)?;
        Ok(Self { a, b, scales })
    }
}

pub(super) fn sse_distance(inputs: &mut Inputs, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let mut pairs = Vec::new();
    for attribute in 0..inputs.kinds.len() {
        pairs.push(ScaledPair::read(inputs, arguments, attribute)?);
    }

    let distance = |row: usize| {
        let shares = inputs
            .kinds
            .iter()
            .zip(&pairs)
            .map(|(kind, pair)| kind.share(pair.a[row], pair.b[row], pair.scales[row]));
        sse::distance(shares)
    };
    let row_count = pairs[0].a.len();
    Ok(nullable_floats((0..row_count).map(distance).collect()))
}

//! Counting labels that come from an iterator, by the same route as an engine's columns take.

use crate::base::error::Result;
use crate::column::chunk::{Chunk, Ints, Values};
use crate::column::encoder::Encoder;
use crate::column::numbers;
use crate::counts::complete_rows::keep_complete_rows;
use crate::counts::state::State;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

const BATCH_ROWS: usize = 8192;

/// Counts rows with a weight each into a state of one group, and loads that group. `label` gives
/// a row's label in one of the columns, which have a hierarchy each.
pub(super) fn count_labels<Row, const COLUMNS: usize>(
    hierarchies: [&Hierarchy; COLUMNS],
    mut rows: impl Iterator<Item = (Row, f64)>,
    label: impl Fn(&Row, usize) -> &str,
) -> Result<State> {
    let mut encoders = hierarchies.map(|hierarchy| Encoder::new(Nodes::new(hierarchy)));
    let mut state = State::new(
        encoders
            .iter()
            .map(|encoder| encoder.nodes.clone())
            .collect(),
    );

    loop {
        let (batch, weights): (Vec<Row>, Vec<f64>) = rows.by_ref().take(BATCH_ROWS).unzip();
        let weights = check_weights(&weights)?;
        let is_counted = |row: usize| weights[row] > 0.0;

        let mut columns = Vec::with_capacity(COLUMNS);
        for (column, encoder) in encoders.iter_mut().enumerate() {
            let labels = batch.iter().map(|row| label(row, column));
            columns.push(encode_labels(encoder, labels, &is_counted)?);
        }
        keep_complete_rows(&mut columns, is_counted);

        let is_weighted = weights.iter().any(|&weight| weight != 1.0);
        state.grow_to(1);
        state.add(None, &columns, is_weighted.then_some(&weights));
        if batch.len() < BATCH_ROWS {
            break;
        }
    }

    state.flush();
    state.load(0);
    Ok(state)
}

/// Reads weights as a column of them is read, with the same errors.
fn check_weights(weights: &[f64]) -> Result<Vec<f64>> {
    let chunk = Chunk {
        len: weights.len(),
        validity: None,
        values: Values::F64(weights),
    };
    let mut checked = Vec::new();
    numbers::read_weights(&chunk, |_| true, &mut checked)?;
    Ok(checked)
}

/// The node of each label. One that matches no node is an error only in a row that is counted.
pub(super) fn encode_labels<'a>(
    encoder: &mut Encoder,
    labels: impl Iterator<Item = &'a str>,
    is_counted: &dyn Fn(usize) -> bool,
) -> Result<Vec<Node>> {
    let mut bytes = Vec::new();
    let mut offsets = vec![0];
    for label in labels {
        bytes.extend_from_slice(label.as_bytes());
        offsets.push(bytes.len() as i64);
    }
    let chunk = Chunk {
        len: offsets.len() - 1,
        validity: None,
        values: Values::Text {
            offsets: Ints::I64(&offsets),
            bytes: &bytes,
        },
    };

    let mut nodes = Vec::new();
    encoder.encode(&chunk, is_counted, &mut nodes)?;
    Ok(nodes)
}

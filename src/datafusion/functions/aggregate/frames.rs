//! The accumulators for an aggregate over a window's frame, which is evaluated for every row.
//!
//! A running frame only grows, and DataFusion gives it the accumulator of a plain aggregate. A
//! sliding frame also loses rows, and gets one of its own. In both, a statistic with a moving
//! formula costs the tree's depth for each row. Any other costs the frame's distinct values.

use std::fmt;

use arrow::array::ArrayRef;
use datafusion_common::{Result, ScalarValue, internal_err};
use datafusion_expr::Accumulator;

use super::counts::Counts;
use crate::base::cache::lock;
use crate::counts::moving_counts::{Movement, MovingCounts};
use crate::datafusion::functions::guard::guard;
use crate::datafusion::functions::inputs::Inputs;
use crate::hierarchy::tree::NULL;
use crate::stats::moving_spread::MovingSpread;
use crate::stats::statistic::MovingFormula;

/// The accumulator of a statistic with a moving formula, which may turn out to be in a window.
pub(crate) struct Running {
    /// It sees every row, so that a state can be asked for at any time.
    counts: Counts,
    formula: MovingFormula,
    was_evaluated: bool,
    /// This is made once rows follow a result, as they do only in a window.
    spread: Option<MovingSpread>,
}

impl Running {
    pub fn new(counts: Counts, formula: MovingFormula) -> Self {
        Self {
            counts,
            formula,
            was_evaluated: false,
            spread: None,
        }
    }
}

impl Accumulator for Running {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        if !self.was_evaluated {
            return self.counts.update_batch(values);
        }
        guard(self.counts.function_name, || {
            let state = &mut self.counts.state;
            // The last result has left its sample there.
            let from_last_result = || MovingSpread::from_sample(state.sample(0));
            let spread = self.spread.get_or_insert_with(from_last_result);

            let mut inputs = lock(&self.counts.inputs);
            inputs.read_sample(values, None)?;
            move_spread(spread, &inputs, Movement::Enters);
            state.grow_to(1);
            state.add(None, &inputs.columns, inputs.weights.as_deref());
            Ok(())
        })
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.was_evaluated = true;
        match &self.spread {
            Some(spread) => Ok(ScalarValue::Float64((self.formula)(spread))),
            None => self.counts.evaluate(),
        }
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        (self.was_evaluated, self.spread) = (false, None);
        self.counts.merge_batch(states)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        (self.was_evaluated, self.spread) = (false, None);
        self.counts.state()
    }

    fn size(&self) -> usize {
        self.counts.size() + self.spread.as_ref().map_or(0, MovingSpread::footprint)
    }
}

/// The accumulator of a frame that rows also leave.
pub(crate) struct Sliding {
    /// It reads the rows, and computes a result from a copy of the moving counts.
    counts: Counts,
    frame: Frame,
}

/// What is kept of the rows in a sliding frame.
enum Frame {
    Spread(MovingSpread, MovingFormula),
    Counts(MovingCounts),
}

impl Sliding {
    pub fn new(counts: Counts) -> Self {
        let hierarchy = &counts.state.nodes[0].hierarchy;
        let frame = match counts.output.moving_formula() {
            Some(formula) => Frame::Spread(MovingSpread::new(hierarchy), formula),
            None => Frame::Counts(MovingCounts::default()),
        };
        Self { counts, frame }
    }

    fn move_rows(&mut self, values: &[ArrayRef], movement: Movement) -> Result<()> {
        guard(self.counts.function_name, || {
            let mut inputs = lock(&self.counts.inputs);
            inputs.read_sample(values, None)?;
            match &mut self.frame {
                Frame::Spread(spread, _) => move_spread(spread, &inputs, movement),
                Frame::Counts(counts) => move_counts(counts, &inputs, movement),
            }
            match inputs.baseline_array(values) {
                Some(packed) => self.counts.baselines.add_rows(packed, None, None, 1),
                None => Ok(()),
            }
        })
    }
}

impl Accumulator for Sliding {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        self.move_rows(values, Movement::Enters)
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        self.move_rows(values, Movement::Leaves)
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        match &self.frame {
            Frame::Spread(spread, formula) => Ok(ScalarValue::Float64(formula(spread))),
            Frame::Counts(counts) => {
                counts.copy_into(&mut self.counts.state);
                self.counts.evaluate()
            }
        }
    }

    fn merge_batch(&mut self, _: &[ArrayRef]) -> Result<()> {
        internal_err!("a sliding frame has no states to merge")
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        internal_err!("a sliding frame has no state")
    }

    fn size(&self) -> usize {
        let frame_bytes = match &self.frame {
            Frame::Spread(spread, _) => spread.footprint(),
            Frame::Counts(counts) => counts.footprint(),
        };
        self.counts.size() + frame_bytes
    }
}

/// Those of the rows last read that are in the sample, each with its weight.
fn sample_rows(inputs: &Inputs) -> impl Iterator<Item = (usize, f64)> {
    let weight_of = |row: usize| inputs.weights.as_ref().map_or(1.0, |weights| weights[row]);
    let first_column = &inputs.columns[0];
    (0..first_column.len())
        .filter(|&row| first_column[row] != NULL)
        .map(move |row| (row, weight_of(row)))
}

fn move_spread(spread: &mut MovingSpread, inputs: &Inputs, movement: Movement) {
    for (row, weight) in sample_rows(inputs) {
        spread.add(inputs.columns[0][row], &movement.change(weight));
    }
}

fn move_counts(counts: &mut MovingCounts, inputs: &Inputs, movement: Movement) {
    for (row, weight) in sample_rows(inputs) {
        let nodes = inputs.columns.iter().map(|column| column[row]).collect();
        counts.move_row(nodes, weight, movement);
    }
}

impl fmt::Debug for Running {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.counts.fmt(f)
    }
}

impl fmt::Debug for Sliding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.counts.fmt(f)
    }
}

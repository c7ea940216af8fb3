//! The accumulator for `covar_m` and `corr_m` of one group without weights.
//!
//! Pairs of nodes seldom repeat among the first millions of rows, so counting them costs more than
//! it saves. This accumulator only logs the rows, and computes its result from that log. It
//! switches to counts for good once the log grows too long, or a result is read before the end.
//!
//! Its state is the bytes of the counts, followed by those of any log.

use std::fmt;

use arrow::array::ArrayRef;
use datafusion_common::cast::as_large_binary_array;
use datafusion_common::{Result, ScalarValue};
use datafusion_expr::Accumulator;

use super::counts::Counts;
use super::outputs::{Covariant, Output};
use crate::base::cache::lock;
use crate::counts::histogram::Histogram;
use crate::counts::pair_log::{MOST_ROWS, PairLog};
use crate::counts::sample::Sample;
use crate::datafusion::functions::call::Role;
use crate::datafusion::functions::guard::guard;
use crate::stats::covar_m::corr_m;
use crate::stats::from_rows;

/// A row of a log is two 16-bit ids.
const LOGGED_ROW_BYTES: usize = 4;
/// A final accumulator joins the logs of several partial ones, so its own may grow longer.
const MAX_MERGED_ROWS: usize = 2 * MOST_ROWS;

pub(crate) struct Pairs {
    counts: Counts,
    /// While there is a log, the counts are empty.
    log: Option<PairLog>,
    /// A running window is evaluated again and again, which only counts make cheap.
    was_evaluated: bool,
}

impl Pairs {
    /// Puts a log in front of `counts` if their call can use one, and else gives them as they are.
    pub fn wrap_if_faster(counts: Counts) -> Box<dyn Accumulator> {
        let is_covariance = matches!(
            counts.output,
            Output::Covariances(Covariant::Covariance | Covariant::Correlation)
        );
        let is_weighted = lock(&counts.inputs).call.find_input(Role::Weight).is_some();

        match PairLog::new(&counts.state.nodes) {
            Some(log) if is_covariance && !is_weighted => Box::new(Self {
                counts,
                log: Some(log),
                was_evaluated: false,
            }),
            _ => Box::new(counts),
        }
    }

    fn logged_rows(&self) -> usize {
        self.log.as_ref().map_or(0, PairLog::rows)
    }

    /// Moves the rows of the log, if there still is one, into the counts.
    fn switch_to_counts(&mut self) {
        if let Some(log) = self.log.take() {
            self.counts.state.grow_to(1);
            log.count_into(&mut self.counts.state);
        }
    }

    fn merge_state(&mut self, state: &[u8]) -> Result<()> {
        let merged = self.counts.state.merge_bytes(0, state)?;
        let log_bytes = merged.rest;

        let merged_rows = self.logged_rows() + log_bytes.len() / LOGGED_ROW_BYTES;
        if merged.has_counts || merged_rows > MAX_MERGED_ROWS {
            self.switch_to_counts();
        }

        match &mut self.log {
            Some(log) => Ok(log.import(log_bytes)?),
            None => self.count_exported_log(log_bytes),
        }
    }

    /// Adds the rows that another accumulator has logged to the counts.
    fn count_exported_log(&mut self, log_bytes: &[u8]) -> Result<()> {
        if let Some(mut log) = PairLog::new(&self.counts.state.nodes) {
            log.import(log_bytes)?;
            log.count_into(&mut self.counts.state);
        }
        Ok(())
    }

    fn evaluate_log(&self, log: &PairLog) -> Option<f64> {
        let nodes_a = &self.counts.state.nodes[0];
        let nodes_b = &self.counts.state.nodes[1];
        let pieces = log.pieces(nodes_a.len());

        let mut histogram = Histogram::default();
        let mut samples = [nodes_a, nodes_b].map(|nodes| Sample::new(&nodes.hierarchy));
        let covariance = from_rows::covar_m(&pieces, nodes_b.len(), &mut histogram, &mut samples);

        match self.counts.output {
            Output::Covariances(Covariant::Correlation) => corr_m(covariance, samples.each_ref()),
            _ => covariance,
        }
    }
}

impl Accumulator for Pairs {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        if self.was_evaluated || self.logged_rows() + values[0].len() > MOST_ROWS {
            self.switch_to_counts();
        }
        let Some(log) = &mut self.log else {
            return self.counts.update_batch(values);
        };

        guard(self.counts.function_name, || {
            let mut inputs = lock(&self.counts.inputs);
            inputs.read_sample(values, None)?;
            log.add(&inputs.columns);
            Ok(())
        })
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        guard(self.counts.function_name, || {
            self.counts.state.grow_to(1);
            for state in as_large_binary_array(&states[0])?.iter().flatten() {
                self.merge_state(state)?;
            }
            Ok(())
        })
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.was_evaluated = true;
        let Some(log) = &self.log else {
            return self.counts.evaluate();
        };
        guard(self.counts.function_name, || {
            Ok(ScalarValue::Float64(self.evaluate_log(log)))
        })
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let mut bytes = self.counts.take_counts()?;
        if let Some(log) = self.log.take() {
            log.export(&mut bytes);
        }
        Ok(vec![ScalarValue::LargeBinary(Some(bytes))])
    }

    fn size(&self) -> usize {
        self.counts.size() + self.log.as_ref().map_or(0, PairLog::footprint)
    }
}

impl fmt::Debug for Pairs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.counts.fmt(f)
    }
}

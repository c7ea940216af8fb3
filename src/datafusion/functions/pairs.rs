//! `covar_m` and `corr_m` of one group, from its rows while those are few enough, and from counts after.

use arrow::array::ArrayRef;
use datafusion_common::cast::as_large_binary_array;
use datafusion_common::{Result, ScalarValue};
use datafusion_expr::Accumulator;

use super::accumulators::Counts;
use super::guard::guarded;
use super::outputs::Output;
use crate::base::cache::lock;
use crate::counts::histogram::Histogram;
use crate::counts::pair_log::{MOST_ROWS, PairLog};
use crate::counts::sample::Sample;
use crate::stats::covar_m::corr_m;
use crate::stats::of_rows;

pub(super) struct Pairs {
    counts: Counts,
    /// While there is one, the counts are empty.
    log: Option<PairLog>,
    /// A running window reads again and again, which only counts make cheap.
    was_read: bool,
}

impl Pairs {
    /// Or just `counts`, if it is for something else.
    pub fn around(counts: Counts) -> Box<dyn Accumulator> {
        let is_plain_pair = matches!(counts.output, Output::Covariance | Output::Correlation)
            && lock(&counts.inputs).call.inputs.len() == 2;
        match PairLog::new(&counts.state.nodes).filter(|_| is_plain_pair) {
            Some(log) => Box::new(Self {
                counts,
                log: Some(log),
                was_read: false,
            }),
            None => Box::new(counts),
        }
    }

    fn count(&mut self, log: Option<PairLog>) {
        self.counts.state.grow_to(1);
        log.into_iter()
            .for_each(|log| log.count_into(&mut self.counts.state));
    }

    fn count_own_log_if(&mut self, is_due: impl FnOnce(&PairLog) -> bool) {
        let log = self.log.take_if(|log| is_due(log));
        self.count(log);
    }
}

impl Accumulator for Pairs {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        let was_read = self.was_read;
        self.count_own_log_if(|log| was_read || log.rows() + values[0].len() > MOST_ROWS);
        let Some(log) = &mut self.log else {
            return Accumulator::update_batch(&mut self.counts, values);
        };
        guarded(self.counts.name, || {
            let mut inputs = lock(&self.counts.inputs);
            inputs
                .read_sample(values, None)
                .map(|()| log.add(&inputs.columns))
        })
    }

    /// A state is counts, and then any log.
    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        guarded(self.counts.name, || {
            self.counts.state.grow_to(1);
            for state in as_large_binary_array(&states[0])?.iter().flatten() {
                let rows = self.counts.state.import(0, state)?;
                // Empty counts take one byte.
                let has_counts = state.len() - rows.len() > 1;
                self.count_own_log_if(|log| {
                    has_counts || log.rows() + rows.len() / 4 > 2 * MOST_ROWS
                });
                let mut passing = PairLog::new(&self.counts.state.nodes);
                self.log
                    .as_mut()
                    .or(passing.as_mut())
                    .map_or(Ok(()), |log| log.import(rows))?;
                self.count(passing);
            }
            Ok(())
        })
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.was_read = true;
        let Some(log) = &self.log else {
            return Accumulator::evaluate(&mut self.counts);
        };
        guarded(self.counts.name, || {
            let nodes = &self.counts.state.nodes;
            let mut samples = [0, 1].map(|column| Sample::new(&nodes[column].hierarchy));
            let pieces = log.pieces(nodes[0].len());
            let covariance = of_rows::covar_m(
                &pieces,
                nodes[1].len(),
                &mut Histogram::default(),
                &mut samples,
            );
            Ok(ScalarValue::Float64(match self.counts.output {
                Output::Correlation => corr_m(covariance, samples.each_ref()),
                _ => covariance,
            }))
        })
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let mut state = self.counts.take_state()?;
        self.log
            .take()
            .into_iter()
            .for_each(|log| log.export(&mut state));
        Ok(vec![ScalarValue::LargeBinary(Some(state))])
    }

    fn size(&self) -> usize {
        Accumulator::size(&self.counts) + self.log.as_ref().map_or(0, PairLog::footprint)
    }
}

impl std::fmt::Debug for Pairs {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.counts.fmt(f)
    }
}

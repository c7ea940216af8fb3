//! The arguments of a plugin call, and the way from them to its state.

use polars::prelude::{PolarsError, PolarsResult, Series};
use serde::Deserialize;

use super::registry;
use super::state::ExprState;
use crate::base::error::{Error, Result, elide_middle};

/// Errors are kept short, since Polars adds the whole expression to them, twice.
const MAX_ERROR_CHARS: usize = 360;

/// The arguments of every plugin function, each of which reads those it needs. Python's side is
/// `Settings` in _call.py.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct Kwargs {
    /// The id of the expression's state in the registry.
    pub state: u64,
    /// The source of the first input, where a state has the sources of two tables.
    pub first_source: usize,
    /// Whether columns are read as points rather than as node ids.
    pub points: bool,
    /// Whether node ids take 32 bits rather than 16.
    pub wide: bool,
    /// Whether the last input is a weight.
    pub weighted: bool,
    /// The smallest group of `microaggregation_group`.
    pub k: usize,
    /// The smallest count that `coarsen` leaves at a node.
    pub min_count: f64,
    /// The scale of each attribute of `sse_distance`.
    pub scales: Vec<f64>,
}

impl Kwargs {
    /// Runs `work` on the expression's state, and words its error for Polars.
    pub fn run<T>(&self, work: impl FnOnce(&ExprState) -> Result<T>) -> PolarsResult<T> {
        self.with_state(work).map_err(to_polars_error)
    }

    /// Like `run`, and `work` also gets an input per source. The one input after those only tells
    /// Polars' optimizer that the call can fail.
    pub fn run_rowwise(
        &self,
        inputs: &[Series],
        work: impl FnOnce(&ExprState, &[Series]) -> Result<Series>,
    ) -> PolarsResult<Series> {
        self.with_state(|state| work(state, &inputs[..state.sources.len()]))
            .map_err(|error| to_polars_error(error.in_rowwise_call()))
    }

    fn with_state<T>(&self, work: impl FnOnce(&ExprState) -> Result<T>) -> Result<T> {
        let Some(state) = registry::find(self.state) else {
            return Err(Error::new(
                "a marginality expression was dropped while its query ran; \
                 keep the LazyFrame until it ends",
            ));
        };
        work(&state).map_err(|error| error.with_place(&state.function))
    }
}

fn to_polars_error(error: Error) -> PolarsError {
    PolarsError::ComputeError(elide_middle(error.to_string(), MAX_ERROR_CHARS).into())
}

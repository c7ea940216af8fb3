//! What one planned expression needs at run time.

use std::sync::OnceLock;

use super::source::Source;
use crate::stats::against::Scorer;
use crate::stats::drift::Baseline;
use crate::stats::is_under::Branches;
use crate::stats::statistic::{Reads, find_statistic};

pub(crate) struct ExprState {
    /// The public name of the function, which also stands in front of its errors.
    pub function: String,
    /// One per input column.
    pub sources: Vec<Source>,
    /// The stored sample of `marginality_against`.
    pub scorer: OnceLock<Scorer>,
    /// The stored sample of a statistic that reads a baseline.
    pub baseline: OnceLock<Baseline>,
    /// The nodes that `is_under` looks under.
    pub branches: OnceLock<Branches>,
}

impl ExprState {
    pub fn new(function: String, sources: Vec<Source>) -> Self {
        Self {
            function,
            sources,
            scorer: OnceLock::new(),
            baseline: OnceLock::new(),
            branches: OnceLock::new(),
        }
    }

    /// What the function reads, if it is in the core's list of statistics.
    pub fn reads(&self) -> Option<Reads> {
        find_statistic(&self.function).map(|statistic| statistic.reads)
    }

    /// The bytes that it holds apart from its hierarchies, which it may share with other states.
    pub(super) fn footprint_without_hierarchies(&self) -> usize {
        let memos: usize = self.sources.iter().map(Source::memo_footprint).sum();
        let scorer = self.scorer.get().map_or(0, Scorer::footprint);
        let baseline = self.baseline.get().map_or(0, Baseline::footprint);
        memos + scorer + baseline
    }
}

//! The statistics without an engine: labels or counts in, numbers out.

use std::fmt;
use std::sync::OnceLock;

use super::against::Scorer;
use super::covar_m::{corr_m, covar_m};
use super::dcor_m::dcor_m;
use super::drift::{Baseline, Scratch};
use super::explained_m::explained_m;
use super::labels::{count_labels, encode_labels};
use super::mean_m::{marginality_table, mean_m, num_mean_m};
use super::var_h::var_h;
use super::var_m::{diversity_m, var_m};
use crate::base::error::{Result, bail};
use crate::column::encoder::Encoder;
use crate::counts::sample;
use crate::counts::state::State;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::nodes::Nodes;

/// The states here have only this group.
const GROUP: usize = 0;

/// The values of one column, as counts per node. Its memory follows the distinct values, not the
/// rows.
///
/// Labels are matched as in both engines, and results have the same bits. A statistic is `None`
/// where SQL gives null, as for an empty sample.
///
/// ```
/// use marginality::{Hierarchy, Sample};
///
/// let icd = Hierarchy::from_paths(["resp > flu", "resp > asthma", "circ > stroke"], " > ")?;
/// let sample = Sample::from_labels(&icd, ["flu", "flu", "asthma", "stroke", "resp"])?;
/// assert_eq!(sample.marginality("stroke")?, Some(23.0));
/// assert_eq!(sample.var_m(), Some(12.0));
/// assert_eq!(sample.mean_m().as_deref(), Some("resp"));
/// # Ok::<(), marginality::Error>(())
/// ```
pub struct Sample {
    state: State,
    scorer: OnceLock<Scorer>,
}

/// One distinct value of a [`Sample`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Marginality {
    /// The value, spelled as in the hierarchy.
    pub value: String,
    /// The number of its rows, or the sum of their weights.
    pub count: f64,
    /// Its summed distance to all rows.
    pub marginality: f64,
}

impl Sample {
    /// Counts a label per row. Leave nulls out, with `flatten` for example.
    pub fn from_labels(
        hierarchy: &Hierarchy,
        labels: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self> {
        Self::from_counts(hierarchy, labels.into_iter().map(|label| (label, 1.0)))
    }

    /// Counts labels that have a count or a survey weight each. A label may repeat.
    pub fn from_counts(
        hierarchy: &Hierarchy,
        counts: impl IntoIterator<Item = (impl AsRef<str>, impl Into<f64>)>,
    ) -> Result<Self> {
        let rows = counts
            .into_iter()
            .map(|(label, count)| (label, count.into()));
        let state = count_labels([hierarchy], rows, |label, _| label.as_ref())?;
        Ok(Self {
            state,
            scorer: OnceLock::new(),
        })
    }

    /// n: the number of rows, or the sum of their weights.
    pub fn size(&self) -> f64 {
        self.counts().size()
    }

    /// The summed distance from any value of the hierarchy, in the sample or not, to all rows.
    pub fn marginality(&self, label: &str) -> Result<Option<f64>> {
        let mut encoder = Encoder::new(self.nodes().clone());
        let node = encode_labels(&mut encoder, [label].into_iter(), &|_| true)?[0];

        let scorer = self.scorer.get_or_init(|| Scorer::new(self.counts()));
        let score = scorer.score(node);
        Ok((!score.is_nan()).then_some(score))
    }

    /// Each distinct value with its count and marginality, the least marginal first.
    pub fn marginality_table(&self) -> Vec<Marginality> {
        marginality_table(self.counts(), self.nodes())
            .into_iter()
            .map(|row| Marginality {
                value: self.nodes().spelling(row.node).into(),
                count: row.count,
                marginality: row.marginality,
            })
            .collect()
    }

    /// The least marginal value. A tie goes to the more frequent one, then to the smaller label.
    pub fn mean_m(&self) -> Option<String> {
        let node = mean_m(self.counts(), self.nodes())?;
        Some(self.nodes().spelling(node).into())
    }

    /// The marginality of [`mean_m`](Self::mean_m).
    pub fn num_mean_m(&self) -> Option<f64> {
        num_mean_m(self.counts())
    }

    /// The mean marginality. It grows with the number of rows.
    pub fn var_m(&self) -> Option<f64> {
        var_m(self.counts())
    }

    /// The mean distance between two rows, `var_m / (n - 1)`; `None` unless n > 1.
    pub fn diversity_m(&self) -> Option<f64> {
        diversity_m(self.counts())
    }

    /// The older variance, of the digits along each value's path; `None` unless n > 1.
    /// On a tree that is both deep and wide it is too large for a float, which is an error.
    pub fn var_h(&self) -> Result<Option<f64>> {
        var_h(self.counts())
    }

    /// The earth mover's distance along the tree from a baseline on the same hierarchy: 0 for the
    /// same mix, and at most 1. It is `None` if either is empty.
    pub fn drift_m(&self, baseline: &Self) -> Result<Option<f64>> {
        let hierarchy = &self.nodes().hierarchy;
        if hierarchy.digest() != baseline.nodes().hierarchy.digest() {
            bail!("the baseline has another hierarchy; count both on the same one");
        }

        // Each sample of a flat hierarchy numbers its values in its own way.
        let mut baseline_counts = Vec::new();
        for (baseline_node, count) in baseline.counts().node_counts() {
            let label = baseline.nodes().label(baseline_node);
            let flat_node = self.nodes().flat_node(&label).transpose()?;
            baseline_counts.push((flat_node.unwrap_or(baseline_node), count));
        }
        baseline_counts.sort_by_key(|&(node, _)| node);

        let baseline = Baseline::new(hierarchy, baseline_counts.into_iter());
        Ok(baseline.drift_m(self.counts().node_counts(), &mut Scratch::default()))
    }

    fn counts(&self) -> &sample::Sample {
        self.state.sample(0)
    }

    fn nodes(&self) -> &Nodes {
        &self.state.nodes[0]
    }
}

/// The values of two columns, as counts per pair of nodes.
///
/// ```
/// use marginality::{Hierarchy, PairedSample};
///
/// let flat = Hierarchy::flat();
/// let counts = [("flu", "nurse", 3), ("stroke", "clerk", 1)];
/// let pairs = PairedSample::from_counts(&flat, &flat, counts)?;
/// assert_eq!(pairs.covar_m(), Some(3.0));
/// assert_eq!(pairs.corr_m(), Some(1.0));
/// # Ok::<(), marginality::Error>(())
/// ```
pub struct PairedSample {
    state: State,
}

impl PairedSample {
    /// Counts two labels per row. Leave out the rows where either is null.
    pub fn from_labels(
        hierarchy_a: &Hierarchy,
        hierarchy_b: &Hierarchy,
        labels: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Result<Self> {
        let counts = labels.into_iter().map(|(a, b)| (a, b, 1.0));
        Self::from_counts(hierarchy_a, hierarchy_b, counts)
    }

    /// Counts pairs of labels that have a count or a survey weight each. A pair may repeat.
    pub fn from_counts(
        hierarchy_a: &Hierarchy,
        hierarchy_b: &Hierarchy,
        counts: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>, impl Into<f64>)>,
    ) -> Result<Self> {
        let rows = counts
            .into_iter()
            .map(|(a, b, count)| ((a, b), count.into()));
        let state = count_labels([hierarchy_a, hierarchy_b], rows, |(a, b), column| {
            if column == 0 { a.as_ref() } else { b.as_ref() }
        })?;
        Ok(Self { state })
    }

    /// The mean over rows of `sqrt(m(a) m(b))`. It is never negative.
    pub fn covar_m(&self) -> Option<f64> {
        covar_m(&self.state, GROUP, 0, 1)
    }

    /// `covar_m / sqrt(var_m(a) var_m(b))`; `None` if a variance is 0. It is near 1 even for
    /// independent columns.
    pub fn corr_m(&self) -> Option<f64> {
        corr_m(self.covar_m(), [self.state.sample(0), self.state.sample(1)])
    }

    /// The distance correlation: 0 for independent columns and 1 for a column with itself; `None`
    /// if one is constant.
    pub fn dcor_m(&self) -> Option<f64> {
        dcor_m(
            [self.hierarchy(0), self.hierarchy(1)],
            self.state.distinct_pairs(GROUP),
        )
    }

    /// The share of the first column's spread that lies between the values of the second; `None` if
    /// it has no spread.
    pub fn explained_m(&self) -> Option<f64> {
        explained_m(self.hierarchy(0), self.state.distinct_pairs(GROUP))
    }

    fn hierarchy(&self, column: usize) -> &Hierarchy {
        &self.state.nodes[column].hierarchy
    }
}

impl fmt::Debug for Sample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Sample(n = {})", self.size())
    }
}

impl fmt::Debug for PairedSample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PairedSample(n = {})", self.state.sample(0).size())
    }
}

//! The statistics without an engine: labels or counts in, numbers out.

use std::fmt;
use std::sync::OnceLock;

use super::against::Scorer;
use super::covar_m::{corr_m, covar_m};
use super::dcor_m::dcor_m;
use super::drift::{Baseline, Scratch};
use super::explained_m::explained_m;
use super::mean_m::{marginality_table, mean_m, num_mean_m};
use super::var_h::checked_var_h;
use super::var_m::{diversity_m, var_m};
use crate::base::error::{Result, bail};
use crate::column::chunk::{Chunk, Ints, Values};
use crate::column::encoder::Encoder;
use crate::column::numbers;
use crate::counts::state::{State, keep_complete_rows};
use crate::hierarchy::Hierarchy;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

const BATCH_ROWS: usize = 8192;

fn encoded<'a>(
    encoder: &mut Encoder,
    labels: impl Iterator<Item = &'a str>,
    counts: &dyn Fn(usize) -> bool,
) -> Result<Vec<Node>> {
    let (mut bytes, mut offsets, mut nodes) = (Vec::new(), vec![0], Vec::new());
    for label in labels {
        bytes.extend_from_slice(label.as_bytes());
        offsets.push(bytes.len() as i64);
    }
    let values = Values::Text {
        offsets: Ints::I64(&offsets),
        bytes: &bytes,
    };
    encoder.encode(
        &Chunk {
            len: offsets.len() - 1,
            validity: None,
            values,
        },
        counts,
        &mut nodes,
    )?;
    Ok(nodes)
}

/// Counts rows of `N` labels, a batch at a time. `label` gives one column of a row.
fn counted<Row, const N: usize>(
    hierarchies: [&Hierarchy; N],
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
        let (batch, given): (Vec<Row>, Vec<f64>) = rows.by_ref().take(BATCH_ROWS).unzip();
        let mut weights = Vec::new();
        numbers::weights(
            &Chunk {
                len: given.len(),
                validity: None,
                values: Values::F64(&given),
            },
            |_| true,
            &mut weights,
        )?;
        let counts = |row: usize| weights[row] > 0.0;
        let column =
            |(at, encoder)| encoded(encoder, batch.iter().map(|row| label(row, at)), &counts);
        let mut columns = encoders
            .iter_mut()
            .enumerate()
            .map(column)
            .collect::<Result<Vec<_>>>()?;
        keep_complete_rows(&mut columns, counts);
        state.grow_to(1);
        state.add(
            None,
            &columns,
            weights
                .iter()
                .any(|&weight| weight != 1.0)
                .then_some(&weights),
        );
        if batch.len() < BATCH_ROWS {
            state.settle();
            state.load(0);
            return Ok(state);
        }
    }
}

/// The values of one column, as counts per node. Its memory follows the distinct values, not the rows.
///
/// Labels are matched as in both engines, and results have the same bits. A statistic is `None` where
/// SQL gives null, as for an empty sample.
///
/// ```
/// use marginality::{Hierarchy, Sample};
///
/// let icd = Hierarchy::from_paths(["resp > flu", "resp > asthma", "circ > stroke"], " > ")?;
/// let sample = Sample::from_labels(&icd, ["flu", "flu", "asthma", "stroke", "resp"])?;
/// assert_eq!(sample.marginality("stroke")?, Some(23.0));
/// assert_eq!((sample.var_m(), sample.mean_m().as_deref()), (Some(12.0), Some("resp")));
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
    /// Spelled as in the hierarchy.
    pub value: String,
    /// Its rows, or the sum of their weights.
    pub count: f64,
    /// Its summed distance to all rows.
    pub marginality: f64,
}

impl Sample {
    /// From a label per row. Leave nulls out, with `flatten` for example.
    pub fn from_labels(
        hierarchy: &Hierarchy,
        labels: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self> {
        Self::from_counts(hierarchy, labels.into_iter().map(|label| (label, 1.0)))
    }

    /// From labels with a count or a survey weight each. A label may repeat.
    pub fn from_counts(
        hierarchy: &Hierarchy,
        counts: impl IntoIterator<Item = (impl AsRef<str>, impl Into<f64>)>,
    ) -> Result<Self> {
        let rows = counts
            .into_iter()
            .map(|(label, count)| (label, count.into()));
        Ok(Self {
            state: counted([hierarchy], rows, |label, _| label.as_ref())?,
            scorer: OnceLock::new(),
        })
    }

    /// n: the number of rows, or the sum of their weights.
    pub fn size(&self) -> f64 {
        self.state.sample(0).size()
    }

    /// The summed distance from any value of the hierarchy, in the sample or not, to all rows.
    pub fn marginality(&self, label: &str) -> Result<Option<f64>> {
        let nodes = encoded(
            &mut Encoder::new(self.state.nodes[0].clone()),
            [label].into_iter(),
            &|_| true,
        )?;
        let score = self
            .scorer
            .get_or_init(|| Scorer::new(self.state.sample(0)))
            .score(nodes[0]);
        Ok((!score.is_nan()).then_some(score))
    }

    /// Each distinct value with its count and marginality, the least marginal first.
    pub fn marginality_table(&self) -> Vec<Marginality> {
        let nodes = &self.state.nodes[0];
        let entry = |(node, count, marginality)| Marginality {
            value: nodes.spelling(node).into(),
            count,
            marginality,
        };
        marginality_table(self.state.sample(0), nodes)
            .into_iter()
            .map(entry)
            .collect()
    }

    /// The least marginal value. A tie goes to the more frequent one, then to the smaller label.
    pub fn mean_m(&self) -> Option<String> {
        let nodes = &self.state.nodes[0];
        mean_m(self.state.sample(0), nodes).map(|node| nodes.spelling(node).into())
    }

    /// The marginality of [`mean_m`](Self::mean_m).
    pub fn num_mean_m(&self) -> Option<f64> {
        num_mean_m(self.state.sample(0))
    }

    /// The mean marginality. It grows with the number of rows.
    pub fn var_m(&self) -> Option<f64> {
        var_m(self.state.sample(0))
    }

    /// The mean distance between two rows, `var_m / (n - 1)`; `None` unless n > 1.
    pub fn diversity_m(&self) -> Option<f64> {
        diversity_m(self.state.sample(0))
    }

    /// The older variance, of the digits along each value's path; `None` unless n > 1.
    /// On a tree that is both deep and wide it is too large for a float, which is an error.
    pub fn var_h(&self) -> Result<Option<f64>> {
        checked_var_h(self.state.sample(0))
    }

    /// The earth mover's distance along the tree from a baseline on the same hierarchy: 0 for the same mix, and at
    /// most 1. It is `None` if either is empty.
    pub fn drift_m(&self, baseline: &Self) -> Result<Option<f64>> {
        let [nodes, others] = [self, baseline].map(|own| &own.state.nodes[0]);
        if nodes.hierarchy.digest() != others.hierarchy.digest() {
            bail!("the baseline has another hierarchy; count both on the same one");
        }
        // Each sample of a flat hierarchy numbers its values in its own way.
        let renumbered = |(node, count)| {
            Ok((
                nodes.flat_node(&others.label(node)).unwrap_or(Ok(node))?,
                count,
            ))
        };
        let mut stored = baseline
            .state
            .sample(0)
            .counted()
            .map(renumbered)
            .collect::<Result<Vec<_>>>()?;
        stored.sort_by_key(|own| own.0);
        Ok(Baseline::new(&nodes.hierarchy, stored.into_iter())
            .drift_m(self.state.sample(0).counted(), &mut Scratch::default()))
    }
}

/// The values of two columns, as counts per pair of nodes.
///
/// ```
/// use marginality::{Hierarchy, PairedSample};
///
/// let flat = Hierarchy::flat();
/// let pairs = PairedSample::from_counts(&flat, &flat, [("flu", "nurse", 3), ("stroke", "clerk", 1)])?;
/// assert_eq!((pairs.covar_m(), pairs.corr_m()), (Some(3.0), Some(1.0)));
/// # Ok::<(), marginality::Error>(())
/// ```
pub struct PairedSample(State);

impl PairedSample {
    /// From two labels per row. Leave out the rows where either is null.
    pub fn from_labels(
        hierarchy_a: &Hierarchy,
        hierarchy_b: &Hierarchy,
        labels: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Result<Self> {
        Self::from_counts(
            hierarchy_a,
            hierarchy_b,
            labels.into_iter().map(|(a, b)| (a, b, 1.0)),
        )
    }

    /// From two labels with a count or a survey weight. A pair may repeat.
    pub fn from_counts(
        hierarchy_a: &Hierarchy,
        hierarchy_b: &Hierarchy,
        counts: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>, impl Into<f64>)>,
    ) -> Result<Self> {
        let rows = counts
            .into_iter()
            .map(|(a, b, count)| ((a, b), count.into()));
        counted([hierarchy_a, hierarchy_b], rows, |(a, b), at| {
            if at == 0 { a.as_ref() } else { b.as_ref() }
        })
        .map(Self)
    }

    /// The mean over rows of `sqrt(m(a) m(b))`. It is never negative.
    pub fn covar_m(&self) -> Option<f64> {
        covar_m(&self.0, 0, 0, 1)
    }

    /// `covar_m / sqrt(var_m(a) var_m(b))`; `None` if a variance is 0. It is near 1 even for independent columns.
    pub fn corr_m(&self) -> Option<f64> {
        corr_m(self.covar_m(), [self.0.sample(0), self.0.sample(1)])
    }

    /// The distance correlation: 0 for independent columns and 1 for a column with itself; `None` if one is constant.
    pub fn dcor_m(&self) -> Option<f64> {
        dcor_m(
            [0, 1].map(|column| &self.0.nodes[column].hierarchy),
            self.0.distinct_pairs(0),
        )
    }

    /// The share of the first column's spread that lies between the values of the second; `None` if it has no spread.
    pub fn explained_m(&self) -> Option<f64> {
        explained_m(&self.0.nodes[0].hierarchy, self.0.distinct_pairs(0))
    }
}

impl fmt::Debug for Sample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Sample(n = {})", self.size())
    }
}

impl fmt::Debug for PairedSample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PairedSample(n = {})", self.0.sample(0).size())
    }
}

//! What one planned expression needs at run time.
//!
//! Polars unpickles a plugin's arguments on every call, so they hold only a state's number.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};

use polars::prelude::{PolarsError, PolarsResult, Series};
use serde::Deserialize;

use super::series::chunks_of;
use crate::base::cache::{Footprint, lock};
use crate::base::error::{Error, Result, abridged, bail, quoted};
use crate::column::chunk::{Chunk, Values, with_ints};
use crate::column::measure::Measure;
use crate::column::points::{Kind, PointReader};
use crate::column::spelling::Spelling;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::value::Cell;
use crate::stats::against::Scorer;
use crate::stats::drift::Baseline;
use crate::stats::is_under::Branches;
use crate::stats::statistic::{Reads, statistic};

/// An expression keeps its states alive, but a query that runs in the background may outlive the
/// expression. So the latest states are kept as well, within these bounds.
const MOST_KEPT: usize = 256;
const MOST_KEPT_BYTES: usize = 512 << 20;

/// Polars adds the expression, twice.
const MOST_ERROR_CHARS: usize = 360;

struct States {
    all: BTreeMap<u64, Weak<ExprState>>,
    latest: VecDeque<Arc<ExprState>>,
}

static STATES: Mutex<States> = Mutex::new(States {
    all: BTreeMap::new(),
    latest: VecDeque::new(),
});

/// The labels of an Enum or a Categorical, by physical value.
pub(crate) struct Categories {
    pub fetch: Box<dyn Fn() -> Result<Series> + Send + Sync>,
    pub fetched: Mutex<Option<Arc<Fetched>>>,
}

pub(crate) struct Fetched {
    labels: Series,
    /// A category that another thread is still adding has an empty label, so these may be out of date.
    doubtful: Vec<i128>,
}

fn has_key(chunks: &[Chunk], is_wanted: impl Fn(i128) -> bool) -> bool {
    chunks.iter().any(|chunk| match &chunk.values {
        Values::Ints(keys) => with_ints!(keys, |keys| keys
            .iter()
            .enumerate()
            .any(|(row, &key)| is_wanted(crate::column::chunk::widened(key))
                && chunk.get(row) != Cell::Null)),
        _ => false,
    })
}

fn largest_key(chunks: &[Chunk]) -> Option<i128> {
    let largest = chunks.iter().filter_map(|chunk| match &chunk.values {
        Values::Ints(keys) => {
            with_ints!(keys, |keys| keys
                .iter()
                .copied()
                .reduce(Ord::max)
                .map(crate::column::chunk::widened))
        }
        _ => None,
    });
    largest.max()
}

impl Categories {
    /// A Categorical gains labels while a query runs, so they are fetched again when one is missing.
    pub fn covering(&self, keys: &Series) -> Result<Series> {
        let (chunks, known) = (chunks_of(keys, None)?, lock(&self.fetched).clone());
        if let Some(Fetched { labels, doubtful }) = known.as_deref()
            && largest_key(&chunks) < Some(labels.len() as i128)
            && (doubtful.is_empty() || !has_key(&chunks, |key| doubtful.contains(&key)))
        {
            return Ok(labels.clone());
        }
        let labels = (self.fetch)()?.rechunk();
        let len = labels.len() as i128;
        if largest_key(&chunks) >= Some(len) && has_key(&chunks, |key| key >= len) {
            bail!("the column has a category that its type does not list; cast it to String");
        }
        let empty = labels
            .str()?
            .iter()
            .zip(0..)
            .filter(|(label, _)| label.is_none_or(str::is_empty))
            .map(|(_, key)| key);
        let doubtful = empty
            .filter(|&empty| !has_key(&chunks, |key| key == empty))
            .collect();
        *lock(&self.fetched) = Some(Arc::new(Fetched {
            labels: labels.clone(),
            doubtful,
        }));
        Ok(labels)
    }
}

pub(crate) struct Source {
    pub name: String,
    pub kind: Kind,
    pub spelling: Spelling,
    /// Of a Decimal, or else 0.
    pub scale: u8,
    pub measure: Measure,
    pub categories: Option<Categories>,
    /// Readers that have already looked values up, one per thread that was at work.
    pub spares: Mutex<Vec<PointReader>>,
}

impl Source {
    pub fn nodes(&self) -> Result<&Nodes> {
        match &self.kind {
            Kind::Hierarchical(nodes) => Ok(nodes),
            _ => bail!("column {} needs a hierarchy", quoted(&self.name)),
        }
    }

    pub fn with_reader(&self, read: impl FnOnce(&mut PointReader) -> Result<()>) -> Result<()> {
        let spare = lock(&self.spares).pop();
        let mut reader = spare.unwrap_or_else(|| PointReader::new(&self.kind));
        read(&mut reader)?;
        lock(&self.spares).push(reader);
        Ok(())
    }
}

pub(crate) struct ExprState {
    pub id: u64,
    pub function: String,
    pub sources: Vec<Source>,
    /// Each is set once, by the function that reads it.
    pub scorer: OnceLock<Scorer>,
    pub baseline: OnceLock<Baseline>,
    pub branches: OnceLock<Branches>,
}

impl ExprState {
    pub fn start(function: String, sources: Vec<Source>) -> Arc<Self> {
        // From a random start, so that a number from another process finds no state rather than a wrong one.
        static NEXT: OnceLock<AtomicU64> = OnceLock::new();
        let id = NEXT
            .get_or_init(|| fastrand::u64(..1 << 62).into())
            .fetch_add(1, Ordering::Relaxed);
        let state = Arc::new(Self {
            id,
            function,
            sources,
            scorer: OnceLock::new(),
            baseline: OnceLock::new(),
            branches: OnceLock::new(),
        });
        let mut states = lock(&STATES);
        states.all.retain(|_, state| state.strong_count() > 0);
        states.all.insert(id, Arc::downgrade(&state));
        states.latest.push_front(state.clone());
        let (mut trees, mut bytes) = (foldhash::HashSet::default(), 0);
        let fitting = states.latest.iter().take(MOST_KEPT).take_while(|state| {
            let hierarchies = state
                .sources
                .iter()
                .filter_map(|source| source.nodes().ok())
                .map(|nodes| &nodes.hierarchy);
            bytes += state.footprint()
                + hierarchies
                    .filter(|one| trees.insert(std::ptr::from_ref(one.tree())))
                    .map(Footprint::footprint)
                    .sum::<usize>();
            bytes <= MOST_KEPT_BYTES
        });
        let kept = fitting.count().max(1);
        // Dropping a state may run Python code, which must not find the lock taken.
        let dropped = states.latest.split_off(kept);
        drop((states, dropped));
        state
    }

    pub fn reads(&self) -> Option<Reads> {
        statistic(&self.function).map(|own| own.reads)
    }

    fn footprint(&self) -> usize {
        let of_source = |source: &Source| {
            lock(&source.spares)
                .iter()
                .filter_map(|reader| reader.encoder.as_ref())
                .map(Footprint::footprint)
                .sum::<usize>()
        };
        self.sources.iter().map(of_source).sum::<usize>()
            + self.scorer.get().map_or(0, Scorer::footprint)
            + self.baseline.get().map_or(0, Baseline::footprint)
    }
}

/// The arguments of every plugin function; each reads those it needs.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct Kwargs {
    pub state: u64,
    /// The source of the first input, where a state has those of two tables.
    pub first_source: usize,
    /// Whether columns are read as points rather than as node ids.
    pub points: bool,
    /// Whether node ids take 32 bits rather than 16.
    pub wide: bool,
    /// Whether the last input is a weight.
    pub weighted: bool,
    pub k: usize,
    pub min_count: f64,
    pub scales: Vec<f64>,
}

impl Kwargs {
    pub fn run<T>(&self, work: impl FnOnce(&ExprState) -> Result<T>) -> PolarsResult<T> {
        self.with_state(work).map_err(compute_error)
    }

    /// `work` gets an input per source. The one after those only tells Polars' optimizer that the call can fail.
    pub fn run_rowwise(
        &self,
        inputs: &[Series],
        work: impl FnOnce(&ExprState, &[Series]) -> Result<Series>,
    ) -> PolarsResult<Series> {
        self.with_state(|state| work(state, &inputs[..state.sources.len()]))
            .map_err(|error| compute_error(error.in_rowwise_call()))
    }

    fn with_state<T>(&self, work: impl FnOnce(&ExprState) -> Result<T>) -> Result<T> {
        let state = lock(&STATES).all.get(&self.state).and_then(Weak::upgrade);
        match state {
            Some(state) => work(&state).map_err(|error| error.at(&state.function)),
            None => Err(Error::new(
                "a marginality expression was dropped while its query ran; keep the LazyFrame until it ends",
            )),
        }
    }
}

fn compute_error(error: Error) -> PolarsError {
    PolarsError::ComputeError(abridged(error.to_string(), MOST_ERROR_CHARS).into())
}

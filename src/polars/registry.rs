//! The states of this process's expressions, by id.
//!
//! Polars unpickles a plugin's arguments on every call, which may mean once per group. So the
//! arguments hold only the id of a state, and the state is looked up here.
//!
//! An expression keeps its states alive from Python. But a query that runs in the background may
//! outlive its expression, so the registry keeps the most recent states alive as well.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Mutex, Weak};

use super::state::ExprState;
use crate::base::cache::{Footprint, lock};

const MAX_RECENT_STATES: usize = 256;
const MAX_RECENT_BYTES: usize = 512 << 20;

struct Registry {
    by_id: BTreeMap<u64, Weak<ExprState>>,
    /// The newest comes first.
    recent: VecDeque<Arc<ExprState>>,
}

static REGISTRY: Mutex<Registry> = Mutex::new(Registry {
    by_id: BTreeMap::new(),
    recent: VecDeque::new(),
});

/// Ids start at random, so that one from another process finds no state rather than a wrong one.
static NEXT_ID: LazyLock<AtomicU64> = LazyLock::new(|| fastrand::u64(..1 << 62).into());

/// Gives the id under which `find` has the state for as long as it lives.
pub(crate) fn register(state: &Arc<ExprState>) -> u64 {
    let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);

    let mut registry = lock(&REGISTRY);
    registry.by_id.retain(|_, state| state.strong_count() > 0);
    registry.by_id.insert(id, Arc::downgrade(state));
    registry.recent.push_front(Arc::clone(state));
    let kept_count = count_within_limits(&registry.recent).max(1);
    let evicted = registry.recent.split_off(kept_count);

    // Dropping a state may run Python code, which must not find the lock taken.
    drop(registry);
    drop(evicted);
    id
}

pub(super) fn find(id: u64) -> Option<Arc<ExprState>> {
    lock(&REGISTRY).by_id.get(&id).and_then(Weak::upgrade)
}

/// How many of the first states fit the limits. A tree that several of them share counts once.
fn count_within_limits(states: &VecDeque<Arc<ExprState>>) -> usize {
    let mut seen_trees = foldhash::HashSet::default();
    let mut bytes = 0;
    let mut count = 0;
    for state in states.iter().take(MAX_RECENT_STATES) {
        bytes += state.footprint_without_hierarchies();
        for source in &state.sources {
            let Ok(nodes) = source.nodes() else {
                continue;
            };
            let is_new_tree = seen_trees.insert(std::ptr::from_ref(nodes.hierarchy.tree()));
            if is_new_tree {
                bytes += nodes.hierarchy.footprint();
            }
        }
        if bytes > MAX_RECENT_BYTES {
            break;
        }
        count += 1;
    }
    count
}

//! Hierarchies: the tree, its options, and the ways in and out.

mod codec;
pub(crate) mod draft;
pub(crate) mod edges;
pub(crate) mod index;
pub(crate) mod listing;
pub(crate) mod lookup;
pub(crate) mod nodes;
mod numerals;
mod options;
mod origin;
pub(crate) mod paths;
pub(crate) mod prefixes;
mod suggest;
mod summary;
pub(crate) mod texts;
pub(crate) mod tree;
pub(crate) mod value;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

pub(crate) use options::Levels;
pub use options::{Depth, Options, Unknown};

use crate::cache::Footprint;
use crate::error::Result;
use edges::EdgeBuilder;
use origin::Origin;
use paths::PathBuilder;
use tree::{NULL, Names, Node, Tree, UNNAMED_ROOT};

/// An immutable rooted tree of labels, with its [`Options`]. Cloning is cheap.
///
/// ```
/// use marginality::Hierarchy;
///
/// let h = Hierarchy::from_edges([("flu", "resp"), ("resp", "all"), ("circ", "all")])?;
/// assert_eq!((h.node_count(), h.depth()), (4, 2));
/// assert_eq!(h.ancestors("flu")?, ["resp", "all"]);
/// # Ok::<(), marginality::Error>(())
/// ```
#[derive(Clone)]
pub struct Hierarchy(Arc<Inner>);

struct Inner {
    tree: Arc<Tree>,
    flat: bool,
    options: Options,
    levels: Levels,
    warnings: Vec<String>,
    origin: Origin,
    ignoring: OnceLock<lookup::KeyIndex>,
    bytes: OnceLock<Vec<u8>>,
}

impl Hierarchy {
    fn new(tree: Arc<Tree>, flat: bool, options: Options, warnings: Vec<String>, origin: Origin) -> Result<Self> {
        let depth = if flat { 1 } else { tree.max_depth };
        let (levels, options) = (Levels::new(depth, options.edge_weights.as_deref())?, options.normalised());
        let (ignoring, bytes) = Default::default();
        let hierarchy = Self(Arc::new(Inner { tree, flat, options, levels, warnings, origin, ignoring, bytes }));
        hierarchy.check_null_values().map(|()| hierarchy)
    }

    /// Puts every distinct value directly under the root.
    pub fn flat() -> Self {
        let mut names = Names::default();
        names.labels.push(UNNAMED_ROOT);
        let tree = Arc::new(Tree::from_preorder(vec![0], names));
        Self::new(tree, true, Options::default(), Vec::new(), Origin::default())
            .expect("the default options fit any tree")
    }

    /// From (child, parent) pairs. An empty parent, or the child itself, marks a top node.
    pub fn from_edges(edges: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Result<Self> {
        let mut builder = EdgeBuilder::default();
        for (row, (child, parent)) in edges.into_iter().enumerate() {
            builder.add(child.as_ref(), parent.as_ref(), "").map_err(|e| e.at(format_args!("edge {}", row + 1)))?;
        }
        builder.into_draft()?.finish()
    }

    /// From rows of labels, coarse to fine. A row may end early, and a label may repeat.
    pub fn from_levels(rows: impl IntoIterator<Item = impl IntoIterator<Item = impl AsRef<str>>>) -> Result<Self> {
        let mut builder = PathBuilder::default();
        for (row, labels) in rows.into_iter().enumerate() {
            builder.add_path(labels).map_err(|e| e.at(format_args!("row {}", row + 1)))?;
        }
        builder.draft.finish()
    }

    /// From paths such as `A > B`, each with an optional leading id, as in `7 - A > B`.
    pub fn from_paths(paths: impl IntoIterator<Item = impl AsRef<str>>, separator: &str) -> Result<Self> {
        let paths: Vec<_> = paths.into_iter().collect();
        let rows = paths.iter().enumerate().map(|(row, path)| (row + 1, [path.as_ref(), "", ""]));
        paths::from_paths(rows, separator)?.0.finish()
    }

    /// From codes whose parent is their longest listed prefix, or a range such as `31-33` around
    /// them. The prefixes with these `lengths` are added where they are missing.
    pub fn from_prefixes(codes: impl IntoIterator<Item = impl AsRef<str>>, lengths: &[usize]) -> Result<Self> {
        let mut labels = texts::Interner::default();
        for code in codes.into_iter().filter(|code| !code.as_ref().trim().is_empty()) {
            labels.intern(code.as_ref().trim());
            prefixes::add_prefixes(&mut labels, code.as_ref().trim(), lengths)?;
        }
        let parents = prefixes::prefix_parents(&labels.texts.iter().collect::<Vec<_>>())?;
        draft::Draft { labels: labels.into_texts(), parents, ..Default::default() }.finish()
    }

    /// The same tree with other options.
    pub fn with_options(&self, options: Options) -> Result<Self> {
        Self::new(self.0.tree.clone(), self.0.flat, options, self.0.warnings.clone(), self.0.origin.clone())
    }

    /// The options in force.
    pub fn options(&self) -> &Options {
        &self.0.options
    }

    /// The number of nodes, the root included.
    pub fn node_count(&self) -> usize {
        self.0.tree.len()
    }

    /// The deepest level; the root is at 0.
    pub fn depth(&self) -> usize {
        if self.0.flat { 1 } else { self.0.tree.max_depth.into() }
    }

    /// What looked doubtful in the input, such as a parent that may be a typo.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    pub(crate) fn tree(&self) -> &Tree {
        &self.0.tree
    }

    pub(crate) fn is_flat(&self) -> bool {
        self.0.flat
    }

    pub(crate) fn levels(&self) -> &Levels {
        &self.0.levels
    }

    /// A flat hierarchy has nodes beyond its tree: one per value seen, all at depth 1.
    #[inline]
    pub(crate) fn depth_of(&self, node: Node) -> u8 {
        if self.0.flat { node.min(1) as u8 } else { self.tree().depth(node) }
    }

    #[inline]
    pub(crate) fn common_ancestor(&self, a: Node, b: Node) -> Node {
        match self.0.flat {
            false => self.tree().common_ancestor(a, b),
            true if a == b => a,
            true => tree::ROOT,
        }
    }

    /// d(a, b) at the full depth; NaN if either is null.
    #[inline]
    pub(crate) fn distance(&self, a: Node, b: Node) -> f64 {
        if a == NULL || b == NULL {
            return f64::NAN;
        }
        let (levels, top) = (self.levels(), self.depth_of(self.common_ancestor(a, b)));
        let units = levels.span(top, self.depth_of(a)) + levels.span(top, self.depth_of(b));
        crate::stats::float::scaled(crate::stats::float::rounded(units), levels.exponent)
    }

    /// The power of two that turns distances at the full depth into those of a sample.
    pub(crate) fn pruning(&self, deepest_value: u8) -> i32 {
        match self.options() {
            Options { depth: Depth::Sample, edge_weights: None, .. } => i32::from(deepest_value) - self.depth() as i32,
            _ => 0,
        }
    }
}

impl Footprint for Hierarchy {
    fn footprint(&self) -> usize {
        self.tree().footprint() + self.0.bytes.get().map_or(0, Vec::len)
    }
}

/// Equal hierarchies have the same tree and options; descriptions do not count.
impl PartialEq for Hierarchy {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || (self.options() == other.options() && self.digest() == other.digest())
    }
}

impl Eq for Hierarchy {}

/// It covers all that equality does, since DataFusion takes calls with one name and one hash for one call.
impl Hash for Hierarchy {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Options { depth, unknown, null_values, ignore, edge_weights: _in_digest } = self.options();
        (self.digest(), depth, unknown, null_values, ignore).hash(state);
    }
}

impl fmt::Debug for Hierarchy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.headline())
    }
}

//! A tree with its options, and the distances that follow from both.

use std::sync::{Arc, OnceLock};

use super::keys::KeyIndex;
use super::keys::Names;
use super::options::{Depth, Levels, Options};
use super::origin::Origin;
use super::tree::{Node, ROOT, Tree, UNNAMED_ROOT};
use crate::base::cache::Footprint;
use crate::base::error::Result;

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
pub struct Hierarchy(pub(super) Arc<Inner>);

pub(super) struct Inner {
    tree: Arc<Tree>,
    flat: bool,
    options: Options,
    levels: Levels,
    warnings: Vec<String>,
    pub origin: Origin,
    pub ignoring: OnceLock<KeyIndex>,
    pub bytes: OnceLock<Vec<u8>>,
}

impl Hierarchy {
    pub(super) fn new(
        tree: Arc<Tree>,
        flat: bool,
        options: Options,
        warnings: Vec<String>,
        origin: Origin,
    ) -> Result<Self> {
        let depth = if flat { 1 } else { tree.max_depth };
        let (levels, options) = (
            Levels::new(depth, options.edge_weights.as_deref())?,
            options.normalised(),
        );
        let (ignoring, bytes) = Default::default();
        let hierarchy = Self(Arc::new(Inner {
            tree,
            flat,
            options,
            levels,
            warnings,
            origin,
            ignoring,
            bytes,
        }));
        hierarchy.check_null_values().map(|()| hierarchy)
    }

    /// Puts every distinct value directly under the root.
    pub fn flat() -> Self {
        let mut names = Names::default();
        names.labels.push(UNNAMED_ROOT);
        let tree = Arc::new(Tree::from_preorder(vec![0], names));
        Self::new(
            tree,
            true,
            Options::default(),
            Vec::new(),
            Origin::default(),
        )
        .expect("the default options fit any tree")
    }

    /// The same tree with other options.
    pub fn with_options(&self, options: Options) -> Result<Self> {
        Self::new(
            self.0.tree.clone(),
            self.0.flat,
            options,
            self.0.warnings.clone(),
            self.0.origin.clone(),
        )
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
        if self.0.flat {
            1
        } else {
            self.0.tree.max_depth.into()
        }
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
        if self.0.flat {
            node.min(1) as u8
        } else {
            self.tree().depth(node)
        }
    }

    #[inline]
    pub(crate) fn parent_of(&self, node: Node) -> Option<Node> {
        if self.0.flat {
            (node != ROOT).then_some(ROOT)
        } else {
            self.tree().parent(node)
        }
    }

    #[inline]
    pub(crate) fn common_ancestor(&self, a: Node, b: Node) -> Node {
        match self.0.flat {
            false => self.tree().common_ancestor(a, b),
            true if a == b => a,
            true => ROOT,
        }
    }

    /// d(a, b) at the full depth; NaN if either is null.
    #[inline]
    pub(crate) fn distance(&self, a: Node, b: Node) -> f64 {
        if a == super::tree::NULL || b == super::tree::NULL {
            return f64::NAN;
        }
        let (levels, top) = (self.levels(), self.depth_of(self.common_ancestor(a, b)));
        let units = levels.span(top, self.depth_of(a)) + levels.span(top, self.depth_of(b));
        crate::base::float::scaled(crate::base::float::rounded(units), levels.exponent)
    }

    /// The power of two that turns distances at the full depth into those of a sample.
    pub(crate) fn pruning(&self, deepest_value: u8) -> i32 {
        match self.options() {
            Options {
                depth: Depth::Sample,
                edge_weights: None,
                ..
            } => i32::from(deepest_value) - self.depth() as i32,
            _ => 0,
        }
    }
}

impl Footprint for Hierarchy {
    fn footprint(&self) -> usize {
        self.tree().footprint() + self.0.bytes.get().map_or(0, Vec::len)
    }
}

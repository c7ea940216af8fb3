//! A tree with its options, and the distances that follow from both.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::keys::KeyIndex;
use super::levels::Levels;
use super::names::Names;
use super::options::{Depth, Options};
use super::origin::Origin;
use super::tree::{NULL, Node, ROOT, Tree, UNNAMED_ROOT};
use crate::base::cache::Footprint;
use crate::base::error::{Result, bail, quote};
use crate::base::float;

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
pub struct Hierarchy {
    pub(super) shared: Arc<Shared>,
}

/// What the clones of a hierarchy share.
pub(super) struct Shared {
    /// Hierarchies that differ only in their options share this too.
    tree: Arc<Tree>,
    shape: Shape,
    options: Options,
    levels: Levels,
    warnings: Vec<String>,
    pub origin: Origin,
    /// Finds labels without the characters of the option `ignore`.
    pub ignore_index: OnceLock<KeyIndex>,
    /// What `to_bytes` returns.
    pub stored_bytes: OnceLock<Vec<u8>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    /// The tree has all nodes.
    Tree,
    /// The tree has only the root. Each value that a query meets becomes a node at depth 1.
    Flat,
}

impl Hierarchy {
    /// Joins a tree with options, and checks that they fit it.
    pub(super) fn new(
        tree: Arc<Tree>,
        shape: Shape,
        options: Options,
        warnings: Vec<String>,
        origin: Origin,
    ) -> Result<Self> {
        let depth = match shape {
            Shape::Tree => tree.max_depth,
            Shape::Flat => 1,
        };
        let levels = Levels::new(depth, options.edge_weights.as_deref())?;

        let options = options.into_canonical();
        if shape == Shape::Tree {
            check_null_values(&tree, &options.null_values)?;
        }

        let shared = Shared {
            tree,
            shape,
            options,
            levels,
            warnings,
            origin,
            ignore_index: OnceLock::new(),
            stored_bytes: OnceLock::new(),
        };
        Ok(Self {
            shared: Arc::new(shared),
        })
    }

    /// Puts every distinct value directly under the root.
    pub fn flat() -> Self {
        let mut names = Names::default();
        names.labels.push(UNNAMED_ROOT);
        let only_root = Arc::new(Tree::from_preorder(vec![0], names));
        Self::new(
            only_root,
            Shape::Flat,
            Options::default(),
            Vec::new(),
            Origin::default(),
        )
        .expect("the default options fit any tree")
    }

    /// The same tree with other options.
    pub fn with_options(&self, options: Options) -> Result<Self> {
        Self::new(
            Arc::clone(&self.shared.tree),
            self.shared.shape,
            options,
            self.shared.warnings.clone(),
            self.shared.origin.clone(),
        )
    }

    /// The options in force.
    pub fn options(&self) -> &Options {
        &self.shared.options
    }

    /// The number of nodes, the root included.
    pub fn node_count(&self) -> usize {
        self.tree().len()
    }

    /// The deepest level; the root is at 0.
    pub fn depth(&self) -> usize {
        if self.is_flat() {
            1
        } else {
            self.tree().max_depth.into()
        }
    }

    /// What looked doubtful in the input, such as a parent that may be a typo.
    pub fn warnings(&self) -> &[String] {
        &self.shared.warnings
    }

    pub(crate) fn tree(&self) -> &Tree {
        &self.shared.tree
    }

    #[inline]
    pub(crate) fn is_flat(&self) -> bool {
        self.shared.shape == Shape::Flat
    }

    pub(crate) fn levels(&self) -> &Levels {
        &self.shared.levels
    }

    /// A node's depth. Unlike the tree's method, this one and the next three also know the nodes that
    /// a flat hierarchy has beyond its tree.
    #[inline]
    pub(crate) fn depth_of(&self, node: Node) -> u8 {
        if self.is_flat() {
            u8::from(node != ROOT)
        } else {
            self.tree().depth(node)
        }
    }

    #[inline]
    pub(crate) fn parent_of(&self, node: Node) -> Option<Node> {
        if self.is_flat() {
            (node != ROOT).then_some(ROOT)
        } else {
            self.tree().parent(node)
        }
    }

    #[inline]
    pub(crate) fn common_ancestor(&self, a: Node, b: Node) -> Node {
        if !self.is_flat() {
            self.tree().common_ancestor(a, b)
        } else if a == b {
            a
        } else {
            ROOT
        }
    }

    /// The subtree of the node, and then those of its ancestors below the root. Each starts with its
    /// own top node.
    #[inline]
    pub(crate) fn subtrees_around(&self, node: Node) -> impl Iterator<Item = Range<Node>> {
        let path = std::iter::successors(Some(node), |&node| self.parent_of(node));
        path.take_while(|&top| top != ROOT).map(|top| {
            if self.is_flat() {
                top..top + 1
            } else {
                self.tree().subtree(top)
            }
        })
    }

    /// The summed edge weights between two nodes, at the full depth. It is NaN if either is null.
    #[inline]
    pub(crate) fn distance(&self, a: Node, b: Node) -> f64 {
        if a == NULL || b == NULL {
            return f64::NAN;
        }
        let ancestor_depth = self.depth_of(self.common_ancestor(a, b));
        self.path_length(ancestor_depth, [self.depth_of(a), self.depth_of(b)])
    }

    /// The distance between nodes at two depths, whose common ancestor is at `ancestor_depth`.
    #[inline]
    pub(crate) fn path_length(&self, ancestor_depth: u8, [depth_a, depth_b]: [u8; 2]) -> f64 {
        let levels = self.levels();
        let down_to_a = levels.span(ancestor_depth, depth_a);
        let down_to_b = levels.span(ancestor_depth, depth_b);
        float::times_power_of_two(float::nearest_float(down_to_a + down_to_b), levels.exponent)
    }

    /// One step of [`Levels`] is a distance of two to this power, in a sample whose deepest value is
    /// at `sample_depth`.
    pub(crate) fn unit_exponent(&self, sample_depth: u8) -> i32 {
        self.levels().exponent + self.sample_depth_exponent(sample_depth)
    }

    /// The power of two that turns distances at the full depth into those of a sample whose deepest
    /// value is at `sample_depth`. Each level that the sample does not reach halves them.
    pub(crate) fn sample_depth_exponent(&self, sample_depth: u8) -> i32 {
        let options = self.options();
        if options.depth == Depth::Sample && options.edge_weights.is_none() {
            i32::from(sample_depth) - self.depth() as i32
        } else {
            0
        }
    }
}

/// Checks that no null value is a label or an id.
fn check_null_values(tree: &Tree, null_values: &[String]) -> Result<()> {
    for null_value in null_values.iter().filter(|text| !text.is_empty()) {
        if tree.names.labels_and_ids().any(|name| name == null_value) {
            bail!(
                "null_values has {}, which is a label of the hierarchy; take it out of one of them",
                quote(null_value)
            );
        }
    }
    Ok(())
}

impl Footprint for Hierarchy {
    fn footprint(&self) -> usize {
        let stored_bytes = self.shared.stored_bytes.get().map_or(0, Vec::len);
        self.tree().footprint() + stored_bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hierarchy::examples::{assert_fails, diseases, node};

    fn distance(hierarchy: &Hierarchy, a: &str, b: &str) -> f64 {
        hierarchy.distance(node(hierarchy, a), node(hierarchy, b))
    }

    fn with_edge_weights(weights: &[f64]) -> Result<Hierarchy> {
        diseases().with_options(Options {
            edge_weights: Some(weights.to_vec()),
            ..Options::default()
        })
    }

    #[test]
    fn edge_weights_halve_with_each_level() {
        let hierarchy = diseases();
        assert_eq!(distance(&hierarchy, "flu", "flu"), 0.0);
        assert_eq!(distance(&hierarchy, "flu", "resp"), 1.0);
        assert_eq!(distance(&hierarchy, "flu", "asthma"), 2.0);
        assert_eq!(distance(&hierarchy, "resp", "stroke"), 5.0);
        assert_eq!(distance(&hierarchy, "flu", "stroke"), 6.0);
        assert!(hierarchy.distance(ROOT, NULL).is_nan());
    }

    #[test]
    fn summed_distances_are_the_marginalities() {
        let hierarchy = diseases();
        let column = ["flu", "flu", "asthma", "stroke", "resp"];
        let sums: [f64; 5] =
            column.map(|a| column.iter().map(|b| distance(&hierarchy, a, b)).sum());
        assert_eq!(sums, [9.0, 9.0, 11.0, 23.0, 8.0]);
    }

    #[test]
    fn given_edge_weights_do_not_depend_on_the_sample() {
        let weighted = with_edge_weights(&[10.0, 0.25]).unwrap();
        assert_eq!(distance(&weighted, "resp", "stroke"), 20.25);
        assert_eq!(weighted.sample_depth_exponent(1), 0);
        assert_eq!(diseases().sample_depth_exponent(1), -1);
    }

    #[test]
    fn options_must_fit_the_tree() {
        assert_fails(with_edge_weights(&[1.0]), "has depth 2, but 1 were given");
        assert_fails(
            with_edge_weights(&[1.0, 0.0]),
            "must be positive and finite",
        );
        assert_fails(
            with_edge_weights(&[1e30, 1.0]),
            "at most 2^64 times the smallest",
        );

        let options = Options {
            null_values: vec![" flu".into()],
            ..Options::default()
        };
        assert_fails(diseases().with_options(options), "'flu', which is a label");
    }

    #[test]
    fn distinct_values_of_a_flat_hierarchy_are_two_apart() {
        let flat = Hierarchy::flat();
        assert_eq!(flat.distance(3, 9), 2.0);
        assert_eq!(flat.distance(3, 3), 0.0);
    }
}

//! What the unit tests of this folder share.

use super::Hierarchy;
use super::tree::Node;
use super::value::Cell;

/// `all` has `resp` (`flu`, `asthma`, `copd`) and `circ` (`stroke`, `angina`).
pub(super) fn diseases() -> Hierarchy {
    Hierarchy::from_edges([
        ("resp", "all"),
        ("circ", "all"),
        ("flu", "resp"),
        ("asthma", "resp"),
        ("copd", "resp"),
        ("stroke", "circ"),
        ("angina", "circ"),
    ])
    .unwrap()
}

pub(super) fn node(hierarchy: &Hierarchy, label: &str) -> Node {
    hierarchy.node_of(Cell::Text(label)).unwrap()
}

/// The whole tree on one line, such as `all(circ(angina stroke) resp)`.
pub(super) fn outline(hierarchy: &Hierarchy) -> String {
    outline_below(hierarchy, super::tree::ROOT)
}

fn outline_below(hierarchy: &Hierarchy, node: Node) -> String {
    let tree = hierarchy.tree();
    if tree.is_leaf(node) {
        return tree.label(node).to_owned();
    }
    let children: Vec<_> = tree
        .children(node)
        .map(|child| outline_below(hierarchy, child))
        .collect();
    format!("{}({})", tree.label(node), children.join(" "))
}

#[track_caller]
pub(super) fn assert_fails<T>(result: crate::base::error::Result<T>, expected: &str) {
    let message = result.err().expect("an error").to_string();
    assert!(message.contains(expected), "{message}");
}

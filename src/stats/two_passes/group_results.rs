//! A number for each node of one group's sample, in little memory.
//!
//! A thousand groups of ten thousand nodes must fit a modest limit. So whole numbers, which
//! marginalities usually are, take four bytes. They stand in an array with a slot for each node if
//! that is not much larger than a sorted list of the nodes, which has to be searched.

use crate::counts::histogram::is_dense;
use crate::counts::sample::Sample;
use crate::hierarchy::tree::Node;

/// Stands for NaN among whole numbers.
const ABSENT: u32 = u32::MAX;

enum Numbers {
    Whole(Box<[u32]>),
    Floats(Box<[f64]>),
}

pub(super) struct GroupResults {
    /// The node of each number. Without them, a node is its own position.
    nodes: Option<Box<[Node]>>,
    /// The last is NaN, and serves all nodes outside the sample.
    numbers: Numbers,
}

impl GroupResults {
    /// `by_entry` has a number for each entry of the sample. The fastest form is chosen if it takes
    /// at most `spare_bytes`.
    pub fn new(sample: &Sample, mut by_entry: Vec<f64>, spare_bytes: usize) -> Self {
        let nodes = || sample.entries.iter().map(|entry| entry.node);
        let slots = nodes().next_back().map_or(0, |last| last as usize + 1);
        let rows_pay_for_array = is_dense(sample.size() as usize, slots as u64);
        let has_room = rows_pay_for_array && slots * size_of::<f64>() <= spare_bytes;

        let is_whole = !has_room && by_entry.iter().all(|&number| fits_whole(number));
        let number_bytes = if is_whole {
            size_of::<u32>()
        } else {
            size_of::<f64>()
        };
        let list_bytes = by_entry.len() * (size_of::<Node>() + number_bytes);

        if has_room || slots * number_bytes <= 2 * list_bytes {
            let mut by_node = vec![f64::NAN; slots + 1];
            for (node, number) in nodes().zip(by_entry) {
                by_node[node as usize] = number;
            }
            Self {
                nodes: None,
                numbers: Numbers::new(by_node, is_whole),
            }
        } else {
            by_entry.push(f64::NAN);
            Self {
                nodes: Some(nodes().collect()),
                numbers: Numbers::new(by_entry, is_whole),
            }
        }
    }

    /// NaN for a node outside the sample.
    #[inline(always)]
    pub fn get(&self, node: Node) -> f64 {
        let position = match &self.nodes {
            None => node as usize,
            Some(nodes) => nodes.binary_search(&node).unwrap_or(usize::MAX),
        };
        match &self.numbers {
            Numbers::Floats(floats) => at_or_last(floats, position),
            Numbers::Whole(whole) => match at_or_last(whole, position) {
                ABSENT => f64::NAN,
                number => number.into(),
            },
        }
    }

    /// The number of each node.
    pub fn get_all(&self, nodes: &[Node]) -> Vec<f64> {
        if let (None, Numbers::Floats(floats)) = (&self.nodes, &self.numbers) {
            let get = |&node: &Node| at_or_last(floats, node as usize);
            return nodes.iter().map(get).collect();
        }
        nodes.iter().map(|&node| self.get(node)).collect()
    }

    pub fn footprint(&self) -> usize {
        let node_bytes = self.nodes.as_deref().map_or(0, size_of_val);
        let number_bytes = match &self.numbers {
            Numbers::Whole(whole) => size_of_val(&**whole),
            Numbers::Floats(floats) => size_of_val(&**floats),
        };
        size_of::<Self>() + node_bytes + number_bytes
    }
}

impl Numbers {
    fn new(floats: Vec<f64>, is_whole: bool) -> Self {
        if !is_whole {
            return Self::Floats(floats.into());
        }
        let to_whole = |&float: &f64| if float.is_nan() { ABSENT } else { float as u32 };
        Self::Whole(floats.iter().map(to_whole).collect())
    }
}

fn fits_whole(number: f64) -> bool {
    let whole = number as u32;
    whole != ABSENT && f64::from(whole) == number
}

#[inline(always)]
fn at_or_last<T: Copy>(items: &[T], position: usize) -> T {
    items[position.min(items.len() - 1)]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, ALL, CIRC, FLU};
    use crate::hierarchy::tree::NULL;

    #[test]
    fn every_form_gives_the_number_of_a_node_and_nan_for_any_other() {
        let mut forms = Vec::new();
        for node in [CIRC, FLU] {
            for (number, spare_bytes) in [(7.0, 0), (7.5, 0), (ABSENT.into(), 0), (7.0, 1000)] {
                let results =
                    GroupResults::new(&example::sample(&[node]), vec![number], spare_bytes);
                let found = results.get_all(&[node, ALL, node + 1, NULL]);
                assert_eq!(found[0], number);
                assert!(found[1..].iter().all(|other| other.is_nan()));
                forms.push((
                    results.nodes.is_some(),
                    matches!(results.numbers, Numbers::Whole(_)),
                ));
            }
        }
        forms.sort();
        forms.dedup();
        assert_eq!(forms.len(), 4);
    }
}

//! Divides items into classes that are numbered from 0, such as rows into strata or into units.

use std::hash::Hash;

/// Splits each class so that only items with equal values stay together.
///
/// The new classes are numbered in the order of their first items.
pub(crate) fn split_classes<T: Hash + Eq>(
    class_of_item: &mut [u32],
    value_of_item: impl Fn(usize) -> T,
) {
    let mut new_classes = foldhash::HashMap::default();
    for (item, class) in class_of_item.iter_mut().enumerate() {
        let next_class = new_classes.len() as u32;
        let key = (*class, value_of_item(item));
        *class = *new_classes.entry(key).or_insert(next_class);
    }
}

/// The items of each class, in ascending order.
pub(crate) fn items_by_class(class_of_item: &[u32]) -> Vec<Vec<u32>> {
    let mut classes: Vec<Vec<u32>> = Vec::new();
    for (item, &class) in class_of_item.iter().enumerate() {
        let class = class as usize;
        if class >= classes.len() {
            classes.resize_with(class + 1, Vec::new);
        }
        classes[class].push(item as u32);
    }
    classes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_stay_together_only_if_class_and_value_agree() {
        let mut classes = [1, 0, 1, 1, 0];
        split_classes(&mut classes, |item| ['x', 'x', 'y', 'x', 'x'][item]);

        assert_eq!(classes, [0, 1, 2, 0, 1]);
        assert_eq!(items_by_class(&classes), [vec![0, 3], vec![1, 4], vec![2]]);
    }
}
